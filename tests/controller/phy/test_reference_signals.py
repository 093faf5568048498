import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.controller.phy.periodic import Periodic, phasor
from starfd.controller.phy.reference_signals import PERIOD, PILOT_TONE, tone, wideband


@pytest.mark.parametrize("role", ["bs", "ul"])
def test_symbols_fill_a_quarter_of_the_band_clear_of_dc_with_a_low_crest(role):
    waveform = wideband(role)
    spectrum = abs(np.fft.fft(waveform)) ** 2
    used = np.fft.fftfreq(PERIOD)[spectrum > 1e-9]
    assert np.mean(abs(waveform) ** 2) == pytest.approx(1)
    assert np.max(abs(waveform) ** 2) <= 2 + 1e-9
    assert (len(used), used.min() > 0.05) == (PERIOD // 4, True)
    assert np.ptp(spectrum[spectrum > 1e-9]) < 1e-6


def test_the_two_ends_symbols_correlate_weakly_at_every_delay():
    bs, ul = (np.fft.fft(wideband(role)) for role in ("bs", "ul"))
    assert np.max(abs(np.fft.ifft(bs * ul.conj())) / PERIOD) ** 2 < 0.02


def test_pilots_are_orthogonal_over_any_32_samples():
    bs, ul = (tone(PILOT_TONE[role])[7:39] for role in ("bs", "ul"))
    assert max(abs(np.vdot(bs, ul)), abs(bs.sum()), abs(ul.sum()), abs(bs @ ul)) < 1e-9


@given(st.floats(-1e5, 1e5), st.floats(0.999, 1.001))
def test_interpolation_equals_the_fourier_series(delay, ratio):
    waveform, positions = wideband("ul"), delay + ratio * np.arange(40)
    exact = np.exp(2j * np.pi * np.outer(positions, np.fft.fftfreq(PERIOD))) @ np.fft.fft(waveform)
    assert np.mean(abs(Periodic(waveform).at(positions) - exact / PERIOD) ** 2) < 1e-6


def test_a_phasor_keeps_its_precision_after_many_turns():
    cycles = 1e7 + np.linspace(0, 1, 50)
    assert np.allclose(phasor(cycles), np.exp(2j * np.pi * cycles), atol=1e-5)
