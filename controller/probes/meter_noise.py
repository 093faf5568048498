"""A meter does not state its noise, so it is estimated from patterns that were read twice."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...config.arrays import Real

# Powers at which a floor may equal the rest of the noise, as shares of the greatest power read.
_KNEES = np.logspace(-12, 2, 29)
# An assumed floor hides every null below it, so it must be this much likelier, in nats.
_PENALTY = 3.0
_LEAST_SHARE = 1e-6
_TINY = 1e-200


@dataclass
class Noise:
    """An amplitude's variance is `floor` plus `share` times its power. Half lies along it."""

    floor: float = 0.0
    share: float = _LEAST_SHARE
    _powers: list[float] = field(default_factory=list)
    _squares: list[float] = field(default_factory=list)
    _fitted: int = 0

    def variance(self, powers: Real) -> Real:
        if len(self._powers) > 1.1 * self._fitted:
            self._fit()
        return self.floor + self.share * powers + _TINY

    def add(self, first: float, second: float) -> None:
        """Two amplitudes of one pattern."""
        self._powers.append((first**2 + second**2) / 2 + _TINY)
        self._squares.append((first - second) ** 2)

    def _fit(self) -> None:
        powers, count = np.array(self._powers), len(self._powers)
        squares = np.array(self._squares) + _LEAST_SHARE * powers
        knees = np.append(0, _KNEES * powers.max())
        shapes = knees[:, None] + powers
        shares = np.mean(squares / shapes, axis=1)
        loss = (count * np.log(shares) + np.log(shapes).sum(axis=1)) / 2 + _PENALTY * (knees > 0)
        best = int(loss.argmin())
        # A few repeats may agree by chance, and too low an estimate costs more than too high.
        self.share = float(shares[best]) * (1 + 1 / math.sqrt(count))
        self.floor, self._fitted = self.share * float(knees[best]), count
