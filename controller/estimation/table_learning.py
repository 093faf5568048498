"""The true state table, and the elements that do not respond, from readings on the air.

For fixed channels a link is linear in the table, and for a fixed table in the channels. So a table
is learnt by fitting the two in turn.
"""

import numpy as np
from scipy.sparse import csr_array

from ...config.arrays import Complex, Ints, Real
from ..model.channels import SELF

# How far a real element's coefficient is expected to lie from its table, as an amplitude.
_PRIOR_SPREAD = 0.3
_UNRESPONSIVE = 0.02


def table_design(states: Ints, cascade: Complex, size: int) -> csr_array:
    """(K, S): for each of the patterns `states`, the sum of the channels in each state."""
    count, elements = states.shape
    rows = np.arange(count + 1) * elements
    return csr_array((np.tile(cascade, count), states.ravel(), rows), shape=(count, size))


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
    normal = np.eye(2 * size) / _PRIOR_SPREAD**2
    moment = (nominal - current).view(float) / _PRIOR_SPREAD**2
    for link, measured in zip(paths, values.T, strict=True):
        seen = table_design(states, link[1:], size).toarray()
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
