"""Finding and reading pilot tones. Frequencies are in cycles per sample."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ...config.arrays import Complex, Real
from .periodic import phasor

_FOLLOW_BINS = 4


@dataclass(frozen=True)
class Tone:
    """A tone's complex amplitude, that value's variance, and where the tone seems to be."""

    amplitude: complex
    variance: float
    frequency: float

    @property
    def snr(self) -> float:
        return abs(self.amplitude) ** 2 / self.variance


@lru_cache(maxsize=8)
def _window(count: int) -> Real:
    return np.asarray((1 - np.cos(2 * np.pi * np.arange(count) / count)) / count, np.float32)


def power_spectrum(samples: Complex) -> Real:
    """Power per bin, scaled so that a tone on a bin reads its own power."""
    return np.asarray(abs(fft.fft(samples * _window(len(samples)))) ** 2)


def _peak_frequency(power: Real, peak: int) -> float:
    below, centre, above = np.sqrt(power[peak - 1 : peak + 2])
    return float(peak + 2 * (above - below) / (below + 2 * centre + above + 1e-30)) / len(power)


def read_tones(samples: Complex, frequencies: list[float]) -> list[Tone]:
    """Read each tone where it is expected, or where it clearly is if that is a few bins away."""
    count = len(samples)
    power = power_spectrum(samples)
    # The median of an exponential variable is ln 2 times its mean, and ignores the tones.
    variance = max(float(np.median(power[count // 16 : count * 5 // 16])) / np.log(2), 1e-40)
    windowed = samples * _window(count)
    tones = []
    for frequency in frequencies:
        first = round(frequency * count) - _FOLLOW_BINS
        peak = first + int(power[first : first + 2 * _FOLLOW_BINS + 1].argmax())
        if power[peak] > 20 * variance:
            frequency = _peak_frequency(power, peak)
        amplitude = complex(np.vdot(phasor(frequency * np.arange(count)), windowed))
        tones.append(Tone(amplitude, variance, frequency))
    return tones


def find_tone(on: Real, off: Real, spectra: int, near: float, reach: float) -> float | None:
    """The frequency of a tone within `reach` of `near`, or None if there is none.

    `on` is the mean of `spectra` power spectra with the transmitter on. `off` is one spectrum
    without it, so that a spur or another station's carrier is not taken for the tone.
    """
    window = slice(int((near - reach) * len(on)), int((near + reach) * len(on)) + 1)
    floor = float(np.median(on[window])) / (1 - 0.31 / spectra)
    spurs = np.where(off > 20 * np.median(off[window]), off, 0)
    spurs = np.maximum.reduce([np.roll(spurs, shift) for shift in range(-3, 4)])
    excess = (on - 3 * spurs)[window]
    # Noise alone passes this in fewer than one search in 10,000.
    if excess.max() <= floor * (1 + 6 / np.sqrt(spectra) + 14 / spectra):
        return None
    return _peak_frequency(on, window.start + int(excess.argmax()))
