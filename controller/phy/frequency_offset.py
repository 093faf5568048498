"""Finding the carrier frequency offset between two free-running radios."""

from collections.abc import Iterable

import numpy as np

from ...config.arrays import Ints, Real
from .front_end import FrontEnd
from .reference_signals import PERIOD, SEARCH_TONE, tone
from .tones import find_tone, power_spectrum
from .waveform import SENDER_TO

# Two crystals of ±25 ppm, with a little to spare.
SEARCH_PPM = 60
# The search finds a tone this far below the noise in the signal's band.
SEARCH_GAIN_DB = 27
_SAMPLES = 4 * PERIOD


def tune_out_offset(
    front_end: FrontEnd, receiver: str, power_mw: float, patterns: Iterable[Ints]
) -> bool:
    """Send a lone tone through `patterns` until `receiver` finds it. Returns whether it did."""
    reach = min(SEARCH_PPM * 1e-6 * front_end.bench.link.frequency_hz / front_end.rate_hz, 0.24)

    def spectrum() -> Real:
        return power_spectrum(front_end.capture(receiver, _SAMPLES))

    front_end.silence()
    off = spectrum()
    front_end.send(SENDER_TO[receiver], tone(SEARCH_TONE), power_mw)
    total = np.zeros_like(off)
    for taken, states in enumerate(patterns, 1):
        on = front_end.measure(states, spectrum)
        # Scaled by its own floor, a capture with a burst in it counts for little.
        total += on * (np.median(off) / (np.median(on) or np.inf))
        found = find_tone(total / taken, off, taken, SEARCH_TONE, reach)
        # One pattern may fade the tone below the sender's own oscillator leakage or a spur.
        if found is not None and taken >= 2:
            front_end.tune_out(receiver, (found - SEARCH_TONE) * front_end.rate_hz)
            return True
    return False
