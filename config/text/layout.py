"""Where a CSV file's header and rows are, and what separates its cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from .rows import COMMENT, WHOLE_LINE, numbered_lines, read_rows, split, trim
from .spelling import squash, tidy

_SEPARATORS = ";\t,| "
_TITLE_LINES = 500
_WIDEST_HEADER = 20_000
# The shape of a file is judged from this many of its first characters, or lines.
_SAMPLE_CHARS = 2_000_000
_SAMPLE_LINES = 400
_UNITS = {"", "db", "dbm", "deg", "degrees", "rad", "lin", "linear", "v", "hex", "s", "mw"}
_UNITS |= {"hz", "khz", "mhz", "ghz", "mm", "um", "pf"}
# A number, a pattern, a date or a failed reading: nothing that a person would call a column.
_VALUE = re.compile(
    r"[!#]?0x[\w ]+|(?=.*\d|.{4})#?[\da-f]+|nan|[-+]?inf"
    r"|[-+.(\[ ]*\d[-+\d\s.,:;/|_()\[\]eijtz]*(?:dbm?|mw|[kmg]?hz)?"
)

_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """Rows of up to `width` cells follow line `start`. `header` is empty if the file has none."""

    separator: str
    start: int
    width: int
    header: list[str]
    units: list[str]

    def titles(self, names: Mapping[str, str] | None = None) -> list[str]:
        """Each column's name, with the unit beneath it unless `names` knows no such pair."""
        pairs = itertools.zip_longest(self.header, self.units[: self.width], fillvalue="")
        return [
            f"{title} {unit}"
            if unit and (names is None or squash(title + unit) in names)
            else title
            for title, unit in pairs
        ] or [""] * self.width


def layout_by_names(text: str, path: str, names: Mapping[str, str]) -> Layout | None:
    """The header is the first of the lines that name the most columns known to `names`."""
    best, found = 0, None
    for number, line in itertools.islice(numbered_lines(text, path), _TITLE_LINES):
        bare = line.lstrip("#%/ ")
        for separator in _SEPARATORS if len(line) < _WIDEST_HEADER else "":
            # With one column there is no separator to see, and a row is taken whole.
            mark = separator if separator in bare.strip(" \n") else WHOLE_LINE
            cells = trim(split(bare, mark))
            known = {names[key] for key in map(squash, set(cells)) if key in names}
            # A title's words are no header, even when some are the names of columns.
            if mark == " " and 2 * len(known) <= len(cells):
                continue
            # Nor are spaces the separator in "R dB,R deg".
            if mark == " " and best > 1 and found and found[0] == number:
                continue
            if len(known) > best:
                best, found = len(known), (number, mark, cells)
        if best > 1 and found and number > found[0] + 20:
            break
    return found and _under_header(text, path, *found)


def layout_by_shape(text: str, path: str) -> Layout | None:
    """The rows begin where the values do. A line of words just above them is their header."""
    lines = _sample(text, path)
    separator = _separator([line for _, line in lines[len(lines) // 2 :]])
    rows = [(number, cells) for number, line in lines if (cells := _cells(line, separator))]
    body = [cells for _, cells in rows[len(rows) // 2 :]]
    tally = Counter(place for cells in body for place, c in enumerate(cells) if _is_value(c))
    valued = [place for place, count in tally.items() if 2 * count > len(body)]

    def is_data(cells: list[str]) -> bool:
        filled = [cells[place] for place in valued if place < len(cells) and cells[place]]
        return 2 * len(filled) > len(valued) and all(map(_is_value, filled))

    first = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None:
        return None
    # The first rows may hold a failed reading, or a short pattern that is all letters.
    while first and _is_alike(rows[first - 1][1], rows[first][1]):
        first -= 1
    width = max(len(cells) for _, cells in rows[first:] if is_data(cells))
    if header := _header_above(rows, first):
        return _under_header(text, path, header[0], separator, header[1])
    return Layout(separator, rows[first][0] - 1, width, [], [])


def _under_header(text: str, path: str, line: int, separator: str, header: list[str]) -> Layout:
    below, cells = next(read_rows(text, path, line, separator), (line, []))
    if len(header) > 1 and _are_units(cells):
        return Layout(separator, below, len(header), header, cells)
    return Layout(separator, line, len(header), header, [])


def _header_above(rows: list[_Row], first: int) -> _Row | None:
    """A title is narrower than the rows, or stands further from them than they do apart."""
    (line, cells), (next_line, _) = rows[first], rows[min(first + 1, len(rows) - 1)]
    if first > 1 and _are_units(rows[first - 1][1]) and len(rows[first - 2][1]) >= len(cells):
        return rows[first - 2]
    if not first or len(rows[first - 1][1]) < len(cells):
        return None
    return rows[first - 1] if line - rows[first - 1][0] <= max(next_line - line, 1) else None


def _sample(text: str, path: str) -> list[tuple[int, str]]:
    lines, size = [], 0
    for number, line in numbered_lines(text, path):
        if line.strip(_SEPARATORS + '"\n') and not COMMENT.match(line):
            lines.append((number, line))
            size += len(line)
        if len(lines) == _SAMPLE_LINES or size > _SAMPLE_CHARS:
            break
    return lines


def _separator(lines: list[str]) -> str:
    for separator in _SEPARATORS:
        if 2 * sum(len(_cells(line, separator)) > 1 for line in lines) >= max(len(lines), 1):
            return separator
    return WHOLE_LINE


def _cells(line: str, separator: str) -> list[str]:
    try:
        return trim(split(line, separator))
    except csv.Error:
        return []


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(tidy(cell[:200]).lower()))


def _is_alike(cells: list[str], row: list[str]) -> bool:
    """Whether some cell is written just as the one below it in `row`."""

    def shape(cell: str) -> str:
        return re.sub(r"[\da-f]", "0", tidy(cell[:200]).lower())

    pairs = zip(map(shape, cells), map(shape, row), strict=False)
    return any(above == below and "00" in below and _is_value(below) for above, below in pairs)


def _are_units(cells: list[str]) -> bool:
    return bool(cells) and all(squash(cell) in _UNITS for cell in cells)
