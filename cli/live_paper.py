"""`reproduce --live` from the command line: three comparisons, one after the other."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..api.comparison.paper import LABELS, SWEEPS, paper_sweep
from ..api.comparison.study import Ending, Study
from ..api.comparison.summary import Presentation, shown_number
from ..api.setup import Setup
from ..config.errors import InputError
from ..controller.study.axes import spell
from ..controller.study.labels import MERITS
from .comparison import Commentary, Sampling
from .ending import reporting
from .output import show, show_table
from .summary import show_bench


def reproduce_live(
    setup: Setup, stems: Sequence[str], sampling: Sampling, out: Path, seed: int, json: bool
) -> None:
    """Each of the figures `stems`, or else of all three, is a study in a folder of its name."""
    if others := [stem for stem in stems if stem not in SWEEPS]:
        raise InputError(f"{others[0]} cannot be measured; with --live choose figure 3, 4 or 5")
    presentation, outcome = Presentation(MERITS["power"], labels=LABELS), Ending()
    studies = {
        name: Study(
            setup,
            paper_sweep(name, setup, *sampling[:3]),
            presentation,
            out / name,
            seed,
            sampling.mover,
        )
        for name in stems or SWEEPS
    }

    def fields() -> dict[str, Any]:
        return {
            "status": outcome.status,
            "message": outcome.message,
            "simulated": setup.bench.virtual,
            "nominal_dbm": setup.bench.nominal_dbm,
            "out": out,
            "figures": {name: study.beside_model for name, study in studies.items()},
            "files": [file for study in studies.values() for file in study.files],
        }

    def summary() -> None:
        show_bench(setup.bench, None)
        for study in filter(lambda study: study.beside_model, studies.values()):
            x = next(iter(study.comparison.axes))
            levels = "mean_dbm", "model_dbm", "above_model_db"
            rows = [
                [
                    spell(row[x]),
                    row["series"],
                    *(shown_number(row[k]) or "-" for k in levels),
                    f"{row['met']}/{row['rows']}",
                ]
                for row in study.beside_model
            ]
            titles = x, "scheme", "measured (dBm)", "model (dBm)", "above it (dB)", "met"
            show_table(titles, rows, numbers=4)
            show(f"{study.verdict} In {study.out}: measured-and-model.pdf, and compare's files.\n")

    with reporting(outcome, json=json, fields=fields, summary=summary) as terminal:
        for study in studies.values():
            with study.held() as turns:
                if turns:
                    outcome.run_dir = None
                    commentary = Commentary(terminal, study, len(turns), quiet=json)
                    study.measure(turns, outcome, [commentary])
        outcome.message = f"{', '.join(studies)} are in {out}."
        if not (json or terminal.started):
            summary()
