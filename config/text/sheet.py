"""CSV files as spreadsheets, instruments and scripts save them."""

import cmath
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..arrays import Complex, Real
from ..errors import InputError
from ..limits import MAX_LINES
from .layout import Layout, layout_by_names, layout_by_shape
from .rows import read_rows, with_lists_joined
from .spelling import excerpt, parse_complex, parse_real, squash

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Sheet:
    """The known columns of a file as text, and the line on which each row stands.

    `open_end` is the column in whose last cell the file ends, if no line break follows.
    `labels` has what messages call a column, where that is not its name, and `row_word` what
    `lines` counts.
    """

    path: str
    header: list[str]
    columns: dict[str, list[str]]
    lines: list[int]
    open_end: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    row_word: str = "line"

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, name: str, cause: str) -> InputError:
        place = f"{self.row_word} {self.lines[row]}, column {self.labels.get(name, name)}"
        return InputError(f"{self.path}, {place}: {cause}")

    def take(self, rows: Sequence[int]) -> "Sheet":
        """Only these rows, of which there is at least one."""
        return replace(
            self,
            columns={name: [cells[row] for row in rows] for name, cells in self.columns.items()},
            lines=[self.lines[row] for row in rows],
            open_end=self.open_end if rows[-1] == len(self.lines) - 1 else None,
        )

    def refuse(self, wrong: np.ndarray, name: str, cause: str) -> None:
        """Raise for the first row that is `wrong`, quoting its cell before the `cause`."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, name, f"{excerpt(self.columns[name][row])} {cause}")

    def reals(self, name: str, units: tuple[str, ...] = (), *, infinite: bool = False) -> Real:
        """A column of numbers. Each may end in one of `units`."""
        cells = self.columns[name]
        if any("." in cell for cell in cells):
            grouped = np.array(["," in cell and bool(_THOUSANDS.match(cell)) for cell in cells])
            self.refuse(grouped, name, "may hold decimals or thousands; use one decimal mark")
        return np.array(self._parse(name, partial(parse_real, units=units), infinite), float)

    def complexes(self, name: str) -> Complex:
        """A column of numbers such as `a+bi`."""
        return np.array(self._parse(name, parse_complex, False), complex)

    def check_order(self, name: str) -> None:
        """Rows count in the file's order, so a numbering that says otherwise is ambiguous."""
        cells = self.columns.get(name, [])
        if cells and all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            steps = np.diff([int(cell) for cell in cells], prepend=-1)
            self.refuse(steps <= 0, name, "is repeated or out of order; sort the rows by it")

    def _parse(self, name: str, parse: Callable[[str], complex], infinite: bool) -> list[complex]:
        values = []
        for row, cell in enumerate(self.columns[name]):
            try:
                value = parse(cell)
            except ValueError:
                cause = f"{excerpt(cell)} is not a number" if cell else "the cell is empty"
                raise self.error(row, name, f"{cause}; correct it or remove the row") from None
            if cmath.isnan(value) or (cmath.isinf(value) and not infinite):
                raise self.error(row, name, f"{cell} is not a finite number; correct it")
            values.append(value)
        if name == self.open_end and _looks_cut(self.columns[name], values):
            raise self.error(
                -1,
                name,
                f"the file ends in {self.columns[name][-1]}, unlike the values above; it looks cut "
                "off, so copy it again (or end the line, if it is whole)",
            )
        return values


def _looks_cut(cells: list[str], values: list[complex]) -> bool:
    """Whether the last number has lost its exponent, its imaginary part or whole digits."""
    *above, last = (cell.lower() for cell in cells)
    *sizes, size = map(abs, values)
    if len(above) < 3 or not size:
        return False

    def only_last_lacks(marks: set[str]) -> bool:
        return marks.isdisjoint(last) and not any(map(marks.isdisjoint, above))

    return (
        (size > 100 * max(sizes) and any("e-" in cell for cell in above))
        or only_last_lacks(set("ij"))
        or (size < min(sizes) / 2 and len(above) > 7 and only_last_lacks(set(".,")))
    )


