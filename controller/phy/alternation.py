"""Reading one pattern in the phase of another, while the board alternates between the two.

A cycle is two slots of the pattern and one of the reference. Its unequal duty tells the two apart,
so no clock is shared with the board. If they read alike, a timing error does no harm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ...config.arrays import Complex, Ints, Real
from .periodic import phasor
from .slots import CLOCK_TOLERANCE

SLOTS = 3
BLOCK = 32
# Between the two pilots, where only noise lies.
_EMPTY_TONE = 6 / 32
# The timing is searched in steps of this share of a slot, and this share is dropped at each edge.
_STEP, _GUARD = 1 / 24, 0.07
_BURST = 8.0


@dataclass(frozen=True, eq=False)
class Alternated:
    """For each tone: the pattern's amplitude in the reference's phase, and that value's variance;
    the pattern's RMS amplitude; and the frequency error that was found, in cycles per sample.

    `cycles` counts those that no other station's burst hit.
    """

    values: Complex
    variance: Real
    sizes: Real
    errors: Real
    cycles: int


def read_alternation(
    samples: Complex, tones: list[float], dwell: float, settling: float
) -> Alternated:
    """`tones` are in cycles per sample, and the two times in samples."""
    slot = dwell / BLOCK
    coarse = _frequency_errors(_separated(samples, np.array(tones))[0], slot)
    blocks, noise = _separated(samples, np.array(tones) + coarse / BLOCK)
    # The lowest quartile of an exponential variable is 0.29 times its mean, and ignores bursts.
    usual = float(np.quantile(noise, 0.25)) / 0.29 + 1e-40
    # A slot's edge also raises the noise, but only of one block.
    burst = maximum_filter1d(median_filter(noise, 5) > _BURST * usual, 7)
    blocks[burst] = 0
    fine = _frequency_errors(blocks, slot)
    blocks, errors = _turned(blocks, fine), coarse + fine

    sums, counts = (np.cumsum(np.insert(x, 0, 0, axis=0), axis=0) for x in (blocks, ~burst))
    edges = _edges(sums, counts, np.sum(abs(blocks) ** 2, axis=0), slot)
    first = np.ceil(edges[:-1] + _GUARD * slot + settling / BLOCK).astype(int)
    last = np.floor(edges[1:] - _GUARD * slot).astype(int)
    inside = np.maximum(last - first, 1)
    first, last = first.clip(0, len(blocks)), last.clip(0, len(blocks))
    lengths = np.maximum(counts[last] - counts[first], 0)
    means = (sums[last] - sums[first]) / np.maximum(lengths, 1)[:, None]
    # Segments alternate, reference first. A pattern's counts if both of its neighbours do.
    usable = 2 * lengths >= inside
    whole = np.arange(1, len(means) - 1, 2)
    whole = whole[usable[whole - 1] & usable[whole] & usable[whole + 1]]
    if not len(whole):
        nothing = np.zeros(len(tones))
        return Alternated(nothing + 0j, nothing + np.inf, nothing, nothing, 0)
    # The mean of the two neighbours has the carrier's phase in the middle of the segment.
    reference, shown = means[whole - 1] + means[whole + 1], means[whole]
    values = np.mean(shown * np.exp(-1j * np.angle(reference)), axis=0)
    variance = usual * np.sum(1 / lengths[whole]) / len(whole) ** 2
    sizes = np.sqrt(np.mean(abs(shown) ** 2, axis=0))
    return Alternated(values, np.full(len(tones), variance), sizes, errors / BLOCK, len(whole))


def _separated(samples: Complex, tones: Real) -> tuple[Complex, Real]:
    """Each tone's amplitude in each block, and the noise power beside them.

    By least squares, so that a strong tone does not leak into a null of the other.
    """
    frequencies = np.append(tones, _EMPTY_TONE)
    separate = np.linalg.pinv(np.exp(2j * np.pi * np.outer(np.arange(BLOCK), frequencies)))
    blocks = _turned(samples.reshape(-1, BLOCK) @ separate.T, BLOCK * frequencies)
    return blocks[:, :-1], abs(blocks[:, -1]) ** 2


def _turned(blocks: Complex, cycles_per_block: Real) -> Complex:
    times = np.arange(len(blocks), dtype=float)[:, None]
    return np.asarray(np.multiply(blocks, phasor(-times * cycles_per_block)))


def _frequency_errors(blocks: Complex, slot: float) -> Real:
    """In cycles per block. A short lag gives them unambiguously, and a whole cycle precisely."""
    errors, short = np.zeros(blocks.shape[1]), max(round(slot / 3), 1)
    for lag in (short, round(SLOTS * slot)):
        smooth = uniform_filter1d(_turned(blocks, errors), short, axis=0)
        errors += np.angle(np.sum(smooth[lag:] * smooth[:-lag].conj(), axis=0)) / (2 * np.pi * lag)
    return errors


def _edges(sums: Complex, counts: Ints, energy: Real, slot: float) -> Real:
    """The maximum-likelihood edges of segments within which the tones are constant, in blocks."""
    size = len(counts) - 1
    reach = int(size / slot / SLOTS / 2) + 2
    in_slots = (SLOTS * np.arange(-reach, reach + 1)[:, None] + [0, 1]).ravel()
    rates = int(CLOCK_TOLERANCE * size / slot / 2 / _STEP) + 1
    lengths = slot * (1 + CLOCK_TOLERANCE * np.linspace(-1, 1, 2 * rates + 1))
    shifts = np.arange(-SLOTS / 2, SLOTS / 2, _STEP)
    tried = size / 2 + lengths[:, None, None] * (shifts[:, None] + in_slots)
    tried = tried.reshape(-1, len(in_slots))
    at = np.rint(tried).astype(int).clip(0, size)
    weights = 1 / np.maximum(np.diff(counts[at]), 1)
    misfit = np.zeros(len(tried))
    for column, total in zip(sums.T, energy, strict=True):
        steps = np.diff(column[at])
        explained = np.sum((steps.real**2 + steps.imag**2) * weights, axis=1)
        misfit += np.log(np.maximum(total - explained, 1e-12 * total + 1e-100))
    return np.asarray(tried[misfit.argmin()])
