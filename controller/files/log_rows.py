"""Which rows of a log are fitted: those that `--where` asks for, and whose reading worked."""

import re
from collections.abc import Container, Sequence

import numpy as np

from ...config.errors import InputError
from ...config.text.grid import Grid
from ...config.text.sheet import Sheet
from ...config.text.spelling import excerpt, parse_real, tidy
from ...config.text.units import quantity
from .contents import LARGEST_DB, numbers
from .log_frequencies import SPREAD

# The units that each kind of reading may carry, and the most that it can be. SCPI instruments
# answer 9.91e37 for "not a number" and ±9.9e37 for an overflow, and scripts write -999.
READINGS: dict[str, tuple[tuple[str, ...], float]] = {
    "power": (("dbm", "db"), LARGEST_DB),
    "power_mw": (("mw",), 1e30),
    "re": ((), 1e15),
    "im": ((), 1e15),
}
# With more failures than this share, something was wrong with the set-up or with the file.
_FEW_FAILED = 0.1
# A marker that stays put is still this far, relatively, from the round frequency that was set.
_SAME_NUMBER = 1e-6
# What stands for a reading that failed: nothing, a word, or a spreadsheet's error.
_NO_READING = re.compile(r"\D*|#.*|[a-z]{3}.*", re.I | re.S)


def parse_where(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Each `--where COLUMN=VALUE` as its two parts."""
    for text in texts:
        if "=" not in text:
            raise InputError(f"--where {excerpt(text)}: write COLUMN=VALUE, as in freq_GHz=5.3")
    parts = (text.partition("=") for text in texts)
    return [(column.strip(), value.removeprefix("=").strip(" '\"")) for column, _, value in parts]


def value_of(cell: str) -> float | str:
    """What a cell means, so that 5.3 is 5,30 and Door is door."""
    try:
        number = parse_real(cell)
    except ValueError:
        return re.sub(r"\s+", "", tidy(cell).casefold().replace(",", "."))
    return number if np.isfinite(number) else cell.lower()


def list_values(cells: Sequence[str]) -> str:
    """The different values among `cells`, short enough for a message."""
    spelt = {value_of(cell): cell for cell in reversed(dict.fromkeys(cells))}
    shown = [excerpt(cell)[1:-1] or "empty" for cell in list(reversed(spelt.values()))[:8]]
    return ", ".join(shown) + (f" and {len(spelt) - 8:,} more" if len(spelt) > 8 else "")


def select(
    grid: Grid, where: Sequence[tuple[str, str]], carriers: Container[int] = ()
) -> tuple[Grid, set[int]]:
    """The rows that have one of its values in each column of `where`, and those columns.

    In the columns of `carriers`, each value stands for a frequency that wandered about it.
    """
    wanted: dict[int, list[str]] = {}
    for column, value in where:
        wanted.setdefault(grid.require(column, "--where"), []).append(value)
    for place, values in wanted.items():
        cells, kept = grid.cells(place), set()
        meanings = {cell: value_of(cell) for cell in set(cells)}
        within = SPREAD if place in carriers else _SAME_NUMBER
        for value in values:
            if (meant := _meant(value, set(meanings.values()), within)) is None:
                raise InputError(
                    f"{grid.path}: no row has {excerpt(value)} in column {grid.label(place)}; "
                    f"give --where one of {list_values(cells)}"
                )
            kept.add(meant)
        grid = grid.take([row for row, cell in enumerate(cells) if meanings[cell] in kept])
    return grid, set(wanted)


def _meant(value: str, present: set[float | str], within: float) -> float | str | None:
    """The value itself, or else the nearest number. It may be typed as in 2.4GHz."""
    if (typed := value_of(value)) in present:
        return typed
    figures = [figure for figure in present if isinstance(figure, float)]
    try:
        number = float(quantity(value, "Hz"))
    except ValueError:
        return None
    nearest = min(figures, key=lambda figure: abs(figure - number), default=None)
    return nearest if nearest and abs(nearest - number) <= within * abs(nearest) else None


def name_sections(grid: Grid) -> Grid:
    """A line such as "MAX:" heads the rows below it, and becomes their column `section`."""
    first, *others = map(grid.cells, grid.places)
    section, sections = "first", {}
    for row, cell in enumerate(first):
        if cell.endswith(":") and not any(cells[row] for cells in others):
            section = cell.rstrip(": ")
        else:
            sections[row] = section
    if len(sections) in (0, len(grid)):
        return grid
    return grid.take(list(sections)).with_column("section", list(sections.values()))


def working_rows(sheet: Sheet) -> tuple[list[int], list[str]]:
    """The rows whose readings did not fail, and a warning about the others."""
    failed, first = np.zeros(len(sheet.lines), bool), {}
    for name, cells in sheet.columns.items():
        units, largest = READINGS[name]
        values = numbers(cells, units)
        for row in np.flatnonzero(~(abs(values) <= largest)).tolist():
            # A mistyped number is no failed reading, and is refused where it is parsed.
            if not np.isnan(values[row]) or _NO_READING.fullmatch(cells[row]):
                failed[row] = True
                first[row] = name
    if not first:
        return list(range(len(failed))), []
    row, count = min(first), len(first)
    cell = sheet.columns[first[row]][row]
    shown = excerpt(cell) if cell else "an empty cell"
    if count > _FEW_FAILED * len(failed):
        lacks = "a level" if re.search(r"\d", cell) else "a finite number"
        raise sheet.error(
            row,
            first[row],
            f"{shown} is not {lacks}; readings failed in {count:,} of {len(failed):,} rows, which "
            "is over one in ten, so check the instrument and the column, or remove those rows",
        )
    noun = "failed reading was" if count == 1 else "failed readings were"
    warning = f"{count:,} {noun} left out; the first is on line {sheet.lines[row]} ({shown})"
    return np.flatnonzero(~failed).tolist(), [warning]