def parse_sheet(text: str, path: str, names: Mapping[str, str], needs: str, max_rows: int) -> Sheet:
    """Find the header and read the columns that `names` knows, from squashed name to proper name.

    `needs` tells the user which columns the file should have.
    """
    layout = find_header(text, path, names, needs, max_rows)
    if not (places := known_places(layout, path, names)):
        raise InputError(f"{path}: its columns are {list_columns(layout.header)}; {needs}")
    return read_sheet(text, path, layout, places, max_rows)


def find_header(
    text: str, path: str, names: Mapping[str, str], needs: str, max_rows: int
) -> Layout:
    """The layout of a file whose columns must have names, though none may be in `names`."""
    check_length(text, path, max_rows)
    layout = layout_by_names(text, path, names) or layout_by_shape(text, path)
    if layout and layout.header:
        return layout
    start = excerpt(text[:200].strip().partition("\n")[0])
    cause = "found no header row" if layout and not layout.start else "found no known column"
    raise InputError(f"{path}: {cause} (the file begins {start}); {needs}")


def check_length(text: str, path: str, max_rows: int) -> None:
    """Refuse at a glance a file that is far too long."""
    if text.count("\n") > MAX_LINES:
        raise _too_long(path, max_rows)


def places_of(name: str, titles: Sequence[str], names: Mapping[str, str]) -> list[int]:
    """The columns that mean `name`. The proper name wins over another spelling of it."""
    alike = [place for place, title in enumerate(titles) if names.get(squash(title)) == name]
    return [place for place in alike if squash(titles[place]) == squash(name)] or alike


def known_places(layout: Layout, path: str, names: Mapping[str, str]) -> dict[str, int]:
    """The place of each column that `names` knows."""
    places, titles = {}, layout.titles(names)
    for name in dict.fromkeys(names[key] for key in map(squash, titles) if key in names):
        places[name], *others = places_of(name, titles, names)
        if others:
            both = f"{excerpt(titles[places[name]])} and {excerpt(titles[others[0]])}"
            line = layout.start - bool(layout.units)
            raise InputError(f"{path}, line {line}: columns {both} both mean {name}; keep one")
    return places


def list_columns(header: Sequence[str]) -> str:
    """A header, short enough for a message."""
    titles = [excerpt(title)[1:-1] for title in header[:12]]
    return ", ".join(titles) + (", …" if len(header) > 12 else "")


def read_sheet(
    text: str, path: str, layout: Layout, places: Mapping[str, int], max_rows: int
) -> Sheet:
    """The columns at `places`, each under its name there."""
    header, separator = layout.header, layout.separator
    sheet = Sheet(path, header, {name: [] for name in places}, [])
    narrowest = last = layout.width
    for line, cells in read_rows(text, path, layout.start, separator):
        if cells == header:
            continue
        if len(cells) > layout.width:
            cells = with_lists_joined(cells, separator)
        if len(cells) > layout.width:
            above = "a header" if header else "rows"
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under {above} of {layout.width}; name "
                f"every column, and quote any value that holds the separator {separator!r}"
            )
        if len(sheet.lines) == max_rows:
            raise _too_long(path, max_rows)
        narrowest, last = min(narrowest, last), len(cells)
        sheet.lines.append(line)
        for name, place in places.items():
            sheet.columns[name].append(cells[place] if place < len(cells) else "")
    if not sheet.lines:
        raise InputError(f"{path}: no rows follow the header on line {layout.start}; save it again")
    if last < narrowest and len(sheet.lines) > 2 and not text.endswith(("\n", separator * 2)):
        raise InputError(
            f"{path}, line {sheet.lines[-1]}: the file ends after {last} of {narrowest} values; "
            "it looks cut off, so copy it again or remove that row"
        )
    if text[-1] in ("\n", '"', separator):
        return sheet
    return replace(sheet, open_end={place: name for name, place in places.items()}.get(last - 1))


def _too_long(path: str, max_rows: int) -> InputError:
    return InputError(f"{path} has more than the limit of {max_rows:,} rows; shorten it")
