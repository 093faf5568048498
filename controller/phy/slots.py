"""Cutting one long capture into the slots of a sequence that the board plays on its own clock.

Nothing ties the board to the radios, so the slots' length and edges, the place in the cycle and
the carrier's phase are all found from the samples.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ...config.arrays import Complex, Ints, Real
from .periodic import phasor

Mask = NDArray[np.bool_]

# A ceramic resonator is within 1% of its frequency.
CLOCK_TOLERANCE = 0.015
_BLOCK = 32
# Between the two pilots, where only noise lies.
_EMPTY_TONE = 6 / 32
_EDGE_SHARE = 0.06
_BURST = 8.0
# The phase variance expected between neighbouring references, in rad². It sets the smoothing.
_WANDER = 5e-3


@dataclass(frozen=True, eq=False)
class Slots:
    """One cycle: `values` (slots, tones) in the reference's phase, their `variance`, and
    which slots are `clean` of interference."""

    values: Complex
    variance: float
    clean: Mask


def samples_needed(slots: int, run: int, dwell: float) -> int:
    """A capture that holds a whole cycle between references, for a dwell in samples."""
    return _BLOCK * int((slots + 2 * run + 6) * dwell * (1 + CLOCK_TOLERANCE) / _BLOCK + 1)


def cut_slots(
    samples: Complex,
    tones: list[float],
    offsets: list[float],
    is_reference: Mask,
    dwell: float,
    settling: float,
) -> Slots:
    """Read `tones`, which lie `offsets` from their places. The two times are in samples."""
    mixers = phasor(-np.outer(np.arange(_BLOCK, dtype=float), [*tones, _EMPTY_TONE])) / _BLOCK
    blocks = (samples.reshape(-1, _BLOCK) @ mixers).astype(complex)
    blocks[:, :-1] *= phasor(-_BLOCK * np.outer(np.arange(len(blocks)), offsets))
    noise = abs(blocks[:, -1]) ** 2

    edges = _edges(blocks[:, :-1], noise, dwell / _BLOCK)
    guard = _EDGE_SHARE * dwell / _BLOCK
    first = np.ceil(edges[:-1] + guard + settling / _BLOCK).astype(int)
    last = np.floor(edges[1:] - guard).astype(int)
    values = _means(blocks[:, :-1], first, last)
    slot_noise = _means(noise[:, None], first, last)[:, 0].real
    usual = float(np.median(slot_noise)) + 1e-40
    clean = slot_noise < _BURST * usual
    variance = usual / float(np.mean(last - first))

    place = _places(values, clean, is_reference)
    references = np.flatnonzero(is_reference[place] & clean)
    if len(references) < 4:
        return Slots(values[: len(is_reference)], variance, np.zeros_like(is_reference))
    for column in values.T:
        column *= _carrier(column, references, variance).conj()
    cycle = np.arange(len(is_reference)) + min(references[0], len(values) - len(is_reference))
    order = cycle[np.argsort(place[cycle])]
    return Slots(values[order], variance, clean[order])


def _means(series: Complex | Real, first: Ints, last: Ints) -> Complex:
    sums = np.cumsum(np.vstack([np.zeros_like(series[:1]), series]), axis=0)
    return np.asarray((sums[last] - sums[first]) / (last - first)[:, None])


def _edges(blocks: Complex, noise: Real, dwell: float) -> Real:
    """The slots' edges, from the spectral line that the steps between them make."""
    half = max(round(dwell / 2), 1)
    at = np.arange(half, len(blocks) - half)
    after, before = _means(blocks, at, at + half), _means(blocks, at - half, at)
    # Under a strong direct path, phase noise hides steps that the magnitude still shows.
    steps = np.hstack([abs(after - before), abs(after) - abs(before)]) ** 2
    steps = np.minimum(steps / (np.median(steps, axis=0) + 1e-60), 20)
    nearby = _means(noise[:, None], at - half, at + half).real
    steps = np.where(nearby < _BURST * np.median(nearby), steps - steps.mean(axis=0), 0)
    size = fft.next_fast_len(32 * len(steps))
    band = np.arange(*(int(size / dwell / (1 + sign * CLOCK_TOLERANCE)) for sign in (1, -1)))
    lines = np.array([fft.rfft(column, size)[band] for column in steps.T])
    # Each series counts by the strength of its line, so one of noise alone counts for little.
    best = int(np.sum(abs(lines) ** 2, axis=0).argmax())
    length = size / band[best]
    turn = np.angle(np.sum(lines[:, best] * abs(lines[:, best]) ** 2)) / (2 * np.pi)
    return np.arange((half - turn * length) % length, len(blocks), length)


def _places(values: Complex, clean: Mask, is_reference: Mask) -> Ints:
    """Each slot's place in the cycle: the shift at which the references agree best."""
    cycle = len(is_reference)
    references = np.flatnonzero(is_reference)
    gaps = np.diff(references, append=references[0] + cycle)
    series = np.hstack([values, abs(values)])
    mismatch, pairs = np.zeros((cycle, series.shape[1])), np.zeros(cycle)
    for gap in np.unique(gaps):
        early = (references[gaps == gap] - np.arange(cycle)[:, None]) % cycle
        late = np.minimum(early + gap, len(values) - 1)
        usable = clean[early] & clean[late] & (late - early == gap)
        before, after = series[early] * usable[..., None], series[late] * usable[..., None]
        # The least squared difference over any steady turn of the carrier.
        energy = np.sum(abs(before) ** 2 + abs(after) ** 2, axis=1)
        mismatch += energy - 2 * abs(np.sum(after * before.conj(), axis=1))
        pairs += usable.sum(axis=1)
    # The likelihood when each series has its own unknown noise.
    mean = np.maximum(mismatch, 1e-100) / np.maximum(pairs, 1)[:, None]
    return np.asarray((np.arange(len(values)) + int(np.log(mean).sum(axis=1).argmin())) % cycle)


def _carrier(values: Complex, references: Ints, variance: float) -> Complex:
    """The reference's phase at every slot, smoothed as far as its noise calls for."""
    seen, gaps = values[references], np.diff(references)
    gap = int(np.median(gaps))
    turn = float(np.angle(np.sum((seen[1:] * seen[:-1].conj())[gaps == gap]))) / gap
    seen = seen * np.exp(-1j * turn * references)
    width = 0.7 * np.sqrt(variance / (2 * _WANDER * np.mean(abs(seen) ** 2) + 1e-60))
    smooth = gaussian_filter1d(seen, min(max(width, 0.1), len(seen)), mode="nearest")
    slots = np.arange(len(values))
    return np.asarray(np.exp(1j * (np.angle(np.interp(slots, references, smooth)) + turn * slots)))
