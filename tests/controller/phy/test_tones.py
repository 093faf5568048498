import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.controller.phy.tones import find_tone, power_spectrum, read_tones

COUNT = 4096
TIME = np.arange(COUNT)


def noise(rng, power=1.0):
    return np.sqrt(power / 2) * (rng.standard_normal(COUNT) + 1j * rng.standard_normal(COUNT))


def carrier(frequency, amplitude=1.0):
    return amplitude * np.exp(2j * np.pi * frequency * TIME)


@given(st.floats(-3, 3), st.floats(-50, 0))
def test_a_tone_off_its_place_is_read_beside_a_stronger_one_and_dc(bins, level_db):
    weak = 10 ** (level_db / 20)
    samples = carrier(7 / 32 + bins / COUNT, weak) + carrier(5 / 32) + 0.5
    read, other = read_tones(samples + noise(np.random.default_rng(0), 1e-7), [7 / 32, 5 / 32])
    assert abs(read.amplitude) == pytest.approx(weak, rel=0.01)
    assert abs(other.amplitude) == pytest.approx(1, rel=0.01)
    assert (read.frequency - 7 / 32) * COUNT == pytest.approx(bins, abs=0.02)


def test_the_stated_variance_is_the_readings_real_scatter():
    rng = np.random.default_rng(1)
    tones = [read_tones(carrier(7 / 32, 0.01) + noise(rng), [7 / 32])[0] for _ in range(400)]
    scatter = np.var([tone.amplitude for tone in tones])
    assert np.mean([tone.variance for tone in tones]) == pytest.approx(scatter, rel=0.15)


def test_a_search_takes_neither_noise_nor_a_spur_for_the_tone():
    rng = np.random.default_rng(2)

    def spectrum(amplitude):
        return power_spectrum(noise(rng) + carrier(0.22, 3) + carrier(0.3123, amplitude))

    off = spectrum(0)
    assert find_tone(spectrum(0.3), off, 1, 0.25, 0.1) == pytest.approx(0.3123, abs=0.3 / COUNT)
    assert [find_tone(spectrum(0), off, 1, 0.25, 0.1) for _ in range(50)] == [None] * 50
