"""Patterns of states: their amplitudes, and exhaustive search over two lists of half patterns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...config.arrays import Complex, Ints, Real
from .scaled import Found, Scaled

# Arrays are worked on in pieces of about this many values, which bounds memory and suits caches.
PIECE = 2**16
_FEW_STATES = 64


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
    def _rough(self) -> tuple[Complex, Complex]:
        """In single precision: the states as rows (t, r), and the (2 units, 4) that sums them."""
        adder = np.zeros((self.scaled.units, 2, 4), np.complex64)
        adder[:, 0, 1:3], adder[:, 1, ::3] = self.scaled.h[1:3].T, self.scaled.h[::3].T
        return np.column_stack([self.t, self.r]).astype(np.complex64), adder.reshape(-1, 4)

    @cached_property
    def _weigher(self) -> Real:
        """(4, 8, units): from real multipliers to the weights of Re t, Im t, Re r and Im r."""
        h = self._rough[1].reshape(-1, 2, 4).conj()
        parts = np.stack([h, -1j * h], axis=2).view(np.float32).reshape(-1, 4, 8)
        return np.ascontiguousarray(parts.transpose(1, 2, 0))

    def parts(self, units: Ints, states: Ints) -> Complex:
        """What `units` add to y1 to y4 in `states`, shaped (4, ...)."""
        return self.scaled.h[:, units] * self._sides[:, states]

    def amplitudes(self, states: Ints) -> Complex:
        return self.scaled.amplitudes(self.t[states], self.r[states])

    def found(self, states: Ints) -> Found:
        cost = float(self.scaled.cost(self.amplitudes(states)))
        return Found(self.t[states], self.r[states], cost, states)

    def scores(self, multipliers: Complex) -> Iterator[Real]:
        """Each state's score, its term of the Lagrangian, per unit and row of (n, 4) multipliers.

        The (n · units, states) result comes a few rows at a time, in single precision.
        """
        weights = (multipliers.astype(np.complex64).view(np.float32) @ self._weigher).reshape(4, -1)
        states = self._rough[0].view(np.float32)
        step = max(PIECE // len(states), 1)
        for top in range(0, weights.shape[1], step):
            piece = weights[:, top : top + step]
            yield (states @ piece).T if len(states) <= _FEW_STATES else piece.T @ states.T

    def top_states(self, multipliers: Complex) -> Ints:
        """Each unit's state of highest score, for each row of (n, 4) multipliers."""
        best = [_argmax_rows(piece) for piece in self.scores(multipliers)]
        return np.concatenate(best).reshape(len(multipliers), -1)

    def top_amplitudes(self, multipliers: Complex) -> Complex:
        """y1 to y4 (4, n) of the top-scoring patterns, to single precision."""
        states, adder = self._rough
        pairs, step = states.view(np.complex128).ravel(), max(PIECE // 8 // self.scaled.units, 1)
        sums = [
            pairs.take(self.top_states(multipliers[top : top + step])).view(np.complex64) @ adder
            for top in range(0, len(multipliers), step)
        ]
        return np.concatenate(sums).T + self.scaled.d[:, None]


def _argmax_rows(scores: Real) -> Ints:
    """`argmax(axis=1)`, which NumPy is several times slower at when the rows are short."""
    if scores.shape[1] > _FEW_STATES:
        return np.asarray(scores.argmax(axis=1))
    columns = scores.T
    index = np.arange(len(columns), dtype=np.uint8)[:, None]
    return np.asarray(((columns == columns.max(axis=0)).view(np.uint8) * index).max(axis=0))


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
