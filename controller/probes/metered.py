"""An opened board and meter, used as one instrument."""

from collections.abc import Sequence

import numpy as np

from ...config.arrays import Ints
from ..devices import Clock, Surface
from ..estimation.evidence import NO_FRAME, Readings
from ..model.wiring import Wiring
from ..run.events import Event, EventStream, Notice, Sounded
from ..run.guard import Guard
from .instrument import BadReadingError, Meter, amplitude


class Metered:
    """Its `read` is a probe's source."""

    def __init__(
        self,
        meter: Meter,
        surface: Surface,
        wiring: Wiring,
        settle_s: float,
        clock: Clock,
        events: EventStream,
        guard: Guard,
    ) -> None:
        self.name, self.wiring, self.clock = meter.name, wiring, clock
        self._meter, self._surface, self._settle_s = meter, surface, settle_s
        self._events, self._guard = events, guard
        self._started = False

    def start(self) -> None:
        """Set the meter up, unless it is. This may switch a source on."""
        with self._guard.uninterrupted():
            if not self._started:
                self._started = True
                self._meter.start()

    def silence(self) -> None:
        """Send the meter's finish commands. It stays off until `start`."""
        with self._guard.uninterrupted():
            self._started = False
            self._meter.stop()

    def emit(self, event: Event) -> None:
        with self._guard.uninterrupted():
            self._events.emit(event)

    def show(self, states: Ints) -> None:
        with self._guard.uninterrupted():
            self._surface.apply(self.wiring.codes(states))

    def tune(self, frequency_hz: float) -> None:
        """Make `read` measure at this frequency from now on."""
        with self._guard.uninterrupted():
            self._meter.tune(frequency_hz)

    def read(self, states: Ints) -> float | complex:
        """The link's amplitude with this pattern, complex only if the meter gives a phase."""
        self._settle(states)
        with self._guard.uninterrupted():
            (value,) = self._checked([self._meter.read()])
            unknown = np.full((1, 1), np.nan)
            values = np.full((1, 1), value, complex)
            self._events.emit(
                Sounded(Readings(states[None], values, unknown, np.full(1, NO_FRAME)))
            )
        return value

    def read_at(self, states: Ints, frequencies_hz: Sequence[float]) -> list[float | complex]:
        """As `read`, at each frequency, and from one sweep if the meter gives traces.

        The caller records these, and asks again after a `BadReadingError`.
        """
        self._settle(states)
        # Signals are held off for one exchange with the instrument, and not for a long list.
        size = self._meter.points_at_once
        values = []
        for first in range(0, len(frequencies_hz), size):
            with self._guard.uninterrupted():
                values += self._checked(self._meter.read_at(frequencies_hz[first : first + size]))
        return values

    def _settle(self, states: Ints) -> None:
        self.show(states)
        self.clock.sleep(self._settle_s)

    def _checked(self, readings: list[float | complex]) -> list[float | complex]:
        values = [amplitude(self.name, reading) for reading in readings]
        if not self._surface.held():
            cause = "it lost its pattern during a reading"
            raise BadReadingError(self._surface.name, cause, "Check its supply and its cable.")
        return values

    def pause(self) -> None:
        self._meter.stop()

    def resume(self, paused_s: float) -> None:
        if not self._started:
            return
        self.emit(
            Notice(f"The run was suspended for {paused_s:.1f} s; setting the meter up again.")
        )
        self._meter.start()
