"""A log's cell that holds a whole trace, such as [-56.4, -56.3, …], in place of one reading."""

import re

import numpy as np

from ...config.arrays import Real
from ...config.text.grid import Grid
from ...config.text.spelling import tidy
from .contents import LARGEST_DB

# Two numbers may be re and im, or a level and a phase. A few may be a position's coordinates.
_LEAST_POINTS, _LEAST_UNNAMED = 3, 8
_WRAPPING = re.compile(r"(?:np\.)?(?:array|float\d*)|dbm?|['\"]", re.I)
_BRACKETS = str.maketrans("[](){}", "      ")


def trace_places(grid: Grid, readings: set[int]) -> list[int]:
    """The columns of traces: those known to be `readings`, and others that are clearly in dBm."""

    def is_trace(cell: str, named: bool) -> bool:
        points = _points(cell)
        if named:
            return len(points) >= _LEAST_POINTS or (len(points) == 1 and "[" in cell)
        return len(points) >= _LEAST_UNNAMED and bool(np.median(points) < -1)

    samples = {place: grid.sample(place)[:9] for place in grid.places}
    return [
        place
        for place, cells in samples.items()
        if 2 * sum(is_trace(cell, place in readings) for cell in cells) > len(cells)
    ]


def mean_powers(cells: list[str], *, linear: bool) -> list[str]:
    """Each trace's mean power, in its own unit. A trace with a failed point is a failed reading."""

    def mean(cell: str) -> str:
        points = _points(cell)
        if not len(points):
            return cell
        if not (abs(points) <= (1e30 if linear else LARGEST_DB)).all():
            return "NaN"
        return repr(float(points.mean() if linear else 10 * np.log10(np.mean(10 ** (points / 10)))))

    return list(map(mean, cells))


def _points(cell: str) -> Real:
    """None of them if the cell is no whole list of numbers."""
    if cell.count("[") != cell.count("]"):
        return np.empty(0)
    text = _WRAPPING.sub("", tidy(cell)).translate(_BRACKETS).strip()
    if "." not in text and (re.search(r"[\s;|]|,-", text) or text.count(",") == 1):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        return np.array(re.findall(r"[^\s,;|]+", text), float)
    except ValueError:
        return np.empty(0)
