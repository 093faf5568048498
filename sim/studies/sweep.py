"""A sweep: total power over a grid of values, with its files."""

import math
from pathlib import Path
from typing import NamedTuple

from ...config.arrays import to_db
from ...config.errors import InputError
from .chart import SUFFIXES, Chart, write_csv
from .grid import Grid
from .journal import open_journal
from .runner import Results, RunSettings, run_trials
from .statistics import estimate

MAX_TRIALS = 1_000_000
OUTPUTS = (*(f"summary{suffix}" for suffix in SUFFIXES), "draws.csv")


class Swept(NamedTuple):
    chart: Chart
    results: Results
    files: list[Path]


def run_sweep(grid: Grid, draws: int, settings: RunSettings) -> Swept:
    """Run or resume the sweep, and write `OUTPUTS`. More draws than last time extend it."""
    points = grid.points
    if len(points) * draws > MAX_TRIALS:
        raise InputError(
            f"a sweep takes at most {MAX_TRIALS:,} trials; lower --draws, or vary less"
        )
    values = {
        "first point": next(iter(points.values())).case.model_dump(),
        "varied": grid.names,
        "points": {point.key: key for key, point in points.items()},
    }
    study = {"command": "sweep", "seed": settings.seed, "values": values}
    with open_journal(settings.out, study, OUTPUTS, settings.force) as journal:
        results = run_trials([(point, draws) for point in points.values()], journal, settings)
        trials = {key: results.of(point, draws) for key, point in points.items()}
        rows = {key: estimate([t.total_dbm for t in found]) for key, found in trials.items()}
        chart = Chart(f"Power against {grid.names[0]}", grid.names, rows, grid.names[0])
        files = chart.write(settings.out / "summary")
        draws_file = write_csv(
            settings.out / "draws.csv",
            (*grid.names, "draw", "p_ul_dbm", "p_dl_dbm", "p_total_dbm"),
            (
                (*key, draw, _dbm(trial.p_ul_mw), _dbm(trial.p_dl_mw), trial.total_dbm)
                for key, found in trials.items()
                for draw, trial in enumerate(found)
            ),
        )
    return Swept(chart, results, [*files, draws_file])


def _dbm(power_mw: float | None) -> float:
    return math.nan if power_mw is None else to_db(power_mw)
