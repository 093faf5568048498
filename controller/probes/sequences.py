"""The probe that has the board play a sequence while each receiver takes one long capture."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Ints
from ..devices import Sequence
from ..estimation.evidence import NO_FRAME, Readings
from ..model.channels import SELF
from ..model.patterns import Patterns
from ..phy.front_end import FrontEnd
from ..phy.receivers import RECEIVERS
from ..phy.reference_signals import PILOT_TONE
from ..phy.slots import Slots, cut_slots, samples_needed
from .pilots import HEARD, SENDER, Pilots
from .protocol import Effort

_LEAD = 12
_LEAST_ROWS = 16
_LONGEST_CAPTURE = 2**21
_LEAST_DWELL_SAMPLES = 600
LONGEST_DWELL_S = 5e-3
# The least SNR of one slot with which slots can be found at all.
_LEAST_SLOT_SNR = 20.0
# A slot keeps about three quarters of its samples; a Hann window keeps two thirds.
_SLOT_OVER_WINDOW = 1.125


@dataclass(frozen=True, eq=False)
class Timing:
    """The shape of the sequence, and the pattern whose phase the others are measured against.

    `frame` names that phase in the readings. The links of a receiver that is not among the
    `receivers` read as NaN.
    """

    reference: Ints
    dwell_s: float
    rows: int
    run: int
    group: int
    frame: int
    receivers: tuple[str, ...] = RECEIVERS


@dataclass(frozen=True, eq=False)
class Sequences:
    """`pilots`, with a board that steps through mixtures of two patterns by itself."""

    pilots: Pilots
    timing: Timing

    @property
    def spent(self) -> Effort:
        return self.pilots.spent

    def read(self, patterns: Ints) -> Readings:
        return self.pilots.read(patterns)

    def mix(self, first: Ints, second: Ints) -> Readings:
        """Switch the groups that differ, in as few and as short sequences as that takes."""
        plans = self._plans(first != second)
        return Readings.join(
            [self._keep(shape, first, np.where(part, second, first)) for shape, part in plans]
        )

    def rows(self, first: Ints, second: Ints) -> int:
        """How many readings `mix` would take."""
        return sum(shape.rows for shape, _ in self._plans(first != second))

    def sample(self, patterns: Patterns, rows: int) -> Readings:
        """A few random mixtures, to be held out and judged by their sizes like single readings."""
        first, second = patterns.random(2)
        readings = self._keep(replace(self.timing, rows=min(rows, self.timing.rows)), first, second)
        return replace(readings, frame=np.full(len(readings), NO_FRAME))

    def _plans(self, differs: Ints) -> list[tuple[Timing, Ints]]:
        """Each sequence's shape, and the elements that it switches."""
        timing = self.timing
        index = _walsh_index(self.pilots, timing.group)
        # Indices repeat modulo `rows`, so a large surface is switched one part at a time.
        left_out = differs & (index % timing.rows == 0)
        part_of = np.where(left_out | ~differs, -1, index // timing.rows)
        plans = [(timing, part_of == part) for part in np.unique(part_of[part_of >= 0])]
        if left_out.any():
            # Those never switch. Under coarser groups each of them has an index of its own.
            parts = int(index.max()) // timing.rows + 1
            rows = max(_LEAST_ROWS, timing.rows // 8, 2 ** (parts + 1).bit_length())
            plans.append((replace(timing, rows=rows, group=timing.group * timing.rows), left_out))
        elif len(plans) == 1:
            plans = [(replace(timing, rows=_rows_enough(timing, index[differs])), differs)]
        return plans or [(replace(timing, rows=_LEAST_ROWS), differs)]

    def _keep(self, timing: Timing, first: Ints, second: Ints) -> Readings:
        readings = self.pilots.keep(lambda: _play(self.pilots, timing, first, second))
        self.pilots.discarded += timing.rows - len(readings)
        return readings


def obstacle(front_end: FrontEnd) -> str | None:
    """Why no sequence can work on this bench, however strong its signal."""
    if not front_end.can_play:
        return "this board cannot play a sequence"
    if front_end.wiring.constraints.groups:
        return "a sequence cannot follow surface.groups"
    if least_dwell_s(front_end) > LONGEST_DWELL_S:
        return "the surface switches too slowly to keep the carrier's phase"
    return None


def reading_snr(pilots: Pilots, slot_snr: float) -> float:
    """The SNR of one reading by `pilots` at which the shortest slot has `slot_snr`."""
    samples = _SLOT_OVER_WINDOW * least_dwell_s(pilots.front_end) * pilots.front_end.rate_hz
    return slot_snr * pilots.count / samples


def plan(
    pilots: Pilots, patterns: Patterns, preview: Readings, slot_snr: float, link: int | None = None
) -> Sequences | str:
    """Sequences that suit the signal which `preview` found, or the reason why there are none.

    They are for all links, or for one `link` alone.
    """
    front_end = pilots.front_end
    if reason := obstacle(front_end):
        return reason
    snr = pilots.weaker_snr(preview) if link is None else preview.surface_snr()[link]
    snr_per_s = snr * _SLOT_OVER_WINDOW * front_end.rate_hz / pilots.count
    dwell_s = max(least_dwell_s(front_end), min(slot_snr / snr_per_s, LONGEST_DWELL_S))
    dwell_s = math.ceil(1e5 * dwell_s - 1e-6) / 1e5
    if dwell_s * snr_per_s < _LEAST_SLOT_SNR:
        return "the pilots are too weak to find a sequence's slots"
    run = 4 if dwell_s <= 0.8e-3 else 2 if dwell_s <= 2e-3 else 1
    rows = max(_LEAST_ROWS, 2 ** patterns.groups.bit_length())
    while rows > _LEAST_ROWS and (
        samples_needed(_LEAD + rows + rows // run, run, dwell_s * front_end.rate_hz)
        > _LONGEST_CAPTURE
    ):
        rows //= 2
    links = [k for k in range(SELF) if k not in pilots.unheard_links] if link is None else [link]
    size = abs(preview.values[:, links])
    weakest = np.min(size / (size.mean(axis=0) + 1e-60), axis=1)
    reference = preview.states[weakest.argmax()]
    receivers = tuple(role for role in RECEIVERS if link in (None, *HEARD[role]))
    return Sequences(
        pilots, Timing(reference, dwell_s, rows, run, patterns.size, front_end.readings, receivers)
    )


def least_dwell_s(front_end: FrontEnd) -> float:
    settling_s = 6 * front_end.bench.surface.settle_s
    return max(
        front_end.board.min_dwell_s or 0, settling_s, _LEAST_DWELL_SAMPLES / front_end.rate_hz
    )


def _rows_enough(timing: Timing, indices: Ints) -> int:
    """Half the rows, if those still give each of `indices` a Walsh function of its own."""
    half, indices = timing.rows // 2, np.unique(indices)
    distinct = len({0, *(indices % half).tolist()}) > len(indices)
    # With nearly every function in use, nothing would be left over to average the noise.
    return half if distinct and half >= max(_LEAST_ROWS, 1.5 * len(indices)) else timing.rows


def _walsh_index(pilots: Pilots, group: int) -> Ints:
    return np.argsort(pilots.front_end.wiring.order) // group + 1


def _play(pilots: Pilots, timing: Timing, first: Ints, second: Ints) -> Readings:
    front_end = pilots.front_end
    codes = (front_end.wiring.codes(states) for states in (timing.reference, first, second))
    reference, low, high = codes
    sequence = Sequence(
        reference, low, high, timing.rows, timing.run, _LEAD, timing.group, timing.dwell_s
    )
    body = np.tile(np.arange(timing.run + 1) == timing.run, timing.rows // timing.run)
    is_reference = np.concatenate([np.ones(_LEAD, bool), body])
    dwell, settling = (
        timing.dwell_s * front_end.rate_hz,
        front_end.bench.surface.settle_s * front_end.rate_hz,
    )

    def listen(role: str) -> Slots:
        samples = front_end.capture(role, samples_needed(sequence.slots, timing.run, dwell))
        tones = [PILOT_TONE[SENDER[link]] for link in HEARD[role]]
        offsets = [pilots.offset(link) for link in HEARD[role]]
        return cut_slots(samples, tones, offsets, is_reference, dwell, settling)

    front_end.play(sequence)
    heard = front_end.undisturbed(
        lambda: [listen(r) for r in timing.receivers], lambda: front_end.play(sequence)
    )
    values, noise = np.full((timing.rows, 4), np.nan + 0j), np.full((timing.rows, 4), np.nan)
    for role, slots in zip(timing.receivers, heard, strict=True):
        for link, column in zip(HEARD[role], slots.values.T, strict=True):
            values[:, link] = column[~is_reference] / pilots.amplitude(link)
            noise[:, link] = slots.variance / pilots.amplitude(link) ** 2
    odd = np.bitwise_count(np.arange(timing.rows)[:, None] & _walsh_index(pilots, timing.group)) & 1
    readings = Readings(
        np.where(odd, second, first), values, noise, np.full(timing.rows, timing.frame)
    )
    found = zip(timing.receivers, heard, strict=True)
    clean = np.all([slots.clean for role, slots in found if role not in pilots.unheard], axis=0)
    return readings.take(np.flatnonzero(clean[~is_reference]))
