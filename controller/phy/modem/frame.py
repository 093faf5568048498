"""The frame: a packet's bits, code, pilots and pulse. Frequencies are in cycles per sample.

Any change to what is sent needs a new `VERSION`.
"""

import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from ....config.arrays import Complex, Real
from ..coding import qam
from ..coding.ldpc import MAX_INFORMATION_BITS, LdpcCode, ldpc_code
from ..reference_signals import CENTRE_BIN, PERIOD

Direction = Literal["uplink", "downlink"]

VERSION = 1
SYMBOLS = 2048
SAMPLES_PER_SYMBOL = 4
FRAME = SYMBOLS * SAMPLES_PER_SYMBOL
PILOT_SPACING = 32
PILOTS = SYMBOLS // PILOT_SPACING
DATA_SYMBOLS = SYMBOLS - PILOTS
CENTRE = CENTRE_BIN / PERIOD
ROLL_OFF = 1 / 32
LEAST_BYTES, MOST_BYTES = 64, 1792

_FIELD_BYTES = 4
# Where a peak was cut the error is far from Gaussian, so no single symbol is fully trusted.
_MOST_LLR = 9.0
# The largest payload of each modulation: beyond it, the next one needs less SINR.
_MODULATIONS = ((340, 2), (800, 4), (1300, 6), (MOST_BYTES, 8))


@dataclass(frozen=True)
class Packet:
    sequence: int
    payload: bytes


@dataclass(frozen=True)
class Format:
    """All that the two ends must agree on."""

    direction: Direction
    payload_bytes: int

    def __post_init__(self) -> None:
        if not LEAST_BYTES <= self.payload_bytes <= MOST_BYTES:
            raise ValueError(f"a payload has {LEAST_BYTES} to {MOST_BYTES} bytes")

    @property
    def bits_per_symbol(self) -> int:
        return next(bits for most, bits in _MODULATIONS if self.payload_bytes <= most)

    @property
    def modulation(self) -> str:
        return "QPSK" if self.bits_per_symbol == 2 else f"{2**self.bits_per_symbol}-QAM"

    @property
    def information_bits(self) -> int:
        return 8 * (self.payload_bytes + 2 * _FIELD_BYTES)

    @property
    def code_rate(self) -> float:
        return self.information_bits / (DATA_SYMBOLS * self.bits_per_symbol)

    @property
    def goodput(self) -> float:
        """In bit/s/Hz, when no packet is lost."""
        return 8 * self.payload_bytes / SYMBOLS

    @property
    def pilots(self) -> Complex:
        return qam.modulate(_keystream(self.direction)[: 2 * PILOTS], 2)

    def modulate(self, packets: Sequence[Packet]) -> Complex:
        """The frames' symbols, (packets, SYMBOLS)."""
        words = np.frombuffer(b"".join(map(self._word, packets)), np.uint8)
        bits = np.unpackbits(words).reshape(-1, self._code.information_bits)
        coded = self._code.encode(bits).reshape(len(packets), -1) ^ self._scrambler
        symbols = np.empty((len(packets), PILOTS, PILOT_SPACING), np.complex64)
        symbols[..., 0] = self.pilots
        symbols[..., 1:] = qam.modulate(coded, self.bits_per_symbol).reshape(symbols[..., 1:].shape)
        return symbols.reshape(-1, SYMBOLS)

    def decode(self, symbols: Complex, variances: Real) -> list[Packet | None]:
        """Each frame's packet, or None where its CRC fails.

        `symbols` is (frames, SYMBOLS) at unit gain. `variances` is (frames, PILOTS): the noise on
        the symbols that follow each pilot.
        """
        data = symbols.reshape(-1, PILOTS, PILOT_SPACING)[..., 1:]
        llr = qam.demodulate(data, variances[..., None], self.bits_per_symbol)
        llr = llr.reshape(len(symbols), -1).clip(-_MOST_LLR, _MOST_LLR) * (
            1 - 2 * self._scrambler.astype(np.float32)
        )
        bits, _ = self._code.decode(llr.reshape(-1, self._code.coded_bits))
        words = np.packbits(bits.reshape(len(symbols), -1), axis=1)
        return [self._packet(word.tobytes()) for word in words]

    @property
    def _code(self) -> LdpcCode:
        blocks = 1 if self.information_bits <= MAX_INFORMATION_BITS[1] else 2
        coded_bits = DATA_SYMBOLS * self.bits_per_symbol
        return ldpc_code(
            self.information_bits // blocks, coded_bits // blocks, self.bits_per_symbol
        )

    @property
    def _scrambler(self) -> np.typing.NDArray[np.uint8]:
        return _keystream(self.direction)[2 * PILOTS :][: DATA_SYMBOLS * self.bits_per_symbol]

    def _word(self, packet: Packet) -> bytes:
        if len(packet.payload) != self.payload_bytes:
            raise ValueError(f"a payload has {self.payload_bytes} bytes in this format")
        body = packet.sequence.to_bytes(_FIELD_BYTES, "big") + packet.payload
        return body + zlib.crc32(_label(self.direction) + body).to_bytes(_FIELD_BYTES, "big")

    def _packet(self, word: bytes) -> Packet | None:
        sequence = int.from_bytes(word[:_FIELD_BYTES], "big")
        packet = Packet(sequence, word[_FIELD_BYTES:-_FIELD_BYTES])
        return packet if self._word(packet) == word else None


def pulse_spectrum(frequencies: Real) -> Real:
    """The root-raised-cosine pulse, about the middle of the band."""
    beyond = (abs(frequencies) * SAMPLES_PER_SYMBOL - 0.5) / ROLL_OFF + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.clip(1 - beyond, 0, 1).astype(np.float32)))


def _label(direction: Direction) -> bytes:
    """It seeds the pilots, the scrambler and the CRC, so no direction or version reads another."""
    return f"starfd {VERSION} {direction}".encode()


@cache
def _keystream(direction: Direction) -> np.typing.NDArray[np.uint8]:
    digest = hashlib.shake_128(_label(direction)).digest(SYMBOLS)
    return np.unpackbits(np.frombuffer(digest, np.uint8))
