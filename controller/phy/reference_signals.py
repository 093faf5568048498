"""Pilot tones and known OFDM symbols. Each has unit power and a crest of at most 3 dB.

Everything lies on one side of DC, clear of the radios' DC and IQ tracking, of oscillator
leakage, and of its own mirror image. Frequencies are in cycles per sample.
"""

from functools import cache

import numpy as np

from ...config.arrays import Complex

# The radio drivers rely on this: no peak lies further above unit power.
CREST_DB = 3.0103
PERIOD = 4096
SUBCARRIERS = 1024
CENTRE_BIN = 768
SEARCH_TONE = 1 / 4
# Multiples of 1/32, so that a sum over 32 samples nulls the other pilot, the images and DC.
PILOT_TONE = {"bs": 5 / 32, "ul": 7 / 32}

# Each order of bits defines one Golay sequence; this pair correlates weakly at every delay.
_GOLAY_SEEDS = {"bs": 0, "ul": 1}


@cache
def tone(frequency: float) -> Complex:
    return np.asarray(np.exp(2j * np.pi * frequency * np.arange(PERIOD)))


@cache
def symbols(role: str) -> Complex:
    """The QPSK symbol that `role` puts on each subcarrier.

    They form a Golay sequence (Davis and Jedwab, 1999), so the spectrum is flat and yet the
    crest is at most 3 dB: the DAC can be driven high.
    """
    rng = np.random.RandomState(_GOLAY_SEEDS[role])  # The one generator NumPy never changes.
    order = rng.permutation(SUBCARRIERS.bit_length() - 1)
    bits = np.arange(SUBCARRIERS)[:, None] >> order & 1
    quarters = 2 * np.sum(bits[:, 1:] * bits[:, :-1], axis=1) + bits @ rng.randint(
        4, size=len(order)
    )
    return np.asarray(np.exp(0.5j * np.pi * (quarters % 4 + 0.5)))


def on_subcarriers(values: Complex, length: int, centre_bin: int) -> Complex:
    """One period of `length` samples that carries `values` on adjacent subcarriers."""
    spectrum = np.zeros(length, complex)
    spectrum[centre_bin + np.arange(SUBCARRIERS) - SUBCARRIERS // 2] = values
    return np.asarray(np.fft.ifft(spectrum) * length / np.sqrt(SUBCARRIERS))


@cache
def wideband(role: str) -> Complex:
    """The OFDM waveform that verifies a link. It fills a quarter of the sample rate."""
    return on_subcarriers(symbols(role), PERIOD, CENTRE_BIN)
