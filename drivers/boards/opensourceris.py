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
# After this many unanswered requests for its serial number, a board is taken to have none.
_UNANSWERED = 3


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
        which = "no serial number (firmware 1.0)" if serial is None else f"serial {serial}"
        return SurfaceInfo(f"OpenSourceRIS, 256 x 1 bit, {which}", wire.ELEMENTS, 1)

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

    def _serial_number(self) -> int | None:
        """Asked until two answers agree, since one corrupt digit would make it another board."""
        request, parse = b"\n" + wire.ASK_SERIAL, self._parser(wire.serial_in)
        for _ in range(_UNANSWERED):
            if (first := self._line.ask_once(request, parse, _REPLY_BYTES)) is not None:
                break
        else:
            return None
        answers = [first]
        while len(answers) < _ROUNDS and len(set(answers)) == len(answers):
            answers.append(self._ask(wire.ASK_SERIAL, wire.serial_in))
        return answers[-1]

    def _ask(self, command: bytes, read: Callable[[bytes], Answer | None]) -> Answer:
        # Replies have no sequence number, and after a retry a duplicate may still be on its way.
        # They keep their order, so it has passed once a different request is answered.
        if self._line.repeated and wire.ASK_SUPPLY not in (command, self._last):
            self._ask(wire.ASK_SUPPLY, wire.supply_in)
        self._last = command
        # The LF in front ends any truncated line, which would corrupt this one.
        request, parse = b"\n" + command, self._parser(read)
        return self._line.ask(request, parse, _REPLY_BYTES, lambda _: self._restarted)

    def _parser(self, read: Callable[[bytes], Answer | None]) -> Callable[[bytes], Answer | None]:
        def parse(data: bytes) -> Answer | None:
            answers = map(read, self._take(data))
            return next((answer for answer in answers if answer is not None), None)

        return parse

    def _take(self, data: bytes) -> list[bytes]:
        lines = self._lines.feed(data)
        if any(line.endswith(wire.READY) for line in lines):
            self._was_reset()  # An earlier one counts too, towards a board that keeps restarting.
            self._restarted = True
        return lines
