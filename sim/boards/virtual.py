"""A virtual board: a firmware behind a serial cable, with the faults of both."""

from typing import Literal

import numpy as np

from ...config.errors import InputError
from ...config.faults import BoardFaults
from ...firmware_interface.messages import MAX_BITS, MAX_ELEMENTS
from ...firmware_interface.opensourceris import ELEMENTS
from ..clock import VirtualClock
from .firmware import Firmware, Panel
from .opensourceris import OpenSourceRisFirmware
from .star import StarFirmware

__all__ = ["USB_DELAY_S", "Panel", "VirtualBoard", "make_board"]

USB_DELAY_S = 1e-3
"""What each transfer costs, in each direction, beyond its bytes."""

_BOOT_NOISE_BYTES = 40
_NOISE_BYTES = 128


class VirtualBoard:
    """Takes the host's bytes and queues its own, charging the clock for both."""

    def __init__(
        self, firmware: Firmware, clock: VirtualClock, faults: BoardFaults, rng: np.random.Generator
    ) -> None:
        self.commands = 0
        self.damaged = 0
        self._firmware = firmware
        self._clock = clock
        self._faults = faults
        self._rng = rng
        self._outgoing: list[bytes] = []
        self._ready_at: float | None = None

    @property
    def unplugged(self) -> bool:
        return self._faults.unplug_after is not None and self.commands >= self._faults.unplug_after

    @property
    def booting(self) -> bool:
        if self._ready_at is not None and self._clock.monotonic() >= self._ready_at:
            self._ready_at = None
            self._queue(self._firmware.banner)
        return self._ready_at is not None

    def connect(self) -> None:
        """The host has opened the port. With `boot_s` that resets the board, as on an Arduino."""
        self._outgoing.clear()
        if self._faults.boot_s:
            self.reset()

    def reset(self) -> None:
        self._firmware.reset()
        self._ready_at = self._clock.monotonic() + max(self._faults.boot_s, self._firmware.start_s)
        if self._faults.boot_s:
            self._queue(self._rng.bytes(_BOOT_NOISE_BYTES))

    def write(self, data: bytes, baud: int) -> None:
        """Carry `data` from the host to the board, which acts on it at once."""
        self._carry(data, baud)
        if self.unplugged or self.booting or self._faults.endless_noise:
            return
        if self._faults.baud not in (None, baud):
            # A real board may as well stay silent; garbage is the harder case for a driver.
            self._queue(self._rng.bytes(len(data)))
            return
        for piece in self._damage(data):
            for reply in self._firmware.feed(piece):
                self.commands += 1
                for part in self._damage(reply or b""):
                    self._queue(part)
                if reply is None or self.commands in self._faults.reset_after:
                    self.reset()
                    return
                if self.unplugged:
                    return

    def read(self, baud: int) -> bytes:
        """Carry the board's next transfer to the host. Empty, and free, if there is none."""
        if not self.booting and not self._outgoing and self._faults.endless_noise:
            self._queue(self._rng.bytes(_NOISE_BYTES))
        if not self._outgoing:
            return b""
        data = self._outgoing.pop(0)
        self._carry(data, baud)
        return data

    def _carry(self, data: bytes, baud: int) -> None:
        self._clock.sleep(USB_DELAY_S + 10 * len(data) / baud)

    def _queue(self, data: bytes) -> None:
        if data:
            self._outgoing.append(data)

    def _damage(self, data: bytes) -> list[bytes]:
        """The transfers that arrive when `data` is sent."""
        if not (data and self._faults.damage) or self._rng.random() >= self._faults.damage:
            return [data]
        self.damaged += 1
        at = int(self._rng.integers(len(data)))
        head, byte, tail = data[:at], data[at : at + 1], data[at + 1 :]
        flipped = bytes([data[at] ^ (1 << int(self._rng.integers(8)))])
        outcomes: tuple[list[bytes], ...] = (
            [],
            [head],
            [head + tail],
            [data + data],
            [head + byte + byte + tail],
            [head, byte + tail],
            [head + flipped + tail],
            [head + self._rng.bytes(1 + len(tail))],
        )
        return outcomes[self._rng.integers(len(outcomes))]


def make_board(
    kind: Literal["star", "opensourceris"],
    elements: int,
    bits: int,
    panel: Panel,
    clock: VirtualClock,
    faults: BoardFaults,
    rng: np.random.Generator,
    plays: bool = True,
    clock_error: float = 0.0,
) -> VirtualBoard:
    """A board that has just shown code 0 everywhere. Each dwell lasts `1 + clock_error` times."""
    firmware: Firmware
    if kind == "opensourceris":
        if (elements, bits) != (ELEMENTS, 1):
            raise InputError(
                f"an OpenSourceRIS board has {ELEMENTS} elements of 1 bit, not {elements} of "
                f"{bits}; change the surface's size and states, or use the star board"
            )
        firmware = OpenSourceRisFirmware(panel)
    elif 1 <= elements <= MAX_ELEMENTS and 1 <= bits <= MAX_BITS:
        firmware = StarFirmware(elements, bits, panel, plays, clock_error)
    else:
        raise InputError(
            f"a board has 1 to {MAX_ELEMENTS} elements of 1 to {MAX_BITS} bits, "
            f"not {elements} of {bits}; make the surface smaller"
        )
    return VirtualBoard(firmware, clock, faults, rng)
