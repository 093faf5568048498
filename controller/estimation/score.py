"""How well channels predict patterns that their fit never saw."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Real, from_db
from ..model.channels import SELF
from ..model.quality import LINK_NAMES
from .evidence import Readings

# A handful of noisy readings may miss by this much more than their variance says.
_BAD_LUCK = 3.5


@dataclass(frozen=True, eq=False)
class Score:
    """Per link, in squared magnitudes: the mean `miss`, the part that is `expected` from noise,
    and the `variety` of the readings, which is what a constant would miss by. `count` is the
    number of patterns. An error of the model also leads the fit astray, and so causes a larger
    miss than itself; `model_share` is the ratio."""

    miss: Real
    expected: Real
    variety: Real
    count: int
    model_share: float = 1.0

    @property
    def error_db(self) -> dict[str, float]:
        return by_link_db(self.miss / self.variety)

    @property
    def unexplained(self) -> Real:
        """The part of the miss that not even bad luck with the noise explains."""
        return self.miss - min(_BAD_LUCK, 1 + 7 / self.count**0.5) * self.expected

    def fails(self, limit_db: float) -> bool:
        """Whether a link that sets a rate is missed by more than this, against a constant."""
        return bool(np.any(self.unexplained[:SELF] > from_db(limit_db) * self.variety[:SELF]))


def by_link_db(shares: Real) -> dict[str, float]:
    levels_db = 10 * np.log10(shares + 1e-10)
    return {name: round(float(db), 2) for name, db in zip(LINK_NAMES, levels_db, strict=True)}


def score(
    predicted: Complex, unseen: Readings, variety: Real, fit_error: Real | float = 0
) -> Score:
    """Compare `predicted` amplitudes (K, 4), whose own squared error is `fit_error`."""
    miss = np.mean((abs(predicted) - abs(unseen.values)) ** 2, axis=0)
    # Half of a circular error lies along the amplitude.
    expected = (unseen.noise.mean(axis=0) + fit_error) / 2
    return Score(miss, expected, variety + 1e-60, len(unseen))
