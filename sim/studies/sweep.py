"""A sweep: an objective over a grid of values, with its files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...config.arrays import to_db
from ...config.errors import InputError
from ...controller.study.curves import draw_distribution
from ...controller.study.journal import open_journal
from ...controller.study.labels import MERITS, Merit, axis_label, describe
from ...controller.study.statistics import Estimate, estimate
from ...controller.study.tables import CAPTIONS, write_captions, write_csv
from .chart import SUFFIXES, Chart
from .grid import Grid
from .runner import Results, RunSettings, run_trials
from .trial import Trial

MAX_TRIALS = 1_000_000
DEFAULT_DRAWS = 100
OUTPUTS = (*(f"summary{suffix}" for suffix in SUFFIXES), "draws.csv", CAPTIONS)

Key = tuple[Any, ...]


class Swept(NamedTuple):
    """For each point with a user's solver, `gaps` has how much worse than `exact` it does."""

    chart: Chart
    results: Results
    files: list[Path]
    gaps: dict[Key, Estimate]
    merit: Merit


def run_sweep(grid: Grid, draws: int | None, settings: RunSettings) -> Swept:
    """Run or resume the sweep, and write `OUTPUTS`. More draws than last time extend it."""
    points, given = grid.points, grid.given.draws if grid.given else []
    draws = draws or len(given) or DEFAULT_DRAWS
    if given and draws > len(given):
        raise InputError(f"--draws is {draws:,}, and --channels has only {len(given):,}; lower it")
    twins = {
        key: replace(point, case=point.case.model_copy(update={"solver": "exact"}), own=None)
        for key, point in points.items()
        if point.own
    }
    if (len(points) + len(twins)) * draws > MAX_TRIALS:
        raise InputError(
            f"a sweep takes at most {MAX_TRIALS:,} trials; lower --draws, or vary less"
        )
    merit = MERITS[next(iter(points.values())).case.objective]
    with open_journal(settings.out, _study(grid, settings), OUTPUTS, settings.force) as journal:
        plan = [(point, draws) for point in (*points.values(), *twins.values())]
        results = run_trials(plan, journal, settings, given)
        trials = {key: results.of(point, draws) for key, point in points.items()}
        gaps = {key: [math.nan] * draws for key in points if twins}
        for key, twin in twins.items():
            pairs = zip(trials[key], results.of(twin, draws), strict=True)
            sign = -1 if merit.maximise else 1
            gaps[key] = [sign * (own.value - exact.value) for own, exact in pairs]
        chart = _chart(grid, trials, merit)
        files = chart.write(settings.out / "summary")
        if not grid.names:
            values = [trial.value for trial in trials[()]]
            files += draw_distribution(settings.out / "summary", values, merit.label())
        header = [*grid.names, "draw", "p_ul_dbm", "p_dl_dbm", "p_total_dbm"]
        header += ["achieved_ul", "achieved_dl", merit.column, "upper_bound"] * merit.maximise
        header += [f"gap_{merit.gap}"] * bool(gaps)
        files.append(write_csv(settings.out / "draws.csv", header, _rows(trials, gaps, merit)))
        files.append(write_captions(settings.out, [("summary", chart.caption(_source(grid)))]))
    return Swept(chart, results, files, {key: estimate(gaps[key]) for key in twins}, merit)


def _study(grid: Grid, settings: RunSettings) -> dict[str, Any]:
    first = next(iter(grid.points.values())).case
    return {
        "command": "sweep",
        "seed": settings.seed,
        "channels": grid.given and grid.given.digest,
        "values": {
            "first point": first.model_dump(include=first.identifying),
            "varied": grid.names,
            "points": {point.key: key for key, point in grid.points.items()},
        },
    }


def _source(grid: Grid) -> str:
    case = next(iter(grid.points.values())).case
    names = [
        "elements",
        "states",
        "scheme",
        "rate_ul",
        "rate_dl",
        "margin_db",
        "max_ul_dbm",
        "max_dl_dbm",
    ]
    names += [] if grid.given else ["si_db", "noise_dbm"]
    held = [
        describe(n, getattr(case, n))
        for n in names
        if n not in grid.names and getattr(case, n) is not None
    ]
    return f"Computed on {'given' if grid.given else 'simulated'} channels: {', '.join(held)}."


def _chart(grid: Grid, trials: dict[Key, list[Trial]], merit: Merit) -> Chart:
    rows = {
        key: estimate([trial.value for trial in found], maximise=merit.maximise)
        for key, found in trials.items()
    }
    x_label = axis_label(grid.names[0]) if grid.names else ""
    return Chart(grid.names, rows, x_label, merit.label(), merit.column)


def _rows(
    trials: dict[Key, list[Trial]], gaps: dict[Key, list[float]], merit: Merit
) -> Iterator[list[Any]]:
    for key, found in trials.items():
        for draw, trial in enumerate(found):
            powers = (math.nan if p is None else to_db(p) for p in (trial.p_ul_mw, trial.p_dl_mw))
            rates = trial.rates or [math.nan] * 4 * merit.maximise
            yield [
                *key,
                draw,
                *powers,
                trial.total_dbm,
                *rates,
                *([gaps[key][draw]] if gaps else []),
            ]
