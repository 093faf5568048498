"""A repeating waveform, read between its samples."""

import numpy as np
from scipy import fft

from ...config.arrays import Complex, Real

_OVERSAMPLING = 32


class Periodic:
    """Band-limited interpolation of one period. The error is below -60 dB to 0.35 cycles/sample.

    `centre` and `width` are the mean and the RMS spread of its power, in cycles per sample.
    """

    def __init__(self, period: Complex) -> None:
        self._size = len(period) * _OVERSAMPLING
        spectrum = np.zeros(self._size, np.complex64)
        lines, frequencies = fft.fft(period), fft.fftfreq(len(period))
        spectrum[np.rint(frequencies * len(period)).astype(int)] = lines
        weights = abs(lines) ** 2 + 1e-300
        self.centre = float(np.average(frequencies, weights=weights))
        self.width = float(np.average((frequencies - self.centre) ** 2, weights=weights) ** 0.5)
        self._table = fft.ifft(spectrum) * _OVERSAMPLING
        self._slope = np.roll(self._table, -1) - self._table

    def tilted(self, positions: Real) -> Complex:
        """As `at`, with each frequency weighted by how far it lies above `centre`."""
        index = np.floor(positions * _OVERSAMPLING).astype(np.int64) % self._size
        slope = self._slope[index]
        turning = slope * np.complex64(_OVERSAMPLING / (2j * np.pi))
        return np.asarray(turning - np.float32(self.centre) * (self._table[index] + slope / 2))

    def at(self, positions: Real) -> Complex:
        """The waveform at `positions`, counted in samples from the start of any period."""
        fine = positions * _OVERSAMPLING
        whole = np.floor(fine)
        index = whole.astype(np.int64) % self._size
        return np.asarray(
            self._table[index] + self._slope[index] * (fine - whole).astype(np.float32)
        )


def phasor(cycles: Real) -> Complex:
    """`exp(2πj·cycles)` in single precision, which is several times faster."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
