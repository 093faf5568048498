"""Which columns of a log hold its patterns and its readings."""

import re
from collections.abc import Callable

import numpy as np

from ...config.errors import InputError
from ...config.text.grid import Grid, quoted
from ...config.text.sheet import list_columns
from ...config.text.spelling import squash
from .codebook import Codebook
from .contents import (
    are_names,
    are_pattern_numbers,
    could_be_levels,
    could_be_patterns,
    have_one_size,
    is_setting,
    is_varied,
    levels_db,
    whole_number,
)
from .log_names import ID_NAMES, LOG_NAMES, PATTERN_NAMES

NEEDS = "a log has a column pattern, and either power (in dBm) or re and im"
_PATTERN, _POWER = "--pattern-column", "--power-column"
# A column of readings with fewer cells than this share of another's does not apply to these rows.
_FILLED = 0.9


class WrongColumn(InputError):
    """`--pattern-column` does not suit this file. It may be meant for the other one."""


def chosen_patterns(grid: Grid, choice: str, suits: Callable[[list[str]], bool]) -> int:
    """The column that `--pattern-column` names, if its cells are such as it `suits`."""
    try:
        place = grid.require(choice, _PATTERN)
    except InputError as error:
        raise WrongColumn(str(error)) from None
    cells = grid.sample(place)
    if suits(cells):
        return place
    if are_pattern_numbers(cells):
        raise WrongColumn(_numbered(grid, [place]))
    others = [p for p in grid.places if could_be_patterns(grid.sample(p)) and suits(grid.sample(p))]
    fix = offer(grid, others, "patterns", _PATTERN) if others else f"check {_PATTERN}"
    raise WrongColumn(f"{grid.path}: {grid.describe([place])} does not hold the patterns; {fix}")


def pattern_place(grid: Grid, choice: str | None, codebook: Codebook | None, tabled: bool) -> int:
    """The column of a log's patterns, or of their numbers. `tabled` says that states are given."""

    def likely(cells: list[str]) -> bool:
        return could_be_patterns(cells) or bool(codebook and codebook.holds(cells))

    def suits(cells: list[str]) -> bool:
        possible = have_one_size(cells) and not are_pattern_numbers(cells, dense=False)
        others = (likely(grid.sample(place)) for place in grid.places)
        return likely(cells) or (possible and not any(others))

    if choice is not None:
        return chosen_patterns(grid, choice, suits)
    named = grid.named("pattern", PATTERN_NAMES)
    if len(named) > 1:
        raise InputError(f"{grid.path}: {offer(grid, named, 'patterns', _PATTERN)}")
    if named:
        if not (codebook and codebook.holds(grid.sample(named[0]))):
            _check_named(grid, named[0], codebook, tabled)
        return named[0]
    found = [place for place in grid.places if could_be_patterns(grid.sample(place))]
    if codebook and not any(codebook.could_list(grid.sample(place)) for place in found):
        return id_place(grid, codebook)
    if len(found) == 1 and not grid.sheet.header:
        return found[0]
    if found:
        raise InputError(_unnamed(grid, offer(grid, found, "patterns", _PATTERN)))
    if numbered := [place for place in grid.places if are_pattern_numbers(grid.sample(place))]:
        raise InputError(_numbered(grid, numbered))
    fix = f"none of {grid.describe(grid.places)} looks like patterns; pick one with {_PATTERN}"
    raise InputError(_unnamed(grid, f"{fix}, and give --codebook if it numbers them"))


def id_place(grid: Grid, codebook: Codebook) -> int:
    """The column that points into `codebook`."""

    def could_be_ids(cells: list[str]) -> bool:
        return codebook.holds(cells) or are_pattern_numbers(cells)

    found = [place for place in grid.places if could_be_ids(grid.sample(place))]
    found = [place for place in found if is_varied(grid.sample(place))] or found
    sure = [place for place in grid.named("id", ID_NAMES) if place in found]
    found = [place for place in sure if squash(grid.titles[place]) != "id"] or found
    if found and all(grid.cells(place) == grid.cells(found[0]) for place in found):
        return found[0]
    if found:
        raise InputError(f"{grid.path}: {offer(grid, found, 'pattern numbers', _PATTERN)}")
    raise InputError(
        f"{grid.path}: none of {grid.describe(grid.places)} holds the numbers of {codebook}; "
        "give the log's own codebook"
    )


def reading_places(grid: Grid, choice: str | None, patterns: int) -> dict[str, int]:
    """The places of `power` or `power_mw`, of `re` and `im`, or of both kinds."""
    if choice is not None:
        return _chosen_readings(grid, choice, patterns)

    def candidates() -> list[int]:
        return [p for p in grid.places if p != patterns and could_be_levels(grid.sample(p))]

    named = {name: grid.named(name, LOG_NAMES) for name in ("power", "power_mw", "re", "im")}
    for places in named.values():
        if len(places) > 1:
            raise InputError(f"{grid.path}: {offer(grid, places, 'readings', _POWER)}")
    found = _without_empty(grid, {name: places[0] for name, places in named.items() if places})
    if not ("re" in found and "im" in found):
        found = {name: place for name, place in found.items() if name.startswith("power")}
    if "power" in found:
        found.pop("power_mw", None)
        if is_setting(levels_db(grid.sample(found["power"]))):
            _check_power(grid, found, candidates())
    if found:
        return found
    places = candidates()
    if len(places) == 1 and not grid.sheet.header and _surely_dbm(grid, places[0]):
        return {"power": places[0]}
    fix = f"none of {grid.describe(grid.places)} looks like readings; pick one with {_POWER}"
    fix = offer(grid, places, "readings", _POWER) if places else fix
    if len(places) == 2 and all(abs(levels_db(grid.sample(p))).max() < 2 for p in places):
        fix += f", or both as re and im with {_pair(grid, *places)}"
    raise InputError(_unnamed(grid, fix))


