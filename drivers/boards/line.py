"""A serial port with deadlines, retries, and failures that name their remedy."""

import contextlib
import sys
from collections.abc import Callable
from typing import TypeVar, cast

import serial

from ...config.bench import SurfaceSettings
from ...config.errors import DeviceError, InputError
from ...controller.devices import Clock, FaultReporter
from .ports import DEVICE as DEVICE
from .ports import cannot_open, lower_latency

Opener = Callable[[], serial.SerialBase]
Answer = TypeVar("Answer")

PATIENCE_S = 4.0
"""How long a board may stay unresponsive. An Arduino's bootloader takes up to two seconds."""

REPLY_S = 0.25
"""How long a reply may take, beyond the time that the bytes spend on the wire."""

_POLL_S = 0.02
_MOST_RESETS = 3
_MOST_AT_ONCE = 4096
# An unplugged port can raise termios.error, which is no OSError and exists only on Unix.
_PORT_ERRORS: tuple[type[Exception], ...] = (
    OSError,
    getattr(sys.modules.get("termios"), "error", OSError),
)


class SerialLine:
    """What every board driver needs of its port. The constructor opens nothing."""

    def __init__(self, settings: SurfaceSettings, clock: Clock, opener: Opener | None) -> None:
        self.settings = settings
        self.clock = clock
        # Of the last exchange: whether a second reply may follow, and its time off the wire.
        self.repeated = False
        self.delay_s = 0.0
        self._opener = opener or self._open_by_name
        self._port: serial.Serial | None = None
        self._report: FaultReporter = lambda device, cause: None
        self._answered = False
        self._resets = 0

    def open(self, report: FaultReporter) -> None:
        self.close()
        self._report = report
        self._answered = False
        self._resets = 0
        try:
            # SerialBase does not declare all that its subclasses offer.
            self._port = cast(serial.Serial, self._opener())
            if not self._port.is_open:
                self._port.open()
            self._port.timeout = _POLL_S
            lower_latency(self._port)
        except _PORT_ERRORS as error:
            self.close()
            raise cannot_open(self.settings.port, error) from error
        except ValueError as error:
            self.close()
            raise InputError(
                f"cannot use {self.settings.port!r} at {self.settings.baud} baud: {error}. "
                "Give a device such as /dev/ttyUSB0 or COM7, or a pyserial URL such as "
                "socket://HOST:PORT, and a baud rate that it supports."
            ) from error

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def report(self, cause: str) -> None:
        """Tell the controller of a transient fault."""
        self._report(DEVICE, cause)

    def report_reset(self) -> None:
        """Report a reset. Several with no `confirm` between them are a lasting fault."""
        self._resets += 1
        if self._resets > _MOST_RESETS:
            raise DeviceError(
                DEVICE,
                f"the board on {self.settings.port} keeps restarting",
                "Check its supply: a surface can draw more than a USB port gives.",
            )
        self.report("the board was reset and lost its pattern")

    def confirm(self) -> None:
        """The board has done what it was told."""
        self._resets = 0

    def wire_s(self, count: int) -> float:
        return 10 * count / self.settings.baud

    def send(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except _PORT_ERRORS as error:
            raise self._lost(error) from error

    def receive(self, *, wait: bool = True) -> bytes:
        """The bytes that have come. With `wait`, give the first of them a moment to."""
        port = self._opened()
        try:
            data = port.read(1) if wait else b""
            # Over socket:// pyserial says only whether a byte waits, not how many do.
            while (data or not wait) and len(data) < _MOST_AT_ONCE and (count := port.in_waiting):
                if not (more := port.read(count)):
                    break
                data += more
            return data
        except _PORT_ERRORS as error:
            raise self._lost(error) from error

    def ask_once(
        self, request: bytes, parse: Callable[[bytes], Answer | None], reply_bytes: int
    ) -> Answer | None:
        """As `ask`, for a request that some firmware ignores. No answer is not a fault."""
        if early := self.receive(wait=False):
            parse(early)
        return self._exchange(request, parse, reply_bytes)[0]

    def ask(
        self,
        request: bytes,
        parse: Callable[[bytes], Answer | None],
        reply_bytes: int,
        shows_reset: Callable[[Answer], bool] = lambda answer: False,
    ) -> Answer:
        """Send `request`, which must be safe to repeat, until `parse` finds the answer.

        `parse` is fed the bytes as they come, and returns None until it has one. Retries are
        reported as a fault, unless a reset explains them: that is the driver's to report.
        """
        # Whatever came before the request is seen, but cannot pass for its answer.
        if early := self.receive(wait=False):
            parse(early)
        wire_s = self.wire_s(len(request) + reply_bytes)
        give_up = self.clock.monotonic() + PATIENCE_S + 2 * wire_s
        tries = stray = 0
        while tries < 3 or self.clock.monotonic() < give_up:
            answer, heard = self._exchange(request, parse, reply_bytes)
            tries += 1
            if answer is not None:
                self.repeated = tries > 1
                if not (self._answered and shows_reset(answer)):
                    self._note_retries(tries, stray)
                return answer
            stray += heard
        raise self._unanswered(stray, endless=stray > 2 * tries * (len(request) + reply_bytes))

    def _exchange(
        self, request: bytes, parse: Callable[[bytes], Answer | None], reply_bytes: int
    ) -> tuple[Answer | None, int]:
        """One try. Returns the answer, if any, and the number of bytes received."""
        sent_s = self.clock.monotonic()
        self.send(request)
        deadline = self.clock.monotonic() + REPLY_S + self.wire_s(len(request) + reply_bytes)
        heard, late = 0, False
        while not late:
            # Read once more after the deadline: the host may have stalled, not the board.
            late = self.clock.monotonic() >= deadline
            data = self.receive(wait=not late)
            heard += len(data)
            if data and (answer := parse(data)) is not None:
                taken_s = self.clock.monotonic() - sent_s
                self.delay_s = taken_s - self.wire_s(len(request) + heard)
                return answer, heard
        return None, heard

    def _note_retries(self, tries: int, stray: int) -> None:
        if tries > 1 and self._answered:
            self.report(f"a command or its reply was lost or damaged; try {tries} got through")
        elif stray:
            self.report("the board sent noise, as after a reset, before it first answered")
        self._answered = True

    def _open_by_name(self) -> serial.SerialBase:
        name = self.settings.port
        # pyserial's RFC 2217 client refuses a write timeout.
        write_s = None if name.lower().startswith("rfc2217:") else PATIENCE_S + self.wire_s(1100)
        return serial.serial_for_url(
            name, self.settings.baud, timeout=_POLL_S, write_timeout=write_s, exclusive=True
        )

    def _opened(self) -> serial.Serial:
        if self._port is None:
            raise DeviceError(DEVICE, f"{self.settings.port} is not open", "Open it first.")
        return self._port

    def _lost(self, error: Exception) -> DeviceError:
        return DeviceError(
            DEVICE,
            f"lost {self.settings.port}, which was unplugged or taken by another program ({error})",
            "Check the USB cable and the board's power, close any serial monitor, and run again.",
        )

    def _unanswered(self, stray: int, *, endless: bool) -> DeviceError:
        port, baud = self.settings.port, self.settings.baud
        match = f"the baud rate ({baud}) and the driver ({self.settings.driver})"
        if endless:
            cause = f"{port} sends endless noise and no reply"
            remedy = f"Check that this port is the board, its ground and cable, and {match}."
        elif stray:
            cause = f"{port} answers with bytes that make no sense at {baud} baud"
            remedy = f"Check that {match} match the board's firmware."
        elif self._answered:
            cause = f"the board on {port} stopped answering"
            remedy = "Check its power and cable, and that no other program reads the port."
        else:
            cause = f"no answer from {port}"
            remedy = (
                f"Check the board's power and firmware, {match}, and that no other program "
                "(a serial monitor, ModemManager) reads the port."
            )
        return DeviceError(DEVICE, cause, remedy)
