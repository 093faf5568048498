"""Local search on the true cost, among the changes that lower the Lagrangian least."""

from functools import cache

import numpy as np

from ...config.arrays import Complex, Ints, Real
from .multipliers import sensitivities
from .patterns import PIECE, Choices, cross
from .scaled import Found

_MOVES = 512
_MAX_STEPS = 48
_MAX_ROUNDS = 4
_CROSS_IN_FULL = 128


@cache
def _cheap_pairs(length: int, keep: int) -> tuple[Ints, Ints]:
    """The index pairs into two sorted lists that can be among the `keep` least sums."""
    counts = np.minimum(keep // np.arange(1, length + 1), length)
    first = np.repeat(np.arange(length), counts)
    return first, np.arange(len(first)) - (counts.cumsum() - counts)[first]


def _cheapest_subsets(score_loss: Real, keep: int) -> Ints:
    """For each half of the rows of `score_loss`, the `keep` cheapest ways to pick one column a row.

    Rows are sorted and a power of two in number. Lists are merged in pairs up a tree, and the
    result is shaped (2, ways, rows / 2).
    """
    trail = []
    while len(score_loss) > 2:
        size = max(int(keep * (4 / len(score_loss)) ** 0.75), 8)
        first, second = _cheap_pairs(score_loss.shape[1], size)
        sums = score_loss[::2, first] + score_loss[1::2, second]
        order = sums.argsort(axis=1)[:, :size]
        score_loss = sums[np.arange(len(sums))[:, None], order]
        trail.append((first[order], second[order]))
    picks = np.tile(np.arange(min(keep, score_loss.shape[1])), (2, 1))
    for first, second in reversed(trail):
        rows = np.arange(len(picks))[:, None]
        picks = np.stack([first[rows, picks], second[rows, picks]], axis=1)
        picks = picks.reshape(-1, picks.shape[2])
    return picks.reshape(2, len(picks) // 2, -1).transpose(0, 2, 1)


class Neighbourhood:
    """Each unit's few states of highest score, at one set of multipliers."""

    def __init__(self, choices: Choices, multipliers: Complex, predicted_y: Complex) -> None:
        self._choices, self._multipliers, self._predicted_y = choices, multipliers, predicted_y
        self._w, self._v = choices.scaled.weights(multipliers)
        units, count = choices.scaled.units, len(choices.t)
        depth = min(count, max(8, _MOVES // units))
        ranked = []
        for scores in choices.scores(multipliers[None]):
            loss = -scores
            rows = np.arange(len(loss))[:, None]
            top = np.argpartition(loss, depth - 1)[:, :depth] if count > 2 * depth else None
            order = (loss if top is None else loss[rows, top]).argsort(axis=1)[:, :depth]
            ranked.append(order if top is None else top[rows, order])
        self._options = np.concatenate(ranked)
        self.top_states = self._options[:, 0]
        self._scores = self._score(self._options)
        score_loss = (self._scores[:, :1] - self._scores)[:, 1:].ravel()
        cheap = np.argpartition(score_loss, min(_MOVES, len(score_loss)) - 1)[:_MOVES]
        changed = cheap // (depth - 1)
        restored = np.flatnonzero(np.bincount(changed))
        self._units = np.append(changed, restored)
        self._states = np.append(self._options[:, 1:].ravel()[cheap], self.top_states[restored])
        self._parts = choices.parts(self._units, self._states)

    def _score(self, states: Ints) -> Real:
        t, r = self._choices.t[states], self._choices.r[states]
        return (self._w[:, None] * t + self._v[:, None] * r).real

    def polish(self, keep: int, rng: np.random.Generator) -> Found:
        """From the top-scoring pattern, make joint and single changes in turn."""
        best = self._choices.found(self.descend(self.recombine(self.top_states, keep, rng)))
        for _ in range(_MAX_ROUNDS if keep > _CROSS_IN_FULL else 0):
            assert best.states is not None
            found = self._choices.found(self.descend(self.recombine(best.states, keep, rng)))
            if found.cost >= best.cost * (1 - 1e-4):
                break
            best = found
        return best

    def descend(self, states: Ints) -> Ints:
        """Change one unit at a time while that lowers the cost."""
        choices, states = self._choices, states.copy()
        y = choices.amplitudes(states)
        cost = float(choices.scaled.cost(y))
        shifts = self._parts - choices.parts(self._units, states[self._units])
        for _ in range(_MAX_STEPS):
            costs = choices.scaled.cost(y[:, None] + shifts)
            k = int(costs.argmin())
            if costs[k] >= cost * (1 - 1e-5):
                break
            states[self._units[k]], cost, y = self._states[k], costs[k], y + shifts[:, k]
            shifts[:, self._units == self._units[k]] -= shifts[:, k, None].copy()
        return states

    def recombine(self, states: Ints, keep: int, rng: np.random.Generator) -> Ints:
        """The best of `keep`² joint changes to the units that are cheapest to change.

        A deep null takes many changes at once, each of which alone would fill it.
        """
        choices = self._choices
        score_loss = abs(self._scores - self._score(states[:, None]))
        score_loss[self._options == states[:, None]] = np.inf
        score_loss *= rng.uniform(0.8, 1.25, score_loss.shape)
        rows = min(32 if keep <= _CROSS_IN_FULL else 64, 2 ** (len(states) - 1).bit_length())
        core = rng.permutation(score_loss.min(axis=1).argsort()[:rows])
        order = score_loss[core].argsort(axis=1)[:, : keep - 1]
        slots = np.arange(len(core)) * rows // len(core)
        # Column 0 keeps a unit as it is, and is all that the rows of padding can pick.
        options = np.zeros((rows, order.shape[1] + 1), int)
        options[slots] = np.column_stack([states[core], self._options[core[:, None], order]])
        costs = np.full(options.shape, np.inf)
        costs[:, 0], costs[slots, 1:] = 0, score_loss[core[:, None], order]
        shifts = np.zeros((4, *options.shape), complex)
        parts = choices.parts(core[:, None], options[slots])
        shifts[:, slots] = parts - parts[:, :, :1]
        picks = _cheapest_subsets(costs, keep)
        flat = picks + np.arange(rows).reshape(2, 1, -1) * options.shape[1]
        first, second = shifts.reshape(4, -1)[:, flat].sum(axis=3).transpose(1, 0, 2)
        first = first + choices.amplitudes(states)[:, None]
        if first.shape[1] <= _CROSS_IN_FULL:
            row, column = cross(choices.scaled, first, second)
        else:
            row, column = self._match(first, second)
        chosen = np.append(flat[0, row], flat[1, column])
        states = states.copy()
        states[core] = options.ravel()[chosen[slots]]
        return states

    def _match(self, first: Complex, second: Complex) -> tuple[int, int]:
        """Like `cross` for long lists: a quadratic model picks each row's partner."""
        scaled, predicted_y = self._choices.scaled, self._predicted_y
        importance = abs(self._multipliers[:2] * predicted_y[:2])
        by_y3, by_y4 = sensitivities(scaled, predicted_y)
        unit = np.array([1 / predicted_y[0], 1 / predicted_y[1], np.sqrt(by_y3), np.sqrt(by_y4)])[
            :, None
        ]
        # 1/|1 + z|² ≈ 1 − 2 Re z + 3 (Re z)² − (Im z)², about the predicted y1 to y4.
        a, b = first * unit - np.array([[1], [1], [0], [0]]), second * unit
        a, b = np.vstack([a.real, a.imag]), np.vstack([b.real, b.imag])
        weight = np.tile(importance[[0, 1, 1, 0]] / importance.sum(), 2)
        curve = weight * [3, 3, 1, 1, -1, -1, 1, 1]
        own = curve @ b**2 - 2 * weight[:2] @ b[:2]
        left = np.vstack([2 * curve[:, None] * a, np.ones(a.shape[1])]).T.astype(np.float32)
        right = np.vstack([b, own]).astype(np.float32)
        step = max(2 * PIECE // b.shape[1], 1)
        partners = np.concatenate(
            [(left[k : k + step] @ right).argmin(axis=1) for k in range(0, len(left), step)]
        )
        row = int(scaled.cost(first + second[:, partners]).argmin())
        return row, int(partners[row])
