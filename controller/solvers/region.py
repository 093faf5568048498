"""Branch and bound for a rate objective on the ideal surface: the search and its proof in one.

The level lies a little above the best merit found. Each solve of the dual, at the centre that the
cuts exclude least, gives a setting and a cut. A better setting raises the level, and boxes that
cannot reach the level are dropped. Once none is left, the level is an upper bound.

Work is counted, never timed, so a search repeats exactly. As the work grows the level is raised
further above the best merit, which ends every search with a bound that holds.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Real
from .branch import Relaxed, first_guess
from .cuts import Cut
from .dual import Dual
from .level import LevelCurve
from .level_boxes import LevelBoxes
from .scaled import LEAST_AMPLITUDE, RateScaled

_MAX_BOXES, _MAX_SPLITS = 40_000, 40
_DUAL_TOLERANCE = 1e-5
_WIDENING = 1.5
# A solve that follows a better setting aims above the level, by at most this share of it.
_MOST_AHEAD = 0.25
# The last pass looks only for a better setting, in so many boxes, with so much work.
_POLISH_BOXES, _POLISH_WORK = 400, 60


class Effort(NamedTuple):
    """Each stage is a gap to prove, in bit/s/Hz, and the work after which it is given up.

    Work is counted in solves of the dual. Below 1 bit/s/Hz the gap is a relative one.
    """

    stages: tuple[tuple[float, float], ...]
    polish: bool


class Trial(NamedTuple):
    """The dual's setting for one pair of SINR targets, and the objective's merit of it."""

    sinrs: Real
    relaxed: Relaxed
    merit: float


class _Search:
    """The settings and the cuts so far. A cut holds for any targets, powers and phases."""

    def __init__(self, scaled: RateScaled) -> None:
        self._scaled, self._objective = scaled, scaled.objective
        peaks, bits = scaled.peaks[:2], self._objective.bits_per_unit
        alone = np.vstack([np.diag(peaks**2), np.zeros((2, 2))])
        self.best = float(self._objective.best_merit(alone).max())
        self._top = peaks**2 * [scaled.ul.cap_mw, scaled.dl.cap_mw]
        self.most, self._one_bit = self._merit(self._top), 1 / bits
        floors = self._objective.floors
        self._floors = np.array([floors.sinr_ul, floors.sinr_dl])
        if (self._floors > self._top * (1 + 1e-9)).any():
            self.most = -math.inf
        self.trials: list[Trial] = []
        # The first two cuts say that neither link exceeds its peak.
        self._cuts: Real = np.zeros((len(Cut._fields), 2))
        self._cuts[:2], self._cuts[4] = np.eye(2), peaks * (1 + 1e-12)
        self._cuts /= np.maximum(peaks, LEAST_AMPLITUDE)
        self._start: Real | None = None
        self._solves, self._ahead = 0, 0.0

    def _merit(self, sinrs: Real) -> float:
        return float(self._objective.merit(*self._objective.targets.rate_at(sinrs)))

    def _level(self, gap: float) -> tuple[float, float]:
        """The level that lies `gap` above the best merit, and the share of it for the centres."""
        best = max(self.best, self._merit(self._floors))
        above = gap * min(max(best, 1e-9 * self.most), self._one_bit)
        return best + above, 1 - 0.6 * above / (best + above)

    def solve(self, sinrs: Real, point: Real | None = None) -> None:
        problem = self._scaled.for_targets(*sinrs)
        dual = Dual(problem)
        guess, cold = first_guess(problem, dual.peaks)
        start = cold if self._start is None else self._start
        found = dual.solve_at(guess if point is None else point, start, _DUAL_TOLERANCE)
        y = problem.amplitudes(found.t, found.r)
        merit = float(self._objective.best_merit(np.array(problem.gains(y)) * [*sinrs, 1, 1]))
        relaxed = Relaxed(found.t, found.r, found.multipliers, float(problem.cost(y)), 0.0)
        self.trials.append(Trial(sinrs, relaxed, merit))
        gained = (merit - self.best) / merit if merit > max(self.best, 0) else 0.0
        self._ahead, self.best = min(gained, _MOST_AHEAD), max(self.best, merit)
        self._start = self._start if found.x is None else found.x
        # Margins are compared between cuts, so each is scaled by the size of its terms.
        size = found.cut.lam * dual.peaks[0] + found.cut.mu * dual.peaks[1]
        cut = np.array(found.cut.for_targets(*1 / sinrs))
        cut[[0, 1, 2, 3, 4, 5, 7]] /= size
        self._cuts, self._solves = np.column_stack([cut, self._cuts]), self._solves + 1

    def first_solve(self) -> None:
        self.solve(np.maximum(np.expm1(np.log1p(self._top) / 2), self._floors))

    def _improve(self, boxes: LevelBoxes) -> bool:
        """Solve at the most promising centre, if the cuts leave any."""
        k = int(boxes.margins[1].argmin())
        if boxes.margins[1, k] > 0:
            return False
        sinrs, point = boxes.centre(k)
        if not self._ahead:
            boxes.margins[1, k] = math.inf
        self.solve(np.expm1(np.log1p(sinrs) * (1 + self._ahead)), point)
        boxes.apply(self._cuts[:, :1])
        return True

    def run(self, stages: tuple[tuple[float, float], ...], most_boxes: int | None = None) -> float:
        """An upper bound on the merit. With `most_boxes` the others are dropped, and none holds."""
        (gap, work), *later = stages
        level, nearer = self._level(gap)
        # Until a setting meets the floors, they are all that there is to rule out.
        curve = LevelCurve(self._scaled, level if self.best > -math.inf else -math.inf)
        boxes, before, splits = LevelBoxes(self._scaled, curve), self._solves, 0
        boxes.bound(self._cuts, nearer)
        while len(boxes) and curve.level < self.most:
            spent = self._solves - before + boxes.work > work or not self._scaled.left_s
            if spent or len(boxes) > _MAX_BOXES or splits > _MAX_SPLITS:
                if most_boxes:
                    break
                gap, work = later.pop(0) if later else (gap * _WIDENING, work)
            elif not self._improve(boxes):
                if most_boxes:
                    boxes.keep(boxes.margins.sum(axis=0).argsort(kind="stable")[:most_boxes])
                boxes.split(self._cuts)
                splits += 1
                continue
            elif self.best == -math.inf:
                continue
            level, nearer = self._level(gap)
            # A slight rise would cost a round of bounding, and drop hardly any box.
            if level - curve.level > level * (1 - nearer) / 3:
                curve.raise_to(level)
                if len(boxes):
                    boxes.bound(self._cuts, nearer)
        return min(curve.level, self.most)

    def is_within(self, bound: float, gap: float) -> bool:
        return bound <= self._level(gap)[0]


def explore(scaled: RateScaled, effort: Effort) -> tuple[list[Trial], float]:
    """The settings met, the best first, and a proven upper bound on the objective's merit.

    The settings have `|t|² + |r|² ≤ 1`. Those for one link alone are left to the caller. The bound
    is minus infinity if the floors are proven out of reach.
    """
    search, closest = _Search(scaled), effort.stages[0][0]
    if not scaled.has_channels or search.most <= search.best:
        return [], search.best
    search.first_solve()
    bound = search.run(effort.stages)
    if effort.polish and not search.is_within(bound, 2.5 * closest):
        search.run(((closest, _POLISH_WORK),), _POLISH_BOXES)
    trials = sorted(search.trials, key=lambda trial: -trial.merit)
    return trials, min(max(bound, search.best), search.most)
