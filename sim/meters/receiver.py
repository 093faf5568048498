"""What every virtual instrument shares: a source, a receiver on the uplink, and scripted faults."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...config.arrays import Complex, from_db
from ...config.meter import VirtualMeter
from ...controller.model.channels import DOWNLINK, UPLINK
from ..air import Air

NOT_A_NUMBER = "9.91E+37"
LOWEST_HZ, HIGHEST_HZ = 1e6, 8e9


@dataclass(frozen=True)
class Answer:
    """`text` has its line endings, and is ready after `busy_s`."""

    text: str
    busy_s: float


class Instrument(Protocol):
    line_end: str
    """The character that ends a command."""

    def handle(self, message: str) -> Answer:
        """Obey one line."""


class Receiver:
    """The source follows its frequency, as a network analyser's or a tracking generator's does.

    `sent_hz` has every frequency at which a sweep has transmitted.
    """

    def __init__(
        self, settings: VirtualMeter, air: Air, carrier_hz: float, rng: np.random.Generator
    ) -> None:
        self.settings, self.carrier_hz = settings, carrier_hz
        self.source = math.sqrt(from_db(settings.source_dbm))
        self.readings = 0
        self.busy_s = 0.0
        self.sent_hz: set[float] = set()
        self._air, self._rng = air, rng
        self._mute = False

    @property
    def frozen(self) -> bool:
        return self._past(self.settings.freeze_after)

    def sweep(self, hertz: Iterable[float], *, output: bool = True) -> Complex:
        """What arrives now at each frequency, in √mW."""
        settings, states = self.settings, self._air.scene().showing.states[:1]
        points = list(map(float, hertz))
        link = UPLINK if self.settings.link == "uplink" else DOWNLINK
        gains = {hz: self._air.response(link, states, hz)[0] for hz in dict.fromkeys(points)}
        self.sent_hz.update(gains if output else ())
        error, floor = self._rng.standard_normal((2, len(points), 2)) @ [1, 1j]
        heard = self.source * output * np.array([gains[hz] for hz in points])
        heard *= 10 ** (settings.noise_db * error / 20)
        return np.asarray(heard + floor * math.sqrt(from_db(settings.floor_dbm) / 2))

    def reading(self, spell: Callable[[], str]) -> str:
        """Count one, and let the fault that is due replace it."""
        settings = self.settings
        self.readings += 1
        self._mute = self.readings in settings.silent_at
        self.busy_s += settings.late_s * (self.readings in settings.late_at)
        if self.readings in settings.garbled_at:
            return "-4?.1\a E+0"
        if self.readings in settings.invalid_at:
            return NOT_A_NUMBER
        return ",".join(["-80.000"] * 201) if self.readings in settings.trace_at else spell()

    def answer(self, text: str) -> Answer:
        """End the handling of one line."""
        mute = self._mute or self._past(self.settings.hang_after)
        answer = Answer("" if mute else text, self.busy_s)
        self._air.clock.sleep(self.busy_s)
        self.busy_s, self._mute = 0.0, False
        return answer

    def _past(self, count: int | None) -> bool:
        return count is not None and self.readings >= count


def level_dbm(value: complex) -> float:
    return 20 * math.log10(max(abs(value), 1e-15))
