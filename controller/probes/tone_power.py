"""A lone tone's power, for the checks of a radio's gains and streams."""

import numpy as np

from ...config.arrays import Complex, Real
from ..phy.reference_signals import PERIOD
from ..phy.tones import power_spectrum

_SIDE_BINS = 4


def block_powers(samples: Complex, frequency: float) -> tuple[Real, Real]:
    """A tone's power in each `PERIOD` samples, and the variance of each value.

    The bins around it are summed, so neither phase noise nor a small offset biases it.
    """
    spectra = np.array([power_spectrum(block) for block in samples.reshape(-1, PERIOD)], float)
    noise = np.median(spectra[:, PERIOD // 16 : PERIOD * 5 // 16], axis=1) / np.log(2) + 1e-40
    bins = round(frequency * PERIOD) + np.arange(-_SIDE_BINS, _SIDE_BINS + 1)
    # The factors are the Hann window's: a bin is 1.5 wide, and neighbours are correlated.
    powers = (spectra[:, bins].sum(axis=1) - len(bins) * noise) / 1.5
    return powers, noise * (2.6 * max(float(np.mean(powers)), 0.0) + 0.86 * len(bins) * noise)
