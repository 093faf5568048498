"""A marker's frequency differs a little from row to row, yet stands for one carrier."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...config.arrays import Real
from ...config.text.grid import Grid
from ...config.text.units import ungrouped
from .contents import is_setting, numbers

# Relative to the frequency: carriers lie further apart than the first, and each spreads over less
# than the second. At 3 GHz these are 300 kHz and 3 MHz.
_APART, SPREAD = 1e-4, 1e-3
_LEAST_ROWS_PER_CARRIER = 5
# Between the Unix time in seconds and in milliseconds, rising numbers are frequencies.
_NO_CLOCK = (2.2e9, 1e12)


def steady_carriers(grid: Grid, places: Iterable[int]) -> tuple[Grid, set[int]]:
    """With one value for each carrier in those of `places` that wander, and those places."""
    changed = set()
    for place in places:
        if (cells := _steadied(grid.cells(place))) is not None:
            grid = grid.with_cells(place, cells)
            changed.add(place)
    return grid, changed


def _steadied(cells: Sequence[str]) -> list[str] | None:
    head = "\n".join(cells[:200])
    # Patterns of digits have leading zeros, or only the digits of a few states.
    if re.search(r"^(0\d|0x|-)", head, re.M | re.I) or not re.search("[4-9]", head):
        return None
    values = numbers([ungrouped(cell) for cell in cells], ("ghz", "mhz", "khz", "hz"))
    rows = np.flatnonzero((values > 0) & (values < _NO_CLOCK[1]))
    if len(rows) < 0.8 * len(cells):
        return None
    if (np.diff(values[rows]) >= 0).all() and values[rows[0]] < _NO_CLOCK[0]:
        return None
    rows = rows[np.argsort(values[rows], kind="stable")]
    ordered = values[rows]
    carriers = np.split(rows, 1 + np.flatnonzero(np.diff(ordered) > _APART * ordered[1:]))
    if len(carriers) * _LEAST_ROWS_PER_CARRIER > len(rows):
        return None
    if any(np.ptp(values[same]) > SPREAD * values[same[0]] for same in carriers):
        return None
    if all(_were_set(values[np.sort(same)]) for same in carriers):
        return None
    steady = list(cells)
    for same in carriers:
        label = f"{np.median(values[same]):.5g}"
        label = re.sub(r"e\+0?", "e", label)
        for row in same.tolist():
            steady[row] = label
    return steady


def _were_set(values: Real) -> bool:
    """The steps of a fine sweep come in order, or each as often as the others."""
    counts = np.unique(values, return_counts=True)[1]
    even = counts.min() >= _LEAST_ROWS_PER_CARRIER and counts.max() <= 1.1 * counts.min()
    return is_setting(values) or bool(even)
