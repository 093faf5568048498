"""The commands and replies of the STAR-RIS board protocol. See docs/protocol.md."""

import zlib
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import NamedTuple, Self

from .framing import LARGEST_FRAME, LEAST_FRAME, OVERHEAD

VERSION = 1
REPLY = 0x80
"""Set in the type of every reply."""

MAX_ELEMENTS = 65_535
MAX_BITS = 16
MAX_NAME = 24
MAX_DWELL_US = 4_000_000
MAX_ROWS_LOG2 = 16

CHECK = Struct("<I")
OFFSET = Struct("<I")
SPAN = Struct("<IH")
_HELLO = Struct("<BBHBHII")
_SCHEDULE = Struct("<BBHHI")
_PLAYS = 0x01


class Command(IntEnum):
    HELLO = 1
    LOAD = 2
    LATCH = 3
    READ = 4
    STATUS = 5
    STORE = 6
    PLAY = 7


class Status(IntEnum):
    OK = 0
    UNKNOWN = 1
    BAD_LENGTH = 2
    BAD_VALUE = 3
    MISMATCH = 4
    NOT_GREETED = 5
    BUSY = 6


class Mode(IntEnum):
    BLANK = 0
    SHOWING = 1
    PLAYING = 2


class ProtocolError(ValueError):
    """The board sent a sound frame that the protocol does not allow."""


@dataclass(frozen=True)
class Description:
    """What a board answers to HELLO. `min_dwell_us` is None if it cannot play."""

    elements: int
    bits: int
    max_frame: int
    min_dwell_us: int | None
    serial: int
    name: str

    @property
    def pattern_bytes(self) -> int:
        return (self.elements * self.bits + 7) // 8

    @property
    def piece_bytes(self) -> int:
        """The most of a pattern that one LOAD can carry, and that one READ may ask for."""
        return self.max_frame - OVERHEAD - OFFSET.size

    def pack(self) -> bytes:
        flags = 0 if self.min_dwell_us is None else _PLAYS
        sizes = (self.elements, self.bits, self.max_frame, self.min_dwell_us or 0)
        return _HELLO.pack(VERSION, flags, *sizes, self.serial) + self.name.encode("ascii")

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        if body and body[0] != VERSION:
            raise ProtocolError(f"it speaks protocol version {body[0]}, not {VERSION}")
        if not _HELLO.size <= len(body) <= _HELLO.size + MAX_NAME:
            raise ProtocolError(f"its description is {len(body)} bytes long")
        _, flags, elements, bits, max_frame, dwell_us, serial = _HELLO.unpack_from(body)
        plays = flags & _PLAYS
        for what, value, least, most in (
            ("elements", elements, 1, MAX_ELEMENTS),
            ("bits per element", bits, 1, MAX_BITS),
            ("bytes in its largest frame", max_frame, LEAST_FRAME, LARGEST_FRAME),
            ("µs as its least dwell", dwell_us if plays else 1, 1, MAX_DWELL_US),
        ):
            if not least <= value <= most:
                raise ProtocolError(f"it claims {value} {what}, outside {least} to {most}")
        name = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in body[_HELLO.size :])
        return cls(elements, bits, max_frame, dwell_us if plays else None, serial, name)


class Schedule(NamedTuple):
    """The numbers from which a board generates a sequence."""

    rows_log2: int
    run_log2: int
    lead: int
    group: int
    dwell_us: int

    def pack(self) -> bytes:
        return _SCHEDULE.pack(*self)

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        return cls(*_SCHEDULE.unpack_from(body))

    def valid(self, min_dwell_us: int) -> bool:
        return (
            0 <= self.run_log2 <= self.rows_log2 <= MAX_ROWS_LOG2
            and 0 <= self.lead <= 0xFFFF
            and 1 <= self.group <= 0xFFFF
            and min_dwell_us <= self.dwell_us <= MAX_DWELL_US
        )


PLAY_BYTES = _SCHEDULE.size + CHECK.size


def check_of(*parts: bytes) -> bytes:
    """The CRC-32 of patterns laid end to end, as LATCH, STORE, PLAY and STATUS carry it."""
    return CHECK.pack(zlib.crc32(b"".join(parts)))
