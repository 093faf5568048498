"""Measuring a radio's true gain steps on the air, since the gains that it reports may be wrong.

One transmitter sends a tone through a fixed pattern. The transmit gain and the receive gain then
change one at a time, so each change in the apparent channel gain is the error of one setting.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Ints, from_db, to_db
from ..devices import GainCorrecting, Side
from ..model.patterns import Patterns
from ..phy.reference_signals import PERIOD, PILOT_TONE, tone
from ..phy.waveform import SENDER_TO
from ..run.events import Notice
from .gain_errors import Estimate, Reading, gain_errors
from .pilots import Pilots
from .tone_power import block_powers

NEGLIGIBLE_DB = 0.3
_PATTERNS = 4
_ATTEMPTS = 3
# The tone stays this far below the cap, in case a lower setting has the higher gain.
_MARGIN_DB = 3.0
# The sensitive gain was found with the reported steps, so the true one may lie this far above.
_HEADROOM_DB = 9.0
# The steps of a radio whose gains need no measuring.
_PLAIN_STEP_DB = 9
# Peaks over full scale: the gain rises from below the first, and a reading counts below the second.
_RISING_PEAK, _LINEAR_PEAK = 0.25, 0.8
# Standard errors of one reading: the aim, the most that counts, and the least that is believed.
_AIM_DB, _USABLE_DB, _SYSTEMATIC_DB = 0.1, 0.35, 0.02
# Below the last transmit gain that is measured this well, digital back-off is more accurate.
_USABLE_TX_DB = 0.15
_MOST_BLOCKS = 8


class _Level(NamedTuple):
    """A tone. `setting` is the transmit gain to hold, if that radio's gains are being measured."""

    sender: str
    setting: float | None
    power_mw: float


def correct_gain_steps(pilots: Pilots, patterns: Patterns, receivers: Iterable[str]) -> bool:
    """Measure each radio once, on the links to `receivers`. Returns whether any gain was wrong.

    The oscillators must be tuned together, and `pilots` must not clip.
    """
    front_end, wrong = pilots.front_end, False
    for receiver in receivers:
        ends: dict[Side, str] = {"transmit": SENDER_TO[receiver], "receive": receiver}
        radios: dict[Side, GainCorrecting] = {
            side: found
            for side, role in ends.items()
            if isinstance(found := front_end.radios[role], GainCorrecting)
            and side not in found.gain_errors_db
        }
        if not radios:
            continue
        sweep = _Sweep(pilots, receiver, radios, patterns.random(_PATTERNS))
        errors_db = front_end.with_settings_held(sweep.errors_db)
        for side, radio in radios.items():
            radio.correct_gains(side, errors_db[side])
            worst_db = max(map(abs, errors_db[side].values()), default=0.0)
            wrong |= worst_db > NEGLIGIBLE_DB
            if not errors_db[side] and len(radio.gain_settings(side)) > 1:
                front_end.emit(Notice(unmeasured(front_end.radios[ends[side]].name, side)))
    return wrong


def unmeasured(name: str, side: Side) -> str:
    return (
        f"The {side} gain steps of {name} could not be measured, so its reported gains are used. "
        "The link is too weak or varies too fast: raise the caps, and keep the bench still."
    )


