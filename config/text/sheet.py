"""CSV files as spreadsheets, instruments and scripts save them."""

import cmath
import csv
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Complex, Real
from ..errors import InputError
from ..limits import MAX_LINE_CHARS, MAX_LINES
from .spelling import excerpt, parse_complex, parse_real, squash

_SEPARATORS = ";\t,| "
_TITLE_LINES = 500
_WIDEST_HEADER = 20_000
# Spreadsheet errors such as #N/A, and a board's "#0X..." reply, are data and not comments.
_COMMENT = re.compile(r"\s*(?:#(?!0[xX]|N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t])|%|//)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_UNITS = {"", "db", "dbm", "deg", "degrees", "rad", "lin", "linear", "v", "hex", "hz", "s", "mw"}


@dataclass(frozen=True)
class Sheet:
    """The known columns of a file as text, and the line on which each row stands.

    `open_end` is the column in whose last cell the file ends, if no line break follows.
    """

    path: str
    header: list[str]
    columns: dict[str, list[str]]
    lines: list[int]
    open_end: str | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, name: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}, column {name}: {cause}")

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
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more than the limit of {max_rows:,} rows; shorten it")
    start, separator, header = _find_header(text, path, names, needs)
    rows = _rows(text, path, start, separator)
    first = next(rows, None)
    if first and len(header) > 1 and all(squash(cell) in _UNITS for cell in first[1]):
        units = itertools.chain(first[1], itertools.repeat(""))
        titles = [
            f"{title} {unit}" if squash(title + unit) in names else title
            for title, unit in zip(header, units, strict=False)
        ]
    else:
        titles, rows = header, itertools.chain([first] if first else [], rows)
    places = _places(titles, f"{path}, line {start}", names)
    sheet = Sheet(path, header, {name: [] for name in places}, [])
    narrowest, last = len(header), len(header)
    for line, cells in rows:
        if cells == header:
            continue
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under a header of {len(header)}; name "
                f"every column, and quote any value that holds the separator {separator!r}"
            )
        if len(sheet.lines) == max_rows:
            raise InputError(f"{path} has more than the limit of {max_rows:,} rows; shorten it")
        narrowest, last = min(narrowest, last), len(cells)
        sheet.lines.append(line)
        for name, place in places.items():
            sheet.columns[name].append(cells[place] if place < len(cells) else "")
    if not sheet.lines:
        raise InputError(f"{path}: no rows follow the header on line {start}; save it again")
    if last < narrowest and len(sheet.lines) > 2 and not text.endswith(("\n", separator * 2)):
        raise InputError(
            f"{path}, line {sheet.lines[-1]}: the file ends after {last} of {narrowest} values; "
            "it looks cut off, so copy it again or remove that row"
        )
    if text[-1] in ("\n", '"', separator):
        return sheet
    return replace(sheet, open_end={place: name for name, place in places.items()}.get(last - 1))


def _lines(text: str, path: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if match.end() - match.start() > MAX_LINE_CHARS:
            raise InputError(
                f"{path}, line {number}: longer than the limit of {MAX_LINE_CHARS:,} characters"
            )
        yield match.group()


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    # A spreadsheet may pad every row with thousands of empty cells.
    return line.rstrip(f"\n{separator}").split(None if separator == " " else separator)


def _trim(cells: list[str]) -> list[str]:
    """Cells without padding, Excel's guards for text ('x and ="x"), or a trailing separator."""
    cells = [cell.strip() for cell in cells]
    cells = [c.lstrip("=").strip("'\"") if c.startswith(("'", '="')) else c for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(
    text: str, path: str, names: Mapping[str, str], needs: str
) -> tuple[int, str, list[str]]:
    """The first of the lines that name the most known columns: its number, separator and cells."""
    best, found = 0, None
    for number, line in enumerate(itertools.islice(_lines(text, path), _TITLE_LINES), 1):
        bare = line.lstrip("#%/ ")
        for separator in _SEPARATORS if len(line) < _WIDEST_HEADER else "":
            # With one column there is no separator to see, and a row is taken whole.
            mark = separator if separator in bare.strip(" \n") else "\0"
            cells = _trim(_split(bare, mark))
            known = {names[key] for key in map(squash, set(cells)) if key in names}
            # A title's words are no header, even when some are the names of columns.
            if mark == " " and 2 * len(known) <= len(cells):
                continue
            if len(known) > best:
                best, found = len(known), (number, mark, cells)
        if best > 1 and found and number > found[0] + 20:
            break
    if found is None:
        start = excerpt(text[:200].strip().partition("\n")[0])
        raise InputError(f"{path}: found no header row (the file begins {start}); {needs}")
    return found


def _rows(text: str, path: str, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = enumerate(itertools.islice(_lines(text, path), start, None), start + 1)
    for number, line in lines:
        if _COMMENT.match(line):
            continue
        try:
            if '"' in line and separator != " ":
                # A quoted note may run over several lines.
                more = itertools.chain([line], (later for _, later in lines), ['\0"'])
                cells = next(csv.reader(more, delimiter=separator, skipinitialspace=True))
                if cells[-1].endswith("\0"):
                    raise csv.Error
            else:
                cells = _split(line, separator)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {number}: a quotation mark is never closed; the file may be cut off"
            ) from error
        if cells := _trim(cells):
            yield number, cells


def _places(header: list[str], where: str, names: Mapping[str, str]) -> dict[str, int]:
    """Each known column's place. The proper name wins over another spelling of it."""
    places = {}
    keys = [squash(title) for title in header]
    for name in dict.fromkeys(names[key] for key in keys if key in names):
        alike = [place for place, key in enumerate(keys) if names.get(key) == name]
        chosen = [place for place in alike if keys[place] == squash(name)] or alike
        if len(chosen) > 1:
            titles = " and ".join(excerpt(header[place]) for place in chosen[:2])
            raise InputError(f"{where}: columns {titles} both mean {name}; keep one")
        places[name] = chosen[0]
    return places
