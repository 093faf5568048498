"""What the controller needs from a radio, a surface and a clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from ..config.arrays import Complex, Ints
from .model.problem import PowerRange

FaultReporter = Callable[[str, str], None]
"""Called with the device and the cause when a driver recovers from a transient fault."""

Side = Literal["transmit", "receive"]


class Clock(Protocol):
    """Bench time in seconds. The `time` module is one."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class _WallClock:
    def monotonic(self) -> float:
        # Before Python 3.13, `time.monotonic` ticks only every 15.6 ms on Windows.
        return time.perf_counter()

    def sleep(self, seconds: float, /) -> None:
        time.sleep(seconds)


WALL_CLOCK: Clock = _WallClock()


@dataclass(frozen=True, eq=False)
class Capture:
    """Contiguous samples in √mW at the antenna port, and the ADC's full scale in that unit."""

    samples: Complex
    full_scale: float
    peak: float

    @property
    def clipped(self) -> bool:
        return self.peak >= 0.999 * self.full_scale


class Radio(Protocol):
    """One transceiver. Every method raises `DeviceError` on a lasting fault."""

    name: str

    @property
    def power_range(self) -> PowerRange:
        """What it can send of a waveform that has unit power and at most a 3 dB crest."""

    @property
    def rx_gain_range_db(self) -> tuple[float, float]: ...

    def open(self, report: FaultReporter) -> dict[str, str]:
        """Connect, silence the transmitter and configure. Returns the radio's identity."""

    def retune(
        self, *, tx_offset_hz: float | None = None, rx_offset_hz: float | None = None
    ) -> None:
        """Move an oscillator to this offset from the bench's frequency."""

    def set_rx_gain(self, gain_db: float) -> None: ...

    def transmit(self, waveform: Complex, power_mw: float) -> None:
        """Repeat `waveform` until told otherwise, with the gain that gives unit power `power_mw`.

        Packets are below unit power, so that their peaks too stay within 3 dB of it.
        """

    def silence(self) -> None: ...

    def held(self) -> bool:
        """Whether it has sent what it was told to, without a break, since this was last asked."""

    def restore_settings(self) -> str | None:
        """Put back the gain, AGC, rate and tuning, if another program has changed any.

        Returns what had changed since this was last asked, as in "its receive gain to 20 dB", even
        if the driver has overwritten it since. A radio that cannot be shared just returns None.
        """

    def capture(self, count: int) -> Capture:
        """`count` samples, all taken after this call began."""

    def close(self) -> None:
        """Silence the transmitter and let go. Raises `DeviceError` if it may still be on."""


@runtime_checkable
class SelfCalibrating(Protocol):
    """A radio whose transmitter calibrates itself with a burst that no gain holds down."""

    def prepare_transmitter(self) -> None:
        """Send that burst now if one is needed, and none later. Leaves the radio silent."""


@runtime_checkable
class GainCorrecting(Protocol):
    """A radio whose reported gains may be wrong, so that the controller measures them on the air.

    `gain_errors_db` keeps what `correct_gains` was given.
    """

    gain_errors_db: dict[Side, dict[float, float]]

    def gain_settings(self, side: Side) -> list[float]:
        """The gains to measure, ascending. The highest transmit gain is that of the cap."""

    def hold_tx_gain(self, gain_db: float | None) -> None:
        """Have `transmit` use this setting and scale the waveform to suit, until given None."""

    def correct_gains(self, side: Side, errors_db: dict[float, float]) -> None:
        """Take the true gain less the reported one, for each setting that could be measured."""


@runtime_checkable
class Tunable(Protocol):
    """A radio that can change its carrier while it is open. Any other is opened again for that."""

    def check_carrier(self, carrier_hz: float) -> None:
        """Raise `InputError` if it cannot work there. Sends nothing."""

    def set_carrier(self, carrier_hz: float) -> None:
        """Tune both oscillators there, with no offset. Leaves the radio silent."""


@dataclass(frozen=True)
class SurfaceInfo:
    """A board's description of itself. `min_dwell_s` is None if it cannot play a sequence."""

    identity: str
    elements: int
    bits: int
    min_dwell_s: float | None = None


class Surface(Protocol):
    """One board. Patterns are codes in the board's own wiring order."""

    name: str

    def open(self, report: FaultReporter) -> SurfaceInfo: ...

    def apply(self, codes: Ints) -> None:
        """Return once the board has latched exactly this pattern."""

    def held(self) -> bool:
        """Whether the board still shows what it was last told to, and has not been reset since."""

    def close(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Sequence:
    """A cycle of patterns that a board generates from three stored ones.

    One cycle is `lead` slots of `reference`, then rows 0 to `rows - 1`, with one more slot of
    `reference` after every `run` rows. In row k, element m shows `second[m]` if
    `k & (m // group + 1)` has an odd number of bits set, and `first[m]` otherwise. `rows` and
    `run` are powers of two, with `run <= rows`.
    """

    reference: Ints
    first: Ints
    second: Ints
    rows: int
    run: int
    lead: int
    group: int
    dwell_s: float

    @property
    def slots(self) -> int:
        return self.lead + self.rows + self.rows // self.run


@runtime_checkable
class Player(Protocol):
    """A surface that can also step through patterns on its own clock."""

    def play(self, sequence: Sequence) -> None:
        """Repeat `sequence` until the next `apply`. `held` then tells whether it still plays."""


@dataclass(frozen=True, eq=False)
class Devices:
    """A bench's devices, not yet opened. One radio may stand under both `ul` and `dl`."""

    radios: dict[str, Radio]
    surface: Surface
    clock: Clock
