"""What a sounding measured: all that the fit needs, so that a record can be fitted again."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ...config.arrays import Complex, Ints, Real

Method = Literal["magnitudes", "coherent", "update"]
NO_FRAME = -1
# A Rayleigh amplitude's mean square, over its variance.
POWER_PER_VARIANCE = 4.66


@dataclass(frozen=True, eq=False)
class Readings:
    """K patterns, `states` (K, M), and each link's amplitude gain for each, `values` (K, L).

    On a full-duplex bench the links are y1 to y4. `noise` (K, L) is each value's variance, half
    of which lies along it. Readings with the same `frame` (K,) share one phase reference; the
    phase of one marked `NO_FRAME` means nothing.
    """

    states: Ints
    values: Complex
    noise: Real
    frame: Ints

    def __len__(self) -> int:
        return len(self.states)

    def take(self, rows: Ints | slice) -> "Readings":
        return Readings(self.states[rows], self.values[rows], self.noise[rows], self.frame[rows])

    def of_link(self, link: int) -> "Readings":
        return Readings(self.states, self.values[:, [link]], self.noise[:, [link]], self.frame)

    def surface_snr(self) -> Real:
        """For random patterns, the SNR of one reading of the surface's part of each link."""
        size, noise = abs(self.values), np.median(self.noise, axis=0)
        # Under a strong direct path the surface shows only as the spread of the magnitudes.
        spread = POWER_PER_VARIANCE * size.var(axis=0, ddof=1)
        power = np.minimum(np.mean(size**2, axis=0) - noise, spread)
        return np.asarray(np.maximum(power / noise, 0.01))

    def gains(self) -> Real:
        """As `mean_gains`, for each reading alone."""
        return np.asarray(np.maximum(abs(self.values) ** 2 - self.noise, self.noise / 2))

    def mean_gains(self) -> Real:
        """Each link's mean power gain, less the bias that noise adds."""
        noise = self.noise.mean(axis=0)
        # No reading shows a null to be deeper than its noise lets it.
        least = noise / np.sqrt(len(self)) / 2
        return np.asarray(np.maximum(np.mean(abs(self.values) ** 2, axis=0) - noise, least))

    @classmethod
    def join(cls, parts: "list[Readings]") -> Self:
        fields = ("states", "values", "noise", "frame")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in fields))


@dataclass(frozen=True, eq=False)
class Evidence:
    """One sounding, whole. Every field is a plain number, string or array, or holds only those.

    `leak_gain` and `residual_gain` hold the BS's own power gain before and after cancellation,
    for a few patterns. `group_of` (M,) gives elements that were switched together one number.
    An "update" corrects the calibration before it and does not stand alone. `repeats` are
    second readings of the rows `repeated`; they are not fitted, and only diagnose a poor fit.
    `unheard` lists the links whose readings are only noise.
    """

    method: Method
    readings: Readings
    leak_gain: Real
    residual_gain: Real
    noise_ul_mw: float
    noise_dl_mw: float
    group_of: Ints
    learn_states: bool
    seed: int
    repeated: Ints | None = None
    repeats: Readings | None = None
    unheard: tuple[int, ...] = ()
