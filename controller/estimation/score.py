"""How well channels predict held-out patterns."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Real, from_db
from ..model.channels import SELF
from ..model.quality import LINK_NAMES
from .evidence import Readings

# By chance, the MSE of a few noisy readings may be this many times their variance.
_BY_CHANCE = 3.5


@dataclass(frozen=True, eq=False)
class Score:
    """Per link, for `count` patterns: the magnitudes' `mse`, the part that is `expected` from
    noise, and the `variance` of the readings, which is the MSE of a constant.

    Model error also biases the fit, so it is only `model_share` of the excess MSE that it causes.
    """

    mse: Real
    expected: Real
    variance: Real
    count: int
    model_share: float = 1.0

    @property
    def error_db(self) -> dict[str, float]:
        return by_link_db(self.mse / self.variance)

    @property
    def unexplained(self) -> Real:
        """The part of the MSE that noise cannot explain, even by chance."""
        return self.mse - min(_BY_CHANCE, 1 + 7 / self.count**0.5) * self.expected

    def fails(self, limit_db: float) -> bool:
        """Whether the NMSE of a link that sets a rate is above this."""
        return bool(np.any(self.unexplained[:SELF] > from_db(limit_db) * self.variance[:SELF]))


def by_link_db(shares: Real) -> dict[str, float]:
    levels_db = 10 * np.log10(shares + 1e-10)
    return {name: round(float(db), 2) for name, db in zip(LINK_NAMES, levels_db, strict=True)}


def score(
    predicted: Complex, held_out: Readings, variance: Real, fit_error: Real | float = 0
) -> Score:
    """Compare `predicted` amplitudes (K, 4), whose own squared error is `fit_error`."""
    mse = np.mean((abs(predicted) - abs(held_out.values)) ** 2, axis=0)
    # Half of a circular error lies along the amplitude.
    expected = (held_out.noise.mean(axis=0) + fit_error) / 2
    return Score(mse, expected, variance + 1e-60, len(held_out))
