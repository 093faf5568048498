"""Which changes to a pattern are worth reading, and which are worth making."""

import numpy as np

from ...config.arrays import Ints, Real
from ..estimation.local import Local
from .patterns import Patterns
from .probe import Cost

_OPTIONS = 3
# Changes that gain nothing by themselves, and are kept in hand to mend a null.
_SPARE = 32
_BEAM_WORK, _LEAST_BEAM, _MOST_BEAM = 2**12, 16, 256
_PIECE = 2**16
HOPE = 1.5


def expected_cost(local: Local, cost: Cost) -> float:
    return float(cost(abs(local.value) ** 2 + local.value_variance))


def slopes(local: Local, cost: Cost) -> Real:
    """How fast the cost rises with each link's power gain."""
    gains = abs(local.value) ** 2 + local.value_variance + 1e-200
    costs = cost(gains[:, None] * (1 + 1e-6 * np.eye(len(gains), len(gains) + 1)))
    return np.asarray((costs[:-1] - costs[-1]) / (1e-6 * gains))


def _ranked(local: Local, cost: Cost, groups: Ints, hope: float, count: int) -> tuple[Ints, Real]:
    """Each group's `count` best other states and their worth in dB, to first order.

    `hope` is the number of standard deviations by which each is taken to be better than known.
    """
    prices = 2 * slopes(local, cost) * local.value.conj()
    states = np.arange(len(local.features))
    best, worth = [], []
    for part in np.array_split(groups, len(groups) * len(states) // _PIECE + 1):
        change, variance = local.changes(part, np.tile(states, (len(part), 1)))
        gain = -np.tensordot(prices, change, 1).real
        gain += hope * np.sqrt(np.maximum(np.tensordot(abs(prices) ** 2 / 2, variance, 1), 0))
        gain[np.arange(len(part)), local.centre[part]] = -np.inf
        best.append(np.argsort(-gain, axis=1, kind="stable")[:, : min(count, len(states) - 1)])
        worth.append(np.take_along_axis(gain, best[-1], axis=1))
    return np.concatenate(best), np.concatenate(worth)


def worth_reading(local: Local, cost: Cost, patterns: Patterns, most: int, apart=True) -> Ints:
    """`centre`, with at most `most` groups in the state that might gain most.

    No two of them touch, since neighbours that switch together blur each other's effect.
    """
    from scipy.special import ndtr

    groups = patterns.free
    prices = 2 * slopes(local, cost) * local.value.conj()
    states = np.arange(len(local.features))
    change, variance = local.changes(groups, np.tile(states, (len(groups), 1)))
    gain = -np.tensordot(prices, change, 1).real
    sd = np.sqrt(np.maximum(np.tensordot(abs(prices) ** 2 / 2, variance, 1), 1e-30)) * HOPE
    z = -abs(gain) / sd
    if MODE == 0:
        score = sd * (z * ndtr(z) + np.exp(-z * z / 2) / 2.5066) + np.maximum(gain, 0)
    else:
        score = gain + sd
    score[np.arange(len(groups)), local.centre[groups]] = -np.inf
    second, blocked = local.centre.copy(), set()
    for index in np.argsort(-score.max(axis=1)):
        group = int(groups[index])
        if group not in blocked and most:
            second[group], most = score[index].argmax(), most - 1
            if apart:
                blocked |= patterns.neighbours[group]
    return second


MODE = 0


def best_move(local: Local, cost: Cost, groups: Ints) -> Ints:
    """The pattern of least expected cost that a beam search finds, changing only `groups`.

    Clear cases are settled first. Until the end the cost counts mostly to first order, so that a
    good change is not dropped for breaking a null which a later one would mend.
    """
    options, worth = _ranked(local, cost, groups, 0.0, _OPTIONS)
    order = np.argsort(-worth[:, 0], kind="stable")[: np.count_nonzero(worth[:, 0] > 0) + _SPARE]
    order = order[np.argsort(-abs(worth[order, 0]), kind="stable")]
    groups = groups[order]
    options = np.column_stack([local.centre[groups], options[order]])
    change, variance = local.changes(groups, options)
    distances = local.distances(groups, options)
    rises = slopes(local, cost)
    first_order = np.tensordot(2 * rises * local.value.conj(), change, 1).real
    width = min(max(_BEAM_WORK // len(groups), _LEAST_BEAM), _MOST_BEAM)
    # Doubt can only hurt: it fills a null, and is never counted as signal.
    feared = (rises > 0)[:, None]

    value, doubt = local.value[:, None], local.value_variance[:, None]
    distance, linear = np.zeros(1), np.zeros(1)
    trail = []
    for index in range(len(groups)):
        value = (value[:, :, None] + change[:, index, None]).reshape(len(value), -1)
        doubt = (doubt[:, :, None] + variance[:, index, None]).reshape(len(value), -1)
        distance = np.add.outer(distance, distances[index]).ravel()
        linear = np.add.outer(linear, first_order[index]).ravel()
        exact = cost(abs(value) ** 2 + feared * (doubt + local.curvature(distance)))
        share = ((index + 1) / len(groups)) ** 2
        score = share * exact + (1 - share) * linear
        # The pattern as it stands is always kept, and stays first.
        kept = np.append(0, 1 + np.argsort(score[1:], kind="stable")[:width])
        value, doubt, distance, linear = (
            value[:, kept],
            doubt[:, kept],
            distance[kept],
            linear[kept],
        )
        trail.append(kept)
    states, place = local.centre.copy(), int(score[kept].argmin())
    for index in reversed(range(len(groups))):
        place, option = divmod(int(trail[index][place]), options.shape[1])
        states[groups[index]] = options[index, option]
    return states
