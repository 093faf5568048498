"""Gain steps measured on the air, and `doctor --transmit` on modules that were never read."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from starfd.api import open_bench
from starfd.config.arrays import from_db, to_db
from starfd.controller.jobs import air_check
from starfd.controller.probes import gain_steps
from starfd.drivers.radios.soapy import receiver
from support.served import published
from support.soapy.bench import with_soapy
from support.soapy.models import GAIN_LAWS, LIME, SHORTENED
from support.soapy.radio import Traits
from support.truth import assert_good

pytestmark = pytest.mark.usefixtures("folder")

TINY = {"surface.elements": 15, "link.rate_dl": 2}
TRUE_SCALE = {"sim.scale_error_db": 0}


def checks(result, status):
    return {c["check"]: c["message"] for c in result.json["checks"] if c["status"] == status}


@pytest.mark.parametrize(
    "radios",
    [
        {"bs": GAIN_LAWS["slopes"], "ul": GAIN_LAWS["ripple"], "dl": SHORTENED},
        {"bs": SHORTENED},
        {"ul+dl": replace(LIME, true_gain=GAIN_LAWS["ripple"].true_gain)},
    ],
    ids=["three laws", "beside Plutos", "one LimeSDR"],
)
def test_wrong_gain_laws_scale_neither_the_channels_nor_the_powers(radios):
    with with_soapy(radios, TINY | TRUE_SCALE, seed=1) as bench, open_bench(bench.path) as run:
        outcome = run.run()
        assert_good(truth := bench.truth(run))
        link, true_gains = outcome.link, abs(truth.amplitudes(outcome.solution.states)) ** 2
        sent_dbm = [to_db(power_mw) for power_mw in truth.sent_mw()]
        assert sent_dbm == pytest.approx([link.p_ul_dbm, link.p_dl_dbm], abs=0.3)
        errors_db = 10 * np.log10(run.measure([outcome.solution.states])[0] / true_gains)
        assert errors_db[0] == pytest.approx(0, abs=0.3)
        # The downlink's tone is too weak to measure at 0 dB gain, so that scale is true only if
        # the gains round down. Otherwise the noise shares its error, and the SNR is still true.
        noise_db = to_db(outcome.calibration.channels.noise_dl_mw / truth.channels.noise_dl_mw)
        assert errors_db[1] == pytest.approx(noise_db * ("ul+dl" in radios), abs=0.4)
        assert all(to_db(each.peak_mw + 1e-9) <= 3.75 + 0.1 for each in bench.soapy.values())


def test_a_channel_that_changes_meanwhile_is_not_taken_for_a_gain_law(monkeypatch):
    with with_soapy({"dl": Traits()}, TINY) as bench, open_bench(bench.path) as run:
        air, walk, fades = bench.sim.air, gain_steps._Sweep._walk, itertools.count(1)
        render = air.render

        def fading(sweep):
            readings, loss = walk(sweep), from_db(-next(fades))
            monkeypatch.setattr(air, "render", lambda *given, **more: loss * render(*given, **more))
            return readings

        monkeypatch.setattr(gain_steps._Sweep, "_walk", fading)
        run.measure(np.zeros((1, 15), int))
    notices = [event["message"] for event in published(run.outcome.run_dir, "notice")]
    assert any("receive gain steps of radio dl" in notice for notice in notices)


def test_doctor_reports_each_radios_streams_and_true_gain_steps():
    with with_soapy({"bs": SHORTENED, "dl": Traits()}, TINY) as bench:
        result = bench.run("doctor", "--transmit", "--json")
        assert (result.code, bench.not_silent()) == (0, [])
    passed = checks(result, "ok")
    assert {"uplink captures", "downlink captures"} <= set(passed)
    assert "waveform takes" in (passed | checks(result, "warning"))["downlink queue"]
    assert "steps are as reported" in passed["downlink receive gain"]
    for check, true_db in (("uplink receive gain", -7), ("downlink transmit gain", -3)):
        worst_db = float(re.search(r"up to (\S+) dB", passed[check])[1])
        assert worst_db == pytest.approx(true_db, abs=0.5)


@pytest.mark.parametrize("fault", [{"in_flight": 12}, {"remainder_buffer": 131072}], ids=str)
def test_doctor_finds_old_and_missing_samples_before_it_sends(monkeypatch, fault):
    monkeypatch.setattr(receiver, "RESTARTS_CLEANLY", ["starfd_virtual"])
    with with_soapy({"bs": Traits(**fault)}, TINY) as bench:
        result = bench.run("doctor", "--transmit", "--json")
        assert (result.code, bench.radio("bs").peak_mw) == (4, 0)
    assert "rx_latency_s" in checks(result, "failed")["uplink captures"]


def test_doctor_does_not_take_an_overload_for_old_samples():
    with with_soapy({"dl": Traits(overload_after=0)}, TINY) as bench:
        result = bench.run("doctor", "--transmit", "--json")
    assert "clips even at the least gain" in checks(result, "failed")["on the air"]


def test_doctor_finds_a_waveform_that_outlasts_its_queue(monkeypatch):
    with with_soapy({"bs": Traits()}, TINY) as bench:
        truth, check_changes = bench.radio("bs"), air_check.check_changes
        on_air, waveforms = truth.on_air, []

        def tone_of(body):
            return abs(np.fft.fft(np.frombuffer(body, np.complex64))).argmax()

        def one_late(body):
            """By waveforms and not by the clock, which a loaded machine would outwait."""
            first, second = np.frombuffer(body, np.complex64).reshape(2, -1)
            if first.any() and np.allclose(first, second, atol=1e-4):  # One tone throughout.
                waveforms.append(body)
                on_air(
                    next((old for old in waveforms[::-1] if tone_of(old) != tone_of(body)), body)
                )

        def lagging(*arguments):
            monkeypatch.setattr(truth, "on_air", one_late)
            return check_changes(*arguments)

        monkeypatch.setattr(air_check, "check_changes", lagging)
        result = bench.run("doctor", "--transmit", "--json")
    assert result.code == 4
    assert "tx_latency_s" in checks(result, "failed")["downlink queue"]
