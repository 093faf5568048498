"""A repeating waveform, read between its samples."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...config.arrays import Complex, Ints, Real

_OVERSAMPLING = 32
# A longer period is held as a spline, which takes 1/32 of the memory and twice the time to read.
_LONG = 2**13
_SPLINE_OVERSAMPLING = 2
# Values interpolated at a time, so that the work stays in the cache.
_CHUNK = 2**13


class Spline:
    """The periodic cubic B-spline through `size` samples whose DFT has `lines` at `bins`.

    Its error is below -60 dB to 0.15 cycles per sample.
    """

    def __init__(self, bins: Ints, lines: Complex, size: int) -> None:
        spectrum = np.zeros(size, np.complex64)
        spectrum[bins] = lines * (3 / (2 + np.cos((2 * np.pi / size * bins).astype(np.float32))))
        self.coefficients: Complex = fft.ifft(spectrum, overwrite_x=True)

    def nearest(self, positions: Real) -> Complex:
        """The samples nearest to `positions`."""
        index = np.rint(positions).astype(np.intp)
        a, b, c = (self.coefficients.take(index + k, mode="wrap") for k in (-1, 0, 1))
        return np.asarray((a + 4 * b + c) * (1 / 6))

    def at(self, positions: Real, lead: complex = 0) -> Complex:
        """The values at `positions`, plus `lead` times the derivatives."""
        flat, size = positions.ravel(), len(self.coefficients)
        values = np.empty(len(flat), np.complex64)
        for first in range(0, len(flat), _CHUNK):
            chunk = flat[first : first + _CHUNK]
            whole = np.floor(chunk)
            index = (whole - size * np.floor(whole / size)).astype(np.intp)
            a, b, c, d = (self.coefficients.take(index + k, mode="wrap") for k in (-1, 0, 1, 2))
            t = (chunk - whole).astype(np.complex64)
            linear, square, cube = c - a, a + c - b - b, (d - a) * (1 / 3) + b - c
            twice = ((cube * t + square) * t + linear) * t + square * (1 / 3) + b + b
            if lead:
                twice += ((3 * cube * t + 2 * square) * t + linear) * lead
            values[first : first + _CHUNK] = twice * 0.5
        return values.reshape(positions.shape)


class Periodic:
    """Band-limited interpolation of one period. The error is below -60 dB to 0.35 cycles/sample.

    `centre` and `width` are the mean and the RMS spread of its power, in cycles per sample.
    """

    def __init__(self, period: Complex) -> None:
        lines, frequencies = fft.fft(period), fft.fftfreq(len(period))
        bins = np.rint(frequencies * len(period)).astype(int)
        weights = abs(lines).astype(float) ** 2 + 1e-300
        self.centre = float(np.average(frequencies, weights=weights))
        self.width = float(np.average((frequencies - self.centre) ** 2, weights=weights) ** 0.5)
        self._read = (_coarsely if len(period) > _LONG else _finely)(bins, lines)

    def at(self, positions: Real) -> Complex:
        """The waveform at `positions`, counted in samples from the start of any period."""
        return self._read(positions, 0)

    def tilted(self, positions: Real, gain: Complex, tilt: complex) -> Complex:
        """As `at`, through a channel whose gain at frequency f is `gain + tilt (f - centre)`."""
        level, lead = gain - tilt * self.centre, tilt / (2j * np.pi)
        if not tilt:
            return np.asarray(self.at(positions) * gain)
        if len(level) == 1 and level[0]:  # A steady channel takes one reading.
            return np.asarray(self._read(positions, lead / complex(level[0])) * level)
        slopes = self._read(positions, 1) - (values := self.at(positions))
        return np.asarray(values * level + slopes * lead)


def _finely(bins: Ints, lines: Complex) -> Callable[[Real, complex], Complex]:
    """Straight lines through a finely sampled table. It reads as `Spline.at` does."""
    size = len(lines) * _OVERSAMPLING
    spectrum = np.zeros(size, np.complex64)
    spectrum[bins] = lines
    table = fft.ifft(spectrum) * _OVERSAMPLING
    slopes = np.roll(table, -1) - table

    def read(positions: Real, lead: complex) -> Complex:
        fine = positions * _OVERSAMPLING
        whole = np.floor(fine)
        index = whole.astype(np.int64) % size
        along = (fine - whole).astype(np.float32) + lead * _OVERSAMPLING
        return np.asarray(table[index] + slopes[index] * along)

    return read


def _coarsely(bins: Ints, lines: Complex) -> Callable[[Real, complex], Complex]:
    factor = _SPLINE_OVERSAMPLING
    spline = Spline(bins, lines * factor, len(lines) * factor)
    return lambda positions, lead: spline.at(positions * factor, lead * factor)


def phasor(cycles: Real) -> Complex:
    """`exp(2πj·cycles)` in single precision, which is several times faster."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
