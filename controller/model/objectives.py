"""What a link is optimised for: the least total power, the sum rate, or max-min fairness.

`snr` is shaped (4, ...). It holds the gains a, B, C and s, each over its receiver's noise, per mW.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Real, from_db, to_db
from ...config.errors import InputError
from ...config.text.spelling import excerpt, squash
from .powers import LinkGains, Powers, best_effort_powers, least_powers, power_needs, sinr_deficit
from .problem import CEILING_MW, POWER_TOLERANCE, PowerRange, Problem, Targets

# A link with no target is given so much gain that it needs no power.
_IDLE_GAIN, _LEAST_GAIN = 1e30, 1e-60
# One bit/s/Hz more in the sum is worth half of 3.01 dB of SINR on each link.
_DB_PER_BIT = 5 * math.log10(2)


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
            gains.append(gain / sinr + _LEAST_GAIN if sinr else gain + _IDLE_GAIN)
            ranges.append(PowerRange(limits.floor_mw * bool(sinr), min(limits.cap_mw, CEILING_MW)))
        return np.array([*gains, *snr[2:]]), ranges[0], ranges[1]

    def _infeasible_cost_db(self, snr: Real) -> Real:
        deficit = sinr_deficit(*self._against_floors(snr))
        return np.asarray(self.infeasible_db + 10 * np.log10(deficit))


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


@dataclass(frozen=True)
class RateObjective(Objective):
    """Some merit of the two rates, within the caps. Both caps must be finite.

    Scaling both powers up raises both SINRs, so one transmitter is always at its cap. A subclass
    gives the merit, and the few pairs of powers among which the best must lie.
    """

    at_caps = True
    # What a gain step on one link changes, and the scatter of one measurement.
    _SLACK_DB = 0.15

    def __post_init__(self) -> None:
        if max(self.ul.cap_mw, self.dl.cap_mw) > CEILING_MW:
            raise InputError(
                f"{self.name} needs a cap on both powers, since rates grow without one; give "
                "--max-ul-dbm and --max-dl-dbm (in Python, cap_mw in both PowerRanges)"
            )

    @abstractmethod
    def merit(self, rate_ul: Real, rate_dl: Real) -> Real:
        """What is maximised. It never falls when a rate rises."""

    @abstractmethod
    def candidates(self, snr: Real) -> tuple[Real, Real]:
        """The UL and DL powers to choose from, each shaped (K, ...), with no gain steps."""

    @property
    def bits_per_unit(self) -> float:
        """The sum rate that one unit of merit stands for."""
        return 1.0

    def is_convex(self, low: Real, high: Real) -> NDArray[np.bool]:
        """Whether the merit is convex in ln SINR between these pairs of SINRs, shaped (2, n).

        Where it is, the solver's proof needs fewer steps.
        """
        return np.zeros(low.shape[1], bool)

    def best_merit(self, snr: Real) -> Real:
        """With no gain steps; minus infinity where the floors are out of reach."""
        return np.asarray(self._merits(snr, *self.candidates(snr)).max(axis=0))

    def best_powers(self, snr: Real) -> Real:
        """The UL and DL powers of `best_merit`, shaped (2, ...)."""
        powers = np.array(self.candidates(snr))
        best = self._merits(snr, *powers).argmax(axis=0)
        return np.asarray(np.take_along_axis(powers, best[None, None], axis=1)[:, 0])

    def cost_db(self, snr: Real) -> Real:
        cost_db = -_DB_PER_BIT * self.bits_per_unit * self.best_merit(snr)
        if np.isfinite(cost_db).all():
            return np.asarray(cost_db)
        return np.where(np.isfinite(cost_db), cost_db, self._infeasible_cost_db(snr))

    def powers(self, gains: LinkGains) -> Powers | None:
        pairs = [
            pair
            for p_ul, p_dl in np.transpose(self.candidates(gains.snr)).tolist()
            for pair in product(_steps_around(self.ul, p_ul), _steps_around(self.dl, p_dl))
        ]
        merits = self._merits(gains.snr, *np.transpose(pairs))
        return pairs[merits.argmax()] if merits.max() > -math.inf else None

    def value(self, powers: Powers, rates: tuple[float, float]) -> float:
        return float(self.merit(*np.array(rates)))

    def value_at(self, cost_db: float) -> float:
        return -cost_db / _DB_PER_BIT / self.bits_per_unit

    def needs_trimming(self, gains: LinkGains, powers: Powers) -> bool:
        if (best := self.powers(gains)) is None:
            return True
        now, then = self.with_margin(0.0)._merits(gains.snr, *np.transpose([powers, best]))
        return bool(then - now > self.value_at(-self._SLACK_DB))

    @property
    def infeasible_db(self) -> float:
        merit = self.value((0.0, 0.0), (self.floors.rate_ul, self.floors.rate_dl))
        return -_DB_PER_BIT * self.bits_per_unit * merit

    def _rates(self, snr: Real, p_ul: Real, p_dl: Real) -> tuple[Real, Real]:
        sinr_ul, sinr_dl = _sinrs(snr, p_ul, p_dl)
        return self.targets.rate_at(sinr_ul), self.targets.rate_at(sinr_dl)

    def _merits(self, snr: Real, p_ul: Real, p_dl: Real) -> Real:
        sinr_ul, sinr_dl = _sinrs(snr, p_ul, p_dl)
        slack, floors = 1 + POWER_TOLERANCE, self.floors
        feasible = (sinr_ul * slack >= floors.sinr_ul) & (sinr_dl * slack >= floors.sinr_dl)
        return np.where(feasible, self.merit(*self._rates(snr, p_ul, p_dl)), -np.inf)


class SumRate(RateObjective):
    """The greatest sum of the rates, with the targets as floors."""

    name, quantity, unit = "sum-rate", "sum rate", "bit/s/Hz"

    def merit(self, rate_ul: Real, rate_dl: Real) -> Real:
        return rate_ul + rate_dl

    @property
    def _bends(self) -> Real:
        """The SINRs at the points of a modem's curve, rising."""
        curve, margin_db = self.targets.curve, self.targets.margin_db
        return np.array([from_db(db + margin_db) for db in curve.sinrs_db] if curve else [])

    def is_convex(self, low: Real, high: Real) -> NDArray[np.bool]:
        pieces = np.searchsorted(self._bends, [low, high])
        return np.asarray((pieces[0] == pieces[1]).all(axis=0))

    def _summits(
        self, powers: list[Real], limits: PowerRange, own: Real, other: Real, leak: Real
    ) -> Real:
        """Where the sum of a modem's goodputs peaks, between each of `powers` and the next.

        At the power p the SINRs are `p own` and `other / (1 + p leak)`. Between bends each goodput
        is linear in ln(1 + SINR), so the sum's slope has the sign of a quadratic in p.
        """
        assert self.targets.curve
        ends = [np.full_like(powers[0][:1], p) for p in (limits.floor_mw, limits.cap_mw)]
        edges = np.sort(np.maximum(np.concatenate([*powers, *ends]), limits.floor_mw), axis=0)
        low, high, margin = edges[:-1], edges[1:], from_db(self.targets.margin_db)
        own, other, middle = own / margin, other / margin, (low + high) / 2
        gains = self.targets.curve.slope_at(middle * own) * own
        loses = self.targets.curve.slope_at(other / (1 + middle * leak)) * other
        # In x = p leak: gains (1 + x)(1 + x + other) = loses (leak + own x). The lesser root peaks.
        half, constant = (loses * own - gains * (2 + other)) / 2, gains * (1 + other) - loses * leak
        root = np.sqrt(np.maximum(half**2 - gains * constant, 0))
        summit = constant / np.where(half > 0, half + root, np.inf) / leak
        return np.asarray(np.clip(summit, low, high))

    def candidates(self, snr: Real) -> tuple[Real, Real]:
        """With one end at its cap, the sum is quasi-convex in the other's power.

        So that power is the least that its own floor allows, or the most that the other's does.
        A modem's goodput bends at each point of its curve, so those bound it in the same way.
        Between them the two slopes differ, and the sum may also peak inside.
        """
        floors = self.floors
        sinrs = [(floors.sinr_ul, floors.sinr_dl), *((bend, bend) for bend in self._bends[::-1])]
        up, down = np.transpose(sinrs).reshape(2, -1, *(1,) * (snr.ndim - 1))
        a, b, c, s = snr + _LEAST_GAIN
        ul, dl = self.ul, self.dl

        def ends(limits: PowerRange, least: Real, bearable: Real) -> list[Real]:
            low, high = (np.clip(p, limits.floor_mw, limits.cap_mw) for p in (least, bearable))
            return [np.where(least > 0, low, 0.0), high]

        p_dl = ends(dl, down * (ul.cap_mw * c + 1) / b, (ul.cap_mw * a / (up + 1e-100) - 1) / s)
        p_ul = ends(ul, up * (dl.cap_mw * s + 1) / a, (dl.cap_mw * b / (down + 1e-100) - 1) / c)
        if floors.curve:
            p_dl.append(self._summits(p_dl, dl, b / (ul.cap_mw * c + 1), ul.cap_mw * a, s))
            p_ul.append(self._summits(p_ul, ul, a / (dl.cap_mw * s + 1), dl.cap_mw * b, c))
        free_ul, free_dl = np.concatenate(p_ul), np.concatenate(p_dl)
        cap_ul, cap_dl = np.full_like(free_dl, ul.cap_mw), np.full_like(free_ul, dl.cap_mw)
        return np.concatenate([cap_ul, free_ul]), np.concatenate([free_dl, cap_dl])


