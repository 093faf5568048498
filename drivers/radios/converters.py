"""Between the controller's units, mW and √mW, and a Pluto's gains and counts."""

import math

import numpy as np

from ...config.arrays import Complex, from_db, to_db
from ...config.errors import InputError
from ...config.radios import RadioSettings
from ...controller.devices import Capture
from ...controller.model.problem import PowerRange
from .link import RX_FULL_SCALE, TX_FULL_SCALE, TX_GAIN_MIN_DB, TX_GAIN_STEP_DB

# Headroom for a waveform's 3 dB crest. The DAC is always driven this high and the power set by
# attenuation, because oscillator leakage does not fall with the digital amplitude.
BACK_OFF_DB = 3.25


def power_range(settings: RadioSettings) -> PowerRange:
    top_dbm = settings.tx_scale_dbm - BACK_OFF_DB
    return PowerRange(from_db(top_dbm + TX_GAIN_MIN_DB), from_db(top_dbm), TX_GAIN_STEP_DB)


def tx_gain_db(name: str, limits: PowerRange, power_mw: float) -> float:
    """The highest gain step that sends no more than `power_mw`."""
    steps = to_db(power_mw / limits.cap_mw) / TX_GAIN_STEP_DB
    if not TX_GAIN_MIN_DB / TX_GAIN_STEP_DB - 1e-6 <= steps <= 1e-6:
        raise InputError(
            f"{name} sends from {to_db(limits.floor_mw):.2f} to "
            f"{to_db(limits.cap_mw):.2f} dBm, not {to_db(power_mw):.2f} dBm."
        )
    return math.floor(steps + 1e-6) * TX_GAIN_STEP_DB


def dac_counts(waveform: Complex) -> Complex:
    """pyadi-iio casts to int16 unchecked, and the DAC drops the low four bits."""
    counts = 16 * np.round(waveform * (TX_FULL_SCALE / 16 * from_db(-BACK_OFF_DB / 2)))
    if not max(abs(counts.real).max(), abs(counts.imag).max()) < TX_FULL_SCALE:
        raise ValueError("the waveform's crest is above 3 dB and would wrap in the DAC")
    return np.asarray(counts)


def at_antenna(counts: Complex, full_scale_dbm: float) -> Capture:
    """ADC counts as √mW, given the power that fills the ADC at the present gain."""
    full_scale = math.sqrt(from_db(full_scale_dbm))
    unit = full_scale / RX_FULL_SCALE
    peak = float(abs(counts.view(np.float32)).max())
    return Capture(counts * np.float32(unit), full_scale, peak * unit)
