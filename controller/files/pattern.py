"""One pattern from a user's file, for `optimize --live --pattern`. See docs/compare.md."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_ELEMENTS, MIB
from ...config.states import StateTable
from ...config.text.reading import decode, read_bytes
from ...config.text.sheet import Sheet, parse_sheet
from ...config.text.spelling import excerpt, parse_real, squash, tidy
from ..solvers.given import as_coefficients, as_pattern
from ..solvers.tables import nearest_states
from .containers import is_npz, read_json, read_npz
from .fields import Fields
from .matlab import is_mat, read_mat
from .notation import Notation, count_symbols, detect_notation, read_patterns

_NAMES = ("states", "q_t", "q_r")
_TITLES = dict.fromkeys(("state", "states", "pattern"), "pattern") | {"element": "element"}
_NEEDS = "a pattern is one state index for each element, counted from 0"
_LONGEST_TEXT = 4 * MIB
_COMMENT = re.compile(r"(?:%|#(?![0-9a-fA-F]+$)|sep=).*")
_ASSIGNMENT = re.compile(r"^[A-Za-z_]\w*\s*=\s*")
_WORD = re.compile(r"[^\W\d_]{2}")
_GAP = re.compile(r"[\s,;\[\](){}'\"]+")


@dataclass(frozen=True, eq=False)
class PatternFile:
    """What a file holds, before the board has said how many elements it has.

    `values` has rows if the file drew the surface's grid. `hexadecimal` is another way to read it.
    """

    path: str
    values: Ints
    hexadecimal: Ints | None = None

    def states(self, elements: int, columns: int) -> Ints:
        values = self.values
        if self.hexadecimal is not None and len(self.hexadecimal) == elements:
            return self.hexadecimal
        if values.size != elements or (values.ndim > 1 and values.shape[1] != columns):
            raise InputError(
                f"{self.path} holds {' × '.join(map(str, values.shape))} states, and the surface "
                f"has {elements} elements in rows of {columns}; give one state for each"
            )
        return values.ravel()


def read_pattern(path: str | Path, table: StateTable) -> PatternFile:
    """Coefficients are rounded to the nearest states of `table`."""
    data, name, suffix = read_bytes(path), str(path), Path(path).suffix.lower()
    if is_npz(data):
        return _from_variables(Fields(name, read_npz(data, name), _NAMES, pairs=False), table)
    if is_mat(data) or suffix == ".mat":
        return _from_variables(Fields(name, read_mat(data, name), _NAMES, pairs=False), table)
    text = decode(data, name)
    if re.match(r'\s*\{\s*["}]', text):
        return _from_variables(Fields(name, read_json(text, name), _NAMES, pairs=True), table)
    return _from_text(text, name, table)


def _checked(path: str, values: Any, table: StateTable) -> Ints:
    try:
        shape = np.shape(values)
    except ValueError:
        raise InputError(f"{path}: its rows differ in length; {_NEEDS}") from None
    count = int(np.prod(shape))
    if not 0 < count <= MAX_ELEMENTS:
        raise InputError(f"{path} holds {count:,} values; {_NEEDS}, up to {MAX_ELEMENTS:,}")
    states = as_pattern(np.ravel(values), count, len(table), path)
    return np.atleast_1d(states.reshape(shape).squeeze())


def _from_variables(fields: Fields, table: StateTable) -> PatternFile:
    path, given = fields.path, fields.raw("states")
    nearest = None
    if "q_t" in fields and "q_r" in fields:
        q_t, q_r = fields.vector("q_t"), fields.vector("q_r")
        try:
            nearest = nearest_states(table.t, table.r, *as_coefficients(q_t, q_r, len(q_t)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if isinstance(given, str):
        return _from_text(given, path, table)
    if given is None:
        if nearest is None:
            raise InputError(
                f"{path} holds {', '.join(fields.listed[:12]) or 'nothing'}; save the state "
                "indices as states, or the coefficients as q_t and q_r"
            )
        return PatternFile(path, nearest)
    states = _checked(path, given, table)
    if nearest is not None and nearest.shape == states.shape:
        other = (table.t[nearest] != table.t[states]) | (table.r[nearest] != table.r[states])
        # A table that was learnt on the air may lie nearer to a neighbour here and there.
        if other.mean() > 0.25:
            raise InputError(
                f"{path}: its states are not those of {table.name}, to judge by its q_t and q_r; "
                "solve with this bench's table, or leave states out to have them rounded"
            )
    return PatternFile(path, states)


def _from_text(text: str, path: str, table: StateTable) -> PatternFile:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{path} is too long for one pattern of up to {MAX_ELEMENTS:,} elements")
    lines = [_ASSIGNMENT.sub("", _COMMENT.sub("", tidy(line))) for line in text.split("\n")]
    lines = [line for line in lines if _GAP.sub("", line)]
    while len(lines) > 1 and _is_heading(lines[0]):
        heading = lines.pop(0)
        if _names_columns(heading, lines[0]):
            sheet = parse_sheet(text, path, _TITLES, _NEEDS, MAX_ELEMENTS)
            sheet.check_order("element")
            lines = sheet.columns["pattern"]
            break
    rows = [[cell for cell in _GAP.split(line) if cell] for line in lines]
    cells = [cell for row in rows for cell in row]
    if not cells:
        raise InputError(f"{path} holds no pattern; {_NEEDS}")
    with contextlib.suppress(ValueError):
        values = [[parse_real(cell) for cell in row] for row in rows]
        # A 1-bit board's lines of digits, or its bytes in hexadecimal, look like numbers too.
        packed = len(table) <= 10 and all(re.fullmatch(r"\w\w+", cell) for cell in cells)
        if len(cells) > 1 and not packed:
            # Ragged lines are one list that was wrapped.
            even = len(set(map(len, rows))) == 1
            return PatternFile(path, _checked(path, values if even else np.hstack(values), table))
    return _from_notation(("" if len(cells) == len(lines) else " ").join(lines), path, table)


def _is_heading(line: str) -> bool:
    """Whether it has a word and no more numbers than a title would. A mistyped row has more."""
    cells = [cell for cell in _GAP.split(line) if cell]
    words = [cell for cell in cells if _WORD.search(cell) and count_symbols(cell) is None]
    return bool(words) and (cells[0] == words[0] or 2 * len(words) > len(cells))


def _names_columns(heading: str, below: str) -> bool:
    titles = [title for title in re.split(r"[,;\t|]", heading) if squash(title)]
    if (
        titles == [heading]
        and not _is_heading(below)
        and len(heading.split()) == len(below.split()) <= len(_TITLES)
    ):
        titles = heading.split()
    return len(titles) > 1 and "pattern" in (_TITLES.get(squash(title)) for title in titles)


def _from_notation(line: str, path: str, table: StateTable) -> PatternFile:
    sheet = Sheet(path, [], {"pattern": [line]}, [1])
    notation = detect_notation(sheet, len(table))
    try:
        states = read_patterns(sheet, notation)[0]
    except InputError:
        raise InputError(f"{path}: {excerpt(line)} is no pattern; {_NEEDS}") from None
    if notation.kind == "hex" and len(table) != 2:
        raise InputError(
            f"{path}: {excerpt(line)} reads as hexadecimal, which is for 1-bit boards, and "
            f"{table.name} has {len(table)} states; {_NEEDS}"
        )
    hexadecimal = None
    if len(table) == 2 and not notation.prefix:
        with contextlib.suppress(InputError):
            hexadecimal = read_patterns(sheet, Notation("hex"))[0]
            states = hexadecimal if states.max() > 9 else states
    return PatternFile(path, _checked(path, states, table), hexadecimal)
