"""From `NAME=VALUES` as typed to the points of a sweep."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...config.bench import Bench
from ...config.errors import InputError
from ...config.simulator import Scenario
from ...config.states import StateTable
from ...config.states.sources import IDEAL, bench_table, load_states, preset_name
from ...config.text.spelling import excerpt, parse_real
from ...controller.solvers.conventional import one_sided_states
from ...controller.solvers.solve import MAX_AO_SCA_UNITS
from ...controller.solvers.user import find_solver, names_code
from ...controller.study.axes import (
    combinations,
    parse_values,
    refuse_twice,
    split_assignment,
    split_values,
)
from .case import Case, Point
from .draws_file import DrawsFile, read_draws

MAX_SOUNDED_VALUES = 2**24
_PLACES = ("bs", "surface", "ul", "dl")
_COORDINATES = {f"{place}_{axis}": (place, k) for place in _PLACES for k, axis in enumerate("xy")}
NAMES = (*(name for name in Case.model_fields if name not in _PLACES), *_COORDINATES)
# A user's draws fix the geometry and the fading, and leave only these levels of a scenario free.
_LEVELS = ("si_db", "noise_dbm")
_WORDS = {"optimized": "optimised", "none": None, "off": None}


@dataclass(frozen=True)
class Grid:
    """One point for each combination of the values of `names`, and the user's draws, if any."""

    names: tuple[str, ...]
    points: dict[tuple[Any, ...], Point]
    given: DrawsFile | None = None


def _value(name: str, text: str) -> Any:
    if name == "states":
        return preset_name(text) or text
    if name == "solver" and names_code(text):
        return text
    try:
        return parse_real(text)
    except ValueError:
        return _WORDS.get(text.lower(), text.lower().replace("_", "-"))


def parse_assignment(text: str) -> tuple[str, list[Any]]:
    """`NAME=A,B,C` or `NAME=A,B,...,Z`. Where there are semicolons, they part the values."""
    name, values = split_assignment(text, NAMES)
    items = split_values(values) if name in ("states", "solver") else parse_values(name, values)
    return name, [_value(name, item) for item in items]


def _bench_values(bench: Bench) -> dict[str, Any]:
    """What a bench file states. The margin that a live run adds by default is left out."""
    stated = bench.link.model_dump(exclude_unset=True)
    values = {name: value for name, value in stated.items() if name in NAMES}
    if bench.surface.elements:
        values["elements"] = bench.surface.elements
    return bench.scenario.model_dump() | values


def _case(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Case:
    values = dict(base)
    for name, value in changes.items():
        if name in _COORDINATES:
            place, axis = _COORDINATES[name]
            values[place] = (value, values[place][1]) if axis == 0 else (values[place][0], value)
        else:
            values[name] = value
    try:
        case = Case.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        place = f"{error['loc'][0]}: {excerpt(error['input'])} is refused; " if error["loc"] else ""
        raise InputError(f"{place}{cause.partition(', unable')[0]}") from failure
    if case.solver == "ao-sca" and case.elements > MAX_AO_SCA_UNITS:
        raise InputError(f"ao-sca takes at most {MAX_AO_SCA_UNITS} elements; use --solver exact")
    if names_code(case.solver) and case.scheme != "star-fd":
        raise InputError(f"your own solver sets a star-fd surface; sweep {case.scheme} without it")
    case.goal  # noqa: B018  It refuses a rate objective without caps.
    sounded = case.patterns_per_element * case.elements**2
    if case.sounding != "perfect" and sounded > MAX_SOUNDED_VALUES:
        raise InputError(
            f"patterns_per_element times elements squared may be at most {MAX_SOUNDED_VALUES:,}; "
            "lower one of them"
        )
    return case


def _read(case: Case, name: str) -> Any:
    """A value as validation left it."""
    if name in _COORDINATES:
        place, axis = _COORDINATES[name]
        return getattr(case, place)[axis]
    return getattr(case, name)


def build_grid(
    bench: Bench,
    varied: Sequence[str],
    fixed: Sequence[str],
    frequency_hz: float | None = None,
    channels: Path | None = None,
    draws_axis: str | None = None,
) -> Grid:
    """Every combination of `varied`, on the bench's scenario as changed by `fixed`.

    The tables that they name are read at `frequency_hz`, which only a bench file gives. The draws
    in the file `channels` take the place of the scenario.
    """
    axes, constants = ([parse_assignment(text) for text in texts] for texts in (varied, fixed))
    named = [name for name, _ in axes + constants]
    for name, values in constants:
        if len(values) > 1:
            raise InputError(f"{name} is set to several values; use --vary, or a decimal point")
    refuse_twice(named)
    for name in ("pilot_snr_db", "patterns_per_element"):
        if name in named and "sounding" not in named:
            raise InputError(f"{name} needs a sounding; add --set sounding=coherent or magnitudes")
    base, tables = _bench_values(bench), dict[str, StateTable | None]()
    if "objective" in dict(axes):
        raise InputError("objectives have different units; run one sweep for each --objective")
    given = None
    if channels:
        size = bench.surface.elements if frequency_hz else None
        given = _given(channels, draws_axis, named, size)
        base["elements"] = given.first.channels.elements
        frequency_hz = frequency_hz or given.first.frequency_hz
    if "states" not in named:
        table = (given and given.first.table) or bench_table(bench)
        base["states"] = table.name if table else IDEAL
        tables[base["states"]] = table
    names, points = tuple(name for name, _ in axes), {}
    settings = {name: values[0] for name, values in constants}
    load = functools.cache(find_solver)
    for combination in combinations(dict(axes)):
        case = _case(base, settings | combination)
        if case.states not in tables:
            tables[case.states] = load_states(case.states, frequency_hz)
        if case.scheme == "con-fd" and (states := tables[case.states]):
            one_sided_states(states)
        own = load(case.solver) if names_code(case.solver) else None
        point = Point(case, tables[case.states], own)
        points[tuple(_read(case, name) for name in names)] = (
            _on_draws(point, given, named) if given else point
        )
    return Grid(names, points, given)


def _given(path: Path, axis: str | None, named: list[str], elements: int | None) -> DrawsFile:
    for name in named:
        if name in (*Scenario.model_fields, *_COORDINATES) and name not in _LEVELS:
            raise InputError(
                f"{name} shapes simulated channels, and --channels gives your own; of the "
                f"scenario, only {' and '.join(_LEVELS)} can then be varied or set"
            )
    # Each point replaces these levels, so the file need not have them.
    levels = {name: 0.0 for name in _LEVELS if name in named}
    return read_draws(path, axis, elements=elements, **levels)


def _on_draws(point: Point, given: DrawsFile, named: list[str]) -> Point:
    saved, size = given.first, point.case.elements
    if size > saved.channels.elements:
        raise InputError(
            f"elements: {size} is refused; the draws have only {saved.channels.elements} (if "
            "that is their number, correct --draws-axis)"
        )
    # A stuck state is a row of the file's table, and means nothing in another.
    held = point.table is not None and point.table is saved.table
    if held and saved.stuck and point.case.rounding == "nearest":
        raise InputError("rounding=nearest cannot keep the file's stuck elements; leave it out")
    return replace(
        point,
        groups=tuple(tuple(m for m in group if m < size) for group in saved.groups),
        stuck={m: state for m, state in saved.stuck.items() if m < size and held},
        replaces=tuple(name for name in _LEVELS if name in named),
    )
