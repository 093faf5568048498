"""Strict exchanges with a board, for testing it: no retries, and exactly one reply each."""

import numpy as np

from ...firmware_interface.framing import LEAST_FRAME, Frame, FrameDecoder, encode
from ...firmware_interface.messages import REPLY, SPAN, Command, Description, Mode, Status
from ...firmware_interface.patterns import pack
from .line import SerialLine
from .session import status_name
from .star import Step, showing

_WAIT_S = 2.0


class Nonconformity(Exception):
    """The board did something that the protocol forbids."""


def demand(condition: bool, complaint: str) -> None:
    if not condition:
        raise Nonconformity(complaint)


class StrictClient:
    """Each method raises `Nonconformity` unless the board does as it is expected to."""

    def __init__(self, line: SerialLine, board: Description) -> None:
        self.line = line
        self.board = board
        self.rng = np.random.default_rng(0)
        self.seq = 0
        self._decoder = FrameDecoder()

    def pattern(self, unlike: bytes | None = None) -> bytes:
        """A random pattern."""
        while True:
            codes = self.rng.integers(1 << self.board.bits, size=self.board.elements)
            if (pattern := pack(codes, self.board.bits)) != unlike:
                return pattern

    def frame(self, kind: int, body: bytes = b"") -> bytes:
        self.seq = (self.seq + 1) % 256
        return encode(Frame(kind, self.seq, body))

    def reply(self, kind: int, what: str, status: Status = Status.OK) -> bytes:
        """The body of the reply to the last frame, which `what` describes."""
        clock = self.line.clock
        wire_s = self.line.wire_s(2 * self.board.max_frame + LEAST_FRAME)
        deadline = clock.monotonic() + _WAIT_S + wire_s
        while not (frames := self._decoder.feed(self.line.receive())):
            demand(clock.monotonic() < deadline, f"no valid reply to {what}")
        for frame in frames:
            demand(
                (frame.kind, frame.seq) == (kind | REPLY, self.seq),
                f"{what} has type {kind:#04x} and number {self.seq}, but a frame of type "
                f"{frame.kind:#04x} and number {frame.seq} came back",
            )
        demand(len(frames) == 1, f"{what} was answered {len(frames)} times")
        body = frames[0].body
        demand(bool(body), f"the reply to {what} has no status")
        demand(body[0] == status, f"{what} got {status_name(body[0])}, not {status.name}")
        return body[1:]

    def call(
        self, kind: int, body: bytes = b"", status: Status = Status.OK, what: str | None = None
    ) -> bytes:
        self.line.send(self.frame(kind, body))
        return self.reply(kind, what or Command(kind).name, status)

    def follow(self, steps: list[Step]) -> None:
        for command, body in steps:
            self.call(command, body)

    def show(self, pattern: bytes) -> None:
        self.follow(showing(pattern, self.board.piece_bytes))

    def expect_pattern(self, pattern: bytes, when: str) -> None:
        size = self.board.piece_bytes
        for start in range(0, len(pattern), size):
            piece = pattern[start : start + size]
            read = self.call(Command.READ, SPAN.pack(start, len(piece)))
            demand(read == piece, f"{when}, READ at {start} gives {read.hex()}, not {piece.hex()}")

    def expect_state(self, mode: Mode, check: bytes, when: str) -> None:
        state, wanted = self.call(Command.STATUS), bytes([mode]) + check
        demand(state == wanted, f"{when}, STATUS gives {state.hex()}, not {wanted.hex()}")
