"""`scan` through pyadi-iio, SoapySDR, a plug-in and pyvisa-py, on served virtual devices."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from starfd.config.loading import dump_bench
from starfd.controller.jobs.scan import outputs
from starfd.sim.serve import serve
from support.cli import run_cli
from support.coupled import TRUE_SCALE
from support.files import save
from support.plugin import register, use_plugin, write_package
from support.scans import BS, UL, arrays, simulated, watch_transmitter, worst_nmse_db
from support.served import UNHURRIED, require_libiio, served
from support.soapy.bench import with_soapy
from support.soapy.radio import Traits

pytestmark = pytest.mark.usefixtures("folder")

SMALL = {"surface.elements": 16, "sim.scenario.noise_dbm": -105, "sim.scale_error_db": 0}
SCAN = ("scan", "--out", "out", "--json")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(outputs, "write_figures", lambda results, folder: [])


@pytest.mark.parametrize("old_firmware", [False, True])
def test_plutos_retune_within_the_band_and_burst_only_after_a_long_step(old_firmware):
    faults = {f"sim.faults.{role}.old_firmware": old_firmware for role in ("bs", "ul", "dl")}
    with served(SMALL | TRUE_SCALE | faults, config="desk") as bench:
        seen = {role: watch_transmitter(bench.radio(role)) for role in ("bs", "ul", "dl")}
        options = ["--random", 4, "--link", "all", "--frequencies", "2.49GHz,2.48GHz,2.31GHz"]
        assert bench.run(*SCAN, *options).json["complex"]
        assert bench.not_silent() == []
        assert worst_nmse_db(bench.sim) < -25
    for role, (carriers, bursts) in seen.items():
        assert all(2.3e9 <= hertz <= 2.4993e9 for hertz in carriers + bursts)
        # 2.31 GHz is 90 MHz from the carrier of opening, and 140 from that of booting.
        later = [round(hertz, -7) for hertz in bursts if round(hertz, -7) != 2.4e9]
        assert later == ([2.31e9, 2.49e9] if old_firmware and role != "dl" else [])


def test_a_side_chooses_the_radios_and_they_follow_a_served_turntable():
    require_libiio()
    sight = {"surface.columns": 8, "sim.scenario.rician_db": 15, "telemetry.endpoint": "off"}
    with serve(simulated(SMALL | UNHURRIED | sight), "rs-fsw", partial(save, "table.py")) as bench:
        Path("lab.toml").write_text(dump_bench(bench, complete=False), "utf-8")
        options = [
            "--steer",
            "-30,0,30",
            "--side",
            "transmit",
            "--source",
            BS,
            "--config",
            "lab.toml",
        ]
        found = run_cli(*SCAN, *options, "--positions", "-30,30", "--move", "table.py:move").json
    assert [(b["link"], b["peak_deg"]) for b in found["beams"]] == [
        ("downlink", -30),
        ("downlink", 30),
    ]


def test_a_released_plug_in_is_opened_again_and_a_pluto_calibrated_again(folder, monkeypatch):
    register(write_package(folder), monkeypatch, "labradio:LabRadio")
    with served(SMALL | {"link.band_hz": [2e9, 5e9]}, config="desk") as bench:
        use_plugin(bench, ["ul"])
        _, bursts = watch_transmitter(bench.radio("bs"))
        assert bench.run(*SCAN, "--random", 4, "--frequencies", "2.4GHz,2.6GHz").json["complex"]
        data, air = arrays(), bench.sim.air
        truth = [air.response(0, data["patterns"], hertz) for hertz in data["frequency_hz"]]
        assert np.ptp(data["power_db"][0, ..., 0] - 20 * np.log10(np.abs(truth))) < 1
        assert np.round(bursts, -7).tolist() == [2.4e9, 2.6e9, 2.4e9]
        assert bench.radio("ul").settings["tx_hardwaregain_chan0"] == -89.75


def test_a_soapysdr_radio_retunes():
    with with_soapy({"ul": Traits()}, SMALL, config="desk") as bench:
        assert bench.run(*SCAN, "--random", 4, "--frequencies", "2.42GHz,2.38GHz").json["complex"]
        assert worst_nmse_db(bench.sim) < -20
        assert bench.not_silent() == []


@pytest.mark.parametrize(("preset", "has_phase"), [("keysight-pna", True), ("rs-fsw", False)])
def test_an_analyser_follows_the_frequencies_and_a_served_turntable(preset, has_phase):
    exact = {"sim.meter.noise_db": 0, "sim.meter.sweep_s": 0, "telemetry.endpoint": "off"}
    link = int(has_phase)
    exact["sim.meter.link"] = ("uplink", "downlink")[link]
    sim = simulated(SMALL | exact | {"surface.columns": 8, "sim.scenario.rician_db": 15})
    with serve(sim, preset, partial(save, "table.py")) as bench:
        Path("lab.toml").write_text(dump_bench(bench, complete=False), "utf-8")
        options = [
            "--steer",
            "-30,0,30",
            "--source",
            (UL, BS)[link],
            "--link",
            "meter",
            "--side",
            ("reflect", "transmit")[link],
            "--frequencies",
            "2.38GHz,2.4GHz,2.42GHz",
        ]
        moves = ["--positions", "-30,30", "--move", "table.py:move"]
        found = run_cli(*SCAN, *options, *moves, "--config", "lab.toml").json
    assert [beam["peak_deg"] for beam in found["beams"]] == [-30, 30]
    assert (found["complex"], found["why_powers"] is None) == (has_phase, has_phase)
    data = arrays()
    truth = np.array([sim.air.response(link, data["patterns"], f) for f in data["frequency_hz"]])
    assert data["power_db"][1, ..., 0] == pytest.approx(20 * np.log10(abs(truth)), abs=0.3)
    if has_phase:
        assert data["gain"][1, ..., 0] == pytest.approx(truth, rel=0.03)
