"""Finding frames by their pilots: the carrier's offset, the frames' timing, and its drift."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ....config.arrays import Complex, Ints
from ..periodic import phasor
from .frame import FRAME, PILOT_SPACING, PILOTS, SAMPLES_PER_SYMBOL, Format

PILOT_STEP = PILOT_SPACING * SAMPLES_PER_SYMBOL
# The frequency search moves in steps of half a cycle per frame.
FREQUENCY_STEP = 1 / (2 * FRAME)

# The search first stays near the expected carrier. The pilots' spacing allows 64 steps at most.
_NEAR_STEPS, _FAR_STEPS = 3, 62
# So many frames are searched together, which finds them down to an SINR of about -9 dB.
_GROUP = 5
_FALSE_ALARMS = 1e-3
_CLOCK_TOLERANCE = 150e-6
_LEVEL_BLOCK = 256


@dataclass(frozen=True)
class Timing:
    """One frame begins at sample `start`, and the sender's samples lie `pace` of ours apart.

    `offset` is the carrier's, in cycles per sample.
    """

    start: float
    pace: float
    offset: float


def acquire(baseband: Complex, form: Format) -> Timing | None:
    """The timing of the first frames in a matched filter's output, or None if there are none."""
    normalised = _normalised(baseband)
    for first in range(0, max(len(normalised) - FRAME, 1), (_GROUP - 1) * FRAME):
        group = normalised[first : first + _GROUP * FRAME]
        for steps in (_NEAR_STEPS, _FAR_STEPS):
            if found := _search(group, form, steps):
                start, offset = found
                middle = first + start + (len(group) // 2 - start) // FRAME * FRAME
                return _follow(normalised, form, middle, offset)
    return None


def _normalised(baseband: Complex) -> Complex:
    """At unit power throughout, so that a burst counts for no more than a gap."""
    blocks = np.pad(baseband, (0, -len(baseband) % _LEVEL_BLOCK)).reshape(-1, _LEVEL_BLOCK)
    levels = np.sqrt(np.mean(abs(blocks) ** 2, axis=1, keepdims=True))
    return np.asarray((blocks / (levels + 1e-3 * levels.mean() + 1e-30)).ravel())


@lru_cache(maxsize=4)
def _matched(form: Format) -> Complex:
    comb = np.zeros((_GROUP + 1) * FRAME // 2, np.complex64)
    comb[: FRAME // 2 : PILOT_STEP // 2] = form.pilots / np.sqrt(PILOTS)
    return np.asarray(fft.fft(comb).conj())


def _search(group: Complex, form: Format, steps: int) -> tuple[int, float] | None:
    """Correlate at two samples a symbol and at each frequency, and add the frames' powers."""
    matched = _matched(form)
    spectrum = fft.fft(group[::2], len(matched))
    scores = np.empty((2 * steps + 1, FRAME // 2), np.float32)
    for row in range(len(scores)):
        shifted = np.roll(spectrum, (steps - row) * (_GROUP + 1) // 2)
        scores[row] = (abs(fft.ifft(shifted * matched)) ** 2).reshape(-1, FRAME // 2).sum(axis=0)
    row, lag = divmod(int(scores.argmax()), FRAME // 2)
    frames, chance = max(len(group) / FRAME, 1), _FALSE_ALARMS / scores.size
    # The near search must also beat the sidelobes of a far signal, which every frame repeats.
    threshold = gammainccinv(frames, chance) if steps == _FAR_STEPS else -frames * np.log(chance)
    # A peak at the edge may be the flank of one beyond it.
    if scores[row, lag] < threshold or abs(row - steps) == steps:
        return None
    return 2 * lag, (row - steps) * FREQUENCY_STEP


def _follow(normalised: Complex, form: Format, start: int, offset: float) -> Timing:
    """The straight line through the correlation peaks of all frames, from one near `start`."""
    frames: Ints = np.arange(-(start // FRAME) - 1, (len(normalised) - start) // FRAME + 1)
    furthest = int(abs(frames).max())
    drift, near = int(np.ceil(furthest * FRAME * _CLOCK_TOLERANCE)), SAMPLES_PER_SYMBOL
    lags = np.arange(-drift - near, drift + near + 1)
    pilot_times = PILOT_STEP * np.arange(PILOTS)
    places = start + FRAME * frames[:, None, None] + lags[:, None] + pilot_times
    seen = normalised.take(places, mode="clip") * ((places >= 0) & (places < len(normalised)))
    powers = abs(seen @ (form.pilots * phasor(offset * pilot_times)).conj()) ** 2
    # Smallest first: with a single frame every slope fits alike.
    slopes = np.array(sorted(range(-drift, drift + 1), key=abs)) / furthest
    shifts = np.arange(-near, near + 1)
    paths = np.rint(slopes[:, None, None] * frames).astype(int) + shifts[:, None] - lags[0]
    scores = powers[np.arange(len(frames)), paths].sum(axis=2)
    slope, shift = np.unravel_index(scores.argmax(), scores.shape)
    return Timing(float(start + shifts[shift]), float(1 + slopes[slope] / FRAME), offset)
