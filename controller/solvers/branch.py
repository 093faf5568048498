"""Branch and bound over (log θ, φt, φr): the search and its proof in one.

Each solve of the dual gives a setting and a cut. The next is at the box whose centre has the least
lower bound. Boxes that cannot beat the best setting are pruned, and the rest are split once no
centre can beat it.
A side with no direct path has no phase to search.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Real
from .cuts import Cut, box_bounds
from .dual import Dual, DualSolution
from .scaled import INFEASIBLE, Scaled

_MAX_BOXES = 4096
_MAX_SPLITS = 40
# Of a cut and a box. A box that one batch of cuts proves infeasible is spared the rest.
_PAIRS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The best setting with `|t|² + |r|² ≤ 1`, and a total power that no setting can go below."""

    t: Complex
    r: Complex
    multipliers: Complex
    cost: float
    bound_mw: float


def _fixed_ratio(scaled: Scaled, wanted: int, unwanted: int) -> float:
    """|y_unwanted / y_wanted|² if no setting can change it, else zero."""
    a, b = (np.append(scaled.h[k], scaled.d[k]) for k in (wanted, unwanted))
    ratio = np.vdot(a, b) / np.vdot(a, a)
    return float(abs(ratio) ** 2) if (abs(b - ratio * a) <= 1e-13 * abs(b)).all() else 0.0


def _ratio_range(scaled: Scaled, peaks: tuple[float, float], best: float) -> tuple[float, float]:
    """The range of θ outside which no feasible setting needs less than `best`."""
    least_dl = max(scaled.dl.floor_mw, peaks[1] ** -2)
    least_ul = max(scaled.ul.floor_mw, (1 + scaled.si * least_dl) / peaks[0] ** 2)
    low = max(least_ul / min(scaled.dl.cap_mw, best), scaled.si / peaks[0] ** 2)
    high = min(scaled.ul.cap_mw, best) / least_dl
    if best < INFEASIBLE:
        return low, high
    # No cut can rule out the far ratios of parallel channels, which this does at once.
    low = max(low, scaled.si / peaks[0] ** 2 + _fixed_ratio(scaled, 0, 3))
    interference = _fixed_ratio(scaled, 1, 2)
    return low, min(high, 1 / interference) if interference else high


def first_guess(scaled: Scaled, peaks: tuple[float, float]) -> tuple[Real, Real]:
    """The point and the unknowns that are best if all units split alike and nothing interferes."""
    alone_ul, alone_dl = peaks[0] ** -2, peaks[1] ** -2
    shared = scaled.si * alone_ul * alone_dl
    to_r, to_t = math.sqrt(alone_ul + shared), math.sqrt(alone_dl + shared)
    p_dl = alone_dl * (to_r + to_t) / to_t
    p_ul = alone_ul * (to_r + to_t) / to_r * (1 + scaled.si * p_dl)
    p_ul = min(max(p_ul, scaled.ul.floor_mw), scaled.ul.cap_mw)
    p_dl = min(max(p_dl, scaled.dl.floor_mw), scaled.dl.cap_mw)
    point = [math.log(p_ul / p_dl), -cmath.phase(scaled.d[1]), -cmath.phase(scaled.d[0])]
    return np.array(point), np.array([math.sqrt(to_r), math.sqrt(to_t), 0, 0, 0, 0, 0])


