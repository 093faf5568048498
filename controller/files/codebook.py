"""A lab's numbered patterns, for logs that give only the numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_LOG_STATES
from ...config.text.grid import Grid
from ...config.text.reading import decode, read_bytes
from ...config.text.sheet import Sheet
from ...config.text.spelling import excerpt, tidy
from .codebook_arrays import find_patterns
from .codebook_text import NEEDS, from_csv, from_json
from .containers import Variables, is_npz, read_npz
from .contents import are_names, could_be_patterns, have_one_size, whole_number
from .log_names import CODEBOOK_NAMES
from .matlab import is_mat, read_mat
from .notation import Notation, count_symbols, detect_notation, read_patterns

_JSON = re.compile(r'\s*(?:\{|\[\s*[\[{"\]])')


@dataclass(frozen=True, eq=False)
class Codebook:
    """`row_of` takes a pattern's number or name to its row of `patterns`, (N, M).

    If the file is not `numbered`, the numbers count its rows from `first_number`, once known.
    `usual_first` is where its format counts from, and `matrix` says that it is a bare matrix.
    """

    path: str
    patterns: Ints
    notation: Notation
    row_of: dict[str, int]
    numbered: bool
    first_number: int | None = None
    usual_first: int | None = None
    matrix: bool = False

    def __str__(self) -> str:
        rows, elements = self.patterns.shape
        return self.path + f" (read as {rows:,} rows of {elements:,} elements)" * self.matrix

    def could_list(self, cells: Sequence[str]) -> bool:
        """Whether `cells` could be patterns of its board, written out, and are not its numbers."""
        elements = self.patterns.shape[1]
        whole = sum((count_symbols(cell) or 0) in (elements, elements / 4) for cell in cells)
        decimal = all(whole_number(cell) is not None for cell in cells)
        return not self.holds(cells) and (2 * whole > len(cells) or not decimal)

    def holds(self, cells: Sequence[str]) -> bool:
        """Whether most of `cells` are its numbers or names."""
        return 2 * sum(_key(cell) in self.row_of for cell in cells) > len(cells)

    def counted_as_in(self, cells: Sequence[str], first: int | None = None) -> "Codebook":
        """With its rows numbered from `first`, or from where `cells` show that they must be."""
        keys, count = set(map(_key, cells)), len(self.patterns)
        if self.numbered or not any(key.isdecimal() for key in keys):
            return self
        elements = self.patterns.shape[1]
        spanned = max(int(key) for key in keys if key.isdecimal()) + ("0" in keys)
        if self.matrix and first is None and spanned == elements != count:
            raise InputError(
                f"{self} may have a column for each pattern, as the log uses just {elements:,}; "
                "transpose it, or add a variable named id that numbers its rows"
            )
        if first is None and self.usual_first is None and not keys & {"0", str(count)}:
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
            cause = f"{excerpt(cells[rows.index(-1)])} is not in {self}"
            raise sheet.error(rows.index(-1), "pattern", f"{cause}; give the log's own codebook")
        return self.patterns[rows]


def read_codebook(path: str | Path, states: int | None = None) -> Codebook:
    """`states` is the size of the board's table, if the user gave one."""
    data, name = read_bytes(path), str(path)
    if is_npz(data):
        return _from_variables(read_npz(data, name), name, states, matlab=False)
    if is_mat(data) or Path(path).suffix.lower() == ".mat":
        return _from_variables(read_mat(data, name), name, states, matlab=True)
    text = decode(data, name)
    is_json = _JSON.match(text) or (Path(path).suffix.lower() == ".json")
    return _from_grid(from_json(text, name) if is_json else from_csv(text, name), states)


def _from_variables(variables: Variables, path: str, states: int | None, matlab: bool) -> Codebook:
    patterns, ids = find_patterns(variables, path, matlab=matlab)
    columns, lines = {} if ids is None else {"id": ids}, list(range(1, len(patterns) + 1))
    if isinstance(patterns, list):
        book = _from_grid(Grid.of(path, columns | {"pattern": patterns}, lines), states)
    else:
        one_bit = patterns.max() < 2 and patterns.shape[1] % 4 == 0 and states in (None, 2)
        notation = Notation("hex", "0x") if one_bit else Notation("list")
        book = _indexed(Grid.of(path, columns, lines), patterns, notation, [0] * len(columns))
        book = replace(book, matrix=True)
    return replace(book, usual_first=1 if matlab else None)


def _from_grid(grid: Grid, states: int | None) -> Codebook:
    place = _pattern_place(grid)
    sheet = grid.pick({"pattern": place})
    notation = detect_notation(sheet, states)
    others = [other for other in grid.places if other != place]
    return _indexed(grid, read_patterns(sheet, notation), notation, others)


def _indexed(grid: Grid, patterns: Ints, notation: Notation, others: list[int]) -> Codebook:
    """The columns at `others` may hold the patterns' numbers or names."""
    row_of: dict[str, int] = {}
    for other in others:
        names = list(map(_key, grid.cells(other)))
        if are_names(grid.sample(other)) and len(set(names)) == len(names):
            row_of |= {name: row for row, name in enumerate(names)}
    if (id_place := _id_place(grid, others)) is None:
        row_of |= {str(row): row for row in range(len(grid) + 1)}
        return Codebook(grid.path, patterns, notation, row_of, numbered=False)
    first: dict[str, int] = {}
    for row, cell in enumerate(grid.cells(id_place)):
        if (patterns[first.setdefault(_key(cell), row)] != patterns[row]).any() and cell:
            cause = f"{excerpt(cell)} already stands for another pattern; give each its own"
            raise grid.pick({"id": id_place}).error(row, "id", cause)
    first.pop("", None)
    return Codebook(grid.path, patterns, notation, row_of | first, numbered=True)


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
    raise InputError(f"{grid.path}: {cause} patterns; {NEEDS}")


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
