"""Patterns as a lab writes them: hexadecimal, one digit per element, or a list of states."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_ELEMENTS, MAX_LOG_STATES, MAX_STATES
from ...config.text.sheet import Sheet
from ...config.text.spelling import excerpt, tidy

_EDGES = " \t,;[](){}'\""
_GAP = re.compile(r"[\s,;:|/_\][]+|(?<=\w)-(?=\w)")
_HEX_MARK = re.compile(r"[!#]?0[xX]|#")
_BINARY_MARK = re.compile(r"0b(?=[01_ ]+$)")
_WHOLE = re.compile(r"\.0*(?!\d)")
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_FORMS = {"hex": "[0-9a-fA-F]+", "digits": "[0-9]+", "list": "[0-9]{1,4}(?: [0-9]{1,4})*"}


@dataclass(frozen=True)
class Notation:
    """`prefix` and `separator` are as the log has them, so that answers can be pasted back.

    `first_number` is where the log begins to count the rows of a codebook that has no numbers.
    """

    kind: Literal["hex", "digits", "list"]
    prefix: str = ""
    separator: str = " "
    upper: bool = False
    first_number: int | None = None

    def write(self, states: Ints) -> str:
        if self.kind == "hex":
            digits = np.packbits(states.astype(bool)).tobytes().hex()[: len(states) // 4]
            return self.prefix + (digits.upper() if self.upper else digits)
        gap = self.separator if self.kind == "list" else ""
        return self.prefix + gap.join(map(str, states.tolist()))


def count_symbols(cell: str) -> int | None:
    """The digits or the listed states in `cell`, or None if it is in no notation."""
    cell = tidy(cell).strip(_EDGES)
    text = _GAP.sub(" ", _HEX_MARK.sub("", _WHOLE.sub("", cell)))
    if not re.fullmatch("[0-9a-fA-F ]+", text):
        return None
    return text.count(" ") + 1 if " " in text else len(text)


def count_elements(cell: str, notation: Notation) -> int | None:
    """The elements of the pattern in `cell`, or None if it is not one in this `notation`."""
    try:
        return len(_read(Sheet("", [], {"pattern": [cell]}, [0]), 0, notation))
    except InputError:
        return None


def detect_notation(sheet: Sheet, states: int | None) -> Notation:
    """Judge from the whole column, since one hex pattern may happen to hold only digits.

    `states` is the size of the board's table, if the user gave one.
    """
    cells = [tidy(cell).strip(_EDGES) for cell in sheet.columns["pattern"]]

    def mostly(find: Callable[[str], re.Match[str] | None]) -> str:
        marks = [found.group() for cell in cells if (found := find(cell))]
        return marks[0] if 2 * len(marks) > len(cells) else ""

    if mostly(_BINARY_MARK.match):
        return Notation("digits", "0b")
    prefix = mostly(_HEX_MARK.match)
    text = "\n".join(_HEX_MARK.sub("", cell) for cell in cells)
    hexadecimal = Notation("hex", prefix, upper=text.isupper())
    # One stray word in a column of indices is a fault of that row, not a sign of hex.
    lettered = sum(bool(re.search("[a-fA-F]", cell)) for cell in cells)
    if prefix or lettered > len(cells) / 10:
        return hexadecimal
    if gap := mostly(_GAP.search):
        return Notation("list", separator=gap)
    if (states == 2 or lettered) and re.search("[2-9]", text):
        return hexadecimal
    return Notation("digits")


def read_patterns(sheet: Sheet, notation: Notation, elements: int | None = None) -> Ints:
    """The `pattern` column as (K, M) state indices. M is `elements`, or else the usual length."""
    rows, total = [], 0
    for row in range(len(sheet.lines)):
        rows.append(_read(sheet, row, notation))
        total += len(rows[-1])
        if len(rows[-1]) > MAX_ELEMENTS or total > MAX_LOG_STATES:
            raise InputError(
                f"{sheet.path} is past the limit of {MAX_ELEMENTS:,} elements and "
                f"{MAX_LOG_STATES:,} rows times elements; use fewer rows"
            )
    lengths = np.array([len(states) for states in rows])
    usual = elements or Counter(lengths.tolist()).most_common(1)[0][0]
    odd = lengths != usual
    sheet.refuse(
        odd,
        "pattern",
        f"has {lengths[odd.argmax()]} elements where the log's patterns have {usual}; write every "
        "pattern in full, with its leading zeros",
    )
    patterns = np.array(rows)
    sheet.refuse(
        patterns.max(axis=1) >= MAX_STATES, "pattern", f"is past the limit of {MAX_STATES:,} states"
    )
    return patterns


def _read(sheet: Sheet, row: int, notation: Notation) -> Ints:
    cell = tidy(sheet.columns["pattern"][row]).strip(_EDGES)
    if _ROUNDED.fullmatch(cell):
        raise sheet.error(
            row, "pattern", f"a spreadsheet has rounded it to {cell}; import the column as text"
        )
    kind = notation.kind
    if kind == "hex":
        text = _GAP.sub("", _HEX_MARK.sub("", cell))
    elif notation.prefix:
        text = _GAP.sub("", cell.removeprefix(notation.prefix))
    else:
        text = _GAP.sub(" ", _WHOLE.sub("", cell)) if "." in cell else _spaced(cell)
        kind = "list" if " " in text else "digits" if len(text) > 1 else kind
    if not re.fullmatch(_FORMS[kind], text):
        wanted = "hexadecimal" if kind == "hex" else "state indices counted from 0, such as 0 3 1"
        cause = f"{excerpt(cell)} is not {wanted}" if cell else "the cell is empty"
        raise sheet.error(row, "pattern", f"{cause}; correct it or remove the row")
    if kind == "list":
        return np.fromstring(text, np.int16, sep=" ")
    if kind == "digits":
        return np.frombuffer(text.encode(), np.uint8) - np.int16(ord("0"))
    packed = np.frombuffer(bytes.fromhex(text + "0" * (len(text) % 2)), np.uint8)
    return np.unpackbits(packed, count=4 * len(text))


def _spaced(cell: str) -> str:
    """`cell` with single spaces for gaps. Most logs have them already, and a search is slow."""
    plain = cell.replace(" ", "").isdigit() and "  " not in cell
    return cell if plain else _GAP.sub(" ", cell)
