"""Sounding with a sequence that the board plays while each receiver takes one long capture."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Ints
from ...config.states import StateTable
from ..devices import Sequence
from ..estimation.evidence import Readings
from ..events import Sounded
from ..model.channels import SELF
from ..search.patterns import Patterns
from ..signals.slots import Slots, cut_slots, samples_needed
from ..signals.waveforms import PILOT_TONE
from .level import typical_snr
from .pilots import HEARD, SENDER, Pilots
from .rig import RECEIVERS

_LEAD = 12
_LEAST_ROWS = 16
_LONGEST_CAPTURE = 2**21
_LEAST_DWELL_SAMPLES = 600
_LONGEST_DWELL_S = 5e-3
# The SNR wanted of one slot, and the least with which slots can be found at all.
_SLOT_SNR, _LEAST_SLOT_SNR = 100.0, 20.0


@dataclass(frozen=True, eq=False)
class Timing:
    """The shape of the sequence, and the pattern whose phase the others are measured against."""

    reference: Ints
    dwell_s: float
    rows: int
    run: int
    group: int


def plan_timing(pilots: Pilots, patterns: Patterns, probes: Readings) -> Timing | str:
    """A timing that suits the signal which `probes` found, or the reason why there is none."""
    rig = pilots.rig
    if not rig.can_play:
        return "this board cannot play a sequence"
    if rig.bench.surface.groups:
        return "a sequence cannot follow surface.groups"
    # A slot keeps about three quarters of its samples; a Hann window keeps two thirds.
    snr_per_s = min(typical_snr(probes)) * 1.125 * rig.rate_hz / pilots.count
    least_s = max(
        rig.board.min_dwell_s or 0,
        6 * rig.bench.surface.settle_s,
        _LEAST_DWELL_SAMPLES / rig.rate_hz,
    )
    dwell_s = math.ceil(1e5 * max(least_s, min(_SLOT_SNR / snr_per_s, _LONGEST_DWELL_S))) / 1e5
    if least_s > _LONGEST_DWELL_S:
        return "the surface switches too slowly to keep the carrier's phase"
    if dwell_s * snr_per_s < _LEAST_SLOT_SNR:
        return "the pilots are too weak to find a sequence's slots"
    run = 4 if dwell_s <= 0.8e-3 else 2 if dwell_s <= 2e-3 else 1
    rows = max(_LEAST_ROWS, 2 ** patterns.groups.bit_length())
    while rows > _LEAST_ROWS and (
        samples_needed(_LEAD + rows + rows // run, run, dwell_s * rig.rate_hz) > _LONGEST_CAPTURE
    ):
        rows //= 2
    size = abs(probes.values[:, :SELF])
    weakest = np.min(size / size.mean(axis=0), axis=1)
    return Timing(probes.states[weakest.argmax()], dwell_s, rows, run, patterns.size)


def sound_once(pilots: Pilots, patterns: Patterns, timing: Timing, *, varied: bool) -> Readings:
    """Switch every group between two states, in as many sequences as that takes."""
    pair = _state_pairs(pilots.rig.wiring.table, patterns, varied)
    first, second = patterns.spread(pair[0]), patterns.spread(pair[1])
    index = _walsh_index(pilots, timing.group)
    # Indices repeat modulo `rows`, so a large surface is switched one part at a time.
    left_out = index % timing.rows == 0
    part_of = np.where(left_out, -1, index // timing.rows)
    plans = [(timing, part_of == part) for part in np.unique(part_of[~left_out])]
    if left_out.any():
        # Those never switch. Under coarser groups each of them has an index of its own.
        rows = max(_LEAST_ROWS, timing.rows // 8, 2 ** (len(plans) + 1).bit_length())
        plans.append((replace(timing, rows=rows, group=timing.group * timing.rows), left_out))
    return Readings.join(
        [_play(pilots, plan, first, np.where(part, second, first)) for plan, part in plans]
    )


def _walsh_index(pilots: Pilots, group: int) -> Ints:
    return np.argsort(pilots.rig.wiring.order) // group + 1


def _state_pairs(table: StateTable, patterns: Patterns, varied: bool) -> Ints:
    """Two states for each group that differ well on both sides; fairly well, if `varied`."""
    first = patterns.rng.integers(len(table), size=(patterns.groups, 1))
    # Drawing a few dozen candidates keeps this cheap for a table of thousands.
    others = patterns.rng.integers(len(table), size=(patterns.groups, 48))
    firsts = np.broadcast_to(first, others.shape) if varied else np.roll(others, 1, axis=1)
    contrast = np.minimum(*(abs(side[firsts] - side[others]) for side in (table.t, table.r)))
    contrast += 1e-3 * sum(abs(side[firsts] - side[others]) for side in (table.t, table.r))
    good = contrast >= (0.5 if varied else 0.9) * contrast.max(axis=1, keepdims=True)
    chosen = np.arange(patterns.groups), good.argmax(axis=1)
    return np.array([firsts[chosen], others[chosen]])


def _play(pilots: Pilots, timing: Timing, first: Ints, second: Ints) -> Readings:
    rig = pilots.rig
    codes = (rig.wiring.codes(states) for states in (timing.reference, first, second))
    reference, low, high = codes
    sequence = Sequence(
        reference, low, high, timing.rows, timing.run, _LEAD, timing.group, timing.dwell_s
    )
    body = np.tile(np.arange(timing.run + 1) == timing.run, timing.rows // timing.run)
    is_reference = np.concatenate([np.ones(_LEAD, bool), body])
    dwell, settling = timing.dwell_s * rig.rate_hz, rig.bench.surface.settle_s * rig.rate_hz

    def listen(role: str) -> Slots:
        samples = rig.capture(role, samples_needed(sequence.slots, timing.run, dwell))
        tones = [PILOT_TONE[SENDER[link]] for link in HEARD[role]]
        offsets = [pilots.offset(link) for link in HEARD[role]]
        return cut_slots(samples, tones, offsets, is_reference, dwell, settling)

    rig.play(sequence)
    heard = rig.undisturbed(lambda: [listen(r) for r in RECEIVERS], lambda: rig.play(sequence))
    values, noise = np.empty((timing.rows, 4), complex), np.empty((timing.rows, 4))
    for role, slots in zip(RECEIVERS, heard, strict=True):
        for link, column in zip(HEARD[role], slots.values.T, strict=True):
            values[:, link] = column[~is_reference] / pilots.amplitude(link)
            noise[:, link] = slots.variance / pilots.amplitude(link) ** 2
    odd = np.bitwise_count(np.arange(timing.rows)[:, None] & _walsh_index(pilots, timing.group)) & 1
    readings = Readings(np.where(odd, second, first), values, noise, np.zeros(timing.rows, int))
    clean = np.flatnonzero((heard[0].clean & heard[1].clean)[~is_reference])
    pilots.discarded += timing.rows - len(clean)
    readings = readings.take(clean)
    rig.emit(Sounded(readings))
    return readings
