"""One measurement of both directions of a link."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from ...config.arrays import to_db
from ..model.objectives import Objective
from ..model.powers import LinkGains, Powers, rate
from .sinr import Reception


@dataclass(frozen=True, eq=False)
class Measurement:
    """The powers sent, what each receiver measured, and the link gains that this implies."""

    powers_mw: Powers
    uplink: Reception
    downlink: Reception
    gains: LinkGains

    @property
    def rates(self) -> tuple[float, float]:
        """log₂(1 + SINR) of the uplink and of the downlink."""
        return rate(self.uplink.sinr), rate(self.downlink.sinr)

    def satisfies(self, objective: Objective, margin_db: float = 0.0) -> bool:
        return objective.with_margin(margin_db).satisfied(self.uplink.sinr, self.downlink.sinr)

    def value(self, objective: Objective) -> float:
        return objective.value(self.powers_mw, self.rates)

    def apart_db(self, other: "Measurement") -> float:
        """The greater difference between the two measurements' powers."""
        pairs = zip(self.powers_mw, other.powers_mw, strict=True)
        return max(abs(to_db((a + 1e-30) / (b + 1e-30))) for a, b in pairs)


def mean_of(measurements: list[Measurement]) -> Measurement:
    """The last one, with the mean gains of all and the mean receptions of those at its powers."""

    def mean(heard: list[Reception]) -> Reception:
        signal_mw, error_mw = np.mean([(r.signal_mw, r.error_mw) for r in heard], axis=0).tolist()
        return replace(heard[-1], signal_mw=signal_mw, error_mw=error_mw)

    last = measurements[-1]
    alike = [one for one in measurements if one.apart_db(last) < 1e-6]
    return replace(
        last,
        uplink=mean([one.uplink for one in alike]),
        downlink=mean([one.downlink for one in alike]),
        gains=LinkGains(*np.mean([astuple(one.gains) for one in measurements], axis=0).tolist()),
    )
