"""A channel for the modem's tests, which shares no code with the simulator."""

import numpy as np
from scipy import fft

from starfd.controller.phy.modem.frame import Packet


def random_packets(form, count, rng):
    return [Packet(int(rng.integers(2**32)), rng.bytes(form.payload_bytes)) for _ in range(count)]


def noise(count, band_power, rng):
    """White noise with this power in the signal's band, a quarter of the sample rate."""
    return (rng.standard_normal(2 * count, np.float32) * (2 * band_power) ** 0.5).view("c8")


def through(period, count, rng, *, delay=0.0, ppm=0.0, offset=0.0, taps=(1,), wander=0.0):
    """`count` samples of a repeating `period`. `wander` is the phase's variance per sample."""
    lines = fft.fft(period) * fft.fft(np.asarray(taps, "c8"), len(period))
    # The signal has no negative frequencies, so padding at the end interpolates it.
    fine = fft.ifft(lines, 4 * len(period)) * 4
    places = 4 * (delay + np.arange(count) * (1 + ppm * 1e-6))
    whole = np.floor(places).astype(int)
    part, nodes = (places - whole).astype("f4"), (-1, 0, 1, 2)
    samples = sum(
        fine.take(whole + k, mode="wrap")
        * np.prod([(part - j) / (k - j) for j in nodes if j != k], axis=0)
        for k in nodes
    )
    phase = 2 * np.pi * (offset * np.arange(count) + rng.random())
    phase += np.cumsum(rng.normal(0, wander**0.5, count))
    return (samples * np.exp(1j * phase)).astype("c8")
