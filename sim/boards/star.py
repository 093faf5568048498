"""The protocol of docs/protocol.md, from the board's side: a twin of the C firmware."""

from collections.abc import Callable, Iterator

from ...config.arrays import Ints
from ...firmware_interface import patterns
from ...firmware_interface.framing import Frame, FrameDecoder, encode
from ...firmware_interface.messages import (
    CHECK,
    OFFSET,
    PLAY_BYTES,
    REPLY,
    SPAN,
    Command,
    Description,
    Mode,
    Schedule,
    Status,
    check_of,
)
from .firmware import Panel

MAX_FRAME = 136

Outcome = Status | bytes
"""A bare status, or the body of a reply whose status is OK."""


def avr_min_dwell_us(elements: int, bits: int) -> int:
    """The least dwell of the reference firmware on a 16 MHz ATmega328P, as star_config.h has it."""
    blocks = (elements + 7) // 8
    return 25 + blocks * 2 * (1 + bits)


class StarFirmware:
    """A `Firmware`. Its timer runs slow by the share `clock_error`."""

    banner = b""
    start_s = 0.0

    def __init__(
        self, elements: int, bits: int, panel: Panel, plays: bool = True, clock_error: float = 0.0
    ) -> None:
        dwell_us = avr_min_dwell_us(elements, bits) if plays else None
        self.description = Description(elements, bits, MAX_FRAME, dwell_us, 0, "starfd virtual")
        self._panel = panel
        self._clock_error = clock_error
        # Each command's handler, and the least and most bytes in its body.
        self._commands: dict[int, tuple[Callable[[bytes], Outcome], int, int]] = {
            Command.HELLO: (self._hello, 0, MAX_FRAME),
            Command.LOAD: (self._load, OFFSET.size + 1, MAX_FRAME),
            Command.LATCH: (self._latch, CHECK.size, CHECK.size),
            Command.READ: (self._read, SPAN.size, SPAN.size),
            Command.STATUS: (self._status, 0, 0),
        }
        if plays:
            self._commands[Command.STORE] = (self._store, 1, 1)
            self._commands[Command.PLAY] = (self._play, PLAY_BYTES, PLAY_BYTES)
        self.reset()

    def reset(self) -> None:
        blank = bytes(self.description.pattern_bytes)
        self._decoder = FrameDecoder(MAX_FRAME)
        self._greeted = False
        self._staged = bytearray(blank)
        self._latched = blank
        self._banks = [blank, blank]
        self._mode = Mode.BLANK
        self._check = bytes(CHECK.size)
        self._panel.show(self._codes(blank))

    def feed(self, data: bytes) -> Iterator[bytes]:
        for kind, seq, body in self._decoder.feed(data):
            if not kind & REPLY:
                outcome = self._obey(kind, body)
                reply = bytes([outcome]) if isinstance(outcome, Status) else b"\0" + outcome
                yield encode(Frame(kind | REPLY, seq, reply))

    def _obey(self, kind: int, body: bytes) -> Outcome:
        if not self._greeted and kind != Command.HELLO:
            return Status.NOT_GREETED
        if kind not in self._commands:
            return Status.UNKNOWN
        handler, least, most = self._commands[kind]
        return handler(body) if least <= len(body) <= most else Status.BAD_LENGTH

    def _codes(self, pattern: bytes) -> Ints:
        return patterns.unpack(pattern, self.description.elements, self.description.bits)

    def _hello(self, body: bytes) -> Outcome:
        self._greeted = True
        return self.description.pack()

    def _load(self, body: bytes) -> Outcome:
        (start,), piece = OFFSET.unpack_from(body), body[OFFSET.size :]
        if start + len(piece) > len(self._staged):
            return Status.BAD_VALUE
        self._staged[start : start + len(piece)] = piece
        return Status.OK

    def _latch(self, body: bytes) -> Outcome:
        staged = bytes(self._staged)
        if body != check_of(staged):
            return Status.MISMATCH
        self._latched, self._mode, self._check = staged, Mode.SHOWING, body
        self._panel.show(self._codes(staged))
        return Status.OK

    def _read(self, body: bytes) -> Outcome:
        start, count = SPAN.unpack(body)
        if not 1 <= count <= self.description.piece_bytes or start + count > len(self._latched):
            return Status.BAD_VALUE
        return self._latched[start : start + count]

    def _status(self, body: bytes) -> Outcome:
        return bytes([self._mode]) + self._check

    def _store(self, body: bytes) -> Outcome:
        if body[0] >= len(self._banks):
            return Status.BAD_VALUE
        if self._mode == Mode.PLAYING:
            return Status.BUSY
        self._banks[body[0]] = bytes(self._staged)
        return Status.OK

    def _play(self, body: bytes) -> Outcome:
        schedule, check = Schedule.unpack(body), body[-CHECK.size :]
        if not schedule.valid(self.description.min_dwell_us or 0):
            return Status.BAD_VALUE
        if check != check_of(self._latched, *self._banks, schedule.pack()):
            return Status.MISMATCH
        if self._mode == Mode.PLAYING:
            return Status.OK if check == self._check else Status.BUSY
        self._mode, self._check = Mode.PLAYING, check
        reference, first, second = map(self._codes, (self._latched, *self._banks))
        dwell_s = schedule.dwell_us / 1e6 * (1 + self._clock_error)
        self._panel.play(patterns.cycle(reference, first, second, schedule), dwell_s)
        return Status.OK
