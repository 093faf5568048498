"""The boxes of (place on the level curve, ln θ, φt, φr) that no cut has yet ruled out.

A cut's margin is a sum of three terms: one of the place and θ, and one of each phase. The boxes are
all of one size, so each term is tabulated once for the many boxes that share it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Ints, Real
from .level import LevelCurve, corners, needed_support
from .scaled import RateScaled

_FIRST_PLACES, _FIRST_RATIOS, _FIRST_PHASES = 8, 16, 6
_SAMPLE = 24
# Fewer boxes than this cost less to bound than a round of splitting costs.
_FEW = 1500
_PAIRS_AT_ONCE = 2**16
# Work is counted in solves of the dual. One takes about as long as so many of these.
_PAIRS_PER_WORK, _CORNERS_PER_WORK, _WORK_PER_ROUND = 80_000, 30_000, 1.5


class _Tables(NamedTuple):
    """The distinct terms of some boxes, and each box's `rows` in them."""

    corners: Real
    centres: Real
    phases: tuple[Real, Real]
    rows: Ints


class LevelBoxes:
    """`margins` holds the best cut's margin over each box, and at its centre; above 0 excludes.

    Centres are taken at a share `nearer` of the level, so that the cuts have something to spare.
    """

    def __init__(self, scaled: RateScaled, curve: LevelCurve) -> None:
        self._scaled, self._curve, self._peaks = scaled, curve, scaled.peaks
        ul, dl = scaled.ul, scaled.dl
        least = np.maximum(np.expm1(curve.least) / self._peaks[:2] ** 2, [ul.floor_mw, dl.floor_mw])
        at_caps = math.log(ul.cap_mw / dl.cap_mw)
        below, above = np.maximum(np.log([ul.cap_mw, dl.cap_mw] / least), 0).tolist()
        self._ratios = at_caps - below, at_caps + above
        step = max(below + above, 1e-9) / _FIRST_RATIOS
        turning = np.array([scaled.d[1:3].any(), scaled.d[::3].any()])
        places = 1 if curve.is_point else _FIRST_PLACES
        self._start = np.array([0, at_caps, 0, 0])
        self._width = np.array([1 / places, step, *(turning * math.tau / _FIRST_PHASES)])
        axes = np.meshgrid(
            np.arange(places),
            np.arange(-math.ceil(below / step), max(math.ceil(above / step), 1)),
            *(np.arange(_FIRST_PHASES if turns else 1) for turns in turning),
        )
        self._index: Ints = np.reshape(axes, (4, -1))
        self.margins: Real = np.full((2, len(self)), -np.inf)
        self.work, self._nearer = 0.0, 1.0

    def __len__(self) -> int:
        return int(self._index.shape[1])

    def _edges(self, axis: int, index: Ints) -> Real:
        """The low edges, the high edges and the centres."""
        edges = self._start[axis] + self._width[axis] * np.array([index, index + 1])
        low, high = np.clip(edges, *self._ratios) if axis == 1 else edges
        return np.array([low, high, (low + high) / 2])

    def _tabulate(self) -> None:
        index = self._index
        (places, place), (_, ratio), (turns_t, row_t), (turns_r, row_r) = (
            np.unique(along, return_inverse=True) for along in index
        )
        _, first, row = np.unique(place * len(self) + ratio, return_index=True, return_inverse=True)
        z, place = self._curve.at(self._edges(0, places)), place[first]
        self._chords = self._curve.chords(z[:, 0], z[:, 1])[:, :, place]
        self._middles, self._log_ratios = z[:, 2, place], self._edges(1, index[1, first])
        self._aims = np.expm1(np.maximum(self._middles * self._nearer, self._curve.floor[:, None]))
        self._tables = _Tables(
            corners(self._scaled, self._chords, self._log_ratios[:2]),
            corners(self._scaled, np.log(self._aims)[:, None], self._log_ratios[2:]),
            (self._edges(2, turns_t)[2], self._edges(3, turns_r)[2]),
            np.array([row, row_t, row_r]),
        )
        self.work += _WORK_PER_ROUND + len(self) / 5000

    def _margins(
        self, cuts: Real, points: Real, phases: tuple[Real, Real], rows: Ints, half: Real
    ) -> Real:
        needed = needed_support(cuts, points, self._scaled.si, self._peaks) - cuts[4]
        margins = needed[rows[0]]
        for side, (size, best) in enumerate((cuts[5:7], cuts[7:9])):
            if size.any():
                away = abs((phases[side][:, None] - best + math.pi) % math.tau - math.pi)
                margins -= (size * np.cos(np.maximum(away - half[side], 0)))[rows[side + 1]]
        self.work += (
            margins.size / _PAIRS_PER_WORK + needed.size * len(points[0]) / _CORNERS_PER_WORK
        )
        return np.asarray(margins.max(axis=1))

    def keep(self, live: Ints) -> None:
        self._index, self.margins = self._index[:, live], self.margins[:, live]
        self._tables = self._tables._replace(rows=self._tables.rows[:, live])

    def apply(self, cuts: Real) -> None:
        """Drop the boxes that these cuts, shaped (fields, cuts), rule out."""
        edges, centres, phases, _ = self._tables
        for kind, (points, half) in enumerate(
            ((edges, self._width[2:] / 2), (centres, np.zeros(2)))
        ):
            done = 0
            while done < cuts.shape[1] and len(self):
                batch = cuts[:, done : done + max(_PAIRS_AT_ONCE // len(self), 16)]
                margins = self._margins(batch, points, phases, self._tables.rows, half)
                self.margins[kind] = np.maximum(self.margins[kind], margins)
                if points is edges:
                    self.keep(np.flatnonzero(self.margins[0] <= 0))
                done += batch.shape[1]

    def bound(self, cuts: Real, nearer: float) -> None:
        """Start the margins afresh, after the level or the boxes have changed."""
        self._nearer = nearer
        self._tabulate()
        self.margins = np.full((2, len(self)), -np.inf)
        self.apply(cuts)

    def centre(self, k: int) -> tuple[Real, Real]:
        """The SINR targets at the centre of box `k`, and its (ln θ, φt, φr)."""
        (row, row_t, row_r), (turns_t, turns_r) = self._tables.rows[:, k], self._tables.phases
        point = self._log_ratios[2, row], turns_t[row_t], turns_r[row_r]
        return self._aims[:, row], np.array(point)

    def _losses(self, cuts: Real) -> Real:
        """How much of the margin each axis's width costs, on a sample of the boxes."""
        row, row_t, row_r = self._tables.rows[:, :: len(self) // _SAMPLE + 1]
        phases = self._tables.phases[0][row_t], self._tables.phases[1][row_r]
        middles = np.log(np.expm1(self._middles[:, None, row]))
        ratios, rows = self._log_ratios[:, row], np.tile(np.arange(len(row)), (3, 1))
        centres = corners(self._scaled, middles, ratios[2:])
        variants = (
            (centres, np.zeros(2)),
            (corners(self._scaled, self._chords[:, :, row], ratios[2:]), np.zeros(2)),
            (corners(self._scaled, middles, ratios[:2]), np.zeros(2)),
            *((centres, half) for half in np.diag(self._width[2:] / 2)),
        )
        margins = np.array([self._margins(cuts, at, phases, rows, half) for at, half in variants])
        lost = np.maximum(margins[0] - margins[1:], 0)
        return np.asarray((lost / (lost.sum(axis=0) + 1e-300)).mean(axis=1))

    def split(self, cuts: Real) -> None:
        """Halve the axes that cost most: the worst always, and others while the boxes are few."""
        losses = self._losses(cuts)
        if not losses.any():
            losses = self._width * [not self._curve.is_point, 1, 1, 1]
        enough = losses.max() / 6
        for _ in range(6):
            axis = int(losses.argmax())
            self._index = self._index.repeat(2, axis=1)
            self._index[axis] = 2 * self._index[axis] + np.arange(len(self)) % 2
            self._width[axis] /= 2
            losses[axis] /= 3
            if len(self) > _FEW or losses.max() < enough:
                break
        self.bound(cuts, self._nearer)
