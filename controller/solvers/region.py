"""Monotonic optimisation of a rate objective over the ideal surface's SINR region.

The region holds every pair below one that it holds, and `relax` decides whether a pair is in it,
with a proof. The pairs proven infeasible leave a staircase (a polyblock) around the region, whose
best vertex bounds the objective. Each step tests one pair under that vertex. For max-min this is a
bisection, and for the sum rate a branch and bound along the boundary.

Pairs are held as z = ln(1 + SINR), shaped (2, ...).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Real
from ..model.powers import sinr_deficit
from ..model.problem import CEILING_MW
from .branch import Relaxed, relax
from .scaled import INFEASIBLE, RateScaled, Scaled

# The level aimed at, as a share of the way from the best merit found up to the bound.
_AIM = 0.4
# The pair tested, as a share of the way from the pairs known to be feasible up to that level.
_STRIDE, _MAX_STRIDES = 0.3, 8
# `relax` needs both targets above zero. This share of the greatest z stands for zero.
_NEARLY_OFF = 1e-6
_RELAX_GAP_DB = 0.004
# Most searches end within so many tests, and need no `_infeasible_along_product`.
_PLAIN_TESTS = 16
_TRADE_BITS, _TRADE_SOLVES = 0.008, 30
_GRID = np.linspace(0, 1, 65)[:-1]


class Effort(NamedTuple):
    """`stops` holds pairs (tests made, gap to the bound in bit/s/Hz); any one ends the search."""

    stops: tuple[tuple[int, float], ...]
    solves: int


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
        self._top = np.log1p(alone * self._caps)[:, None]
        self._excluded = np.empty((2, 0))
        self._least: Real = np.maximum(self._floor, _NEARLY_OFF * self._top)
        self._known = np.vstack([np.diag(alone), np.zeros((2, 2))])
        self.best = float(self._objective.best_merit(self._known).max())
        self.exclude(self._excluded)

    def _merit(self, z: Real) -> Real:
        return self._objective.merit(*self._objective.targets.rate_at(np.expm1(z)))

    def _deficit(self, snr: Real, z: Real) -> Real:
        up, down = np.expm1(np.maximum(z, self._least))
        gains = snr[0] / up + 1e-60, snr[1] / down + 1e-60, snr[2], snr[3]
        return sinr_deficit(gains, self._scaled.ul, self._scaled.dl)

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
        pair = corner
        for _ in range(_MAX_STRIDES):
            deficits = self._deficit(self._known, pair)
            if deficits.min() > 1:
                break
            known = self._reach(self._known[:, deficits.argmin()], corner, top)
            pair = along(corner, known + _STRIDE * (at_level - known))
        return np.asarray(np.maximum(pair, self._least))

    def _reach(self, snr: Real, start: Real, end: Real) -> Real:
        """How far from `start` towards `end` a setting with these gains is feasible."""
        return _threshold(lambda t: self._deficit(snr, start + t * (end - start)) <= 1)

    def exclude(self, z: Real) -> None:
        """Add pairs proven infeasible, shaped (2, n), and work out the staircase's vertices."""
        pairs = np.hstack([self._excluded, z[:, (z <= self._top).all(axis=0)]])
        pairs = pairs[:, np.argsort(pairs[0], kind="stable")]
        lowest = np.minimum.accumulate(np.append(math.inf, pairs[1, :-1]))
        up, down = self._excluded = pairs[:, pairs[1] < lowest]
        vertices = np.array([np.append(up, self._top[0]), np.append(self._top[1], down)])
        self._vertices = vertices[:, ((vertices > self._floor) | (self._floor == 0)).all(axis=0)]

    def include(self, snr: Real) -> float:
        """Note a setting's gains, and return its merit."""
        merit = float(self._objective.best_merit(snr))
        self._known, self.best = np.column_stack([self._known, snr]), max(self.best, merit)
        return merit

    def concede(self, sinrs: Real) -> None:
        """Count a pair as feasible that no test could decide, which keeps the bound true."""
        self.include(np.append(sinrs / self._caps, [0, 0]))


def _infeasible_along_product(problem: Scaled, sinrs: Real, nearest: Relaxed) -> Real:
    """More pairs that are proven infeasible with `sinrs`: those of the same product, on one side.

    Raising one power k times raises its link's SINR k times, and lowers the other's by less. So if
    (γU, γD) is infeasible even with the DL's cap K times higher, so is (k γU, γD / k) for k up to
    K, and likewise for the UL. Where interference dominates, the sum rate is nearly constant along
    this curve, and one test replaces hundreds.
    """
    caps = np.array([problem.ul.cap_mw, problem.dl.cap_mw])
    used = problem.working_powers(problem.amplitudes(nearest.t, nearest.r)) / caps
    slack = np.arange(2) == used.argmin()
    # The curve is followed down to an SINR of 1, below which the sum rate rises away from it.
    trades = 2 ** np.arange(0, np.log2(min(*sinrs[slack], CEILING_MW / caps.max())), _TRADE_BITS)
    if len(trades) > 1 and used.min() < 0.9:
        cap_ul, cap_dl = caps * trades[-1] ** slack
        ul, dl = replace(problem.ul, cap_mw=cap_ul), replace(problem.dl, cap_mw=cap_dl)
        found = relax(
            replace(problem, ul=ul, dl=dl), _RELAX_GAP_DB, _TRADE_SOLVES, enough_mw=INFEASIBLE
        )
        if found.bound_mw == math.inf:
            return np.asarray(np.log1p(sinrs[:, None] * trades ** np.where(slack, -1, 1)[:, None]))
    return np.empty((2, 0))


def explore(scaled: RateScaled, effort: Effort) -> tuple[list[Trial], float]:
    """The settings met, the best first, and a proven upper bound on the objective's merit.

    The settings have `|t|² + |r|² ≤ 1`. Those for one link alone are left to the caller.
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
        problem = scaled.for_targets(*sinrs)
        found = relax(problem, _RELAX_GAP_DB, effort.solves, enough_mw=INFEASIBLE)
        merit = region.include(scaled.snr(scaled.amplitudes(found.t, found.r)))
        trials.append(Trial(sinrs, found, merit))
        if found.bound_mw == math.inf:
            region.exclude(z)
            if len(trials) > _PLAIN_TESTS:
                region.exclude(_infeasible_along_product(problem, sinrs, found))
        elif found.cost >= INFEASIBLE:
            region.concede(sinrs)
        if not scaled.left_s:
            break
    return sorted(trials, key=lambda trial: -trial.merit), region.bound