def is_in_mw(grid: Grid, place: int) -> bool:
    return bool(re.search(r"m[wW]\b|MW\b", " ".join([grid.titles[place], *grid.sample(place)[:1]])))


def _without_empty(grid: Grid, found: dict[str, int]) -> dict[str, int]:
    """A log that has both a power and re,im may leave either kind empty."""
    if not ("re" in found and "im" in found and len(found) > 2):
        return found
    filled = {name: sum(map(bool, grid.cells(place))) for name, place in found.items()}
    return {
        name: place
        for name, place in found.items()
        if filled[name] >= _FILLED * max(filled.values())
    }


def _chosen_readings(grid: Grid, choice: str, patterns: int) -> dict[str, int]:
    if grid.find(choice) is None and choice.count(",") == 1:
        parts = zip(("re", "im"), choice.split(","), strict=True)
        found = {name: grid.require(part, _POWER) for name, part in parts}
    else:
        place = grid.require(choice, _POWER)
        found = {"power_mw" if is_in_mw(grid, place) else "power": place}
    if patterns in found.values():
        raise InputError(
            f"{grid.path}: {grid.describe([patterns])} has the patterns; check {_POWER}"
        )
    return found


def _check_named(grid: Grid, place: int, codebook: Codebook | None, tabled: bool) -> None:
    """A column named pattern may hold only their numbers or their names."""
    cells = grid.sample(place)
    labels = are_pattern_numbers(cells, dense=not tabled) or are_names(cells)
    if not labels and (len(set(cells)) > 1 and max(map(len, cells)) > 1):
        return
    others = [p for p in grid.places if p != place and could_be_patterns(grid.sample(p))]
    if others:
        raise InputError(
            f"{grid.path}: {grid.describe([place])} does not seem to hold the patterns; "
            f"{offer(grid, others, 'patterns', _PATTERN)}"
        )
    if labels and codebook:
        raise InputError(
            f"{grid.path}: most of {grid.describe([place])} is not in {codebook}; give the "
            "log's own codebook"
        )
    if labels:
        raise InputError(_numbered(grid, [place]))


def _check_power(grid: Grid, found: dict[str, int], candidates: list[int]) -> None:
    """A column named power may hold the source's level, which a person set."""
    steps = len(np.unique(levels_db(grid.sample(found["power"]))))
    if steps > 1:
        candidates = [p for p in candidates if len(set(grid.sample(p))) > 4 * steps]
        candidates = [p for p in candidates if _surely_dbm(grid, p)]
    if not candidates or len(grid) < 2:
        return
    fix = offer(grid, candidates, "readings", _POWER)
    if "re" in found:
        fix = f"read re and im alone with {_pair(grid, found['re'], found['im'])}"
    raise InputError(
        f"{grid.path}: {grid.describe([found['power']])} does not follow the patterns, so it may "
        f"be the source's level; {fix}"
    )


def _surely_dbm(grid: Grid, place: int) -> bool:
    """Small values may be linear, and whole ones may have lost their decimals to the next cell."""
    values = levels_db(grid.sample(place))
    beside = grid.sample(place + 1) if place + 1 in grid.places else []
    digits = is_varied(beside) and all(whole_number(cell) is not None for cell in beside)
    parted = digits and (values == values.round()).all() and not could_be_patterns(beside)
    return bool(np.median(values) < -1 and not parted)


def offer(grid: Grid, places: list[int], what: str, option: str) -> str:
    *rest, last = (f"{option} {quoted(grid.label(place))}" for place in places[:4])
    if not rest:
        return f"{grid.describe(places)} could be the {what}; if so, pass {last}"
    return f"{grid.describe(places)} could each be the {what}; pass {', '.join(rest)} or {last}"


def _pair(grid: Grid, real: int, imaginary: int) -> str:
    return f"{_POWER} {quoted(f'{grid.label(real)},{grid.label(imaginary)}')}"


def _unnamed(grid: Grid, fix: str) -> str:
    if not grid.sheet.header:
        return f"{grid.path}: {fix}"
    return f"{grid.path}: its columns are {list_columns(grid.titles)}, and {NEEDS}; {fix}"


def _numbered(grid: Grid, places: list[int]) -> str:
    names = are_names(grid.sample(places[0]))
    zeros = "" if names else " (or, if they are patterns, write their leading zeros)"
    return (
        f"{grid.path}: the patterns in {grid.describe(places)} look like "
        f"{'names' if names else 'numbers'} in a codebook; give it with --codebook FILE{zeros}"
    )
