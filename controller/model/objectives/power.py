"""The paper's objective: the least total power."""

import math
from dataclasses import replace

import numpy as np

from ....config.arrays import Real, from_db, to_db
from ..powers import LinkGains, Powers, least_powers, power_needs
from ..problem import CEILING_MW, POWER_TOLERANCE, PowerRange
from .base import Objective


class LeastPower(Objective):
    """The least total power that meets both targets. Its cost is that power in dBm."""

    name, quantity, unit, at_caps = "power", "total power", "dBm", False
    # A gain step, and the scatter of one measurement. Within this, trimming would chase noise.
    _SLACK_DB = 0.4

    def cost_db(self, snr: Real) -> Real:
        gains, ul, dl = self._against_floors(snr)
        p_ul, p_dl = power_needs(gains, ul, dl)
        slack = 1 + POWER_TOLERANCE / 2
        feasible = (p_ul <= ul.cap_mw * slack) & (p_dl <= dl.cap_mw * slack)
        total_db = np.asarray(10 * np.log10(p_ul + p_dl))
        if feasible.all():
            return total_db
        return np.where(feasible, total_db, self._infeasible_cost_db(snr))

    def powers(self, gains: LinkGains) -> Powers | None:
        powers = least_powers(gains, self.targets, self.ul, self.dl)
        return powers if powers and max(powers) <= CEILING_MW else None

    def value(self, powers: Powers, rates: tuple[float, float]) -> float:
        return to_db(sum(powers))

    def value_at(self, cost_db: float) -> float:
        return cost_db

    def needs_trimming(self, gains: LinkGains, powers: Powers) -> bool:
        ul, dl = (replace(limits, step_db=0.0) for limits in (self.ul, self.dl))
        needs = least_powers(gains, self.targets, ul, dl)
        slack = from_db(self._SLACK_DB)
        return not needs or any(p > need * slack for p, need in zip(powers, needs, strict=True))

    @property
    def infeasible_db(self) -> float:
        return to_db(min(self.ul.cap_mw, CEILING_MW) + min(self.dl.cap_mw, CEILING_MW))

    def tracked_db(self, gains: LinkGains) -> float:
        needs = least_powers(gains, self.targets, PowerRange(), PowerRange())
        return to_db(sum(needs)) if needs else math.inf
