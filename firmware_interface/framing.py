"""Frames on the wire: COBS between zero bytes, checked by a CRC-16. See docs/protocol.md."""

from binascii import crc_hqx
from typing import NamedTuple

from cobs import cobs

OVERHEAD = 4
"""The bytes of a frame that are not its body: type, sequence number and CRC."""

LEAST_FRAME = 48
LARGEST_FRAME = 1024


class Frame(NamedTuple):
    kind: int
    seq: int
    body: bytes = b""


def _crc(content: bytes) -> bytes:
    return crc_hqx(content, 0xFFFF).to_bytes(2, "little")


def encode(frame: Frame) -> bytes:
    """The frame's bytes. The zero in front cuts off whatever noise came before."""
    content = bytes((frame.kind, frame.seq)) + frame.body
    return b"\0" + bytes(cobs.encode(content + _crc(content))) + b"\0"


class Splitter:
    """Cuts a byte stream at a delimiter, in bounded memory. Pieces past `limit` are dropped."""

    def __init__(self, delimiter: bytes, limit: int) -> None:
        self._delimiter = delimiter
        self._limit = limit
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *pieces, rest = (self._rest + data).split(self._delimiter)
        # One byte past the limit is enough to remember that the piece is too long.
        self._rest = rest[: self._limit + 1]
        return [piece for piece in pieces if 0 < len(piece) <= self._limit]


class FrameDecoder:
    """Finds the sound frames in a byte stream, however it is cut up, and skips all else."""

    def __init__(self, max_frame: int = LARGEST_FRAME) -> None:
        self._max_frame = max_frame
        self._splitter = Splitter(b"\0", max_frame + max_frame // 254 + 1)

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for piece in self._splitter.feed(data):
            try:
                raw = cobs.decode(piece)
            except cobs.DecodeError:
                continue
            if OVERHEAD <= len(raw) <= self._max_frame and raw[-2:] == _crc(raw[:-2]):
                frames.append(Frame(raw[0], raw[1], raw[2:-2]))
        return frames
