"""The air, checked against the channel's definition with plain FFTs."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.api import Calibration, load_bench
from starfd.api.setup import set_up
from starfd.controller.phy.periodic import Periodic
from starfd.sim.air import Emission
from support.truth import db, desk_channels

RATE, CARRIER, COUNT = 2e6, 2.4e9, 2**15


def make_air(overrides=None, **channels):
    truth = replace(desk_channels(0, 8), **channels)
    return set_up(load_bench("desk", overrides), Calibration(truth)).simulate(0).air, truth


def send_tone(air, role, power_mw, offset_hz=0.0):
    waveform = Periodic(np.exp(2j * np.pi * np.arange(64) / 8))
    emission = Emission(waveform, power_mw**0.5, power_mw, CARRIER + offset_hz, RATE)
    air.transmitters[role] = lambda: emission


def hear(air, role, wait_s=1.0):
    scene = air.scene()
    return air.render(scene, role, scene.time_s + wait_s, COUNT, RATE, CARRIER)


def power(samples):
    return float(np.mean(abs(samples) ** 2))


def test_noise_is_as_stated_in_the_signals_band():
    air, _ = make_air(noise_dl_mw=3e-9)
    assert db(power(hear(air, "dl")) / 4 / 3e-9) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("sender", "receiver", "link", "side"),
    [("ul", "bs", 0, "r"), ("bs", "dl", 1, "t"), ("ul", "dl", 2, "t")],
)
def test_each_link_is_its_direct_path_plus_its_side_of_the_surface(sender, receiver, link, side):
    air, truth = make_air(noise_ul_mw=1e-20, noise_dl_mw=1e-20)
    states = np.random.default_rng(1).integers(air.elements.t.shape[1], size=8)
    air.show(states)
    send_tone(air, sender, 2.0)
    coefficients = getattr(air.elements, side)[np.arange(8), states]
    wanted = 2.0 * abs(truth.direct[link] + truth.cascade[link] @ coefficients) ** 2
    assert db(power(hear(air, receiver)) / wanted) == pytest.approx(0, abs=0.02)


def test_a_tone_arrives_at_the_oscillators_difference_with_a_new_phase_each_time():
    air, _ = make_air(noise_ul_mw=1e-20)
    send_tone(air, "ul", 1.0, offset_hz=RATE / 64)
    spectra = [np.fft.fft(hear(air, "bs")) for _ in range(12)]
    peak = COUNT // 8 + COUNT // 64
    assert {int(abs(spectrum).argmax()) for spectrum in spectra} == {peak}
    assert abs(np.mean([spectrum[peak] / abs(spectrum[peak]) for spectrum in spectra])) < 0.7


def test_what_no_canceller_can_remove_is_the_stated_self_interference():
    air, _ = make_air(si_gain=1e-8, si_share=0.0, noise_ul_mw=1e-20)
    send_tone(air, "bs", 2.0)
    spectrum = abs(np.fft.fft(hear(air, "bs") * np.hanning(COUNT))) ** 2 / (0.375 * COUNT)
    assert db(spectrum[COUNT // 2 :].mean() / 4 / 2e-8) == pytest.approx(0, abs=0.2)
    assert db(spectrum.mean() / 2e-8) > 40


def test_the_surface_takes_time_to_settle():
    air, _ = make_air({"sim.settle_s": 5e-3}, noise_dl_mw=1e-20)
    send_tone(air, "bs", 1.0)
    before = power(hear(air, "dl")) ** 0.5
    air.show(np.arange(8) * 3 + 2)
    settling, after = abs(hear(air, "dl", wait_s=0)), power(hear(air, "dl")) ** 0.5
    assert abs(db(before / after)) > 0.5
    assert settling[[0, -1]] == pytest.approx([before, after], rel=0.02)
