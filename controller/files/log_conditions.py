"""The columns which show that a log holds several frequencies, places, dates or receivers."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.states import StateTable
from ...config.text.grid import Grid, quoted
from ...config.text.spelling import squash, tidy
from ..estimation.log_fit import Log
from ..estimation.log_mixture import Mixture
from .contents import CLOCK, DATE, numbers
from .log_names import CONDITION, REPEAT, SCAN_AXES
from .log_rows import list_values, value_of

# Each column that is judged may cost a fit.
_MOST_JUDGED = 3
_LEAST_ROWS_PER_VALUE = 5
# Where patterns do not recur, a column of more values than this is a reading of some kind.
_MOST_VALUES = 20
_UNIX_TIME_S = (1e9, 2.2e9)

_Kind = Literal["condition", "unknown", "repeat"]


@dataclass(frozen=True, eq=False)
class _Column:
    place: int
    values: Ints
    kind: _Kind


def check_one_scan(grid: Grid, selected: Container[int]) -> None:
    """A scan's own columns say what it varied, so no readings need be compared."""
    places = {squash(grid.titles[place]): place for place in grid.places}
    if not set(SCAN_AXES) <= set(places):
        return
    found = [places[name] for name in SCAN_AXES if places[name] not in selected]
    varied = [_Column(p, v, "condition") for p in found if (v := _numbered(grid.cells(p))).any()]
    if varied:
        holds = ", and ".join(_holds(grid, column) for column in varied)
        options = " ".join(_option(grid, column) for column in varied)
        raise InputError(
            f"{grid.path} holds more than one link: {holds}; fit one at a time, as in {options}"
        )


def check_one_link(
    grid: Grid, places: Sequence[int], log: Log, table: StateTable | None, carriers: Container[int]
) -> list[str]:
    """Refuse a log that a column at `places` splits into several links. Returns warnings.

    The columns of `carriers` are known to be frequencies, whatever their titles.
    """
    columns = [c for place in places if (c := _describe(grid, place, log, place in carriers))]
    if not columns:
        return []
    mixture = Mixture(log, table, [c.values for c in columns if c.kind != "repeat"])
    gaps_db = {column: mixture.gap_db(column.values) for column in columns}
    for column, gap_db in _ranked(gaps_db, repeats=False):
        if mixture.explains(column.values, gap_db, column.kind == "condition"):
            raise _mixed(grid, column, f"equal patterns read about {_apart(gap_db)} dB apart")
    warnings = []
    unshared = [c for c in columns if c.kind == "condition" and gaps_db[c] is None]
    for column in [c for c in unshared if c.values.max() < _MOST_VALUES][:_MOST_JUDGED]:
        differs = mixture.differs(column.values)
        if differs:
            raise _mixed(grid, column, "a fit to one of them does not predict the others")
        if differs is None:
            warnings.append(
                f"{_holds(grid, column)}, and all were fitted as one link; if they are not, "
                f"pick one, as in {_option(grid, column)}"
            )
    for column, gap_db in (*_ranked(gaps_db, repeats=False), *_ranked(gaps_db, repeats=True)):
        if mixture.is_gross(gap_db):
            warnings.append(
                f"{_holds(grid, column)}, and equal patterns read about {_apart(gap_db)} dB "
                f"apart; if the link changed, pick one, as in {_option(grid, column)}"
            )
            break
    return warnings


def _numbered(cells: list[str]) -> Ints:
    """For each cell, the number of its value among the different ones, from 0."""
    known: dict[float | str, int] = {}
    number_of = {
        cell: known.setdefault(value_of(cell), len(known)) for cell in dict.fromkeys(cells)
    }
    return np.array([number_of[cell] for cell in cells])


def _describe(grid: Grid, place: int, log: Log, is_carrier: bool) -> _Column | None:
    """None for a column that never changes, or that changes too often to split the log."""
    cells = grid.cells(place)
    spellings = dict.fromkeys(cells)
    if not 1 < len(spellings) <= len(cells) / 2:
        return None
    values = _numbered(cells)
    kind: _Kind = "condition" if is_carrier else _kind(grid, place)
    count = int(values.max()) + 1
    if count < 2 or (kind != "condition" and count * _LEAST_ROWS_PER_VALUE > len(cells)):
        return None
    figures = numbers(list(spellings))
    if count > 4 and len(figures) == count and (abs(figures) < 1e6).all():
        # A second reading, such as a rounded RSSI, follows the first and does not cause it.
        levels = np.log(abs(log.readings) + 1e-30)
        if levels.std() and abs(np.corrcoef(figures[values], levels)[0, 1]) > 0.95:
            return None
    return _Column(place, values, kind)


def _kind(grid: Grid, place: int) -> _Kind:
    title, cells = tidy(grid.titles[place]), grid.sample(place)[:200]
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title).lower())
    clocks = {found[0] for cell in cells if (found := CLOCK.search(cell[:40]))}
    figures = numbers(cells)
    unix = len(cells) and (figures > _UNIX_TIME_S[0]).all() and (figures < _UNIX_TIME_S[1]).all()
    if clocks - {"00:00", "0:00"} and not set(words) & {"date", "day"}:
        return "repeat"
    if any(map(CONDITION.fullmatch, words)):
        return "condition" if len(clocks) < 2 else "repeat"
    if any(map(REPEAT.fullmatch, words)) or (unix and np.ptp(figures) < 1e5):
        return "repeat"
    return "condition" if cells and DATE.match(cells[0]) else "unknown"


def _ranked(
    gaps_db: dict[_Column, float | None], *, repeats: bool
) -> Iterator[tuple[_Column, float]]:
    """The largest gaps first, favouring columns that are named as conditions or have few values."""

    def weight(item: tuple[_Column, float]) -> float:
        column, gap_db = item
        lead = 2 if column.kind == "condition" else 1
        return float(gap_db * lead / (1 + column.values.max()) ** 0.25)

    found = [(c, gap) for c, gap in gaps_db.items() if gap and (c.kind == "repeat") == repeats]
    yield from sorted(found, key=weight, reverse=True)[:_MOST_JUDGED]


def _apart(gap_db: float) -> str:
    return f"{gap_db * 2**0.5:.1f}"


def _holds(grid: Grid, column: _Column) -> str:
    values = list_values(grid.cells(column.place))
    return f"column {grid.label(column.place)} has {column.values.max() + 1:,} values ({values})"


def _option(grid: Grid, column: _Column) -> str:
    value = grid.cells(column.place)[0]
    plain = value.isprintable() and len(value) <= 60 and not set(value) & set('"$`')
    return "--where " + quoted(f"{grid.label(column.place)}={value if plain else 'VALUE'}")


def _mixed(grid: Grid, column: _Column, evidence: str) -> InputError:
    return InputError(
        f"{grid.path} holds more than one link: {_holds(grid, column)}, and {evidence}; fit one "
        f"at a time, as in {_option(grid, column)}"
    )
