"""An opened board and meter, worked as one instrument."""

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

    def emit(self, event: Event) -> None:
        with self._guard.uninterrupted():
            self._events.emit(event)

    def show(self, states: Ints) -> None:
        with self._guard.uninterrupted():
            self._surface.apply(self.wiring.codes(states))

    def read(self, states: Ints) -> float | complex:
        self.show(states)
        self.clock.sleep(self._settle_s)
        with self._guard.uninterrupted():
            value = amplitude(self.name, self._meter.read())
            if not self._surface.held():
                cause = "it lost its pattern during a reading"
                raise BadReadingError(self._surface.name, cause, "Check its supply and its cable.")
            unknown = np.full((1, 1), np.nan)
            values = np.full((1, 1), value, complex)
            self._events.emit(
                Sounded(Readings(states[None], values, unknown, np.full(1, NO_FRAME)))
            )
        return value

    def pause(self) -> None:
        self._meter.stop()

    def resume(self, paused_s: float) -> None:
        self.emit(
            Notice(f"The run was suspended for {paused_s:.1f} s; setting the meter up again.")
        )
        self._meter.start()
