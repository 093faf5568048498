"""`init`, `doctor`, `off` and `sim serve`'s refusals, and a machine without libiio."""

import json
import re
import subprocess
import sys
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from starfd.api import load_states, open_bench
from starfd.api.setup import Setup
from starfd.sim.air import Air
from starfd.sim.radios.iiod import serve_radio
from support.cli import Result, run_cli
from support.served import ROLES, assert_met, served
from support.watching import bench_file

pytestmark = pytest.mark.usefixtures("folder")


def checks(result, status):
    return {c["check"]: c["message"] for c in result.json["checks"] if c["status"] == status}


def doctor_on_the_desk(**changes):
    path = bench_file(Path("desk.toml"), **changes)
    return run_cli("doctor", "--transmit", "--json", "--config", path)


def test_init_needs_only_its_addresses_filled_in():
    assert run_cli("init").code == 0
    unfilled = run_cli("doctor", "--config", "bench.toml")
    assert unfilled.code == 2
    assert "radios.bs.uri" in unfilled.err
    # The file's caps are a cautious -20 dBm, so the distances are short.
    with served({"surface.states": "coupled-2bit", "sim.scenario.loss_at_1m_db": 30}) as bench:
        addresses = iter([*map(bench.uri, ROLES), bench.bench.surface.port])
        text = Path("bench.toml").read_text("utf-8")
        filled = re.sub('"<.*?>"', lambda match: f'"{next(addresses)}"', text)
        Path("bench.toml").write_text(filled, "utf-8")
        assert run_cli("doctor", "--config", "bench.toml").code == 0
        result = run_cli("optimize", "--live", "--config", "bench.toml", "--telemetry", "off")
        assert result.code == 0
        assert "Both targets are met" in result.out
        assert bench.not_silent() == []


def test_init_replaces_no_file_unasked():
    Path("lab.toml").write_text("mine")
    assert run_cli("init", "lab.toml").code == 2
    assert Path("lab.toml").read_text() == "mine"
    assert run_cli("init", "lab.toml", "--force", "--simulated").code == 0
    assert "SIMULATED" in run_cli("doctor", "--config", "lab.toml").out


def test_doctor_passes_a_sound_bench_and_transmits_only_when_asked(monkeypatch):
    with served() as bench:
        sent, start_tx = [], bench.radio("ul").start_tx
        monkeypatch.setattr(bench.radio("ul"), "start_tx", lambda c: sent.append(start_tx(c)))
        result = bench.run("doctor", "--json")
        assert (result.code, sent, bench.not_silent()) == (0, [], [])
        assert {"libiio", "radio bs", "radio ul", "radio dl", "surface"} < {*checks(result, "ok")}
        assert bench.radio("dl").serial in checks(result, "ok")["radio dl"]
        assert "nominal" in checks(result, "warning")["power scale"]

        result = bench.run("doctor", "--json", "--transmit")
        assert (result.code, bench.not_silent()) == (0, [])
        assert sent
    ppm = {role: bench.radio(role)._ppm for role in ROLES}
    for link, sender, receiver in (("uplink", "ul", "bs"), ("downlink", "bs", "dl")):
        found = re.search(r"(\S+) ppm", checks(result, "ok")[f"{link} offset"])[1]
        assert float(found) == pytest.approx(ppm[sender] - ppm[receiver], abs=0.2)


def test_doctor_names_every_failure_at_once_and_then_does_not_transmit():
    with served({"sim.faults.ul.refuse": True, "sim.faults.dl.left_transmitting": True}) as bench:
        bench.edit({"radios.bs.serial": "1044", "surface.elements": 256})
        result = bench.run("doctor", "--json", "--transmit")
        # The radio with the wrong serial number is someone else's, and is not touched.
        assert bench.not_silent() == ["bs"]
    failed = checks(result, "failed")
    assert (result.code, list(failed)) == (4, ["radio bs", "radio ul", "surface"])
    assert re.search("not 1044.*correct the uri or the serial", failed["radio bs"])
    assert "refused. Check the uri" in failed["radio ul"]
    assert "has 64 elements, and the bench file says 256. Correct" in failed["surface"]
    warnings = " ".join(checks(result, "warning").values())
    assert "left it transmitting" in warnings
    assert "Not tried" in warnings


