"""The true state table, and the elements that do not respond, from readings on the air."""

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ..model.channels import SELF

# How far a real cell is expected to lie from its table, as an amplitude.
_PRIOR_SPREAD = 0.3
_UNRESPONSIVE = 0.02


def improve_coefficients(
    current: Complex,
    nominal: Complex,
    states: Ints,
    values: Complex,
    paths: Complex,
    coherent: bool,
) -> Complex:
    """One Gauss-Newton step on one side's S coefficients, for fixed channels `paths` (L, M + 1).

    A common factor and a common offset cannot be told from a change of channels. They are chosen
    to keep the answer nearest to `nominal`.
    """
    size = len(current)
    cell = (np.arange(len(states))[:, None] * size + states).ravel()
    normal = np.eye(2 * size) / _PRIOR_SPREAD**2
    moment = (nominal - current).view(float) / _PRIOR_SPREAD**2
    for link, measured in zip(paths, values.T, strict=True):
        weights = np.tile(link[1:], len(states))
        sums = [
            np.bincount(cell, part, len(states) * size) for part in (weights.real, weights.imag)
        ]
        seen = (sums[0] + 1j * sums[1]).reshape(-1, size)
        field = link[0] + seen @ current
        phase = np.exp(1j * np.angle(field))
        error = (measured - field) * phase.conj() if coherent else abs(measured) - abs(field)
        # Read as reals, conj(a) gives the row of Re(a·x), and j·conj(a) that of Im(a·x).
        turned = (seen - seen.mean(axis=0)).conj() * phase[:, None]
        rows, targets = turned.view(float), error.real
        if coherent:
            rows = np.vstack([rows, (1j * turned).view(float)])
            targets = np.concatenate([targets, error.imag])
        variance = float(np.mean(targets**2)) + 1e-60
        normal += rows.T @ rows / variance
        moment += rows.T @ targets / variance
    stepped = current + np.linalg.solve(normal, moment).view(complex)
    factor, offset = np.linalg.lstsq(np.column_stack([nominal, np.ones(size)]), stepped)[0]
    return np.asarray((stepped - offset) / factor)


def unresponsive(cascade: Complex, error: Real) -> Ints:
    """The elements whose switching no link sees; `error` is each link's summed squared error.

    Such an element is dead or stuck. The air cannot tell which, because a stuck element only
    adds a constant to the direct paths.
    """
    power = abs(cascade[:SELF]) ** 2
    total = power.sum(axis=1)
    clear = error[:SELF] < _UNRESPONSIVE * total
    if clear.sum() < 2:
        return np.array([], int)
    share = power[clear] / power[clear].mean(axis=1, keepdims=True)
    allowed = np.maximum(8 * error[:SELF][clear] / total[clear], _UNRESPONSIVE / 4)
    return np.flatnonzero(np.all(share < allowed[:, None], axis=0))
