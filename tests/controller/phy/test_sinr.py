"""The signals here come from a plain Fourier series, and not from the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import czt

from starfd.controller.phy.reference_signals import PERIOD, wideband
from starfd.controller.phy.sinr import CAPTURE, cancel, noise_power, receive
from support.truth import db

TIME = np.arange(CAPTURE)


def sent(role, delay, offset=0.0, ratio=1.0, cubic=0.0):
    bins = np.arange(PERIOD // 2)
    period = wideband(role) * (1 - cubic * abs(wideband(role)) ** 2)
    lines = np.fft.fft(period)[bins] / PERIOD * np.exp(-2j * np.pi * bins * delay / PERIOD)
    series = czt(lines, CAPTURE, np.exp(2j * np.pi * ratio / PERIOD))
    return series * np.exp(2j * np.pi * (offset * TIME + delay))


def noise(rng, in_band):
    """White noise with this power in a quarter of the spectrum."""
    return np.sqrt(2 * in_band) * (rng.standard_normal(CAPTURE) + 1j * rng.standard_normal(CAPTURE))


@settings(max_examples=25)
@given(st.floats(-8, 35), st.floats(0, PERIOD), st.floats(-3e-3, 3e-3), st.floats(-50, 50))
def test_sinr_is_measured_at_any_delay_offset_and_clock_error(snr_db, delay, offset, ppm):
    ratio = 1 + ppm * 1e-6
    samples = sent("bs", delay, offset, ratio) + noise(
        np.random.default_rng(0), 10 ** -(snr_db / 10)
    )
    reception = receive(samples + 0.3, "bs", 0.0, ratio)
    assert db(reception.sinr) == pytest.approx(snr_db, abs=0.4)
    assert reception.offset == pytest.approx(offset, abs=1e-5)
    assert not reception.bursty


@settings(max_examples=12)
@given(st.floats(0, 35), st.floats(0, PERIOD), st.floats(-100, 100), st.booleans())
def test_a_sample_clock_that_the_carrier_does_not_give_away_is_followed(snr_db, delay, ppm, leak):
    samples = sent("ul", delay, 1e-4, 1 + ppm * 1e-6) + 3 * leak * sent("bs", 100.3)
    samples += noise(np.random.default_rng(0), 10 ** -(snr_db / 10))
    assert db(receive(samples, "ul", 0, 1, cancel_own=leak).sinr) == pytest.approx(snr_db, abs=0.4)


@pytest.mark.parametrize("leak_db", [-20, 0, 25, 45])
@pytest.mark.parametrize("cubic", [0, 0.033])
def test_the_bs_cancels_its_own_symbols_but_not_the_noise(leak_db, cubic):
    echo = sent("bs", 100.3, cubic=cubic) + 0.3 * sent("bs", 101.4, cubic=cubic)
    samples = sent("ul", 777.7, 1e-4) + 10 ** (leak_db / 20) * echo
    samples += noise(np.random.default_rng(1), 0.25)
    assert db(receive(samples, "ul", 0, 1, cancel_own=True).sinr) == pytest.approx(6.02, abs=0.25)


def test_the_dl_user_counts_the_uplink_as_interference():
    samples = sent("bs", 12.5) + 0.1**0.5 * sent("ul", 2000.1, 2e-4)
    samples += noise(np.random.default_rng(2), 0.1)
    assert db(receive(samples, "bs", 0, 1).sinr) == pytest.approx(db(1 / 0.2), abs=0.25)


def test_noise_alone_gives_no_rate():
    assert db(receive(noise(np.random.default_rng(3), 1), "bs", 0, 1).sinr) < -20


def test_cancelling_reports_the_leak_and_what_is_left():
    reception = cancel(30 * sent("bs", 5.25) + noise(np.random.default_rng(4), 0.01))
    assert reception.signal_mw == pytest.approx(900, rel=0.01)
    assert reception.error_mw == pytest.approx(0.01, rel=0.08)


def test_noise_is_measured_in_the_band_and_a_burst_is_flagged():
    samples = noise(np.random.default_rng(5), 2.0)
    assert noise_power(samples) == (pytest.approx(2.0, rel=0.04), False)
    samples[9000:10000] *= 10
    assert noise_power(samples)[1]


def test_the_constellation_is_qpsk_at_a_high_sinr():
    points = receive(
        sent("bs", 3.3) + noise(np.random.default_rng(6), 1e-4), "bs", 0, 1
    ).constellation
    assert np.allclose(points**4, -1, atol=0.2)
