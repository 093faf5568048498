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
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Real
from ..model.powers import power_needs, sinr_deficit
from ..model.problem import CEILING_MW
from .branch import Relaxed, relax
from .cuts import Cut
from .scaled import INFEASIBLE, RateScaled

# The level aimed at, as a share of the way from the best merit found up to the bound.
_AIM = 0.4
# The pair tested, as a share of the way from the pairs known to be feasible up to that level.
_STRIDE, _MAX_STRIDES = 0.3, 8
# `relax` needs both targets above zero. This share of the greatest z stands for zero.
_NEARLY_OFF = 1e-6
_RELAX_GAP_DB = 0.004
# Most searches end within so many tests, and need no `_test_curve`.
_PLAIN_TESTS = 16
_TRADE_BITS = 0.008
_MOST_REUSED = 63
# An undecided pair is conceded with a little to spare, so that it is never tested again. Such tests
# use all of their effort, so the search ends after a few, with the bound that it has.
_PAST, _MOST_UNDECIDED = 1 + 1e-4, 6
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
        self.caps = np.array([scaled.ul.cap_mw, scaled.dl.cap_mw])
        floors, alone = self._objective.floors, scaled.peaks[:2] ** 2
        self._floor: Real = np.log1p([[floors.sinr_ul], [floors.sinr_dl]])
        self._top = np.log1p(alone * self.caps)[:, None]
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

    def nearest_powers(self, z: Real) -> Real:
        """The powers at which the best known setting comes nearest to `z`."""
        deficits = self._deficit(self._known, z)
        a, b, c, s = self._known[:, deficits.argmin()]
        up, down = np.expm1(z[:, 0]) / deficits.min() * 0.999
        gains = a / up + 1e-60, b / down + 1e-60, c, s
        return np.array(power_needs(gains, self._scaled.ul, self._scaled.dl))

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
        self.include(np.append(sinrs * _PAST / self.caps, [0, 0]))


class _Tester:
    """Decides SINR pairs. A cut holds for any targets, so each test starts from earlier cuts."""

    def __init__(self, scaled: RateScaled, solves: int) -> None:
        self._scaled, self._solves = scaled, solves
        self._earlier: list[tuple[Real, list[Cut]]] = []

    def __call__(self, sinrs: Real, cap_factors: Real | float = 1.0) -> Relaxed:
        problem = self._scaled.for_targets(*sinrs)
        cap_ul, cap_dl = np.multiply([problem.ul.cap_mw, problem.dl.cap_mw], cap_factors)
        ul, dl = replace(problem.ul, cap_mw=cap_ul), replace(problem.dl, cap_mw=cap_dl)
        up, down = np.log(sinrs).tolist()
        self._earlier.sort(key=lambda test: abs(test[0][0] - up) + abs(test[0][1] - down))
        nearest = islice(chain.from_iterable(cuts for _, cuts in self._earlier), self._reused)
        known = [cut.for_targets(*sinrs) for cut in nearest]
        problem = replace(problem, ul=ul, dl=dl)
        found = relax(problem, _RELAX_GAP_DB, self._solves, INFEASIBLE, known)
        self._earlier.append((np.log(sinrs), [cut.for_targets(*1 / sinrs) for cut in found.cuts]))
        return found

    @property
    def _reused(self) -> int:
        """Three times what the hardest test so far has had to derive."""
        return min(3 * max((len(cuts) for _, cuts in self._earlier), default=0), _MOST_REUSED)


def _test_curve(test: _Tester, sinrs: Real, used: Real, most: float) -> tuple[Relaxed | None, Real]:
    """The pairs with the product of `sinrs`, on one side of it, and any proof that all fail.

    Raising one power k times raises its link's SINR k times, and lowers the other's by less. So if
    (γU, γD) is infeasible even with the DL's cap K times higher, so is (k γU, γD / k) for k up to
    K, and likewise for the UL. Where interference dominates, the sum rate is nearly constant along
    this curve, and one test replaces hundreds.

    `used` holds the shares of the caps that settings near `sinrs` need, and `most` limits K.
    """
    slack = np.arange(2) == used.argmin()
    # The curve is followed down to an SINR of 1, below which the sum rate rises away from it.
    trades = 2 ** np.arange(0, np.log2(min(*sinrs[slack], most)), _TRADE_BITS)
    curve = np.log1p(sinrs[:, None] * trades ** np.where(slack, -1, 1)[:, None])
    if len(trades) < 2 or used.min() > 0.9:
        return None, curve
    found = test(sinrs, trades[-1] ** slack)
    return found if found.bound_mw == math.inf else None, curve


def explore(scaled: RateScaled, effort: Effort) -> tuple[list[Trial], float]:
    """The settings met, the best first, and a proven upper bound on the objective's merit.

    The settings have `|t|² + |r|² ≤ 1`. Those for one link alone are left to the caller.
    """
    region, bits = _Region(scaled), scaled.objective.bits_per_unit
    test, headroom = _Tester(scaled, effort.solves), CEILING_MW / region.caps.max()
    trials: list[Trial] = []
    undecided = 0
    while scaled.has_channels and (bound := region.bound) > region.best:
        # Below 1 bit/s/Hz the gap is a relative one.
        gap = (bound - region.best) * bits / min(bound * bits, 1)
        if any(len(trials) >= tests and gap <= most for tests, most in effort.stops):
            break
        z = region.next_pair()
        sinrs = np.expm1(z[:, 0])
        found, curve = None, z
        if len(trials) >= _PLAIN_TESTS:
            found, curve = _test_curve(
                test, sinrs, region.nearest_powers(z) / region.caps, headroom
            )
        if found is None:
            found, curve = test(sinrs), z
        merit = region.include(scaled.snr(scaled.amplitudes(found.t, found.r)))
        trials.append(Trial(sinrs, found, merit))
        if found.bound_mw == math.inf:
            region.exclude(curve)
        elif found.cost >= INFEASIBLE:
            region.concede(sinrs)
            undecided += 1
        if not scaled.left_s or undecided > _MOST_UNDECIDED:
            break
    return sorted(trials, key=lambda trial: -trial.merit), region.bound
