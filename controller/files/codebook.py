"""A lab's numbered patterns, in CSV or JSON, for logs that give only the numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_CODEBOOK_ROWS, MAX_LOG_STATES, MAX_OTHER_COLUMNS
from ...config.text.grid import Grid, find_layout, read_grid
from ...config.text.layout import Layout
from ...config.text.reading import read_text
from ...config.text.rows import WHOLE_LINE
from ...config.text.sheet import Sheet, read_sheet
from ...config.text.spelling import excerpt, squash, tidy
from .containers import parse_json
from .contents import are_names, could_be_patterns, have_one_size, whole_number
from .log_names import CODEBOOK_NAMES
from .notation import Notation, detect_notation, read_patterns

_NEEDS = "a codebook has a column pattern, and the patterns' numbers in a column id"
_JSON = re.compile(r'\s*(?:\{|\[\s*[\[{"\]])')
# A row of this many whole numbers has a column for each element.
_LEAST_MATRIX = 4
_STATES = re.compile(r"[\d\s,;|.\"]+")


@dataclass(frozen=True, eq=False)
class Codebook:
    """`row_of` takes a pattern's number or name to its row of `patterns`, (N, M).

    If the file is not `numbered`, the numbers count its rows from `first_number`, once known.
    """

    path: str
    patterns: Ints
    notation: Notation
    row_of: dict[str, int]
    numbered: bool
    first_number: int | None = None

    def holds(self, cells: Sequence[str]) -> bool:
        """Whether most of `cells` are its numbers or names."""
        return 2 * sum(_key(cell) in self.row_of for cell in cells) > len(cells)

    def counted_as_in(self, cells: Sequence[str], first: int | None = None) -> "Codebook":
        """With its rows numbered from `first`, or from where `cells` show that they must be."""
        keys, count = set(map(_key, cells)), len(self.patterns)
        if self.numbered or not any(key.isdecimal() for key in keys):
            return self
        if first is None and not keys & {"0", str(count)}:
            raise InputError(
                f"{self.path} does not number its patterns, and the log does not show whether "
                "they count from 0 or from 1; add a column or a key named id"
            )
        first = int("0" not in keys) if first is None else first
        row_of = {key: row for key, row in self.row_of.items() if not key.isdecimal()}
        row_of |= {str(first + row): row for row in range(count)}
        return replace(self, row_of=row_of, first_number=first)

    def look_up(self, sheet: Sheet) -> Ints:
        """The patterns whose numbers are in the column `pattern`."""
        cells = sheet.columns["pattern"]
        if len(cells) * self.patterns.shape[1] > MAX_LOG_STATES:
            raise InputError(
                f"{sheet.path} is past the limit of {MAX_LOG_STATES:,} rows times elements; use "
                "fewer rows"
            )
        rows = [self.row_of.get(_key(cell), -1) for cell in cells]
        if -1 in rows:
            cause = f"{excerpt(cells[rows.index(-1)])} is not in {self.path}"
            raise sheet.error(rows.index(-1), "pattern", f"{cause}; give the log's own codebook")
        return self.patterns[rows]


def read_codebook(path: str | Path, states: int | None = None) -> Codebook:
    """`states` is the size of the board's table, if the user gave one."""
    text = read_text(path)
    is_json = _JSON.match(text) or (Path(path).suffix.lower() == ".json")
    grid = _from_json(text, str(path)) if is_json else _from_csv(text, str(path))
    place = _pattern_place(grid)
    sheet = grid.pick({"pattern": place})
    notation = detect_notation(sheet, states)
    patterns = read_patterns(sheet, notation)
    others = [other for other in grid.places if other != place]
    row_of: dict[str, int] = {}
    for other in others:
        names = list(map(_key, grid.cells(other)))
        if are_names(grid.sample(other)) and len(set(names)) == len(names):
            row_of |= {name: row for row, name in enumerate(names)}
    if (id_place := _id_place(grid, others)) is None:
        row_of |= {str(row): row for row in range(len(grid) + 1)}
        return Codebook(str(path), patterns, notation, row_of, numbered=False)
    first: dict[str, int] = {}
    for row, cell in enumerate(grid.cells(id_place)):
        if (patterns[first.setdefault(_key(cell), row)] != patterns[row]).any() and cell:
            cause = f"{excerpt(cell)} already stands for another pattern; give each its own"
            raise grid.pick({"id": id_place}).error(row, "id", cause)
    first.pop("", None)
    return Codebook(str(path), patterns, notation, row_of | first, numbered=True)


def _key(cell: str) -> str:
    number = whole_number(cell)
    return tidy(cell).casefold() if number is None else str(number)


