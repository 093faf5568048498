"""The SINR pairs at which a rate objective reaches a level, and how cuts rule them out.

One transmitter is at its cap, so the ratio θ = pU/pD fixes both powers. With u = γU/θ and
v = γD θ, a cut (see cuts.py) says that every feasible setting has

    N ≥ √((λ² u − |ξ|²)(si + 1/pD)) + √((μ² v − |ν|²)/pU)

The right side rises with u, v, 1/pU and 1/pD, and is concave in all four together. So its least
value over a stretch of the level curve and a range of θ lies at one of four corners.

Pairs are held as z = ln(1 + SINR), shaped (2, ...).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Real
from .scaled import RateScaled

_GRID = np.linspace(0, 1, 17)[:-1]
# The logarithm of the share of the greatest z that stands for zero.
_OFF = -60.0


def _threshold(holds: Callable[[Real], NDArray[np.bool]], rounds: int) -> Real:
    """The last t in [0, 1) at which `holds`, which maps (..., n) values of t to truth values."""
    last, width = np.zeros(1), 1.0
    for _ in range(rounds):
        count = holds(last + width * _GRID).sum(axis=-1, keepdims=True)
        width /= len(_GRID)
        last = last + width * np.maximum(count - 1, 0)
    return last[..., 0]


class LevelCurve:
    """The least pairs above the floors whose merit reaches `level`, which may only be raised.

    A place on the curve is the direction (w, 1 − w) from a fixed origin. So a higher level moves
    each place outwards, and what was ruled out stays so.
    """

    def __init__(self, scaled: RateScaled, level: float) -> None:
        self._objective, floors = scaled.objective, scaled.objective.floors
        self.floor: Real = np.log1p([floors.sinr_ul, floors.sinr_dl])
        self._top = np.log1p(scaled.peaks[:2] ** 2 * [scaled.ul.cap_mw, scaled.dl.cap_mw])
        self.raise_to(level)
        self._origin = self.least

    def _merit(self, z: Real) -> Real:
        return self._objective.merit(*self._objective.targets.rate_at(np.expm1(z)))

    def raise_to(self, level: float) -> None:
        def misses(t: Real) -> NDArray[np.bool]:
            lowered = np.exp(_OFF * (1 - t) * np.eye(2)[:, :, None])
            return np.asarray(self._merit(self._top[:, None, None] * lowered) < level)

        self.level = level
        # Each link needs this much even if the other has all that it could have alone.
        self.least: Real = np.maximum(
            self._top * np.exp(_OFF * (1 - _threshold(misses, 7))), self.floor
        )
        self.is_point = bool(self._merit(self.least) >= level * (1 - 1e-6))

    def at(self, w: Real) -> Real:
        """The pairs just under the curve at the places `w`."""
        if self.is_point:
            return np.multiply.outer(self.least, np.ones_like(w))
        rays = np.array([w, 1 - w]) * (self._top - self._origin).sum()
        origin = self._origin.reshape(2, *[1] * w.ndim)
        t = _threshold(
            lambda t: self._merit(origin[..., None] + t * rays[..., None]) < self.level, 5
        )
        return np.asarray(origin + t * rays)

    def chords(self, first: Real, last: Real) -> Real:
        """The ends of a chord in ln SINR under each stretch of the curve, shaped (2, 2 ends, n)."""
        low, high = np.expm1(np.minimum(first, last)), np.expm1(np.maximum(first, last))
        corner = np.maximum(low, np.expm1(self.least)[:, None])
        ends = np.expm1(np.stack([first, last], axis=1))
        # Past a width of about 4, `corners` would lower a chord by more than the corner lies.
        by_chord = self._objective.is_convex(low, high) & (high < low * math.exp(4)).all(axis=0)
        return np.log(np.where(by_chord, ends, corner[:, None]))


def corners(scaled: RateScaled, log_sinrs: Real, log_ratios: Real) -> Real:
    """u, v, 1/pU and 1/pD, shaped (4, corners, n), for chords and ranges of ln θ (ends, n).

    No range may hold the ratio of the caps. A straight line in the logarithms sags under the line
    between its ends, by at most a factor exp(width²/8) (Hoeffding's lemma), which is taken off.
    """
    tilt = log_ratios - math.log(scaled.ul.cap_mw / scaled.dl.cap_mw)
    up, down = np.exp(log_sinrs - (log_sinrs[:, :1] - log_sinrs[:, -1:]) ** 2 / 8)[:, :, None]
    logs = np.array([-log_ratios, log_ratios, np.maximum(-tilt, 0), np.maximum(tilt, 0)])
    u, v, per_ul, per_dl = np.exp(logs - (logs[:, :1] - logs[:, -1:]) ** 2 / 8)
    stack = np.broadcast_arrays(
        up * u, down * v, per_ul / scaled.ul.cap_mw, per_dl / scaled.dl.cap_mw
    )
    return np.reshape(stack, (4, -1, tilt.shape[-1]))


def needed_support(cuts: Real, points: Real, si: float, peaks: Real) -> Real:
    """The least N that each set of `corners` needs, shaped (n, cuts). `cuts` is (fields, cuts)."""
    (lam, mu, nu, xi), (u, v, per_ul, per_dl) = cuts[:4], points[..., None]
    # Raising λ or μ until the roots are real at every corner adds at most the peak to N.
    lam_up = np.maximum(lam, xi / np.sqrt(u.min(axis=0)))
    mu_up = np.maximum(mu, nu / np.sqrt(v.min(axis=0)))
    by_ul = np.sqrt(np.maximum(lam_up**2 * u - xi**2, 0) * (si + per_dl))
    by_dl = np.sqrt(np.maximum(mu_up**2 * v - nu**2, 0) * per_ul)
    needed: Real = (by_ul + by_dl).min(axis=0)
    return np.asarray(needed - (lam_up - lam) * peaks[0] - (mu_up - mu) * peaks[1])
