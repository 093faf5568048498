"""The receivers' gains, set by hand since an AGC would hide the channels, and their noise."""

import numpy as np

from ...config.arrays import to_db
from ...config.errors import DeviceError
from .front_end import FrontEnd
from .reference_signals import PERIOD
from .sinr import CAPTURE, noise_power

# Noise this far below full scale spans 8 counts of 12 bits, so the ADC's own adds nothing to it.
_NOISE_LEVEL = 1 / 256
# A coarser ADC needs the noise higher: at least this many of its counts.
_NOISE_COUNTS = 6


def find_sensitive_gain(front_end: FrontEnd, role: str) -> None:
    """The least gain at which the receiver is as sensitive as it can be."""
    front_end.set_gain(role, 40)
    for _ in range(8):
        capture = front_end.grab(role, 4 * PERIOD)
        spread = float(np.quantile(capture.samples.reshape(32, -1).std(axis=1), 0.25))
        before_db = front_end.gains_db[role]
        count = min(np.diff(np.unique(capture.samples.real)), default=0.0)
        wanted = max(
            _NOISE_LEVEL * capture.full_scale, _NOISE_COUNTS * count * (not capture.clipped)
        )
        excess_db = 2 * to_db(max(spread / wanted, 0.03))
        if capture.clipped and (spread == 0 or excess_db > 30):
            if front_end.at_least_gain(role):
                raise front_end.overload(role)
            excess_db = 40
        if abs(excess_db) > 1:
            front_end.set_gain(role, before_db - excess_db + 0.5)
        if front_end.gains_db[role] == before_db:
            break
    if spread == 0:
        raise DeviceError(front_end.radios[role].name, "its samples never change", "Replug it.")
    front_end.sensitive_gains_db[role] = front_end.gains_db[role]


def measure_noise(front_end: FrontEnd, role: str) -> float:
    """The noise in the signal's band at the present gain, between any bursts."""
    takes = [noise_power(front_end.capture(role, CAPTURE)) for _ in range(2)]
    while len(takes) < 12 and sum(not bursty for _, bursty in takes) < 2:
        takes.append(noise_power(front_end.capture(role, CAPTURE)))
    steady = [power for power, bursty in takes if not bursty]
    return float(np.mean(steady)) if steady else min(power for power, _ in takes)


def fit_gain(front_end: FrontEnd, role: str, peak_share: float) -> float:
    """Lower the gain until the peak is within this share of full scale. Returns the peak."""
    while True:
        # The lower of two, so that a burst from another station does not set the gain.
        capture = front_end.grab(role, PERIOD)
        if capture.peak > peak_share * capture.full_scale:
            capture = min(capture, front_end.grab(role, PERIOD), key=lambda taken: taken.peak)
        if capture.clipped:  # This costs 10 dB more, so it takes a third to believe it.
            capture = front_end.grab(role, PERIOD)
        excess_db = 2 * to_db(capture.peak / capture.full_scale / peak_share)
        if excess_db <= 0 or front_end.at_least_gain(role):
            return capture.peak / capture.full_scale
        front_end.set_gain(role, front_end.gains_db[role] - (excess_db + 10 * capture.clipped))