class _Boxes:
    """The boxes not yet pruned, all of one size, and the cuts that bound them."""

    def __init__(self, dual: Dual, low: float, high: float, cut: Cut) -> None:
        self._dual, self.cuts = dual, [cut]
        turning = [bool(dual.scaled.d[1:3].any()), bool(dual.scaled.d[::3].any())]
        self.centres: Real = np.array([[math.log(low * high) / 2], [0.0], [0.0]])
        self._half: Real = np.array([math.log(high / low) / 2, *(math.pi * k for k in turning)])
        self.dropped_mw = math.inf
        for axis in np.flatnonzero(turning):
            self._divide(int(axis) + 1, 6)
        self._divide(0, 24 if any(turning) else 128)
        self.lower, self.at_centre = self._bounds(self.centres, self._half)

    def _divide(self, axis: int, parts: int) -> None:
        boxes = self.centres.shape[1]
        self._half[axis] /= parts
        self.centres = self.centres.repeat(parts, axis=1)
        self.centres[axis].reshape(boxes, parts)[:] += (
            np.arange(1 - parts, parts, 2) * (self._half[axis])
        )

    def _bounds(self, centres: Real, half: Real, since: int = 0) -> Real:
        scaled, peaks = self._dual.scaled, self._dual.peaks
        if (len(self.cuts) - since) * centres.shape[1] <= _PAIRS_AT_ONCE:
            return np.array(box_bounds(scaled, peaks, self.cuts[since:], centres, half))
        bounds, live = np.zeros((2, centres.shape[1])), np.arange(centres.shape[1])
        while since < len(self.cuts) and len(live):
            batch = self.cuts[since : since + max(_PAIRS_AT_ONCE // len(live), 4)]
            more = box_bounds(scaled, peaks, batch, centres[:, live], half)
            bounds[:, live] = np.maximum(bounds[:, live], more)
            since, live = since + len(batch), live[more[0] < math.inf]
        return bounds

    def add(self, cut: Cut) -> None:
        self.cuts.append(cut)
        lower, at_centre = self._bounds(self.centres, self._half, len(self.cuts) - 1)
        self.lower, self.at_centre = (
            np.maximum(self.lower, lower),
            np.maximum(self.at_centre, at_centre),
        )

    def keep_below(self, level_mw: float) -> bool:
        """Drop the boxes that cannot go below `level_mw`, and say whether any is left."""
        live = self.lower < level_mw
        if live.sum() > _MAX_BOXES:
            live[np.argsort(self.lower)[_MAX_BOXES:]] = False
        self.dropped_mw = float(self.lower[~live].min(initial=self.dropped_mw))
        self.centres, self.lower = self.centres[:, live], self.lower[live]
        self.at_centre = self.at_centre[live]
        return bool(len(self.lower))

    def split(self, level_mw: float) -> None:
        """Split along the axis whose width costs the bounds most."""
        axes = np.flatnonzero(self._half)
        axis, parts = 0, 8
        if len(axes) > 1 or not self._half[0]:
            sample = self.centres[:, :: len(self.lower) // 32 + 1]
            narrowed = (self._bounds(sample, self._half * (np.arange(3) != k))[0] for k in axes)
            gains = [np.log(np.clip(b, 1e-300, level_mw)).sum() for b in narrowed]
            widest = int(np.argmax(self._half))
            axis = int(axes[np.argmax(gains)]) if len(set(gains)) > 1 else widest
            parts = 3
        self._divide(axis, parts)
        self.lower, self.at_centre = self._bounds(self.centres, self._half)


def relax(scaled: Scaled, gap_db: float, max_solves: int, enough_mw: float = 0.0) -> Relaxed:
    """Search until the proof is within `gap_db`, or a setting costs less than `enough_mw`.

    Both links must have a channel.
    """
    gap = 1 - 10 ** (-gap_db / 10)
    dual = Dual(scaled)
    point, cold = first_guess(scaled, dual.peaks)

    def solve_at(point: Real, start: Real | None, tolerance: float) -> tuple[float, DualSolution]:
        found = dual.solve_at(point, cold if start is None else start, tolerance)
        return float(scaled.cost(scaled.amplitudes(found.t, found.r))), found

    cost, best = solve_at(point, None, gap / 3)
    low, high = _ratio_range(scaled, dual.peaks, cost)
    if cost < enough_mw:
        return Relaxed(best.t, best.r, best.multipliers, cost, 0.0)
    if low > high:
        return Relaxed(
            best.t, best.r, best.multipliers, cost, cost if cost < INFEASIBLE else math.inf
        )
    boxes, solves, splits = _Boxes(dual, low, high, best.cut), 1, 0
    while (
        boxes.keep_below(min(cost, INFEASIBLE) * (1 - gap)) and cost >= enough_mw and scaled.left_s
    ):
        k = int(boxes.at_centre.argmin())
        if boxes.at_centre[k] < min(cost, INFEASIBLE) * (1 - gap / 2) and solves < max_solves:
            # The settings within the caps may be very few, and an inaccurate solve would miss them.
            tolerance = gap / 3 if cost < INFEASIBLE else gap / 1000
            found_cost, found = solve_at(boxes.centres[:, k], best.x, tolerance)
            if found_cost < cost:
                cost, best = found_cost, found
            boxes.at_centre[k] = math.inf
            boxes.add(found.cut)
            solves += 1
        elif splits < _MAX_SPLITS and solves < max_solves:
            boxes.split(min(cost, INFEASIBLE))
            splits += 1
        else:
            break
    bound = float(boxes.lower.min(initial=boxes.dropped_mw))
    bound = min(bound, cost) if min(bound, cost) < INFEASIBLE * (1 - gap) else math.inf
    return Relaxed(best.t, best.r, best.multipliers, cost, bound)
