"""The settings that give a fitted link its most and its least power."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...config.arrays import Complex, Ints
from ..estimation.link_model import LinkModel
from ..solvers import single

_HALF_PATTERNS = 2**14


def strongest(model: LinkModel) -> Ints:
    return np.asarray(single.strongest(model.cascade, model.direct, model.table).states)


def weakest(model: LinkModel) -> Ints:
    """Greedy steps, then every setting of the weakest groups, met in the middle.

    With two states that is exhaustive up to 28 groups.
    """
    terms = np.outer(model.cascade, model.table)
    groups, states = terms.shape
    setting = _descend(model, (terms * np.conj(model.direct)).real.argmin(axis=1))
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
    return _descend(model, setting) if len(free) < groups else setting


def _descend(model: LinkModel, start: Ints) -> Ints:
    """Change one group at a time, by the best step, while that lowers the magnitude."""
    terms = np.outer(model.cascade, model.table)
    setting = start.copy()
    tolerance = 1e-12 * abs(terms).max()
    while True:
        now = model.amplitudes(setting)
        moved = abs(now + terms - (model.cascade * model.table[setting])[:, None])
        group, state = np.unravel_index(moved.argmin(), moved.shape)
        if moved[group, state] >= abs(now) - tolerance:
            return setting
        setting[group] = state


def _sums(terms: Complex) -> Complex:
    total = np.zeros(1, complex)
    for row in terms:
        total = np.add.outer(total, row).ravel()
    return total


def _points(values: Complex) -> np.ndarray:
    return np.column_stack([values.real, values.imag])
