"""One measurement of both directions of a link."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from ...config.arrays import to_db
from ..model.objectives import Objective
from ..model.powers import LinkGains, Powers, rate
from .modem.frame import Direction
from .packets import DIRECTIONS, PacketReception
from .sinr import Reception

_ENOUGH_PACKETS = 100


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

    @property
    def packets(self) -> dict[Direction, PacketReception]:
        """The receptions of the directions that carried packets."""
        both = zip(DIRECTIONS, (self.uplink, self.downlink), strict=True)
        return {way: heard for way, heard in both if isinstance(heard, PacketReception)}

    def delivers(self, objective: Objective) -> bool:
        """The verdict. Enough packets give it by their count, and otherwise the SINRs do."""
        floors, packets = objective.floors, self.packets.values()
        if not (floors.curve and packets and all(one.sent >= _ENOUGH_PACKETS for one in packets)):
            return self.holds(objective)
        up, down = self._goodputs
        intact = all(one.per <= floors.curve.per for one in packets)
        return intact and up >= floors.rate_ul and down >= floors.rate_dl

    def holds(self, objective: Objective) -> bool:
        """The verdict by the SINRs."""
        return self.satisfies(objective) and not self.fell_back(objective)

    def fell_back(self, objective: Objective) -> list[Direction]:
        """The directions whose packets were too small for their floor."""
        floors = {"uplink": objective.floors.rate_ul, "downlink": objective.floors.rate_dl}
        return [way for way, heard in self.packets.items() if heard.form.goodput < floors[way]]

    def satisfies(self, objective: Objective, margin_db: float = 0.0) -> bool:
        return objective.with_margin(margin_db).satisfied(self.uplink.sinr, self.downlink.sinr)

    def value(self, objective: Objective) -> float:
        return objective.value(self.powers_mw, self._goodputs if self.packets else self.rates)

    @property
    def _goodputs(self) -> tuple[float, float]:
        up, down = (self.packets[way].goodput if way in self.packets else 0.0 for way in DIRECTIONS)
        return up, down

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
