"""The link on the air: both ends send known symbols, and the powers are trimmed to the targets."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ....config.arrays import Ints, from_db, to_db
from ...model.powers import LinkGains, best_effort_powers, least_powers, rate
from ...model.problem import PowerRange, Targets
from ...phy.front_end import RECEIVERS, FrontEnd
from ...phy.sinr import CAPTURE, Reception, receive
from ...phy.waveforms import wideband
from ...probes.pilot_setup import fit_gain

_SENDER = {"bs": "ul", "dl": "bs"}
_SYMBOL_PEAK = 0.6
# The powers may move this far before the receivers' gains are set anew.
_RANGE_DB = 2
_TRIMS = 8
_TAKES = 4
_LOCK_SINR = 0.03
# A gain step, and the scatter of one measurement. Within this, trimming would chase noise.
_SLACK_DB = 0.4
# Powers rise once less than this share of the margin is left: a moving room takes the rest within
# a cycle.
_KEPT_MARGIN = 0.8
# Settling averages at least and at most so many measurements, until the need is known this well.
_LEAST_SETTLING, _MOST_SETTLING, _SETTLED_DB = 4, 48, 0.025
# Measurements at powers further apart than this see other shares of noise and interference.
_NEAR_DB = 0.6
_OFF = Reception(0.0, 1.0, 0.0, False, np.empty(0, complex))


@dataclass(frozen=True, eq=False)
class LinkCheck:
    """What was sent, and what each receiver made of it."""

    p_ul_mw: float
    p_dl_mw: float
    uplink: Reception
    downlink: Reception
    gains: LinkGains

    @property
    def rate_ul(self) -> float:
        return rate(self.uplink.sinr)

    @property
    def rate_dl(self) -> float:
        return rate(self.downlink.sinr)

    def meets(self, targets: Targets) -> bool:
        return self.uplink.sinr >= targets.sinr_ul and self.downlink.sinr >= targets.sinr_dl

    def needed_mw(self, targets: Targets) -> float:
        """The total power that this pattern now needs, were there no caps or steps."""
        return sum(least_powers(self.gains, targets, PowerRange(), PowerRange()) or [math.inf])


class Link:
    """One pattern, on the air. The constructor applies the pattern and then the powers.

    `witness` is given every measurement, those in mid-trim too.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        noise_mw: tuple[float, float],
        states: Ints,
        powers_mw: tuple[float, float],
        witness: Callable[[LinkCheck], None],
    ) -> None:
        self._front_end = front_end
        self._witness = witness
        self._noise_mw = noise_mw
        self._states = states
        self._ranged_at = (math.nan, math.nan)
        self._gains_db: dict[str, float] = {}
        self._last_sinr: dict[str, float] = {}
        front_end.step = "verify"
        front_end.show(states)
        self._send(powers_mw)

    def measure(self) -> LinkCheck:
        tries = itertools.count()
        uplink, downlink = self._front_end.with_settings_held(
            lambda: self._receive(again=bool(next(tries)))
        )
        p_ul, p_dl = self._powers_mw
        a, s, noise_ul = _split(uplink, p_ul, p_dl, self._noise_mw[0])
        b, c, noise_dl = _split(downlink, p_dl, p_ul, self._noise_mw[1])
        check = LinkCheck(p_ul, p_dl, uplink, downlink, LinkGains(a, b, c, s, noise_ul, noise_dl))
        self._witness(check)
        return check

    def trim(self, check: LinkCheck, targets: Targets) -> LinkCheck:
        """Move the powers until they are the least that keep the margin. Returns the last check."""
        ranges = self._front_end.ranges["ul"], self._front_end.ranges["bs"]
        smooth = [replace(limits, step_db=0.0) for limits in ranges]
        kept = replace(targets, margin_db=_KEPT_MARGIN * targets.margin_db)
        for attempt in range(_TRIMS):
            need = least_powers(check.gains, targets, *smooth)
            if need and check.meets(kept):
                sent = self._powers_mw
                lavish = any(p > n * from_db(_SLACK_DB) for p, n in zip(sent, need, strict=True))
                # Late on, a link that holds is worth more than the last tenth of a decibel.
                if not lavish or attempt >= _TRIMS // 2:
                    break
            elif attempt >= 2:
                targets = replace(targets, margin_db=targets.margin_db + 0.1)
            powers = least_powers(check.gains, targets, *ranges)
            powers = powers or best_effort_powers(check.gains, targets, *ranges)
            if np.allclose(powers, self._powers_mw, rtol=1e-6, atol=0) and not need:
                break
            self._send(powers)
            check = self.measure()
        return check

    def settle(self, check: LinkCheck, targets: Targets) -> LinkCheck:
        """After `trim`: the very gain steps that the mean of several measurements asks for.

        Returns the mean of those at the final powers. It takes more where interference makes the
        need sensitive, and stops early where the caps are out of reach.
        """
        ranges = self._front_end.ranges["ul"], self._front_end.ranges["bs"]
        near, bare = [check], replace(targets, margin_db=0.0)
        for _ in range(_MOST_SETTLING):
            mean = _mean(near)
            powers = least_powers(mean.gains, targets, *ranges)
            if len(near) >= _LEAST_SETTLING:
                if powers is None:
                    return mean
                if not np.allclose(powers, self._powers_mw, rtol=1e-6, atol=0):
                    self._send(powers)
                elif _doubt_db(near, targets) < _SETTLED_DB and mean.meets(bare):
                    return mean
            check = self.measure()
            near = [one for one in [*near, check] if _apart_db(one, check) < _NEAR_DB]
        # With no margin, the least powers may meet a target only every other time.
        mean = _mean(near)
        return mean if mean.meets(bare) else self.trim(mean, targets)

    def _send(self, powers_mw: tuple[float, float]) -> None:
        self._powers_mw = powers_mw
        for role, power_mw in zip(("ul", "bs"), powers_mw, strict=True):
            self._front_end.send(role, wideband(role), power_mw)
        self._front_end.energy.carrying = True

    def _receive(self, *, again: bool) -> list[Reception]:
        front_end = self._front_end
        moved = not abs(to_db(sum(self._powers_mw)) - to_db(sum(self._ranged_at))) < _RANGE_DB
        # Clipping may have lowered a gain, and whatever spoilt the last try may have misled one.
        if again or moved or front_end.gains_db != self._gains_db:
            self._range()
        return front_end.undisturbed(
            lambda: [self._listen(role) for role in RECEIVERS], lambda: front_end.show(self._states)
        )

    def _range(self) -> None:
        """Each receiver as sensitive as this signal lets it be."""
        for role in RECEIVERS:
            self._front_end.set_gain(role, self._front_end.sensitive_gains_db[role])
            fit_gain(self._front_end, role, _SYMBOL_PEAK)
        self._ranged_at, self._gains_db = self._powers_mw, dict(self._front_end.gains_db)

    def _listen(self, role: str) -> Reception:
        front_end, offset = self._front_end, self._front_end.offsets[role]
        sent = dict(zip(("ul", "bs"), self._powers_mw, strict=True))
        if not sent[_SENDER[role]]:
            return _OFF
        # In most radios one crystal sets the carrier and the sample rate, so they err alike.
        clock_ratio = 1 + (offset.tuned_hz + offset.residual_hz) / front_end.bench.link.frequency_hz
        demodulate = functools.partial(
            receive,
            role=_SENDER[role],
            offset=offset.residual_hz / front_end.rate_hz,
            clock_ratio=clock_ratio,
            cancel_own=role == "bs" and sent["bs"] > 0,
        )
        for _ in range(_TAKES):
            samples = front_end.capture(role, CAPTURE)
            reception = demodulate(samples, locked=role in self._last_sinr)
            if reception.sinr < 0.7 * self._last_sinr.get(role, 0):  # The carrier may have moved.
                reception = demodulate(samples, locked=False)
            if not reception.bursty:
                break
        self._last_sinr.pop(role, None)
        if reception.sinr > _LOCK_SINR:
            self._last_sinr[role] = reception.sinr
            offset.residual_hz = reception.offset * front_end.rate_hz
        return reception