class _Sweep:
    """The settings of one link: transmit levels descending, and receive gains ascending."""

    def __init__(
        self, pilots: Pilots, receiver: str, radios: dict[Side, GainCorrecting], patterns: Ints
    ) -> None:
        self._pilots, self._front_end = pilots, pilots.front_end
        self._receiver = receiver
        self._tx, self._rx = radios.get("transmit"), radios.get("receive")
        self._patterns, self._states = patterns, patterns[0]
        self._levels = _levels(pilots, SENDER_TO[receiver], self._tx)
        top_db = self._front_end.sensitive_gains_db[receiver]
        if self._rx:
            settings = self._rx.gain_settings("receive")
            self._gains = [gain for gain in settings if gain <= top_db + _HEADROOM_DB]
        else:
            least_db = pilots.gains_db[receiver]
            self._gains = [*np.arange(least_db, top_db, _PLAIN_STEP_DB).tolist(), top_db]
        self._start = max(sum(gain <= top_db for gain in self._gains) - 1, 0)

    def errors_db(self) -> dict[Side, dict[float, float]]:
        """Empty if the tone is too weak, or if the channel changes during every attempt."""
        self._front_end.silence()
        try:
            self._states = max(self._patterns, key=self._strength_db)
            for _ in range(_ATTEMPTS):
                if not (readings := self._walk()):
                    break
                first, again = readings[0].gain, self._read(self._levels[0], self._start).gain
                drift_db = abs(again.db - first.db)
                if drift_db <= NEGLIGIBLE_DB + 3 * first.error_db:
                    return gain_errors(readings + self._by_own_leak(readings), drift_db)
        finally:
            if self._tx:
                self._tx.hold_tx_gain(None)
        return {"transmit": {}, "receive": {}}

    def _strength_db(self, states: Ints) -> float:
        self._states = states
        return self._first().gain.db

    def _first(self) -> Reading:
        """The strongest tone, at a gain that does not clip it."""
        while (reading := self._read(self._levels[0], self._start)).peak > _LINEAR_PEAK:
            if not self._start:
                break
            self._start = max(self._start - 2, 0)
        return reading

    def _walk(self) -> list[Reading]:
        """Down the receive gains, and then up, with the transmit gain falling to avoid clipping."""
        if not _usable(last := self._first()):
            return []
        level, gain = 0, self._start
        readings = [last, *self._descend(self._levels[0], gain - 1 if self._rx else -1)]
        while self._tx or gain + 1 < len(self._gains):
            can_rise = gain + 1 < len(self._gains) and last.peak < _RISING_PEAK
            if can_rise and _usable(reading := self._read(self._levels[level], gain + 1)):
                gain += 1
            else:
                if (level := level + 1) == len(self._levels):
                    break
                if not _usable(reading := self._read(self._levels[level], gain), _USABLE_TX_DB):
                    break
            readings.append(last := reading)
        return readings

    def _descend(self, level: _Level, gain: int) -> list[Reading]:
        """From this receive gain down, while the tone can be measured."""
        readings = (self._read(level, lower) for lower in range(gain, -1, -1))
        return list(itertools.takewhile(_usable, readings))

    def _by_own_leak(self, readings: list[Reading]) -> list[Reading]:
        """The BS's own signal forces gains too low for the uplink's tone, so it measures those."""
        if self._receiver != "bs" or not self._rx:
            return []
        if not (gain := min(self._gains.index(r.rx) for r in readings if r.rx is not None)):
            return []
        excess_db = max(self._gains[gain] - self._pilots.gains_db["bs"], 0)
        power_mw = self._pilots.powers_mw["bs"] * from_db(-excess_db)
        self._front_end.silence()
        level = _Level("bs", None, self._front_end.ranges["bs"].round_up(power_mw))
        return [reading._replace(tx=readings[0].tx) for reading in self._descend(level, gain)]

    def _read(self, level: _Level, gain: int) -> Reading:
        front_end, frequency = self._front_end, PILOT_TONE[level.sender]
        if self._tx:
            self._tx.hold_tx_gain(level.setting)
        front_end.set_gain(self._receiver, self._gains[gain])
        front_end.send(level.sender, tone(frequency), level.power_mw)
        power, peak = front_end.measure(self._states, lambda: self._listen(frequency, 1))
        if peak > _LINEAR_PEAK or _AIM_DB < power.error_db < math.inf:  # A burst can cause either.
            wanted = (power.error_db / _AIM_DB) ** 2 if peak <= _LINEAR_PEAK else 1
            blocks = math.ceil(min(wanted, _MOST_BLOCKS))
            power, peak = front_end.measure(self._states, lambda: self._listen(frequency, blocks))
        apparent = power._replace(db=power.db - to_db(level.power_mw))
        return Reading(level.setting, self._gains[gain] if self._rx else None, apparent, peak)

    def _listen(self, frequency: float, blocks: int) -> tuple[Estimate, float]:
        """The tone's power in dBm, and the capture's peak over full scale."""
        capture = self._front_end.grab(self._receiver, blocks * PERIOD)
        powers, variances = block_powers(capture.samples, frequency)
        power = max(float(np.average(powers, weights=1 / variances)), 1e-30)
        noise_db = 10 / math.log(10) / math.sqrt(float(np.sum(1 / variances))) / power
        error_db = math.hypot(noise_db, _quantisation_db(capture.samples[:PERIOD]), _SYSTEMATIC_DB)
        return Estimate(to_db(power), error_db), capture.peak / capture.full_scale


def _usable(reading: Reading, most_error_db: float = _USABLE_DB) -> bool:
    return reading.peak <= _LINEAR_PEAK and reading.gain.error_db <= most_error_db


def _levels(pilots: Pilots, sender: str, radio: GainCorrecting | None) -> list[_Level]:
    """The amplitude is the same at each setting, so no step waits for a transmit queue."""
    limits, most_mw = pilots.front_end.ranges[sender], pilots.powers_mw[sender]
    if radio is None:
        drops_db = np.arange(0, to_db(most_mw / limits.floor_mw) + 1e-6, _PLAIN_STEP_DB).tolist()
        return [_Level(sender, None, limits.round_up(most_mw * from_db(-d))) for d in drops_db]
    settings = radio.gain_settings("transmit")[::-1]
    levels = [
        _Level(sender, gain, limits.cap_mw * from_db(gain - settings[0] - _MARGIN_DB))
        for gain in settings
    ]
    # The last level backs off digitally, to reach the highest receive gains.
    least = _Level(sender, settings[-1], limits.floor_mw)
    return [*(level for level in levels if limits.floor_mw < level.power_mw <= most_mw), least]


def _quantisation_db(samples: Complex) -> float:
    """An ADC is linear only for a signal that, with its noise, spans more than one count."""
    count, spread = min(np.diff(np.unique(samples.real)), default=math.inf), samples.real.std()
    return 0.1 * float(count / spread) if spread >= count else math.inf
