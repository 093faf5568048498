"""What a solver is asked, and what it answers. Powers are in mW."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ...config.arrays import Complex, Ints, Real, from_db, to_db
from ...config.states import StateTable
from .channels import Channels

Limit = Literal["cap", "interference", "self-interference", "no channel"]

# Solvers land exactly on a cap, and rounding error must not push them over it.
POWER_TOLERANCE = 1e-9
# A power past 300 dBm counts as infinite, which gives every search a finite range.
CEILING_MW = 1e30


@dataclass(frozen=True)
class PowerRange:
    """The powers that one transmitter may use. With a step, they are `cap_mw` less whole steps."""

    floor_mw: float = 0.0
    cap_mw: float = math.inf
    step_db: float = 0.0

    def round_up(self, power_mw: float) -> float:
        """The least allowed power at or above `power_mw`; above the cap if there is none."""
        power_mw = max(power_mw, self.floor_mw)
        if not self.step_db or math.isinf(self.cap_mw) or not 0 < power_mw < math.inf:
            return power_mw
        steps = math.floor(to_db(self.cap_mw / power_mw) / self.step_db + 1e-9)
        return self.cap_mw * from_db(-steps * self.step_db)

    def around(self, power_mw: float) -> tuple[float, float]:
        """The allowed powers next below and next above `power_mw`, kept within the range."""
        above = min(self.round_up(power_mw), self.cap_mw)
        if above <= power_mw * (1 + POWER_TOLERANCE):
            return above, above
        return min(self.round_up(above * from_db(-self.step_db)), above), above

    def allows(self, power_mw: float) -> bool:
        """Whether `power_mw` is finite and within the cap."""
        return power_mw <= self.cap_mw * (1 + POWER_TOLERANCE) and math.isfinite(power_mw)


@dataclass(frozen=True)
class RateCurve:
    """The SINR at which a modem delivers each goodput, at a packet error rate of at most `per`.

    Both rise. From the origin and between the points, the goodput is linear in log(1 + SINR).
    No SINR carries more than the last.
    """

    per: float
    goodputs: tuple[float, ...]
    sinrs_db: tuple[float, ...]

    def sinr_for(self, goodput: float) -> float:
        goodputs, capacities = self._points
        return math.expm1(np.interp(goodput, goodputs, capacities, right=math.inf))

    def rate_at(self, sinr: Real, *, extended: bool = False) -> Real:
        """If `extended`, it goes on rising beyond the last point, as Shannon's rate does."""
        (goodputs, capacities), capacity = self._points, np.log1p(sinr)
        beyond = np.maximum(capacity - capacities[-1], 0) / math.log(2) if extended else 0.0
        return np.asarray(np.interp(capacity, capacities, goodputs) + beyond)

    def slope_at(self, sinr: Real) -> Real:
        """The derivative of the goodput in ln(1 + SINR)."""
        goodputs, capacities = self._points
        slopes = np.append(np.diff(goodputs) / np.maximum(np.diff(capacities), 1e-30), 0)
        return np.asarray(slopes[np.searchsorted(capacities[1:], np.log1p(sinr))])

    @cached_property
    def _points(self) -> tuple[Real, Real]:
        return np.r_[0, self.goodputs], np.r_[0, np.log1p(10 ** (np.array(self.sinrs_db) / 10))]


@dataclass(frozen=True)
class Targets:
    """Rates in bit/s/Hz, and the margin added to the SINR that each one needs.

    They are Shannon rates, or with a `curve` the goodputs of packets.
    """

    rate_ul: float = 1.0
    rate_dl: float = 4.0
    margin_db: float = 0.0
    curve: RateCurve | None = field(default=None, repr=False)

    @property
    def sinr_ul(self) -> float:
        return self.sinr_for(self.rate_ul) * from_db(self.margin_db)

    @property
    def sinr_dl(self) -> float:
        return self.sinr_for(self.rate_dl) * from_db(self.margin_db)

    @property
    def most_rate(self) -> float:
        return self.curve.goodputs[-1] if self.curve else math.inf

    def sinr_for(self, rate: float) -> float:
        """The SINR that a rate needs, with no margin."""
        return self.curve.sinr_for(rate) if self.curve else math.expm1(rate * math.log(2))

    def rate_at(self, sinr: Real, *, extended: bool = False) -> Real:
        """The inverse of `sinr_for`. A modem keeps the margin when it chooses its goodput."""
        if self.curve:
            return self.curve.rate_at(sinr / from_db(self.margin_db), extended=extended)
        return np.asarray(np.log1p(sinr) / math.log(2))


@dataclass(frozen=True, eq=False)
class Problem:
    """The best setting for `objective` and `targets`. No `table` means the ideal surface.

    For least power, a link whose target is zero stays off. `stuck` maps an element to its fixed
    state, and each of `groups` lists elements that always share one setting. After `budget_s`
    seconds a search ends with the best that it has, and with the bound that it has proven by then.
    """

    channels: Channels
    targets: Targets = Targets()
    table: StateTable | None = None
    ul: PowerRange = PowerRange()
    dl: PowerRange = PowerRange()
    stuck: dict[int, int] = field(default_factory=dict)
    groups: tuple[tuple[int, ...], ...] = ()
    budget_s: float = math.inf
    objective: str = "power"


@dataclass(frozen=True)
class Shortfall:
    """One target that is out of reach: by how much SINR, and what limits it."""

    link: Literal["uplink", "downlink"]
    target_rate: float
    reachable_rate: float
    short_db: float
    limit: Limit


@dataclass(frozen=True, eq=False)
class Solution:
    """A surface setting with its powers, and the rates that the model gives them.

    When `status` is "infeasible" the setting is the nearest miss, the powers and rates are NaN,
    `shortfalls` and `message` say why, and `proven` says whether every setting is infeasible.
    Half duplex has a second pattern, `ul_states`, for the uplink's slot. `targets` are those that
    it was solved for. For a user's solver, `gap_db` is how much more power it needs than `exact`.
    `upper_bound` is the proven most of a rate objective: the sum rate, or the common factor.
    """

    status: Literal["ok", "infeasible"]
    message: str
    solver: str
    q_t: Complex
    q_r: Complex
    states: Ints | None
    p_ul_mw: float
    p_dl_mw: float
    rate_ul: float
    rate_dl: float
    scheme: str = "star-fd"
    lower_bound_mw: float | None = None
    history_mw: tuple[float, ...] = ()
    solve_s: float = 0.0
    proven: bool = False
    shortfalls: tuple[Shortfall, ...] = ()
    hint: str | None = None
    ul_states: Ints | None = None
    targets: Targets | None = None
    gap_db: float | None = None
    objective: str = "power"
    upper_bound: float | None = None

    @property
    def p_total_dbm(self) -> float:
        total = self.p_ul_mw + self.p_dl_mw
        return math.nan if math.isnan(total) else to_db(total)
