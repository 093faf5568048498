"""`focus` as a lab runs it: on the desk's radios, and on a served board and analyser."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import pyvisa

import starfd
from starfd.api import load_bench
from starfd.api.setup import set_up
from starfd.controller.run.events import EventStream, LevelRead
from starfd.sim.bench import SimulatedBench
from starfd.sim.serve import serve
from support.cli import run_cli
from support.files import save
from support.multiport import Truth

SMALL = {"surface.elements": 16, "surface.states": "two-state", "sim.meter.sweep_s": 0}
QUIET = ("--telemetry", "off")


@dataclass
class Lab:
    sim: SimulatedBench
    resource: str

    def run(self, command, *options):
        return run_cli(command, "--config", "lab.toml", "--json", *options)

    def focus(self, *options):
        return self.run("focus", *QUIET, *options)

    def ask(self, question):
        ends = {"read_termination": "\n", "write_termination": "\n"}
        with pyvisa.ResourceManager("@py").open_resource(self.resource, **ends) as bare:
            return bare.query(question)

    def shown(self):
        return self.sim.air.scene().showing.states[0].tolist()

    def level_db(self, states):
        return 20 * np.log10(abs(Truth.of(self.sim).amplitudes(np.array(states))[0]))


@contextlib.contextmanager
def lab(meter='preset = "keysight-pna"', surface="", changes=None):
    sim = set_up(load_bench("desk", SMALL | (changes or {}))).simulate(1)
    with serve(sim, "rs-fsw") as bench:
        board = f'[surface]\nport = "{bench.surface.port}"\n{surface}\n'
        save("lab.toml", f'{board}[meter]\nresource = "{bench.meter.resource}"\n{meter}\n')
        yield Lab(sim, bench.meter.resource)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def events(run_dir, topic):
    lines = Path(run_dir, "events.jsonl").read_text().splitlines()
    return [event for event in map(json.loads, lines) if event["topic"] == topic]


@pytest.mark.parametrize("preset", ["rs-fsw", "keysight-pna"])
def test_a_run_leaves_its_pattern_a_log_that_fit_reads_and_a_report(folder, preset):
    with lab(f'preset = "{preset}"') as bench:
        result = bench.focus("--readings", 200, "--log", "log.csv")
        found = result.json
        assert (result.code, found["status"]) == (0, "ok"), result.err
        assert found["states"] == bench.shown()
        assert found["level_db"] == pytest.approx(bench.level_db(found["states"]), abs=0.6)
        assert found["start_level_db"] == pytest.approx(bench.level_db([0] * 16), abs=1.2)
        assert bench.ask("OUTP?;:INIT:CONT?") == ("1;1" if preset == "rs-fsw" else "0;0")
        fitted = run_cli("fit", "log.csv", "--json").json
        best = [int(bit) for bit in f"{int(fitted['best_pattern'], 16):016b}"]
        assert found["level_db"] - 2 < bench.level_db(best) < found["level_db"] + 1
    run_dir, count = found["run_dir"], found["readings"]
    assert len(rows("log.csv")) == len(rows(f"{run_dir}/patterns.csv")) == count <= 200
    assert len(events(run_dir, "reading")) == count
    assert events(run_dir, "focus")[-1]["states"] == found["states"]
    assert run_cli("report", run_dir).out.startswith("Focused. The link reads")
    assert f'id="level">{found["level_db"]:.2f}<' in Path(run_dir, "report.html").read_text()


@pytest.mark.parametrize("table", ['states = "coupled-2bit"', "", "codes = [0, 2, 4, 6]"])
def test_many_states_with_groups_and_stuck_elements(folder, table):
    fixed = "groups = [[0, 1, 2]]\nstuck = [[5, 1]]\nwiring = 'serpentine'"
    changes = {"surface.states": "coupled-2bit", "surface.wiring": "serpentine"}
    with lab(surface=f"{table}\n{fixed}", changes=changes) as bench:
        found = bench.focus("--readings", 150).json
        states = bench.shown()
        assert found["level_db"] == pytest.approx(bench.level_db(states), abs=0.8)
        random = np.random.default_rng(0).integers(8, size=(50, 16))
        assert found["level_db"] > max(map(bench.level_db, random))
    assert (len(set(found["states"][:3])), found["states"][5]) == (1, 1)


def test_passing_faults_cost_only_a_retry_each(folder):
    faults = {"silent": 20, "late": 30, "garbled": 40, "invalid": 50, "trace": 60}
    changes = {f"sim.meter.{name}_at": [count] for name, count in faults.items()}
    changes |= {"sim.meter.late_s": 0.7, "sim.faults.board.reset_after": [170]}
    with lab('preset = "rs-fsw"\ntimeout_s = 0.5', changes=changes) as bench:
        result = bench.focus("--readings", 120, "--log", "log.csv")
        assert (result.code, result.json["states"]) == (0, bench.shown()), result.err
        for row in rows("log.csv"):
            states = [int(bit) for bit in f"{int(row['pattern'], 16):016b}"]
            assert float(row["power"]) == pytest.approx(bench.level_db(states), abs=1.5)
    assert result.err.count("asking again") >= 5


@pytest.mark.parametrize(
    ("fault", "code", "cause", "kept"),
    [
        ({"invalid_at": [31, 32, 33]}, 4, "9.91e+37", 30),
        ({"trace_at": [31, 32, 33]}, 4, "whole trace", 30),
        ({"garbled_at": [31, 32, 33]}, 4, "not a number", 30),
        ({"silent_at": [31, 32, 33]}, 4, "no answer within 0.3 s", 30),
        ({"freeze_after": 30}, 3, "do not follow the pattern", 90),
    ],
)
def test_a_lasting_fault_is_named_after_finish_is_sent(folder, fault, code, cause, kept):
    changes = {f"sim.meter.{key}": value for key, value in fault.items()}
    with lab('preset = "keysight-pna"\ntimeout_s = 0.3', changes=changes) as bench:
        result = bench.focus("--readings", 100, "--log", "log.csv", "--method", "greedy")
        assert bench.ask("OUTP?") == "0"
    assert result.code == code
    assert cause in result.json["message"]
    assert len(rows("log.csv")) == result.json["readings"] >= kept


def test_a_marker_read_in_continuous_sweep_is_called_stale(folder):
    with lab('query = "CALC:MARK:Y?"') as bench:
        for result in (bench.focus(), bench.run("doctor")):
            assert result.code == 4
            assert "INIT:CONT OFF" in result.json["message"]


def test_a_signal_sends_finish_and_loses_no_reading(folder):
    command = [sys.executable, "-c", "from starfd.cli.main import main; main()", "focus", "--json"]
    options = [*QUIET, "--config", "lab.toml", "--log", "log.csv", "--method", "random"]
    with lab(changes={"sim.meter.sweep_s": 0.02}) as bench:
        with subprocess.Popen([*command, *options], stdout=subprocess.PIPE) as run:
            while run.poll() is None and not (
                Path("log.csv").exists() and len(rows("log.csv")) > 30
            ):
                time.sleep(0.02)
            os.kill(run.pid, signal.SIGTERM)
            found = json.loads(run.stdout.read())
        assert (run.returncode, bench.ask("OUTP?")) == (143, "0")
        assert found["states"] == bench.shown()
    assert found["level_db"] is None
    assert (
        len(rows("log.csv")) == len(rows(f"{found['run_dir']}/patterns.csv")) == found["readings"]
    )


def bits(row, elements):
    return [int(bit) for bit in f"{int(row['pattern'], 16):0{elements}b}"]


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize("cut", ["signal", "meter"])
def test_a_run_cut_short_leaves_the_best_that_was_read(folder, monkeypatch, cut, null):
    emit = EventStream.emit

    def emitting(stream, event):
        emit(stream, event)
        if cut == "signal" and isinstance(event, LevelRead) and event.number == 45:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(EventStream, "emit", emitting)
    with lab('preset = "rs-fsw"', changes={"sim.meter.invalid_at": [51, 52, 53]}) as bench:
        result = bench.focus("--log", "log.csv", *["--null"] * null)
        best = (min if null else max)(rows("log.csv"), key=lambda row: float(row["power"]))
        assert result.code == {"signal": 130, "meter": 4}[cut]
        assert result.json["states"] == bench.shown() == bits(best, 16)
    assert events(result.json["run_dir"], "focus")[-1]["states"] == bits(best, 16)


def test_doctor_switches_a_source_on_only_when_told_and_off_switches_it_off(folder):
    with lab() as bench:
        checks = {check["check"]: check for check in bench.run("doctor").json["checks"]}
        assert "Virtual analyser" in checks["meter"]["message"]
        assert (checks["readings"]["status"], bench.ask("INIT:CONT?")) == ("warning", "1")
        assert (
            "follow the pattern" in bench.run("doctor", "--transmit").json["checks"][-1]["message"]
        )
        assert bench.ask("OUTP?;OUTP ON") == "0"
        assert (bench.run("off").code, bench.ask("OUTP?")) == (0, "0")
        assert "a meter and no radios" in bench.run("optimize", "--live", *QUIET).json["message"]
        assert bench.focus("--link", "uplink").code == 2


def test_init_writes_a_file_that_asks_for_its_addresses(folder):
    assert run_cli("init", "--meter").code == 0
    for command in (["doctor"], ["focus", *QUIET]):
        result = run_cli(*command, "--config", "bench.toml")
        assert (result.code, "Fill in" in result.err) == (2, True)


@pytest.mark.parametrize(("link", "index", "null"), [(None, 0, False), ("interference", 2, True)])
def test_a_pair_of_the_desks_radios_is_a_meter(folder, link, index, null):
    options = [*(["--link", link] if link else []), *["--null"] * null, "--states", "two-state"]
    result = run_cli("focus", *QUIET, "--readings", 130, "--json", *options)
    truth = Truth.of(set_up(load_bench("desk", {"surface.states": "two-state"})).simulate(0))
    patterns = [result.json["states"], *np.random.default_rng(0).integers(2, size=(20, 64))]
    found, *random = (20 * np.log10(abs(truth.amplitudes(np.array(p))[index])) for p in patterns)
    assert found < min(random) - 3 if null else found > max(random) + 2


@pytest.mark.parametrize(
    ("link", "index", "settle_s", "played"),
    [("uplink", 0, 30e-6, True), ("downlink", 1, 30e-6, True), ("uplink", 0, 2e-3, False)],
)
def test_radios_play_sequences_that_work_within_the_limit(folder, link, index, settle_s, played):
    desk = (Path(starfd.__file__).parent / "config/presets/desk.toml").read_text()
    save("desk.toml", desk.replace("[sim]\n", f"[sim]\nsettle_s = {settle_s}\n"))
    options = ["--config", "desk.toml", "--states", "two-state", "--link", link, "--log", "log.csv"]
    result = run_cli("focus", *QUIET, "--readings", 250, "--json", *options)
    found, log = result.json, rows("log.csv")
    assert len(log) == found["readings"] <= 250 - 128 * (not played)
    assert ("slots were lost" in result.err) != played
    frames = [int(row["frame"]) for row in rows(f"{found['run_dir']}/patterns.csv")]
    assert sum(frame >= 0 for frame in frames) >= 128
    truth = Truth.of(set_up(load_bench("desk", {"surface.states": "two-state"})).simulate(0))
    true = np.array([abs(truth.amplitudes(np.array(bits(row, 64)))[index]) for row in log[::4]])
    logged = np.array([10 ** (float(row["power"]) / 20) for row in log[::4]])
    # The radios' dB scale is nominal.
    assert np.std(logged * true.sum() / logged.sum() - true) < 0.1 * true.std()
    assert abs(truth.amplitudes(np.array(found["states"]))[index]) > 0.95 * true.max()
    assert run_cli("report", found["run_dir"]).code == 0


def test_a_log_is_never_replaced_unasked(folder):
    save("log.csv", "mine")
    assert run_cli("focus", *QUIET, "--log", "log.csv").code == 2
    assert Path("log.csv").read_text() == "mine"
    result = run_cli("focus", *QUIET, "--log", "log.csv", "--force", "--readings", 30)
    assert "best so far" in result.err
    assert len(rows("log.csv")) == 30
