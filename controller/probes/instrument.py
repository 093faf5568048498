"""What `focus` and `scan` need of an instrument, and what counts as a reading."""

import cmath
import math
from collections.abc import Sequence
from typing import Protocol

from ...config.errors import DeviceError
from ..devices import FaultReporter

# Instruments say "no reading" with 9.91e37, ±9.9e37 or -999, none of which is a level.
_MOST_DB = 400.0
_NO_READING = "Check that its marker or trace is on, lies within the span, and does not overload."


class BadReadingError(DeviceError):
    """One reading failed, and another try may not."""


class Meter(Protocol):
    """An instrument that reads one link. It may be that link's transmitter too."""

    name: str
    points_at_once: int
    """The most frequencies that one sweep reads: 1 if it gives no traces."""

    def open(self, report: FaultReporter) -> dict[str, str]:
        """Connect, and change nothing. Returns the instrument's identity."""

    def start(self) -> None:
        """Make ready to read. This may switch a source on."""

    def read(self) -> float | complex:
        """A level in dB, or a complex amplitude, measured after this call began."""

    def tune(self, frequency_hz: float) -> None:
        """Make `read` measure at this frequency from now on."""

    def read_at(self, frequencies_hz: Sequence[float]) -> list[float | complex]:
        """A reading at each: from one trace where it can, or else by tuning to each in turn.

        What `read` measures does not change. This and `tune` raise `InputError` for a frequency
        that the meter has no way to read; `make_meter` checks that before anything is opened.
        """

    def stop(self) -> None:
        """Undo `start`. Raises `DeviceError` if a source may still be on."""

    def close(self) -> None:
        """`stop`, and disconnect."""


def amplitude(meter: str, reading: float | complex) -> float | complex:
    """A reading as an amplitude, which is complex only if the reading was."""
    if isinstance(reading, complex):
        if cmath.isfinite(reading) and math.hypot(reading.real, reading.imag) < 1e15:
            return reading
    elif reading == -math.inf:  # A formula's exact null.
        return 0.0
    elif abs(reading) <= _MOST_DB:
        return float(10 ** (reading / 20))
    raise BadReadingError(meter, f"it gave {reading:g}, which is no measurement", _NO_READING)
