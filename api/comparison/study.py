"""Runs or resumes a comparison in its folder, and writes what a paper takes from it."""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.text.reading import expand
from ...config.text.writing import write_atomically
from ...controller.jobs.compare.job import CompareJob
from ...controller.jobs.compare.plan import RATES, Comparison, Turn
from ...controller.jobs.compare.row import Row
from ...controller.jobs.outcome import Outcome
from ...controller.run.events import Notice, Sink
from ...controller.run.guard import Guard
from ...controller.study.journal import JOURNAL, open_journal
from ...controller.study.positions import Mover
from ...controller.study.style import FIGURE_SUFFIXES
from ...controller.study.tables import CAPTIONS, write_captions, write_csv
from ..live import running
from ..setup import Setup
from . import captions, latex, paper
from .benches import Benches
from .conditions import Conditions, identity
from .figures import draw, figure_stems
from .folder import ROWS, Folder, cell
from .summary import Presentation, Summary

SUMMARY, TABLE, TRACES = "summary.csv", "summary.tex", "traces.csv"
FIGURES = "figures.tex"


class Ending(Outcome):
    """A comparison in which a user's solver failed runs to its end, and has the status "error"."""

    @property
    def exit_code(self) -> int:
        return InputError.exit_code if self.status == "error" else super().exit_code


@dataclass
class Study:
    """One command's part in a study. It can be reported on at any time, also after a failure."""

    setup: Setup
    comparison: Comparison
    presentation: Presentation
    out: Path
    seed: int
    mover: Mover | None = None
    folder: Folder | None = None
    files: list[Path] = field(default_factory=list)
    beside_model: list[dict[str, Any]] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return self.folder.rows if self.folder else []

    @property
    def summary(self) -> Summary | None:
        if not (self.folder and self.folder.conditions and self.rows):
            return None
        return Summary(self.comparison, self.rows, self.folder.conditions, self.presentation)

    @property
    def verdict(self) -> str:
        counts = Counter(row.status for row in self.rows)
        return f"Rows: {', '.join(f'{n} {status}' for status, n in sorted(counts.items()))}."

    def record_folder(self, run_dir: Path) -> Path:
        """`run_dir`, or the next free NAME-2 if an earlier run of this study may have used it."""
        folder, again = expand(run_dir), (expand(self.out) / JOURNAL).exists()
        if not (again and folder.name and any(folder.glob("*"))):
            return run_dir
        later = (folder.with_name(f"{folder.name}-{number}") for number in itertools.count(2))
        return next(one for one in later if not os.path.lexists(one))

    @contextlib.contextmanager
    def held(self, check: Callable[[list[Row]], None] = lambda rows: None) -> Iterator[list[Turn]]:
        """Hold the folder, and yield the turns that it lacks. Its files follow any ending.

        `check` is given the earlier rows, and may refuse before anything is written.
        """
        stems = figure_stems(self.comparison, self.presentation.merit)
        outputs = [ROWS, SUMMARY, TABLE, TRACES, CAPTIONS, FIGURES]
        if self.comparison.modelled:
            stems.append(paper.STEM)
            outputs.append(f"{paper.STEM}.csv")
        outputs += [stem + suffix for stem in stems for suffix in FIGURE_SUFFIXES]
        study = identity(self.setup, self.comparison, self.seed, self.presentation.per)
        with open_journal(self.out, study, outputs) as journal:
            folder = Folder(journal, self.comparison, packets=self.setup.bench.link.packets)
            turns = folder.missing()
            check(folder.rows)
            self.folder, self.out = folder, folder.path
            try:
                yield turns
            finally:
                with Guard() as guard, guard.uninterrupted(then_stop=False):
                    self._write(folder)

    def measure(
        self, turns: Sequence[Turn], outcome: Ending, sinks: Iterable[Sink], wait_s: float = 0.0
    ) -> None:
        """Open the bench and take `turns`."""
        folder, seed = self.folder, self.seed
        assert folder is not None
        job = CompareJob(self.comparison, outcome, seed, folder.rows, folder.resumed)
        with running(
            self.setup,
            "compare",
            outcome,
            lambda claims: Benches(self.setup, seed, turns[0], self.mover, claims).opened,
            seed=seed,
            wait_s=wait_s,
            sinks=[folder, job, *sinks],
        ) as benches:
            job.check(benches.front_end)
            folder.opened(Conditions.of(benches.front_end))
            if folder.earlier:
                kept = f"{folder.earlier} rows are kept, and {len(turns)} remain"
                benches.front_end.emit(
                    Notice(f"Resuming {folder.path} with a new sounding: {kept}.")
                )
            job.run(turns, benches)
            outcome.status, outcome.message = "ok", self.verdict
            listed = {method.name for method in self.comparison.methods}
            if failed := [r for r in folder.rows if r.status == "error" and r.method in listed]:
                outcome.status = "error"
                outcome.message = (
                    f"{failed[0].note} ({len(failed)} of {len(folder.rows)} rows failed, and the "
                    "same command takes those again)"
                )

    def _write(self, folder: Folder) -> None:
        if not (summary := self.summary):
            return
        folder.table.rewrite()
        records, out = summary.records(), self.out
        cells = ([_cell(self.comparison, *item) for item in record.items()] for record in records)
        self.files = [folder.table.path, write_csv(out / SUMMARY, list(records[0]), cells)]
        self.files.append(self._write_traces())
        drawn, files = draw(summary, out)
        edited = "".join(f" {name} was edited during the study." for name in folder.edited)
        texts = [(one.stem, captions.figure_caption(summary, one) + edited) for one in drawn]
        if self.comparison.modelled:
            self.beside_model, more, caption = paper.beside_model(summary, out)
            files, texts = files + more, [(paper.STEM, caption)] * bool(more) + texts
        table = captions.table_caption(summary) + edited
        files.append(write_captions(out, [*texts, (TABLE, table)]))
        for name, text in (
            (FIGURES, latex.figure_environments(texts)),
            (TABLE, latex.table(summary, table)),
        ):
            files.append(write_atomically(out / name, text.encode(errors="replace"), force=True))
        self.files += files

    def _write_traces(self) -> Path:
        axes = [*RATES, *(name for name in self.comparison.axes if name not in RATES)]
        sample = "position" if self.comparison.positions else "draw"
        header = ["method", *axes, sample, "repeat", "readings", "bench_time_s", "value"]
        rows = (
            [row.method, *map(row.point.get, axes), row.sample, row.repeat, *map(cell, step)]
            for row in self.rows
            for step in row.trace
        )
        return write_csv(self.out / TRACES, header, rows)


def _cell(comparison: Comparison, name: str, value: object) -> object:
    return value if name in comparison.axes else cell(value)
