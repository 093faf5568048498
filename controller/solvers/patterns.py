"""Patterns of states: their sums, and the best of all that two lists of halves can form."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...config.arrays import Complex, Ints, Real
from .scaled import Found, Scaled

# Arrays are worked on in pieces of about this many values, which bounds memory and suits caches.
PIECE = 2**16


@dataclass(frozen=True, eq=False)
class Choices:
    """A scaled problem whose units each take one of the states `(t, r)`."""

    scaled: Scaled
    t: Complex
    r: Complex

    @cached_property
    def _sides(self) -> Complex:
        return np.array([self.r, self.t, self.t, self.r])

    @cached_property
    def _earners(self) -> Real:
        parts = [self.t.real, -self.t.imag, self.r.real, -self.r.imag]
        return np.array(parts, np.float32)

    def parts(self, units: Ints, states: Ints) -> Complex:
        """What `units` add to y1 to y4 in `states`, shaped (4, ...)."""
        return self.scaled.h[:, units] * self._sides[:, states]

    def amplitudes(self, states: Ints) -> Complex:
        return self.scaled.amplitudes(self.t[states], self.r[states])

    def found(self, states: Ints) -> Found:
        cost = float(self.scaled.cost(self.amplitudes(states)))
        return Found(self.t[states], self.r[states], cost, states)

    def earnings(self, w: Complex, v: Complex) -> Real:
        """`Re(w t + v r)` for each of the weights and each state, in single precision."""
        weights = np.empty((len(w), 2), np.complex64)
        weights[:, 0], weights[:, 1] = w, v
        return weights.view(np.float32) @ self._earners

    def pieces(self, rows: int) -> list[slice]:
        step = max(4 * PIECE // len(self.t), 1)
        return [slice(k, k + step) for k in range(0, rows, step)]

    def richest(self, prices: Complex) -> Ints:
        """The state that earns each unit most, shaped (..., units) for prices shaped (..., 4)."""
        w, v = self.scaled.weights(prices)
        flat_w, flat_v = w.ravel(), v.ravel()
        best = [self.earnings(flat_w[k], flat_v[k]).argmax(axis=1) for k in self.pieces(w.size)]
        return np.concatenate(best).reshape(w.shape)


def cross(scaled: Scaled, first: Complex, second: Complex) -> tuple[int, int]:
    """The columns of two (4, n) lists whose sum costs least."""
    best, rows = (math.inf, 0, 0), max(PIECE // 8 // second.shape[1], 1)
    for top in range(0, first.shape[1], rows):
        costs = scaled.cost(first[:, top : top + rows, None] + second[:, None, :])
        row, column = divmod(int(costs.argmin()), second.shape[1])
        best = min(best, (float(costs[row, column]), top + row, column))
    return best[1:]


def exhaust(choices: Choices) -> Found:
    """The best of all patterns."""
    units, count = choices.scaled.units, len(choices.t)
    halves = []
    for members in np.array_split(np.arange(units), 2):
        sums = np.zeros((4, 1), complex)
        for unit in members:
            parts = choices.parts(unit[None], np.arange(count))
            sums = (sums[:, :, None] + parts[:, None, :]).reshape(4, -1)
        halves.append(sums)
    row, column = cross(choices.scaled, halves[0] + choices.scaled.d[:, None], halves[1])
    number = row * halves[1].shape[1] + column
    return choices.found(number // count ** np.arange(units)[::-1] % count)