def _apart_db(first: LinkCheck, second: LinkCheck) -> float:
    pairs = (first.p_ul_mw, second.p_ul_mw), (first.p_dl_mw, second.p_dl_mw)
    return max(abs(to_db((a + 1e-30) / (b + 1e-30))) for a, b in pairs)


def _doubt_db(checks: list[LinkCheck], targets: Targets) -> float:
    """The standard error of the power that they say the pattern needs."""
    needs_db = [to_db(min(check.needed_mw(targets), 1e30) + 1e-30) for check in checks]
    return float(np.std(needs_db, ddof=1)) / math.sqrt(len(checks))


def _mean(checks: list[LinkCheck]) -> LinkCheck:
    """The last of `checks`, with the gains of all, and the receptions of those at its powers."""

    def mean(heard: list[Reception]) -> Reception:
        signal_mw, error_mw = np.mean([(r.signal_mw, r.error_mw) for r in heard], axis=0).tolist()
        return replace(heard[-1], signal_mw=signal_mw, error_mw=error_mw)

    alike = [check for check in checks if _apart_db(check, checks[-1]) < 1e-6]
    return replace(
        checks[-1],
        uplink=mean([check.uplink for check in alike]),
        downlink=mean([check.downlink for check in alike]),
        gains=LinkGains(*np.mean([astuple(check.gains) for check in checks], axis=0).tolist()),
    )


def _split(
    reception: Reception, own_mw: float, other_mw: float, noise_mw: float
) -> tuple[float, float, float]:
    """A link's gain, the other transmitter's gain into it, and its noise, as measured.

    Whatever error exceeds the calibrated noise is put down to the other transmitter. If that is
    wrong, the next measurement corrects it.
    """
    if not own_mw:
        return 0.0, 0.0, noise_mw
    excess_mw = max(reception.error_mw - noise_mw, 0.0) if other_mw else 0.0
    leak = excess_mw / other_mw if other_mw else 0.0
    return reception.signal_mw / own_mw, leak, reception.error_mw - excess_mw
