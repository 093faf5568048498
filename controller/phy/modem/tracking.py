"""Following a complex gain through noisy readings, and telling bursts from steady noise."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ....config.arrays import Complex, Real

# A block of 32 Gaussian values passes this multiple of their mean power once in ten million.
_BURST = 2.2


def turn_rate(readings: Complex, reach: float = 0.5) -> float:
    """The steady rotation of `readings`, in cycles per reading, within ±`reach`."""
    size = fft.next_fast_len(16 * len(readings))
    lines, rates = abs(fft.fft(readings, size)), fft.fftfreq(size)
    peak = int(np.where(abs(rates) <= reach, lines, -1).argmax())
    below, centre, above = lines.take([peak - 1, peak, peak + 1], mode="wrap")
    bend = 2 * centre - below - above
    return float(rates[peak] + (np.clip((above - below) / (2 * bend), -1, 1) / size if bend else 0))


def smoothed(readings: Complex, weights: Real) -> tuple[Complex, Complex]:
    """The gain at each reading, and the same as predicted from the other readings alone.

    The window is a triangle, whose width is the one that predicts best. So it follows an
    oscillator of any quality as fast as the noise allows.
    """
    series = np.array([readings.real * weights, readings.imag * weights, weights], float)
    totals = np.broadcast_to(series.sum(axis=1, keepdims=True), series.shape)
    fits, width = [(totals, totals - series)], 3
    while width < len(readings):
        sums = series
        for _ in range(2):
            sums = uniform_filter1d(sums, width, mode="constant")
        fits.append((sums, sums - series / width))
        width = 2 * width + 1

    def mean(sums: Real) -> Complex:
        return np.asarray((sums[0] + 1j * sums[1]) / np.maximum(sums[2], 1e-9 * totals[2, 0]))

    best = min(fits, key=lambda fit: float(weights @ abs(readings - mean(fit[1])) ** 2))
    return mean(best[0]), mean(best[1])


def burst_power(powers: Real, usual: float) -> Real:
    """What a burst adds to each block's `usual` power. Its neighbours count as hit too."""
    return np.asarray(maximum_filter1d(np.where(powers > _BURST * usual, powers - usual, 0), 3))
