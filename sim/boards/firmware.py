"""What a virtual board's firmware offers, and what it drives."""

from collections.abc import Iterator
from typing import Protocol

from ...config.arrays import Ints


class Panel(Protocol):
    """The elements. Codes are in wiring order."""

    def show(self, codes: Ints) -> None:
        """Hold this pattern from now on. Called at each latch and each reset."""

    def play(self, codes: Ints, dwell_s: float) -> None:
        """Step through the rows of `codes`, shaped (slots, elements), over and over from now."""


class Firmware(Protocol):
    """A board's program, with no faults of its own."""

    banner: bytes
    """What it prints once it has started."""

    start_s: float
    """How long it is unresponsive after a reset."""

    def reset(self) -> None: ...

    def feed(self, data: bytes) -> Iterator[bytes | None]:
        """Obey each command that `data` completes, and yield its reply. None asks for a reset."""
