"""How well channels predict patterns that their fit never saw."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Real, from_db
from ..model.channels import SELF
from .evidence import Readings

LINK_NAMES = ("uplink", "downlink", "interference", "self_interference")
POOR_DB = -8.0
# A handful of noisy readings may miss by this much more than their variance says.
_BAD_LUCK = 3.5


@dataclass(frozen=True, eq=False)
class Score:
    """Per link, in squared magnitudes: the mean `miss`, the part that is `expected` from noise,
    and the `variety` of the readings, which is what a constant would miss by. `count` is the
    number of patterns."""

    miss: Real
    expected: Real
    variety: Real
    count: int

    @property
    def error_db(self) -> dict[str, float]:
        ratios = 10 * np.log10(self.miss / self.variety + 1e-10)
        return {name: round(float(r), 2) for name, r in zip(LINK_NAMES, ratios, strict=True)}

    def fails(self, limit_db: float = POOR_DB) -> bool:
        """Whether a link that sets a rate is missed by more than noise can explain."""
        unexplained = self.miss - _BAD_LUCK * self.expected
        return bool(np.any(unexplained[:SELF] > from_db(limit_db) * self.variety[:SELF]))


def score(
    predicted: Complex, unseen: Readings, variety: Real, fit_error: Real | float = 0
) -> Score:
    """Compare `predicted` amplitudes (K, 4), whose own squared error is `fit_error`."""
    miss = np.mean((abs(predicted) - abs(unseen.values)) ** 2, axis=0)
    # Half of a circular error lies along the amplitude.
    expected = (unseen.noise.mean(axis=0) + fit_error) / 2
    return Score(miss, expected, variety + 1e-60, len(unseen))
