"""Objectives that maximise the rates within the caps."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ....config.arrays import Real, from_db
from ....config.errors import InputError
from ..powers import LinkGains, Powers
from ..problem import CEILING_MW, POWER_TOLERANCE, PowerRange, Targets
from .base import LEAST_GAIN, Objective

# One bit/s/Hz more in the sum is worth half of 3.01 dB of SINR on each link.
_DB_PER_BIT = 5 * math.log10(2)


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
        a, b, c, s = snr + LEAST_GAIN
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


def _sinrs(snr: Real, p_ul: Real, p_dl: Real) -> tuple[Real, Real]:
    return p_ul * snr[0] / (p_dl * snr[3] + 1), p_dl * snr[1] / (p_ul * snr[2] + 1)


def _steps_around(limits: PowerRange, power_mw: float) -> tuple[float, ...]:
    return limits.around(power_mw) if power_mw else (0.0,)
