"""Prices for a state table: an evolving population of them, each naming one pattern.

At given prices every unit takes the state that earns most. The two common phases and the uplink's
price are sampled and selected. The prices on y3 and y4 follow from a smooth model of how those
sums answer to them, since a pattern's own null is too jagged to steer by.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Real
from .patterns import Choices
from .scaled import Scaled

# Steps of an additive sequence that fills a cube evenly (Roberts, 2018).
_EVEN_STEPS = 1.2207440846 ** -np.arange(1.0, 4)
_FIRST_SPREAD = 1.2


class Offers(NamedTuple):
    """Prices (n, 4), the sums (4, n) expected once their nulls are mended, and what those cost."""

    prices: Complex
    hoped: Complex
    promise: Real

    def take(self, index: "np.ndarray | slice") -> "Offers":
        return Offers(self.prices[index], self.hoped[:, index], self.promise[index])


def sensitivities(scaled: Scaled, y: Complex) -> tuple[Real, Real]:
    """How fast the log of the DL's SINR falls with |y3|², and that of the UL's with |y4|²."""
    p_ul, p_dl = scaled.powers(y, np.minimum(1, 0.999 / scaled.miss(y)))
    _, _, c, s = scaled.gains(y)
    return 1 / (1 / p_ul + c), 1 / (1 / p_dl + s)


def _mend(
    choices: Choices, radius: float, prices: Complex, hoped: Complex
) -> tuple[Offers, Complex]:
    """Offers with the prices on y3 and y4 moved to where the model settles, and the true sums."""
    scaled = choices.scaled
    y = choices.amplitudes(choices.richest(prices))
    w, v = (abs(weight) ** 2 for weight in scaled.weights(prices[:8]))
    n2 = w + v + 0.05 * (w + v).mean() + 1e-300
    mended, prices = y.copy(), prices.copy()
    for wanted, unwanted, own, slope in zip(
        (1, 0), (2, 3), (w, v), sensitivities(scaled, hoped), strict=True
    ):
        give = radius * float(
            (((1 - own / n2 / 2) / np.sqrt(n2)) @ abs(scaled.h[unwanted]) ** 2).mean()
        )
        price, size = prices[:, unwanted], abs(y[wanted]) + 1e-300
        worth = abs(prices[:, wanted]) * size
        mended[unwanted] = (y[unwanted] - give * price.conj()) / (1 + give * worth * slope)
        shift = mended[unwanted] - y[unwanted]
        loss = (price * shift).real + abs(shift) ** 2 / (2 * give + 1e-300)
        mended[wanted] *= np.clip(1 - loss / worth, 0.05, 2)
        prices[:, unwanted] = -worth * slope * mended[unwanted].conj()
    return Offers(prices, mended, scaled.cost(mended)), y


def evolve(
    choices: Choices,
    radius: float,
    guide: tuple[Complex, Complex],
    size: int,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Offers, Complex]:
    """Offers, the most promising first, and the prices whose own pattern cost least.

    `guide` holds the prices and the sums of the ideal surface of that `radius`.
    """
    scaled, (start, start_y) = choices.scaled, guide
    peaks = scaled.peaks
    balance = np.clip(abs(start[0]) * peaks[0] / (abs(start[1]) * peaks[1]), 1e-4, 1e4)
    cube = (rng.random(3) + np.arange(size)[:, None] * _EVEN_STEPS) % 1
    cube[0] = -np.angle(start[0]) / -math.tau, np.angle(start[1]) / math.tau, 0.5
    prices = np.zeros((size, 4), complex)
    prices[:, :2] = np.exp(1j * math.tau * cube[:, :2]) / peaks[:2] / math.sqrt(balance)
    prices[:, 0] *= balance * np.exp(_FIRST_SPREAD * (2 * cube[:, 2] - 1))
    hoped = np.repeat(start_y[:, None], size, axis=1)
    seen: list[Offers] = []
    plain_cost, plain = math.inf, prices[0]
    spread = np.array([1.0, 1.0, 0.0]) * math.tau / 4 / math.sqrt(size) + [0, 0, 0.4]
    for generation in range(generations):
        offers, y = _mend(choices, radius, prices, hoped)
        costs = scaled.cost(y)
        if costs.min() < plain_cost:
            plain_cost, plain = costs.min(), prices[costs.argmin()]
        jitter = np.zeros((size, 3))
        # The first promises rest on the model alone, so they select nothing.
        if generation:
            seen.append(offers)
            parents = max(size // 2**generation, size // 8, 1)
            offers = offers.take(np.resize(offers.promise.argsort()[:parents], size))
            jitter[parents:] = rng.normal(size=(size - parents, 3)) * spread
            spread = spread * [0.8, 0.8, 0.6]
        prices, hoped = offers.prices.copy(), offers.hoped
        aim = np.exp(1j * (jitter[:, :2] - np.angle(hoped[:2].T)))
        prices[:, :2] = abs(prices[:, :2]) * aim
        prices[:, ::3] *= np.exp(jitter[:, 2:])
    everything = Offers(
        np.concatenate([o.prices for o in seen]),
        np.concatenate([o.hoped for o in seen], axis=1),
        np.concatenate([o.promise for o in seen]),
    )
    return everything.take(everything.promise.argsort()), plain
