"""The waveform that carries data: coded packets in both directions, from cyclic buffers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...config.arrays import Complex, from_db
from ..model.objectives import Objective
from ..model.powers import Powers
from .caps import has_fixed_scale
from .front_end import FrontEnd
from .modem import transmitter
from .modem.canceller import cancel
from .modem.frame import FRAME, Direction, Format, Packet
from .modem.receiver import Decoded, receive
from .modem.thresholds import payload_bytes
from .reference_signals import CREST_DB
from .sinr import Reception
from .waveform import SENDER_TO

DIRECTIONS: tuple[Direction, Direction] = ("uplink", "downlink")
# A whole number of gain steps.
BACK_OFF_DB = round(transmitter.CREST_DB - CREST_DB, 1)
# Test packets are numbered from here, so a user's packets take the numbers below.
FIRST_TEST_SEQUENCE = 2**31
# The frames in one capture or one buffer: half a million samples.
MOST_FRAMES = 64

_DIRECTION_FROM: dict[str, Direction] = {"ul": "uplink", "bs": "downlink"}
_TEST_PACKETS = 16
# These give the SINR to 0.1 dB.
_QUICK_FRAMES = 4
_POINTS_PER_FRAME = 32
# Samples beyond the frames, for a sender whose clock is slow.
_SPARE = 256
_PROBE_DB = 10.0


@dataclass(frozen=True, eq=False)
class PacketReception(Reception):
    """`sent` frames passed the receiver, and `received` of them gave the packet that was sent.

    `packets` are all that passed their CRC. `hit` frames were lost under bursts of interference.
    """

    form: Format
    sent: int
    received: int
    hit: int
    packets: tuple[Packet, ...]

    @property
    def per(self) -> float:
        return (self.sent - self.received) / self.sent

    @property
    def goodput(self) -> float:
        """In bit/s/Hz."""
        return self.form.goodput * self.received / self.sent


@dataclass(frozen=True, eq=False)
class _Buffer:
    """One period as the radio gets it, `BACK_OFF_DB` below unit power."""

    form: Format
    packets: frozenset[Packet]
    period: Complex


def _buffer(form: Format, packets: Sequence[Packet]) -> _Buffer:
    period = transmitter.transmit(form, packets) * from_db(-BACK_OFF_DB / 2)
    return _Buffer(form, frozenset(packets), period)


@lru_cache(maxsize=4)
def _test_buffer(form: Format) -> _Buffer:
    rng = np.random.default_rng([DIRECTIONS.index(form.direction), form.payload_bytes])
    numbers = range(FIRST_TEST_SEQUENCE, FIRST_TEST_SEQUENCE + _TEST_PACKETS)
    return _buffer(form, [Packet(number, rng.bytes(form.payload_bytes)) for number in numbers])


class PacketWaveform:
    """Each direction repeats test packets of its floor's goodput, until it is given others.

    A measurement counts `frames[direction]` frames, or only a few if that is not set.
    """

    def __init__(self, front_end: FrontEnd, objective: Objective) -> None:
        floors = objective.floors
        assert floors.curve is not None
        self.per = floors.curve.per
        self.frames: dict[Direction, int] = {}
        self._front_end = front_end
        self._powers_mw: Powers = (0.0, 0.0)
        self._buffers: dict[Direction, _Buffer] = {}
        for direction, goodput in zip(DIRECTIONS, (floors.rate_ul, floors.rate_dl), strict=True):
            self.carry(direction, goodput)

    def form(self, direction: Direction) -> Format:
        return self._buffers[direction].form

    def carry(self, direction: Direction, goodput: float) -> None:
        """From the next `send` on, test packets in the format for this goodput, if it is new."""
        form = Format(direction, payload_bytes(goodput, self.per))
        if direction in self._buffers and form == self.form(direction):
            return
        self._buffers[direction] = _test_buffer(form)

    def load(self, direction: Direction, packets: Sequence[Packet]) -> None:
        """From the next `send` on, these packets in the present format; test packets if none."""
        form = self.form(direction)
        self._buffers[direction] = _buffer(form, packets) if packets else _test_buffer(form)

    def send(self, powers_mw: Powers) -> None:
        self._powers_mw = powers_mw
        for (sender, direction), power_mw in zip(_DIRECTION_FROM.items(), powers_mw, strict=True):
            self._front_end.send(sender, self._buffers[direction].period, power_mw, BACK_OFF_DB)

    def receive(self, receiver: str) -> PacketReception:
        direction = _DIRECTION_FROM[SENDER_TO[receiver]]
        buffer, sent = self._buffers[direction], self.frames.get(direction, _QUICK_FRAMES)
        counts = [min(sent - first, MOST_FRAMES) for first in range(0, sent, MOST_FRAMES)]
        captures = [self._decode(receiver, buffer.form, count) for count in counts]
        powers = [(one.signal_mw, one.error_mw) for one in captures]
        signal_mw, error_mw = np.average(powers, axis=0, weights=counts).tolist()
        packets = tuple(packet for one in captures for packet in one.packets)
        last = captures[-1]
        return PacketReception(
            *(signal_mw, error_mw, last.offset or 0.0, False),
            constellation=last.constellation[: _POINTS_PER_FRAME * sent],
            form=buffer.form,
            sent=sent,
            received=sum(packet in buffer.packets for packet in packets),
            hit=sum(one.hit for one in captures),
            packets=packets,
        )

    def rescaling_radios(self) -> list[str]:
        """The plug-ins that scale a waveform back up to unit power, which undoes the back-off.

        Each sends its packets far weaker for a moment, at the same gain, and must be heard so.
        """
        front_end, found = self._front_end, []
        for (receiver, sender), power_mw in zip(SENDER_TO.items(), self._powers_mw, strict=True):
            radio, buffer = front_end.radios[sender], self._buffers[_DIRECTION_FROM[sender]]
            if not power_mw or has_fixed_scale(radio):
                continue
            if (usual := self.receive(receiver)).received:
                share = from_db(-_PROBE_DB)
                weak = buffer.period * share**0.5
                front_end.send(sender, weak, power_mw * share, BACK_OFF_DB + _PROBE_DB)
                weaker = self._decode(receiver, buffer.form, _QUICK_FRAMES)
                found += [radio.name] * (weaker.signal_mw > usual.signal_mw / 2)
                front_end.send(sender, buffer.period, power_mw, BACK_OFF_DB)
        return found

    def _decode(self, receiver: str, form: Format, count: int) -> Decoded:
        """One capture that holds `count` whole frames wherever it begins. No burst is retaken."""
        front_end, offset = self._front_end, self._front_end.offsets[receiver]
        samples = front_end.capture(receiver, (count + 1) * FRAME + _SPARE)
        if receiver == "bs" and self._powers_mw[1]:
            cancelled = cancel(samples, self._buffers["downlink"].period)
            left = front_end.own_left
            samples = cancelled + left * (samples - cancelled) if left else cancelled
        decoded = receive(samples, form, offset.residual_hz / front_end.rate_hz, count)
        if decoded.packets and decoded.offset is not None:
            offset.residual_hz = decoded.offset * front_end.rate_hz
        return decoded
