"""Prices for a state table: an evolving population of them, each naming one pattern.

At given prices every unit takes the state that earns most. The two common phases and the uplink's
price are sampled and selected. The prices on y3 and y4 follow from a smooth model of how those
sums answer to them, since a pattern's own null is too jagged to steer by.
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


class Offers(NamedTuple):
    """Prices, one row each, with the cost of the pattern that each names as it stands.

    `hoped` holds that pattern's sums once its nulls are mended, `promise` their cost, and
    `mended` the prices that should bring them about.
    """

    prices: Complex
    cost: Real
    mended: Complex
    hoped: Complex
    promise: Real

    def take(self, index: Ints) -> "Offers":
        return Offers._make(field[index] for field in self)

    def ranking(self) -> Ints:
        """Distinct offers from the best down, by promise and by cost in turn.

        The promise sees through a jagged null, and the cost is never fooled by the model.
        """
        orders = [
            np.unique(np.log(v).round(4), return_index=True)[1] for v in (self.promise, self.cost)
        ]
        turns = np.concatenate([np.arange(len(order)) for order in orders]).argsort(kind="stable")
        merged = np.concatenate(orders)[turns]
        return np.array(list(dict.fromkeys(merged.tolist())))


def sensitivities(scaled: Scaled, y: Complex) -> Real:
    """How fast the log of the DL's SINR falls with |y3|², and that of the UL's with |y4|²."""
    slopes: Real = 1 / (1 / scaled.working_powers(y) + scaled.gains(y)[2:])
    return slopes


def _give(scaled: Scaled, radius: float, prices: Complex) -> Real:
    """How far y3 and y4 move for a unit change of their prices, on an ideal surface."""
    own = abs(np.array(scaled.weights(prices))) ** 2
    n2 = own.sum(axis=0) + 0.1 * own.mean() + 1e-300
    each = ((1 - own / n2 / 2) / np.sqrt(n2)).mean(axis=1) * abs(scaled.h[2:]) ** 2
    give: Real = radius * each.sum(axis=1, keepdims=True) + 1e-300
    return give


def _appraise(choices: Choices, radius: float, prices: Complex, hoped: Complex) -> Offers:
    """The offers at `prices`, whose parents had `hoped` for these sums."""
    scaled = choices.scaled
    y = choices.richest_amplitudes(prices)
    y[:2] += LEAST_AMPLITUDE
    give = _give(scaled, radius, prices[:2])
    worth = abs(prices.T[:2] * y[:2])
    # At the best setting the price of y3 is −stiffness · conj(y3), and likewise that of y4.
    stiffness = worth[::-1] * sensitivities(scaled, hoped.T)
    nulls = (y[2:] - give * prices.T[2:].conj()) / (1 + give * stiffness)
    shift = nulls - y[2:]
    # The model's curvature is counted twice, so that no offer lives on a long extrapolation.
    loss = ((prices.T[2:] * shift).real + abs(shift) ** 2 / give).sum(axis=0)
    hoped = np.vstack([y[:2] * np.clip(1 - loss / worth.sum(axis=0), 0.05, 2), nulls])
    mended = np.column_stack([prices[:, :2], (-stiffness * nulls.conj()).T])
    cost, promise = scaled.cost(np.stack([y, hoped], axis=1))
    return Offers(prices, cost, mended, hoped.T, promise)


def evolve(
    choices: Choices,
    radius: float,
    guide: tuple[Complex, Complex],
    size: int,
    generations: int,
    rng: np.random.Generator,
) -> Offers:
    """Every offer met, the best first.

    `guide` holds the prices and the sums to start around, and `radius` is the size of the ideal
    surface that stands in for the table.
    """
    peaks, (start, start_y) = choices.scaled.peaks[:2], guide
    balance = math.sqrt(np.clip(abs(start[0]) * peaks[0] / (abs(start[1]) * peaks[1]), 1e-4, 1e4))
    cube = np.arange(size)[:, None] * _EVEN_STEPS + rng.random(3)
    cube[0] = *np.angle(start[:2]) / math.tau, 0.5
    prices = np.zeros((size, 4), complex)
    prices[:, :2] = np.exp(1j * math.tau * cube[:, :2]) / peaks * [balance, 1 / balance]
    prices[:, 0] *= np.exp(_FIRST_SPREAD * (2 * (cube[:, 2] % 1) - 1))
    offers = _appraise(choices, radius, prices, np.tile(start_y, (size, 1)))
    seen = [offers]
    spread = np.array([1.0, 1.0, 0.0]) * math.tau / 4 / math.sqrt(size) + [0, 0, 0.4]
    for generation in range(generations - 1):
        jitter = np.zeros((size // 2 if generation else size, 3))
        # The first generation had no price on the nulls, so it selects nothing.
        if generation:
            parents = offers.ranking()[: max(size // 2 ** (generation + 1), size // 12)]
            offers = offers.take(np.resize(parents, len(jitter)))
            jitter[len(parents) :] = rng.normal(size=jitter[len(parents) :].shape) * spread
            spread = spread * [0.8, 0.8, 0.6]
        prices = offers.mended.copy()
        aims = jitter[:, :2] - np.angle(offers.hoped[:, :2])
        prices[:, :2] = abs(prices[:, :2]) * np.exp(1j * aims)
        prices[:, ::3] *= np.exp(jitter[:, 2:])
        offers = _appraise(choices, radius, prices, offers.hoped)
        seen.append(offers)
    offers = Offers._make(np.concatenate(fields) for fields in zip(*seen, strict=True))
    return offers.take(offers.ranking())
