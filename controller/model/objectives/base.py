"""What every objective gives: a cost for link gains, the powers, and a verdict on a measurement.

`snr` is shaped (4, ...). It holds the gains a, B, C and s, each over its receiver's noise, per mW.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ....config.arrays import Real
from ..powers import LinkGains, Powers, best_effort_powers, sinr_deficit
from ..problem import CEILING_MW, PowerRange, Targets

# A link with no target is given so much gain that it needs no power.
_IDLE_GAIN, LEAST_GAIN = 1e30, 1e-60


@dataclass(frozen=True)
class Objective(ABC):
    """An objective with its targets, and the powers that each transmitter may use."""

    targets: Targets
    ul: PowerRange
    dl: PowerRange

    name: ClassVar[str]
    quantity: ClassVar[str]
    """What `value` is called, and its `unit`."""
    unit: ClassVar[str]
    at_caps: ClassVar[bool]
    """Whether the best powers lie at a cap, whatever the targets."""

    @abstractmethod
    def cost_db(self, snr: Real) -> Real:
        """What searches lower, with no gain steps. It is above `infeasible_db` if infeasible."""

    @abstractmethod
    def powers(self, gains: LinkGains) -> Powers | None:
        """The best allowed powers for one pattern, or None if none reach the floors."""

    @abstractmethod
    def value(self, powers: Powers, rates: tuple[float, float]) -> float:
        """The objective's figure for a link at these powers and rates."""

    @abstractmethod
    def value_at(self, cost_db: float) -> float:
        """The figure that a feasible cost stands for."""

    @abstractmethod
    def needs_trimming(self, gains: LinkGains, powers: Powers) -> bool:
        """Whether other powers would do clearly better than these, which reach the floors."""

    @property
    @abstractmethod
    def infeasible_db(self) -> float:
        """No feasible pattern costs more."""

    @property
    def floors(self) -> Targets:
        """The rates that a measurement must reach."""
        return self.targets

    @property
    def has_floors(self) -> bool:
        return bool(self.floors.rate_ul or self.floors.rate_dl)

    def satisfied(self, sinr_ul: float, sinr_dl: float) -> bool:
        return sinr_ul >= self.floors.sinr_ul and sinr_dl >= self.floors.sinr_dl

    def with_margin(self, margin_db: float) -> Self:
        return replace(self, targets=replace(self.targets, margin_db=margin_db))

    def powers_or_nearest(self, gains: LinkGains) -> Powers:
        """`powers`, or else those that come nearest to the floors."""
        return self.powers(gains) or best_effort_powers(gains, self.floors, self.ul, self.dl)

    def tracked_db(self, gains: LinkGains) -> float:
        """The cost that tracking follows. It must not jump where a cap is reached."""
        return float(self.cost_db(gains.snr))

    def _against_floors(self, snr: Real) -> tuple[Real, PowerRange, PowerRange]:
        """The arguments of `power_needs` and `sinr_deficit`."""
        floors = self.floors
        gains, ranges = [], []
        for gain, sinr, limits in zip(
            snr[:2], (floors.sinr_ul, floors.sinr_dl), (self.ul, self.dl), strict=True
        ):
            gains.append(gain / sinr + LEAST_GAIN if sinr else gain + _IDLE_GAIN)
            ranges.append(PowerRange(limits.floor_mw * bool(sinr), min(limits.cap_mw, CEILING_MW)))
        return np.array([*gains, *snr[2:]]), ranges[0], ranges[1]

    def _infeasible_cost_db(self, snr: Real) -> Real:
        deficit = sinr_deficit(*self._against_floors(snr))
        return np.asarray(self.infeasible_db + 10 * np.log10(deficit))