@pytest.mark.parametrize(("frequency", "words"), [("5.5 GHz", "AD9364"), ("3.8 GHz", "no room")])
def test_a_frequency_out_of_reach_is_caught(frequency, words):
    with served() as bench:
        bench.edit({"link.frequency_hz": frequency})
        result = bench.run("doctor", "--json")
        assert result.code == 2
        assert words in checks(result, "failed")["radio ul"]
        assert words in bench.optimize().json["message"]
        assert bench.not_silent() == []


def test_one_radio_at_two_addresses_is_caught():
    with served() as bench, serve_radio(bench.radio("bs"), threading.Lock()) as alias:
        bench.edit({"radios.dl.uri": alias})
        assert "are one radio" in checks(bench.run("doctor", "--json"), "failed")["radio dl"]
        result = bench.optimize()
        assert result.code == 2
        assert "are one radio" in result.json["message"]


def test_doctor_notices_a_surface_that_does_not_switch():
    result = doctor_on_the_desk(sim__stuck_share=1.0)
    assert result.code == 4
    assert list(checks(result, "failed")) == ["uplink surface", "downlink surface"]
    assert "bias supply" in result.json["message"]


@pytest.fixture
def board_has(monkeypatch):
    """Gives the simulated board a table of its own, whatever the bench file says."""
    simulate = Setup.simulate

    def board_has(table):
        monkeypatch.setattr(Setup, "simulate", lambda s, n: simulate(replace(s, table=table), n))

    return board_has


def test_doctor_names_the_preset_that_the_board_really_has(board_has):
    board_has(load_states("independent-2bit"))
    result = doctor_on_the_desk(surface__states="coupled-2bit", surface__elements=31)
    assert (result.code, list(checks(result, "failed"))) == (2, ["state table"])
    assert "--states independent-2bit" in result.json["message"]
    result = doctor_on_the_desk(surface__elements=31)
    assert result.code == 0
    assert {"sequences", "state table"} < {*checks(result, "ok")}


def test_doctor_fails_a_table_that_is_wrong_when_no_preset_is_right(board_has):
    table = load_states("coupled-2bit")
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((2, len(table))))
    board_has(replace(table, t=table.t * turns[0], r=table.r * turns[1]))
    result = doctor_on_the_desk(surface__states="coupled-2bit", surface__elements=31)
    assert result.code == 2
    assert "--learn-states" in checks(result, "failed")["state table"]


def test_doctor_fails_a_board_that_only_says_that_it_plays(monkeypatch):
    play = Air.play
    monkeypatch.setattr(Air, "play", lambda air, codes, dwell_s: play(air, codes[:1], dwell_s))
    result = doctor_on_the_desk(surface__elements=15)
    assert (result.code, list(checks(result, "failed"))) == (4, ["sequences"])


def test_a_table_too_large_for_the_board_is_answered_with_presets_that_fit(board_has):
    board_has(load_states("coupled-2bit"))
    assert "that size: coupled-2bit." in checks(doctor_on_the_desk(), "failed")["surface"]


def test_doctor_warns_of_clipping_at_the_caps_and_fails_clipping_at_any_level():
    result = doctor_on_the_desk(sim__scenario__leakage_db=-3.0, sim__scenario__cancellation_db=80)
    assert "would clip" in checks(result, "warning")["uplink level"]
    result = doctor_on_the_desk(sim__faults__dl__overload_after=0)
    assert result.code == 4
    assert "clips even at the least gain" in checks(result, "failed")["on the air"]


