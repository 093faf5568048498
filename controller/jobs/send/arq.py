"""Selective-repeat ARQ for one file. The acknowledgements pass through this object, not the air."""

import collections
from collections.abc import Iterable
from typing import NamedTuple

from ...phy.modem.frame import Packet
from ...phy.packets import FIRST_TEST_SEQUENCE
from .files import Destination, Source


class _Piece(NamedTuple):
    offset: int
    size: int


class SelectiveRepeat:
    """Cuts a source into packets, and puts those that were decoded together again.

    Every packet takes a new sequence number, a retransmission too, and only those of the present
    round are accepted. So one that lingers in a radio's buffer cannot pass for a new one. Lost
    pieces go first, which keeps their list short. An empty file is one packet of padding.
    """

    def __init__(self, source: Source, destination: Destination, first_sequence: int) -> None:
        self.delivered_bytes = 0
        self._source, self._destination = source, destination
        self._sequence = first_sequence
        self._waiting = collections.deque([_Piece(0, source.size)])
        self._on_air: dict[int, _Piece] = {}

    @property
    def done(self) -> bool:
        return not (self._waiting or self._on_air)

    def next_round(self, payload_bytes: int, most: int) -> list[Packet]:
        """Up to `most` packets. Their size may differ from the last round's."""
        packets: list[Packet] = []
        while self._waiting and len(packets) < most:
            offset, size = self._waiting.popleft()
            if size > payload_bytes:
                self._waiting.appendleft(_Piece(offset + payload_bytes, size - payload_bytes))
            self._sequence = (self._sequence + 1) % FIRST_TEST_SEQUENCE
            self._on_air[self._sequence] = piece = _Piece(offset, min(size, payload_bytes))
            payload = self._source.read(*piece).ljust(payload_bytes, b"\0")
            packets.append(Packet(self._sequence, payload))
        return packets

    def acknowledge(self, decoded: Iterable[Packet]) -> int:
        """End the round with what the receiver decoded. Returns how many packets were new."""
        sent = len(self._on_air)
        for packet in decoded:
            if (piece := self._on_air.pop(packet.sequence, None)) is not None:
                self._destination.write(piece.offset, packet.payload[: piece.size])
                self.delivered_bytes += piece.size
        lost, self._on_air = self._on_air, {}
        self._waiting.extendleft(reversed(lost.values()))
        return sent - len(lost)
