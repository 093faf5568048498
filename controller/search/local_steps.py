"""Which changes to a pattern are worth reading, and which are worth making."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ...config.arrays import Ints, Real
from ..estimation.local import LocalModel
from ..model.patterns import Patterns
from ..probes.protocol import Cost

_OPTIONS = 3
# Changes that gain nothing by themselves, and are kept in reserve to restore a null.
_SPARE = 32
_BEAM_WORK, _LEAST_BEAM, _MOST_BEAM = 2**12, 16, 256
_PIECE = 2**16
# The filter ignores how the groups' errors go together, and so understates their variance.
_INFLATION = 1.5


def slopes(local: LocalModel, cost: Cost) -> Real:
    """How fast the cost rises with each link's power gain."""
    return slopes_at(abs(local.value) ** 2 + local.value_variance, cost)


def slopes_at(gains: Real, cost: Cost) -> Real:
    gains = gains + 1e-200
    costs = cost(gains[:, None] * (1 + 1e-6 * np.eye(len(gains), len(gains) + 1)))
    return np.asarray((costs[:-1] - costs[-1]) / (1e-6 * gains))


def _ranked(
    local: LocalModel, cost: Cost, groups: Ints, merit: Callable[[Real, Real], Real], count: int
) -> tuple[Ints, Real]:
    """Each group's `count` best other states, and their merit.

    That is a function of what the change saves to first order, in dB, and of its variance.
    """
    prices = 2 * slopes(local, cost) * local.value.conj()
    states = np.arange(len(local.features))
    best, merits = [], []
    for part in np.array_split(groups, len(groups) * len(states) // _PIECE + 1):
        change, variance = local.changes(part, np.tile(states, (len(part), 1)))
        saving = -np.tensordot(prices, change, 1).real
        each = merit(saving, np.tensordot(abs(prices) ** 2 / 2, variance, 1))
        each[np.arange(len(part)), local.centre[part]] = -np.inf
        best.append(np.argsort(-each, axis=1, kind="stable")[:, : min(count, len(states) - 1)])
        merits.append(np.take_along_axis(each, best[-1], axis=1))
    return np.concatenate(best), np.concatenate(merits)


def _expected_improvement(saving: Real, variance: Real) -> Real:
    spread = _INFLATION * np.sqrt(np.maximum(variance, 1e-30))
    z = saving / spread
    return np.asarray(saving * ndtr(z) + spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def worth_reading(
    local: LocalModel, cost: Cost, patterns: Patterns, reach: float, most: int, *, apart: bool
) -> Ints:
    """`centre`, with the groups that might gain most changed: at most `most`, and `reach` far.

    With `apart` no two of them touch, since neighbours that switch together blur each other.
    """
    groups = patterns.free
    states, merit = _ranked(local, cost, groups, _expected_improvement, 1)
    distances = local.distances(groups, states)[:, 0]
    second, blocked = local.centre.copy(), set[int]()
    for index in np.argsort(-merit[:, 0], kind="stable"):
        if (group := int(groups[index])) not in blocked and most > 0 and reach > 0:
            second[group], most, reach = states[index, 0], most - 1, reach - distances[index]
            blocked |= patterns.neighbours[group] if apart else set()
    return second


def best_step(local: LocalModel, cost: Cost, groups: Ints, caution: float = 1.0) -> Ints:
    """The pattern of least expected cost that a beam search finds, changing only `groups`.

    Clear cases are settled first. Until the end the cost counts mostly to first order, so that a
    good change is not dropped for breaking a null which a later one would restore.
    `caution` weighs the variance of the interference.
    """
    options, worth = _ranked(local, cost, groups, lambda saving, _: saving, _OPTIONS)
    order = np.argsort(-worth[:, 0], kind="stable")[: np.count_nonzero(worth[:, 0] > 0) + _SPARE]
    order = order[np.argsort(-abs(worth[order, 0]), kind="stable")]
    groups = groups[order]
    options = np.column_stack([local.centre[groups], options[order]])
    change, variance = local.changes(groups, options)
    distances = local.distances(groups, options)
    rises = slopes(local, cost)
    first_order = np.tensordot(2 * rises * local.value.conj(), change, 1).real
    width = min(max(_BEAM_WORK // len(groups), _LEAST_BEAM), _MOST_BEAM)
    # Variance can only hurt: it fills a null, and is never counted as signal.
    interfering = caution * (rises > 0)[:, None]

    value, uncertainty = local.value[:, None], local.value_variance[:, None]
    distance, linear = np.zeros(1), np.zeros(1)
    trail = []
    for index in range(len(groups)):
        value = (value[:, :, None] + change[:, index, None]).reshape(len(value), -1)
        uncertainty = (uncertainty[:, :, None] + variance[:, index, None]).reshape(len(value), -1)
        distance = np.add.outer(distance, distances[index]).ravel()
        linear = np.add.outer(linear, first_order[index]).ravel()
        exact = cost(abs(value) ** 2 + interfering * (uncertainty + local.curvature(distance)))
        share = ((index + 1) / len(groups)) ** 2
        score = share * exact + (1 - share) * linear
        # The pattern as it stands is always kept, and stays first.
        kept = np.append(0, 1 + np.argsort(score[1:], kind="stable")[:width])
        value, uncertainty, distance, linear = (
            value[:, kept],
            uncertainty[:, kept],
            distance[kept],
            linear[kept],
        )
        trail.append(kept)
    states, place = local.centre.copy(), int(score[kept].argmin())
    for index in reversed(range(len(groups))):
        place, option = divmod(int(trail[index][place]), options.shape[1])
        states[groups[index]] = options[index, option]
    return states
