"""The probe that reads all four links from two pilot tones, one pattern at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...config.arrays import Ints
from ..estimation.evidence import NO_FRAME, Readings
from ..model.channels import DOWNLINK, INTERFERENCE, SELF, UPLINK
from ..phy.front_end import FrontEnd
from ..phy.receivers import RECEIVERS
from ..phy.reference_signals import PERIOD, PILOT_TONE, tone
from ..phy.tones import Tone, read_tones
from ..run.events import Sounded
from .protocol import Effort

# For each receiver, the link that it is there to hear, and then the other one.
HEARD = {"bs": (UPLINK, SELF), "dl": (DOWNLINK, INTERFERENCE)}
SENDER = {UPLINK: "ul", DOWNLINK: "bs", INTERFERENCE: "ul", SELF: "bs"}
# Readings between two checks of the radios' settings, and so the most that a killed run loses.
BATCH = 16
_BURST = 4.0
_RETAKES = 3


@dataclass
class Pilots:
    """Each reading has a phase of its own, so only its size counts.

    `count` is the samples in one capture. `discarded` counts those lost to interference.
    `unheard` are the receivers that found no pilot. Their readings are noise, and decide nothing.
    """

    front_end: FrontEnd
    powers_mw: dict[str, float]
    gains_db: dict[str, float] = field(default_factory=dict)
    count: int = PERIOD
    discarded: int = 0
    unheard: tuple[str, ...] = ()
    _usual_noise: dict[str, float] = field(default_factory=dict)

    @property
    def spent(self) -> Effort:
        return Effort(self.front_end.readings, self.front_end.clock.monotonic())

    @property
    def unheard_links(self) -> tuple[int, ...]:
        """The interference needs both carrier offsets, and so goes with either receiver."""
        return tuple(sorted({k for role in self.unheard for k in (*HEARD[role], INTERFERENCE)}))

    def weaker_snr(self, readings: Readings) -> float:
        """Of one reading of the surface's part of the uplink or the downlink."""
        snr = readings.surface_snr()
        return float(min(snr[k] for k in (UPLINK, DOWNLINK) if k not in self.unheard_links))

    def start(self) -> None:
        self.front_end.energy.carrying = False
        for role, gain_db in self.gains_db.items():
            self.front_end.set_gain(role, gain_db)
        for role, power_mw in self.powers_mw.items():
            self.front_end.send(role, tone(PILOT_TONE[role]), power_mw)

    def offset(self, link: int) -> float:
        """Where a link's pilot now lies from its place, in cycles per sample."""
        uplink, downlink = (self.front_end.offsets[role].residual_hz for role in RECEIVERS)
        return (uplink, downlink, uplink + downlink, 0.0)[link] / self.front_end.rate_hz

    def amplitude(self, link: int) -> float:
        return math.sqrt(self.powers_mw[SENDER[link]])

    def read(self, patterns: Ints) -> Readings:
        """Show each of `patterns` in turn and read the links."""
        batches = np.split(patterns, range(BATCH, len(patterns), BATCH))
        return Readings.join([self.keep(partial(self._read, batch)) for batch in batches])

    def keep(self, take: Callable[[], Readings]) -> Readings:
        """Count and record what `take` reads, once the radios' settings have held throughout."""
        readings = self.front_end.with_settings_held(take)
        self.front_end.readings += len(readings)
        self.front_end.emit(Sounded(readings))
        return readings

    def _read(self, patterns: Ints) -> Readings:
        values, noise = np.empty((len(patterns), 4), complex), np.empty((len(patterns), 4))
        for row, states in enumerate(patterns):
            heard = self.front_end.measure(
                states, lambda: [self._listen(role) for role in RECEIVERS]
            )
            for role, tones in zip(RECEIVERS, heard, strict=True):
                for link, pilot in zip(HEARD[role], tones, strict=True):
                    values[row, link] = pilot.amplitude / self.amplitude(link)
                    noise[row, link] = pilot.variance / self.amplitude(link) ** 2
        return Readings(patterns, values, noise, np.full(len(patterns), NO_FRAME))

    def _listen(self, role: str) -> list[Tone]:
        """Both pilots at one receiver. A capture much noisier than usual is taken again."""
        expected = [PILOT_TONE[SENDER[link]] + self.offset(link) for link in HEARD[role]]
        tones = read_tones(self.front_end.capture(role, self.count), expected)
        usual = self._usual_noise.get(role, 0.0)
        for _ in range(_RETAKES):
            if tones[0].variance * self.count < _BURST * usual:
                break
            again = read_tones(self.front_end.capture(role, self.count), expected)
            ratio = again[0].variance / tones[0].variance
            if ratio < 0.5:
                tones = again
                self.discarded += 1
            elif ratio < 1.2 and ratio > 0.8:
                break  # The same twice: this pattern really raises the BS's own noise.
        level = tones[0].variance * self.count
        self._usual_noise[role] = min(level, 1.2 * usual) if level > usual > 0 else level
        trust = tones[0].snr / (tones[0].snr + 300)
        moved_hz = (tones[0].frequency - expected[0]) * self.front_end.rate_hz
        self.front_end.offsets[role].residual_hz += trust * moved_hz
        return tones
