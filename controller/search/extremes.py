"""The settings that give a fitted link its most and its least power."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...config.arrays import Complex, Ints
from ..estimation.link_model import LinkModel

_DIRECTIONS = 720
_HALF_PATTERNS = 2**14


def strongest(model: LinkModel) -> Ints:
    """At the optimum every group reaches farthest in one direction, so try each direction."""
    terms = np.outer(model.cascade, model.table)
    turns = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    settings = np.array([(terms * turn).real.argmax(axis=1) for turn in turns])
    return _climb(model, settings[abs(model.amplitudes(settings)).argmax()], 1)


def weakest(model: LinkModel) -> Ints:
    """Greedy steps, then every setting of the weakest groups, met in the middle.

    With two states that is exhaustive up to 28 groups.
    """
    terms = np.outer(model.cascade, model.table)
    groups, states = terms.shape
    setting = _climb(model, (terms * np.conj(model.direct)).real.argmin(axis=1), -1)
    half = max(1, int(math.log(_HALF_PATTERNS + 0.5, states)))
    free = np.argsort(abs(model.cascade))[: 2 * half]
    rest = model.amplitudes(setting) - terms[free, setting[free]].sum()
    halves = np.array_split(free, 2)
    left, right = (_sums(terms[part]) for part in halves)
    # Equal sums, as dead groups give, would make the tree's search quadratic.
    distinct, origin = np.unique(right, return_index=True)
    distance, partner = KDTree(_points(distinct)).query(_points(-rest - left))
    best = int(distance.argmin())
    for part, index in zip(halves, (best, origin[partner[best]]), strict=True):
        setting[part] = np.unravel_index(index, (states,) * len(part))
    return _climb(model, setting, -1) if len(free) < groups else setting


def _climb(model: LinkModel, start: Ints, sign: int) -> Ints:
    """Make the best single move while it raises `sign` times the magnitude."""
    terms = np.outer(model.cascade, model.table)
    setting = start.copy()
    tolerance = 1e-12 * abs(terms).max()
    while True:
        now = model.amplitudes(setting)
        moved = sign * abs(now + terms - (model.cascade * model.table[setting])[:, None])
        group, state = np.unravel_index(moved.argmax(), moved.shape)
        if moved[group, state] <= sign * abs(now) + tolerance:
            return setting
        setting[group] = state


def _sums(terms: Complex) -> Complex:
    total = np.zeros(1, complex)
    for row in terms:
        total = np.add.outer(total, row).ravel()
    return total


def _points(values: Complex) -> np.ndarray:
    return np.column_stack([values.real, values.imag])