class MaxMin(RateObjective):
    """The greatest common factor of the targets. They are weights, so it may be below 1."""

    name, quantity, unit = "max-min", "common factor", "× the targets"
    # The ratio of the powers is sought within ±278 dB of that of the caps.
    _REACH, _BISECTIONS, _SECANTS = 64.0, 11, 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bits_per_unit:
            raise InputError("max-min scales the targets; give --rate-ul or --rate-dl above 0")

    @property
    def floors(self) -> Targets:
        return replace(self.targets, rate_ul=0.0, rate_dl=0.0)

    @property
    def bits_per_unit(self) -> float:
        return self.targets.rate_ul + self.targets.rate_dl

    def merit(self, rate_ul: Real, rate_dl: Real) -> Real:
        pairs = (rate_ul, self.targets.rate_ul), (rate_dl, self.targets.rate_dl)
        return np.asarray(np.min([rate / target for rate, target in pairs if target], axis=0))

    def _rates(self, snr: Real, p_ul: Real, p_dl: Real) -> tuple[Real, Real]:
        """Past a modem's highest goodput, the best of the ties leaves both links SINR to spare."""
        up, down = (self.targets.rate_at(sinr, extended=True) for sinr in _sinrs(snr, p_ul, p_dl))
        return up, down

    def candidates(self, snr: Real) -> tuple[Real, Real]:
        """The one pair at which both links reach the same factor."""
        ul, dl, targets = self.ul, self.dl, self.targets

        def powers(tilt: Real) -> tuple[Real, Real]:
            """`tilt` is the logarithm of the ratio of the powers, each over its cap."""
            ratio = np.exp(tilt)
            p_ul = np.clip(ul.cap_mw * ratio, ul.floor_mw, ul.cap_mw) * bool(targets.rate_ul)
            return p_ul, np.clip(dl.cap_mw / ratio, dl.floor_mw, dl.cap_mw) * bool(targets.rate_dl)

        def imbalance(tilt: Real) -> Real:
            rate_ul, rate_dl = self._rates(snr, *powers(tilt))
            return rate_ul * targets.rate_dl - rate_dl * targets.rate_ul

        tilt = np.zeros((1, *snr.shape[1:]))
        if not (targets.rate_ul and targets.rate_dl):
            return powers(tilt)
        step = self._REACH
        for _ in range(self._BISECTIONS):
            step /= 2
            tilt = tilt - np.copysign(step, imbalance(tilt))
        # Searches take differences of the cost, so it must be smooth, and not a staircase.
        low, high = tilt - step, tilt + step
        below, above = imbalance(low), imbalance(high)
        for _ in range(self._SECANTS):
            tilt = low + (high - low) * np.clip(below / np.minimum(below - above, -1e-200), 0, 1)
            under = (found := imbalance(tilt)) < 0
            low, below = np.where(under, tilt, low), np.where(under, found, below)
            high, above = np.where(under, high, tilt), np.where(under, above, found)
        return powers(tilt)


OBJECTIVES: dict[str, type[Objective]] = {
    LeastPower.name: LeastPower,
    SumRate.name: SumRate,
    MaxMin.name: MaxMin,
}


def objective_named(name: str) -> type[Objective]:
    """In any letter case, and with any separator."""
    if isinstance(name, str) and name in OBJECTIVES:
        return OBJECTIVES[name]
    for known, kind in OBJECTIVES.items():
        if isinstance(name, str) and squash(name) == squash(known):
            return kind
    raise InputError(f"there is no objective {excerpt(name)}; choose {', '.join(OBJECTIVES)}")


def objective_of(problem: Problem) -> Objective:
    return objective_named(problem.objective)(problem.targets, problem.ul, problem.dl)


def _sinrs(snr: Real, p_ul: Real, p_dl: Real) -> tuple[Real, Real]:
    return p_ul * snr[0] / (p_dl * snr[3] + 1), p_dl * snr[1] / (p_ul * snr[2] + 1)


def _steps_around(limits: PowerRange, power_mw: float) -> tuple[float, ...]:
    return limits.around(power_mw) if power_mw else (0.0,)
