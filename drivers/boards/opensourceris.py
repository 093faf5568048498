"""The driver for the OpenSourceRIS board: 16 × 16 reflecting elements of one bit."""

from collections.abc import Callable

from ...config.arrays import Ints
from ...config.errors import DeviceError
from ...controller.devices import FaultReporter, SurfaceInfo
from ...firmware_interface import opensourceris as wire
from .codes import packed
from .line import DEVICE, Answer, SerialLine

_ROUNDS = 8
_REPLY_BYTES = 70


class OpenSourceRis:
    """A `Surface`. The board's protocol has no checksum, so every pattern is read back."""

    name = DEVICE

    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._lines = wire.reply_lines()
        self._restarted = False
        self._last = b""
        self._expected: bytes | None = None

    def open(self, report: FaultReporter) -> SurfaceInfo:
        self._line.open(report)
        self._expected = None
        try:
            self._read_back()
            serial = self._serial_number()
        except BaseException:
            self.close()
            raise
        self._restarted = False
        return SurfaceInfo(f"OpenSourceRIS, 256 x 1 bit, serial {serial}", wire.ELEMENTS, 1)

    def apply(self, codes: Ints) -> None:
        pattern = packed(codes, wire.ELEMENTS, 1)
        self._expected = None
        for _ in range(_ROUNDS):
            self._ask(wire.set_pattern(pattern), lambda line: line.endswith(wire.OK) or None)
            shown = self._read_back()
            was_reset = self._was_reset()
            if shown == pattern:
                self._expected = pattern
                self._line.confirm()
                return
            if not was_reset:
                self._line.report("a pattern read back wrong, and was sent again")
        raise DeviceError(
            DEVICE,
            f"the board on {self._line.settings.port} read back a wrong pattern {_ROUNDS} times",
            "Check its supply and the USB cable.",
        )

    def held(self) -> bool:
        if self._expected is None:
            return False
        shown = self._read_back()
        if not self._was_reset():
            if shown == self._expected:
                return True
            self._line.report("the board no longer shows what it was told to")
        self._expected = None
        return False

    def close(self) -> None:
        self._line.close()

    def _was_reset(self) -> bool:
        restarted, self._restarted = self._restarted, False
        if restarted:
            self._line.report_reset()
        return restarted

    def _read_back(self) -> bytes:
        return self._ask(wire.ASK_PATTERN, wire.pattern_in)

    def _serial_number(self) -> int:
        """Asked until two answers agree, since one damaged digit would make it another board."""
        answers: list[int] = []
        while len(answers) < _ROUNDS and len(set(answers)) == len(answers):
            answers.append(self._ask(wire.ASK_SERIAL, wire.serial_in))
        return answers[-1]

    def _ask(self, command: bytes, read: Callable[[bytes], Answer | None]) -> Answer:
        def parse(data: bytes) -> Answer | None:
            answers = map(read, self._take(data))
            return next((answer for answer in answers if answer is not None), None)

        # Replies bear no number, and after a retry a second one may still be on its way. They
        # keep their order, so it has passed once a different question is answered.
        if self._line.repeated and wire.ASK_SERIAL not in (command, self._last):
            self._ask(wire.ASK_SERIAL, wire.serial_in)
        self._last = command
        # The LF in front ends any line that was cut off, which would spoil this one.
        return self._line.ask(b"\n" + command, parse, _REPLY_BYTES, lambda _: self._restarted)

    def _take(self, data: bytes) -> list[bytes]:
        lines = self._lines.feed(data)
        if any(line.endswith(wire.READY) for line in lines):
            self._was_reset()  # An earlier one counts too, towards a board that keeps restarting.
            self._restarted = True
        return lines
