"""From packets to one period of a cyclic transmit buffer."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft

from ....config.arrays import Complex, from_db
from .frame import CENTRE, ROLL_OFF, SAMPLES_PER_SYMBOL, Format, Packet, pulse_spectrum

# Single-carrier QAM peaks near 9 dB. Cutting it to 6 dB leaves an error of -33 dB or less.
CREST_DB = 6.0
_PEAK_PASSES = 3
_PULSE_REACH = 48


def transmit(form: Format, packets: Sequence[Packet]) -> Complex:
    """The frames end to end, at unit power and with a crest of at most `CREST_DB`."""
    lines = fft.fft(form.modulate(packets).ravel())
    size = len(lines) * SAMPLES_PER_SYMBOL
    reach = int(len(lines) * (1 + ROLL_OFF) / 2)
    bins = np.arange(-reach, reach + 1)
    spectrum = np.zeros(size, np.complex64)
    spectrum[round(CENTRE * size) + bins] = lines[bins] * pulse_spectrum(bins / size)
    samples: Complex = fft.ifft(spectrum, overwrite_x=True)
    limit = from_db(CREST_DB / 2)
    for _ in range(_PEAK_PASSES):
        _normalise(samples)
        _cancel_peaks(samples, 0.99 * limit)
    _normalise(samples)
    over = np.flatnonzero(abs(samples) > limit)
    samples[over] *= limit / abs(samples[over])
    return samples


def _normalise(samples: Complex) -> None:
    samples /= np.sqrt(np.vdot(samples, samples).real / len(samples))


def _cancel_peaks(samples: Complex, limit: float) -> None:
    """Subtract an in-band pulse at each peak, which unlike clipping spreads no power."""
    size = abs(samples)
    over = np.flatnonzero(size > limit)
    peaks = over[(size[over] >= size[over - 1]) & (size[over] > size[(over + 1) % len(size)])]
    excess = samples[peaks] * (1 - limit / size[peaks])
    places = peaks[:, None] + np.arange(-_PULSE_REACH, _PULSE_REACH + 1)
    np.subtract.at(samples, (places % len(size)).ravel(), np.outer(excess, _peak_pulse()).ravel())


@cache
def _peak_pulse() -> Complex:
    time = np.arange(-_PULSE_REACH, _PULSE_REACH + 1)
    envelope = np.sinc(0.9 * time / SAMPLES_PER_SYMBOL) * np.hanning(len(time))
    return np.asarray(envelope * np.exp(2j * np.pi * CENTRE * time), np.complex64)
