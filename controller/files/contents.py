"""What a column of a log could be, judged by its cells alone."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...config.arrays import Real
from ...config.text.spelling import parse_real, tidy
from .notation import count_symbols

LARGEST_DB = 300
CLOCK = re.compile(r"(?<![\d:])\d\d?:\d\d(?![\d])")
DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}")
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0*)?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
# The share of a column that must fit a judgement. The rest may be damaged.
_MOST = 0.8
# A setting such as a frequency has no more values than this, where patterns and readings have many.
_FEW = 8


def whole_number(cell: str) -> int | None:
    found = _WHOLE.fullmatch(tidy(cell))
    return int(found[1]) if found else None


def numbers(cells: Sequence[str], units: tuple[str, ...] = ()) -> Real:
    """The cells' values, with NaN for what is no number."""

    def read(cell: str) -> float:
        try:
            return parse_real(cell, units)
        except ValueError:
            return math.nan

    return np.array([read(cell) for cell in cells], float)


def levels_db(cells: Sequence[str]) -> Real:
    """The cells that could be levels, or none if most could not."""
    values = numbers(cells, ("dbm", "db"))
    values = values[abs(values) <= LARGEST_DB]
    return values if 2 * len(values) > len(cells) else values[:0]


def is_varied(cells: Sequence[object]) -> bool:
    distinct = len(set(cells))
    return distinct > _FEW or (distinct > 1 and 2 * distinct > len(cells))


def is_setting(values: Real) -> bool:
    """Whether a person set these: they stay, or go through a few values in blocks or in turn."""
    distinct = len(np.unique(values))
    if distinct <= 1 or 4 * distinct > len(values):
        return distinct <= 1
    in_turn = np.array_equal(values[distinct:], values[:-distinct])
    return in_turn or int(np.count_nonzero(np.diff(values))) < 2 * distinct <= len(values) / 8


def could_be_levels(cells: Sequence[str]) -> bool:
    values = levels_db(cells)
    if is_setting(values):
        return False
    counts = (values == values.round()).all() or (len(values) > 4 and (np.diff(values) >= 0).all())
    return bool(values.min() < 0 or not counts)


def are_pattern_numbers(cells: Sequence[str], *, dense: bool = True) -> bool:
    """Whether these count in decimal: they differ in length or, if `dense`, fill a range."""
    wholes = [number for cell in cells if (number := whole_number(cell)) is not None]
    if len(wholes) <= _MOST * len(cells) or not 9 < max(wholes) < 10**6:
        return False
    # Patterns that a spreadsheet robbed of their leading zeros differ in length too.
    if not any(set(str(number)) & set("89") for number in wholes):
        return False
    if Counter(map(len, cells)).most_common(1)[0][1] < len(cells) - 1:
        return True
    distinct = len(set(wholes))
    return dense and distinct >= 20 and distinct > 0.9 * (max(wholes) - min(wholes))


def are_names(cells: Sequence[str]) -> bool:
    """Whether these are words, such as beam_12, and no patterns."""
    words = sum(cell[0].isalpha() and count_symbols(cell) is None for cell in cells)
    return words > _MOST * len(cells)


def have_one_size(cells: Sequence[str]) -> bool:
    """Whether most of these are written as patterns, and equally long."""
    sizes = Counter(size for cell in cells if (size := count_symbols(cell)))
    return 2 * max(sizes.values(), default=0) > len(cells)


def could_be_patterns(cells: Sequence[str]) -> bool:
    """As `have_one_size`, but for the settings, counters and times that a log also holds."""
    others = sum(
        len(cell) < 2
        or (len(cell) < 40 and bool(DATE.match(cell) or CLOCK.match(cell)))
        or bool(_DECIMAL_COMMA.fullmatch(cell))
        for cell in cells
    )
    if 2 * others > len(cells) or not is_varied(cells) or not have_one_size(cells):
        return False
    rising = len(cells) > 4 and all(a <= b for a, b in itertools.pairwise(cells))
    counting = rising and all(re.fullmatch(r"[1-9][\d_]*(\.0)?", cell) for cell in cells)
    return not counting and not are_pattern_numbers(cells)
