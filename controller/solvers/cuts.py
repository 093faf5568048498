"""Cuts: the inequalities that prove a lower bound. docs/solvers.md derives them.

Rotate the two sides by phases φt and φr so that y2 and y1 are real. For Lagrange multipliers
(λ, μ, ν, ξ), let N, the support function, be the maximum of Re(λ y1 + μ y2 + ν y3 + ξ y4) over all
settings. Then every setting that is feasible at the power ratio θ = pU/pD has

    N ≥ √(λ²/θ − |ξ|²) √(si + 1/pD) + √(μ² − |ν|²/θ) √(1/pD)

A point of the search is (log θ, φt, φr), and the search divides them into boxes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...config.arrays import Real
from .scaled import Scaled


class Cut(NamedTuple):
    """The moduli of the multipliers, and the surface's and the direct paths' parts of N.

    The direct paths of the transmit side add `direct_t · cos(φt − best_t)`; likewise `_r`.
    """

    lam: float
    mu: float
    nu: float
    xi: float
    support: float
    direct_t: float
    best_t: float
    direct_r: float
    best_r: float

    def for_targets(self, ul: float, dl: float) -> "Cut":
        """The same cut, with the SINR targets multiplied by `ul` and `dl`."""
        return self._replace(lam=self.lam * math.sqrt(ul), mu=self.mu * math.sqrt(dl))


# The rows of the stacks below: a box's low edge in θ, its high edge, and its centre.
_SIDE = np.array([-1.0, 1.0, 0.0])[:, None, None]
_EDGE = abs(_SIDE)


def box_bounds(
    scaled: Scaled, peaks: tuple[float, float], cuts: Sequence[Cut], centres: Real, half: Real
) -> tuple[Real, Real]:
    """The least total power in each box, and at its centre; infinite where infeasible.

    `centres` is (3, boxes), `half` holds the boxes' half widths, and `peaks` bound |y1| and |y2|.
    """
    lam, mu, nu, xi, support, *direct = np.array(cuts).T[:, :, None]
    for side in (1, 2):
        size, best = direct[2 * side - 2 : 2 * side]
        if size.any():
            away = abs((centres[side] - best + math.pi) % math.tau - math.pi)
            support = support + size * np.cos(np.maximum(away - _EDGE * half[side], 0))
    root = np.exp((centres[0] + _SIDE * half[0]) / 2)
    # Raising λ or μ until the roots are real throughout the box adds at most the peak to N.
    lam_up, mu_up = np.maximum(lam, xi * root[[1, 1, 2]]), np.maximum(mu, nu / root[[0, 0, 2]])
    support = support + (lam_up - lam) * peaks[0] + (mu_up - mu) * peaks[1]
    # Times √θ, the right side is concave in θ along any line of fixed total or fixed cap. So the
    # edges bound the box once the left side's √θ is replaced by its tangent.
    support = np.maximum(support, support * np.cosh(_EDGE * (half[0] / 2)))
    a2 = np.maximum((lam_up / root) ** 2 - xi**2, 0)
    b2 = np.maximum(mu_up**2 - (nu / root) ** 2, 0)
    support = np.maximum(support, 0)
    spare = np.maximum(support**2 - a2 * scaled.si, 0)
    slope = support * np.sqrt(b2) + np.sqrt(a2 * (spare + scaled.si * b2))
    theta = root**2
    with np.errstate(over="ignore"):
        p_dl = np.divide(slope, spare, out=np.full(spare.shape, np.inf), where=spare > 0) ** 2
        total = p_dl * (1 + theta)
        over_ul, over_dl = p_dl * theta > scaled.ul.cap_mw, p_dl > scaled.dl.cap_mw
    box = np.minimum(total[0], total[1])
    box[(over_ul[0] & over_ul[1]) | (over_dl[0] & over_dl[1])] = np.inf
    centre = np.where(over_ul[2] | over_dl[2], np.inf, total[2])
    bounds = np.array([box.max(axis=0), centre.max(axis=0)])
    if scaled.ul.floor_mw or scaled.dl.floor_mw:
        by_ul = scaled.ul.floor_mw * (1 + 1 / theta[1:, 0])
        bounds = np.maximum(bounds, np.maximum(by_ul, scaled.dl.floor_mw * (1 + theta[::2, 0])))
    return bounds[0], bounds[1]
