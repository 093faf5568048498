"""An evolutionary search over Lagrange multipliers, each set of which selects one pattern.

At given multipliers every unit takes the state that maximises its term of the Lagrangian. The two
common phases and the uplink's multiplier are sampled and selected. The multipliers of y3 and y4
follow from a smooth model of how y3 and y4 depend on them, since the depth of a quantised null is
too irregular to guide a search.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Ints, Real
from .patterns import Choices
from .scaled import LEAST_AMPLITUDE, Scaled

# Steps of an additive sequence that fills a cube evenly (Roberts, 2018).
_EVEN_STEPS = 1.2207440846 ** -np.arange(1.0, 4)
_FIRST_SPREAD = 1.2


class Candidates(NamedTuple):
    """Multipliers, one row each, with the cost of the pattern that each selects.

    `predicted_y` holds that pattern's y1 to y4 as predicted after re-nulling, `predicted_cost`
    their cost, and `renulled` the multipliers that should give them.
    """

    multipliers: Complex
    cost: Real
    renulled: Complex
    predicted_y: Complex
    predicted_cost: Real

    def take(self, index: Ints) -> "Candidates":
        return Candidates._make(field[index] for field in self)

    def ranking(self) -> Ints:
        """Distinct candidates from the best down, by predicted and by true cost in turn.

        The prediction ignores quantisation error in the null, and the true cost needs no model.
        """
        orders = [
            np.unique(np.log(v).round(4), return_index=True)[1]
            for v in (self.predicted_cost, self.cost)
        ]
        turns = np.concatenate([np.arange(len(order)) for order in orders]).argsort(kind="stable")
        merged = np.concatenate(orders)[turns]
        return np.array(list(dict.fromkeys(merged.tolist())))


def sensitivities(scaled: Scaled, y: Complex) -> Real:
    """How fast the log of the DL's SINR falls with |y3|², and that of the UL's with |y4|²."""
    slopes: Real = 1 / (1 / scaled.working_powers(y) + scaled.gains(y)[2:])
    return slopes


def _null_response(scaled: Scaled, radius: float, multipliers: Complex) -> Real:
    """How far y3 and y4 move for a unit change of their multipliers, on an ideal surface."""
    own = abs(np.array(scaled.weights(multipliers))) ** 2
    n2 = own.sum(axis=0) + 0.1 * own.mean() + 1e-300
    each = ((1 - own / n2 / 2) / np.sqrt(n2)).mean(axis=1) * abs(scaled.h[2:]) ** 2
    response: Real = radius * each.sum(axis=1, keepdims=True) + 1e-300
    return response


def _evaluate(
    choices: Choices, radius: float, multipliers: Complex, predicted_y: Complex
) -> Candidates:
    """The candidates at `multipliers`; `predicted_y` holds their parents' predicted y1 to y4."""
    scaled = choices.scaled
    y = choices.top_amplitudes(multipliers)
    y[:2] += LEAST_AMPLITUDE
    response = _null_response(scaled, radius, multipliers[:2])
    importance = abs(multipliers.T[:2] * y[:2])
    # At the best setting the multiplier of y3 is −stiffness · conj(y3), and likewise that of y4.
    stiffness = importance[::-1] * sensitivities(scaled, predicted_y.T)
    nulls = (y[2:] - response * multipliers.T[2:].conj()) / (1 + response * stiffness)
    shift = nulls - y[2:]
    # The model's curvature is counted twice, to penalise long extrapolations.
    loss = ((multipliers.T[2:] * shift).real + abs(shift) ** 2 / response).sum(axis=0)
    predicted_y = np.vstack([y[:2] * np.clip(1 - loss / importance.sum(axis=0), 0.05, 2), nulls])
    renulled = np.column_stack([multipliers[:, :2], (-stiffness * nulls.conj()).T])
    cost, predicted_cost = scaled.cost(np.stack([y, predicted_y], axis=1))
    return Candidates(multipliers, cost, renulled, predicted_y.T, predicted_cost)


def evolve(
    choices: Choices,
    radius: float,
    guide: tuple[Complex, Complex],
    size: int,
    generations: int,
    rng: np.random.Generator,
) -> Candidates:
    """Every candidate evaluated, the best first.

    `guide` holds the multipliers and y1 to y4 to start around, and `radius` is the size of the
    ideal surface that stands in for the table.
    """
    peaks, (start, start_y) = choices.scaled.peaks[:2], guide
    balance = math.sqrt(np.clip(abs(start[0]) * peaks[0] / (abs(start[1]) * peaks[1]), 1e-4, 1e4))
    cube = np.arange(size)[:, None] * _EVEN_STEPS + rng.random(3)
    cube[0] = *np.angle(start[:2]) / math.tau, 0.5
    multipliers = np.zeros((size, 4), complex)
    multipliers[:, :2] = np.exp(1j * math.tau * cube[:, :2]) / peaks * [balance, 1 / balance]
    multipliers[:, 0] *= np.exp(_FIRST_SPREAD * (2 * (cube[:, 2] % 1) - 1))
    candidates = _evaluate(choices, radius, multipliers, np.tile(start_y, (size, 1)))
    seen = [candidates]
    spread = np.array([1.0, 1.0, 0.0]) * math.tau / 4 / math.sqrt(size) + [0, 0, 0.4]
    for generation in range(generations - 1):
        jitter = np.zeros((size // 2 if generation else size, 3))
        # The first generation had no multipliers for the nulls, so it selects nothing.
        if generation:
            parents = candidates.ranking()[: max(size // 2 ** (generation + 1), size // 12)]
            candidates = candidates.take(np.resize(parents, len(jitter)))
            jitter[len(parents) :] = rng.normal(size=jitter[len(parents) :].shape) * spread
            spread = spread * [0.8, 0.8, 0.6]
        multipliers = candidates.renulled.copy()
        aims = jitter[:, :2] - np.angle(candidates.predicted_y[:, :2])
        multipliers[:, :2] = abs(multipliers[:, :2]) * np.exp(1j * aims)
        multipliers[:, ::3] *= np.exp(jitter[:, 2:])
        candidates = _evaluate(choices, radius, multipliers, candidates.predicted_y)
        seen.append(candidates)
    candidates = Candidates._make(np.concatenate(fields) for fields in zip(*seen, strict=True))
    return candidates.take(candidates.ranking())
