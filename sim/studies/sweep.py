"""A sweep: total power over a grid of values, with its files."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from ...config.arrays import to_db
from ...config.errors import InputError
from ...controller.study.journal import open_journal
from ...controller.study.statistics import Estimate, estimate
from ...controller.study.tables import write_csv
from .case import Point
from .chart import SUFFIXES, Chart
from .grid import Grid
from .runner import Results, RunSettings, run_trials

MAX_TRIALS = 1_000_000
OUTPUTS = (*(f"summary{suffix}" for suffix in SUFFIXES), "draws.csv")


class Swept(NamedTuple):
    """`gaps` has the dB above `exact`, draw by draw, for each point with a user's solver."""

    chart: Chart
    results: Results
    files: list[Path]
    gaps: dict[tuple[Any, ...], Estimate]


def run_sweep(grid: Grid, draws: int, settings: RunSettings) -> Swept:
    """Run or resume the sweep, and write `OUTPUTS`. More draws than last time extend it."""
    points = grid.points
    twins = {
        key: Point(point.case.model_copy(update={"solver": "exact"}), point.table)
        for key, point in points.items()
        if point.own
    }
    if (len(points) + len(twins)) * draws > MAX_TRIALS:
        raise InputError(
            f"a sweep takes at most {MAX_TRIALS:,} trials; lower --draws, or vary less"
        )
    first = next(iter(points.values())).case
    values = {
        "first point": first.model_dump(include=first.identifying),
        "varied": grid.names,
        "points": {point.key: key for key, point in points.items()},
    }
    study = {"command": "sweep", "seed": settings.seed, "values": values}
    with open_journal(settings.out, study, OUTPUTS, settings.force) as journal:
        plan = [(point, draws) for point in (*points.values(), *twins.values())]
        results = run_trials(plan, journal, settings)
        trials = {key: results.of(point, draws) for key, point in points.items()}
        rows = {key: estimate([t.total_dbm for t in found]) for key, found in trials.items()}
        gaps = {key: [math.nan] * draws for key in points if twins}
        for key, twin in twins.items():
            pairs = zip(trials[key], results.of(twin, draws), strict=True)
            gaps[key] = [own.total_dbm - exact.total_dbm for own, exact in pairs]
        chart = Chart(f"Power against {grid.names[0]}", grid.names, rows, grid.names[0])
        files = chart.write(settings.out / "summary")
        draws_file = write_csv(
            settings.out / "draws.csv",
            (*grid.names, "draw", "p_ul_dbm", "p_dl_dbm", "p_total_dbm", *["gap_db"] * bool(gaps)),
            (
                [*key, draw, _dbm(trial.p_ul_mw), _dbm(trial.p_dl_mw), trial.total_dbm]
                + ([gaps[key][draw]] if gaps else [])
                for key, found in trials.items()
                for draw, trial in enumerate(found)
            ),
        )
    return Swept(chart, results, [*files, draws_file], {key: estimate(gaps[key]) for key in twins})


def _dbm(power_mw: float | None) -> float:
    return math.nan if power_mw is None else to_db(power_mw)