def test_doctor_fails_a_link_that_is_not_heard():
    result = doctor_on_the_desk(sim__scenario__loss_at_1m_db=120.0)
    assert result.code == 3
    assert re.search("hears no pilot.*antennas", checks(result, "failed")["on the air"])


def test_off_silences_what_it_can_reach_whatever_the_serial_and_the_board():
    faults = {"bs.refuse": True, "dl.left_transmitting": True, "dl.in_use": True}
    with served({f"sim.faults.{key}": value for key, value in faults.items()}) as bench:
        bench.edit({"radios.ul.serial": "1044", "surface.port": "/dev/no-such-board"})
        assert bench.not_silent() == ["ul", "dl"]
        result = bench.run("off", "--json")
        assert (result.code, bench.not_silent()) == (4, [])
    assert list(checks(result, "ok")) == ["radio ul", "radio dl"]
    assert "MAY STILL BE TRANSMITTING" in checks(result, "failed")["radio bs"]


def test_off_warns_of_a_run_that_could_transmit_again():
    with served() as bench:
        with open_bench(bench.path):
            assert "Stop it" in checks(bench.run("off", "--json"), "warning")["bench"]
        assert checks(bench.run("off", "--json"), "warning") == {}


def test_off_without_a_bench_file_does_not_claim_silence():
    assert "NOTHING was silenced" in run_cli("off").out


def test_sim_serve_replaces_no_file_of_the_user_and_serves_no_hardware():
    Path("lab.toml").write_text("mine")
    assert run_cli("sim", "serve", "--write-config", "lab.toml").code == 2
    assert Path("lab.toml").read_text() == "mine"
    with served() as bench:
        result = bench.run("sim", "serve", "--write-config", "new.toml")
    assert result.code == 2
    assert "devices of its own" in result.err


WITHOUT_LIBIIO = """
import ctypes.util, json, sys
ctypes.util.find_library = lambda name: None
sys.path.insert(0, sys.argv[1])
from support.cli import run_cli
hardware = "--config", "served.toml"
commands = ["optimize", "--live"], ["doctor"], ["off"]
runs = [("optimize", "--live", "--telemetry", "off"), *((*c, *hardware) for c in commands)]
print(json.dumps([vars(run_cli(*run, "--json")) for run in runs]))
"""


def test_without_libiio_the_built_in_bench_works_and_hardware_says_what_to_install():
    with served():
        command = [sys.executable, "-c", WITHOUT_LIBIIO, Path(__file__).parents[1]]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    built_in, live, doctor, off = (Result(**fields) for fields in json.loads(done.stdout))
    assert_met(built_in)
    for result in (live, doctor, off):
        assert result.code == 4
        assert "sudo apt-get install libiio0" in result.json["message"]
    assert "surface" in checks(doctor, "ok")


def test_the_manual_s_script_finds_a_radio_s_true_scale(monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "bring-up.md").read_text("utf-8")
    script = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    scale = {"radios.bs.tx_full_scale_dbm": 4.4, "radios.bs.rx_full_scale_dbm": -3.3}
    with served(scale | {"sim.scale_error_db": 0, "sim.scenario.leakage_db": -30}) as bench:

        def instruments(prompt):
            """The meter, and then the BS's own leak in the place of the pad."""
            scene = bench.sim.air.scene()
            if "TX port" in prompt:
                return 10 * np.log10(scene.emissions["bs"].power_mw)
            leak = bench.truth(None).amplitudes(scene.showing.states[0])[-1]
            return -20 * np.log10(abs(leak))

        assert bench.run("off").code == 0
        monkeypatch.setattr(sys, "argv", ["scale.py", bench.uri("bs"), "2.4e9"])
        exec(script, {"input": instruments})
    found = tomllib.loads(capsys.readouterr().out)
    assert list(found.values()) == pytest.approx(list(scale.values()), abs=0.1)
