"""Monotonic optimisation of a rate objective over the ideal surface's SINR region.

The region holds every pair below one that it holds, and `relax` decides whether a pair is in it,
with a proof. The pairs proven infeasible leave a staircase (a polyblock) around the region, whose
best vertex bounds the objective. Each step tests one pair under that vertex. For max-min this is a
bisection, and for the sum rate a branch and bound along the boundary.

Pairs are held as z = ln(1 + SINR), shaped (2, ...).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Real
from ..model.powers import sinr_deficit
from .branch import Relaxed, relax
from .scaled import MISS, RateScaled

# The level aimed at, as a share of the way from the best merit found up to the bound.
_AIM = 0.4
# The pair tested, as a share of the way from the pairs known to be feasible up to that level.
_STRIDE = 0.3
# `relax` needs both targets above zero. This share of the greatest z stands for zero.
_NEARLY_OFF = 1e-6
_RELAX_GAP_DB = 0.004
_GRID = np.linspace(0, 1, 65)[:-1]


class Effort(NamedTuple):
    """`stops` holds pairs (tests made, gap to the bound in bit/s/Hz); any one ends the search."""

    stops: tuple[tuple[int, float], ...]
    probes: int


class Trial(NamedTuple):
    """What `relax` found for one pair of SINR targets, and the objective's merit of it."""

    sinrs: Real
    relaxed: Relaxed
    merit: float


def _threshold(holds: Callable[[Real], NDArray[np.bool]]) -> Real:
    """The last t in [0, 1) at which `holds`, which maps (..., n) values of t to truth values."""
    last, width = np.zeros(1), 1.0
    for _ in range(3):
        count = holds(last + width * _GRID).sum(axis=-1, keepdims=True)
        width /= len(_GRID)
        last = last + width * np.maximum(count - 1, 0)
    return last


class _Region:
    """The staircase outside the region, and the gains of the settings known inside it."""

    def __init__(self, scaled: RateScaled) -> None:
        self._scaled, self._objective = scaled, scaled.objective
        self._caps = np.array([scaled.ul.cap_mw, scaled.dl.cap_mw])
        floors, alone = self._objective.floors, scaled.peaks[:2] ** 2
        self._floor: Real = np.log1p([[floors.sinr_ul], [floors.sinr_dl]])
        self._vertices = np.log1p(alone * self._caps)[:, None]
        self._least: Real = np.maximum(self._floor, _NEARLY_OFF * self._vertices)
        self._known = np.vstack([np.diag(alone), np.zeros((2, 2))])
        self.best = float(self._objective.best_merit(self._known).max())
        self._drop_below_floors()

    def _merit(self, z: Real) -> Real:
        return self._objective.merit(*self._objective.targets.rate_at(np.expm1(z)))

    def _deficit(self, snr: Real, z: Real) -> Real:
        up, down = np.expm1(np.maximum(z, self._least))
        gains = snr[0] / up + 1e-60, snr[1] / down + 1e-60, snr[2], snr[3]
        return sinr_deficit(gains, self._scaled.ul, self._scaled.dl)

    def _drop_below_floors(self) -> None:
        above = (self._vertices > self._floor) | (self._floor == 0)
        self._vertices = self._vertices[:, above.all(axis=0)]

    @property
    def bound(self) -> float:
        """Minus infinity if the floors are proven out of reach."""
        return float(self._merit(self._vertices).max(initial=self.best))

    def next_pair(self) -> Real:
        """The pair whose test should narrow the gap most, shaped (2, 1)."""
        if self.best == -math.inf:
            return self._least
        merits = self._merit(self._vertices)
        top: Real = self._vertices[:, merits.argmax(), None]
        level = self.best + _AIM * (merits.max() - self.best)

        def along(start: Real, t: Real) -> Real:
            return start + t * (top - start)

        def misses_level(t: Real) -> NDArray[np.bool]:
            one_lowered = np.where(np.eye(2)[:, :, None], along(self._floor, t), top[:, None])
            return np.asarray(self._merit(one_lowered) < level)

        # Every pair under `top` that reaches the level lies above this corner.
        corner = along(self._floor, _threshold(misses_level))
        at_level = _threshold(lambda t: self._merit(along(corner, t)) < level)
        nearest = self._known[:, self._deficit(self._known, along(corner, at_level)).argmin()]
        known = _threshold(lambda t: self._deficit(nearest, along(corner, t)) <= 1)
        t = known + _STRIDE * (at_level - known) if known else known
        return np.asarray(np.maximum(along(corner, t), self._least))

    def exclude(self, z: Real) -> None:
        above = (self._vertices >= z).all(axis=0)
        if above.any():
            top = self._vertices[:, above].max(axis=1, keepdims=True)
            self._vertices = np.hstack([self._vertices[:, ~above], np.where(np.eye(2), z, top)])
            self._drop_below_floors()

    def include(self, snr: Real) -> float:
        """Note a setting's gains, and return its merit."""
        merit = float(self._objective.best_merit(snr))
        self._known, self.best = np.column_stack([self._known, snr]), max(self.best, merit)
        return merit

    def concede(self, sinrs: Real) -> None:
        """Count a pair as feasible that no test could decide, which keeps the bound true."""
        self.include(np.append(sinrs / self._caps, [0, 0]))


def explore(scaled: RateScaled, effort: Effort) -> tuple[list[Trial], float]:
    """The settings met, the best first, and a proven upper bound on the objective's merit.

    The settings have `|t|² + |r|² ≤ 1`. Those that serve one link alone are left to the caller.
    """
    region, bits = _Region(scaled), scaled.objective.bits_per_unit
    trials: list[Trial] = []
    while scaled.has_channels and (bound := region.bound) > region.best:
        # Below 1 bit/s/Hz the gap is a relative one.
        gap = (bound - region.best) * bits / min(bound * bits, 1)
        if any(len(trials) >= tests and gap <= most for tests, most in effort.stops):
            break
        z = region.next_pair()
        sinrs = np.expm1(z[:, 0])
        found = relax(scaled.for_targets(*sinrs), _RELAX_GAP_DB, effort.probes, enough_mw=MISS)
        merit = region.include(scaled.snr(scaled.amplitudes(found.t, found.r)))
        trials.append(Trial(sinrs, found, merit))
        if found.bound_mw == math.inf:
            region.exclude(z)
        elif found.cost >= MISS:
            region.concede(sinrs)
        if not scaled.left_s:
            break
    return sorted(trials, key=lambda trial: -trial.merit), region.bound