def _pattern_place(grid: Grid) -> int:
    named = grid.named("pattern", CODEBOOK_NAMES)
    fitting = [place for place in grid.places if could_be_patterns(grid.sample(place))]
    found = [place for place in named if place in fitting] or fitting or named
    if not found:
        found = [place for place in grid.places if have_one_size(grid.sample(place))][-1:]
    if len(found) == 1:
        return found[0]
    cause = f"{grid.describe(found)} could each be" if found else "no column holds"
    raise InputError(f"{grid.path}: {cause} patterns; {_NEEDS}")


def _id_place(grid: Grid, places: list[int]) -> int | None:
    def wholes(place: int) -> tuple[int | None, ...]:
        return tuple(map(whole_number, grid.cells(place)))

    for name in ("id", "number", "pattern"):
        if named := [place for place in grid.named(name, CODEBOOK_NAMES) if place in places]:
            return named[0]
    found = {ids: place for place in places if len(set(ids := wholes(place)) - {None}) == len(grid)}
    if len(found) > 1:
        both = grid.describe(list(found.values()))
        raise InputError(f"{grid.path}: {both} could each number the patterns; name one of them id")
    return next(iter(found.values()), None)


def _from_csv(text: str, path: str) -> Grid:
    layout = find_layout(text, path, CODEBOOK_NAMES, 2, MAX_CODEBOOK_ROWS)
    if layout is None:
        raise InputError(f"{path} holds no patterns; {_NEEDS}")
    if layout.width >= _LEAST_MATRIX and (matrix := _matrix(text, path, layout)):
        return matrix
    return read_grid(text, path, layout, CODEBOOK_NAMES, MAX_CODEBOOK_ROWS)


def _matrix(text: str, path: str, layout: Layout) -> Grid | None:
    """A column for each element, perhaps after one of numbers; None if the file is not so."""
    if "pattern" in [CODEBOOK_NAMES.get(squash(title)) for title in layout.header[1:]]:
        return None
    whole = Layout(WHOLE_LINE, layout.start, 1, [], [])
    sheet = read_sheet(text.replace('"', ""), path, whole, {"row": 0}, MAX_CODEBOOK_ROWS)
    rows = sheet.columns["row"]
    if not all(map(_STATES.fullmatch, rows)) or re.search(r"\d{5}|\b0\d", "\n".join(rows)):
        return None
    ids, _, rests = zip(*(row.partition(layout.separator) for row in rows), strict=True)
    if len(set(ids)) < len(ids) and not CODEBOOK_NAMES.get(squash(layout.titles()[0])):
        return Grid.of(path, {"pattern": rows}, sheet.lines)
    return Grid.of(path, {"id": list(ids), "pattern": list(rests)}, sheet.lines)


def _from_json(text: str, path: str) -> Grid:
    entries = _entries(parse_json(text, path))
    if not entries:
        raise InputError(f'{path} holds no patterns; list them, as in [{{"id": 1, "hex": "0xA1"}}]')
    if len(entries) > MAX_CODEBOOK_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_CODEBOOK_ROWS:,} patterns")
    keys = list(dict.fromkeys(key for entry in entries for key in entry))[:MAX_OTHER_COLUMNS]
    columns = {key: [_text(entry.get(key)) for entry in entries] for key in keys}
    grid = Grid.of(path, columns, list(range(1, len(entries) + 1)))
    return replace(grid, sheet=replace(grid.sheet, row_word="entry"))


def _entries(value: Any) -> list[dict[str, Any]]:
    """A record for each pattern: from a list, from an object by number, or from inside one."""
    while isinstance(value, dict) and value:
        inner = {key: item for key, item in value.items() if isinstance(item, list | dict)}
        meant = {CODEBOOK_NAMES.get(squash(key)): item for key, item in inner.items()}
        ids, patterns = meant.get("id", meant.get("number")), meant.get("pattern")
        if isinstance(ids, list) and isinstance(patterns, list) and len(ids) == len(patterns):
            return [_record(item) | {"id": key} for key, item in zip(ids, patterns, strict=True)]
        if patterns is None and (not inner or len(inner) == len(value) > 2):
            records = ((key, _record(item)) for key, item in value.items())
            return [{"id" if key.isdecimal() else "key": key} | item for key, item in records]
        value = max(inner.values(), key=len) if patterns is None else patterns
    return [_record(item) for item in value] if isinstance(value, list) else []


def _record(item: Any) -> dict[str, Any]:
    if isinstance(item, list) and len(item) == 2 and isinstance(item[1], str | list):
        pair = not isinstance(item[0], list)
        return {"id": item[0], "pattern": item[1]} if pair else {"pattern": item}
    return item if isinstance(item, dict) else {"pattern": item}


def _text(value: Any) -> str:
    """A value as a cell would hold it. A list of lists is a pattern, row by row."""
    if isinstance(value, list):
        flat = re.sub(r"[][,']+", "", str(value))
        return flat.replace("True", "1").replace("False", "0")
    return "" if value is None else str(value).strip()
