"""From samples to packets. The receiver knows the frame's format, and nothing of the payload."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ....config.arrays import Complex, from_db
from ..periodic import Spline
from .acquisition import FREQUENCY_STEP, acquire
from .equaliser import Frames, equalise
from .frame import (
    CENTRE,
    FRAME,
    PILOT_SPACING,
    PILOTS,
    ROLL_OFF,
    SAMPLES_PER_SYMBOL,
    SYMBOLS,
    Format,
    Packet,
    pulse_spectrum,
)

# Frames that share one timing and one equaliser. It also bounds the working memory.
_SEGMENT = 17 * FRAME
# The pulse's tails, in samples.
_GUARD = 256
# Further off than this, the matched filter is moved to the carrier.
_MISTUNED = 4 * FREQUENCY_STEP
# No decoding is tried this far below the Shannon limit.
_UNDECODABLE_DB = 1.0
# Further above it than this, the error is mostly distortion at the peaks, which the pilots miss.
_TRUSTED_DB = 5.0
# Where no frame is found, the SINR is at most about this.
_UNHEARD_SINR = from_db(-12)
_POINTS = 512


@dataclass(frozen=True, eq=False)
class Decoded:
    """The packets of one capture, in the order of their arrival, and what was measured on them.

    The powers are those in the band between bursts, and their ratio is the SINR that the decoder
    saw. `offset` is the carrier's, in cycles per sample, or None if no frame was found. `hit`
    counts the frames that failed under a burst.
    """

    packets: list[Packet]
    signal_mw: float
    error_mw: float
    offset: float | None
    hit: int
    constellation: Complex


def receive(samples: Complex, form: Format, offset: float = 0.0, most: float = math.inf) -> Decoded:
    """Decode the whole frames of a capture, or only those in its first `most` frame slots.

    `offset` is the carrier's, to within 0.0037 cycles per sample.
    """
    packets: list[Packet] = []
    measured: list[tuple[bool, int, float, float]] = []
    hit, points, found = 0, np.empty(0, np.complex64), None
    for frames in _segments(samples, form, offset, most):
        decoded = _decode(frames, form)
        good = np.array([packet is not None for packet in decoded], bool)
        arrived = [packet for packet in decoded if packet is not None]
        packets += arrived
        hit += int(np.sum(frames.bursts.any(axis=1) & ~good))
        variance = _error_variance(frames, good, form, arrived) if arrived else frames.variance
        signal_mw = frames.power / (1 + variance)
        measured.append((bool(arrived), len(good), signal_mw, signal_mw * variance))
        data = frames.symbols[0].reshape(PILOTS, -1)[:, 1:]
        points, found = data[:, : _POINTS // PILOTS].ravel(), frames.offset
    if not measured:
        power = _band_power(samples[:_SEGMENT])
        return Decoded([], _UNHEARD_SINR * power, power, None, 0, points)
    _, counts, *powers = np.transpose(measured)
    signal_mw, error_mw = np.average(powers, axis=1, weights=counts).tolist()
    return Decoded(packets, signal_mw, error_mw, found, hit, points.astype(complex).round(3))


def _segments(samples: Complex, form: Format, offset: float, most: float) -> Iterator[Frames]:
    """Each segment is synchronised afresh, so a slip or a gap costs only the frames near it."""
    first, end = 0, math.inf
    while len(samples) - first > FRAME - _GUARD and first + _GUARD < end:
        last = len(samples) - first < 1.5 * _SEGMENT
        segment = samples[first : None if last else first + _SEGMENT]
        frames = _demodulate(segment, form, offset)
        if frames is not None and len(frames.starts):
            starts = first + frames.starts
            if math.isinf(end):
                end = (starts[0] + SAMPLES_PER_SYMBOL) % FRAME + (most - 0.5) * FRAME
            kept = (starts < end) & (last | (frames.starts + FRAME + _GUARD < len(segment)))
            if kept.any():
                symbols, bursts = frames.symbols[kept], frames.bursts[kept]
                yield replace(frames, starts=starts[kept], symbols=symbols, bursts=bursts)
                first, offset = int(starts[kept][-1]) + FRAME - _GUARD, frames.offset
                continue
        if last:
            return
        first += _SEGMENT - FRAME - 2 * _GUARD


def _demodulate(samples: Complex, form: Format, offset: float) -> Frames | None:
    size = fft.next_fast_len(len(samples) + 2 * _GUARD)
    spectrum = fft.fft(samples.astype(np.complex64, copy=False), size)
    retuned = False
    while True:
        shift = round((CENTRE + offset) * size)
        signal = _matched_filter(spectrum, shift)
        timing = acquire(signal.coefficients[: len(samples)], form)
        if timing is None:
            return None
        tuned = shift / size - CENTRE
        offset = tuned + timing.offset
        if retuned or abs(timing.offset) < _MISTUNED:
            break
        retuned = True
    frames = equalise(signal, len(samples), form, timing)
    return frames and replace(frames, offset=tuned + frames.offset)


def _matched_filter(spectrum: Complex, shift: int) -> Spline:
    """Its output has the power that the signal and the noise have in the band."""
    size = len(spectrum)
    reach = int(size * (1 + ROLL_OFF) / SAMPLES_PER_SYMBOL / 2)
    bins = np.arange(-reach, reach + 1)
    return Spline(bins, spectrum[bins + shift] * pulse_spectrum(bins / size), size)


def _band_power(samples: Complex) -> float:
    if not len(samples):
        return 1e-40
    weighted = fft.fft(samples) * pulse_spectrum(fft.fftfreq(len(samples)) - CENTRE)
    return max(float(np.sum(abs(weighted) ** 2, dtype=float)) / len(samples) ** 2, 1e-40)


def _decode(frames: Frames, form: Format) -> list[Packet | None]:
    at_limit = 1 / (2 ** (form.information_bits / SYMBOLS) - 1)
    if frames.variance > at_limit * from_db(_UNDECODABLE_DB):
        return [None] * len(frames.symbols)
    variance = max(frames.variance, at_limit / from_db(_TRUSTED_DB))
    return form.decode(frames.symbols, variance + frames.bursts)


def _error_variance(
    frames: Frames, good: np.typing.NDArray[np.bool_], form: Format, packets: list[Packet]
) -> float:
    """The EVM of the decoded frames, against their packets encoded again."""
    clean = frames.bursts[good] == 0
    if not clean.any():
        return frames.variance
    seen, sent = (
        symbols.reshape(-1, PILOTS, PILOT_SPACING)[clean].ravel()
        for symbols in (frames.symbols[good], form.modulate(packets))
    )
    gain = np.vdot(sent, seen).real / np.vdot(sent, sent).real
    return max(float(np.mean(abs(seen / gain - sent) ** 2)), 1e-6)
