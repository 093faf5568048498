"""A pyserial port that leads to a virtual board in the same process."""

from typing import Any

import serial

from ..clock import VirtualClock
from .virtual import VirtualBoard


class MemoryPort(serial.SerialBase):
    """Has no threads and never sleeps: transfers and timeouts move the virtual clock."""

    def __init__(self, board: VirtualBoard, clock: VirtualClock, baud: int) -> None:
        super().__init__(baudrate=baud, timeout=0)
        self._board = board
        self._clock = clock
        self._arrived = b""
        self.open()

    def open(self) -> None:
        self._require_cable()
        self._arrived = b""
        self._board.connect()
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._arrived)

    def write(self, data: Any, /) -> int:
        self._require_cable()
        self._board.write(bytes(data), self.baudrate)
        return len(data)

    def read(self, size: int = 1, /) -> bytes:
        deadline = self._clock.monotonic() + (self.timeout or 0)
        while len(self._arrived) < size:
            transfer = self._board.read(self.baudrate)
            self._arrived += transfer
            if not transfer:
                self._require_cable()
                self._clock.sleep(deadline - self._clock.monotonic())
                break
        data, self._arrived = self._arrived[:size], self._arrived[size:]
        return data

    def reset_input_buffer(self) -> None:
        self._arrived = b""

    def _reconfigure_port(self) -> None:
        """Settings take effect as they are read."""

    def _require_cable(self) -> None:
        if self._board.unplugged:
            raise serial.SerialException("device disconnected")
