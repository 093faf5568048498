import json
import math

import numpy as np
import pytest

from starfd.api import Calibration, Targets, read_channels, write_channels
from support.cli import run_cli
from support.truth import db, desk_channels, least_total
from support.watching import bench_file

LIVE = ["optimize", "--live", "--telemetry", "off"]
OFFLINE = ["optimize", "--channels", "channels.npz"]
KEYS = {"status", "message", "solver", "p_ul_dbm", "p_dl_dbm", "p_total_dbm", "rate_ul", "rate_dl"}
KEYS |= {"q_t", "q_r", "states", "lower_bound_dbm", "history_dbm", "solve_s"}
LIVE_KEYS = KEYS | {"measured_rate_ul", "measured_rate_dl", "patterns_sounded", "run_dir"}


@pytest.fixture
def channels(folder):
    write_channels(folder / "channels.npz", Calibration(desk_channels(0, 16)))
    return read_channels(folder / "channels.npz").channels


def needed_dbm(channels, result):
    q_t, q_r = (np.array(result[key]) @ [1, 1j] for key in ("q_t", "q_r"))
    amplitudes = channels.direct + np.sum(channels.cascade * [q_r, q_t, q_t, q_r], axis=1)
    return db(least_total(channels, amplitudes, Targets(1, 4)))


def test_the_default_run_shows_measured_rates_and_says_that_it_is_simulated(folder):
    result = run_cli(*LIVE)
    rows = {line.split()[0]: line.split()[1:] for line in result.out.splitlines() if line.strip()}
    assert result.code == 0
    assert all(float(rows[link][1]) >= float(rows[link][0]) for link in ("uplink", "downlink"))
    assert all(words in result.out for words in ("SIMULATED", "nominal", "transmitters are off"))
    assert len(list(folder.glob("runs/*/events.jsonl"))) == 1


def test_mutual_coupling_is_refined_unless_declined_and_warned_of_offline(folder):
    bench_file(folder / "small.toml", surface__elements=16, link__rate_dl=2, sim__coupling_db=-17)
    refined, bare = (
        run_cli(*LIVE, "--config", "small.toml", "--json", *options).json
        for options in (["--run-dir", "r"], ["--no-refine"])
    )
    assert (refined["lower_bound_dbm"], bare["lower_bound_dbm"]) == (None, None)
    assert (refined["refinement"]["rounds"] > 0, bare["refinement"]) == (True, None)
    assert refined["p_total_dbm"] < bare["p_total_dbm"]
    offline = run_cli("optimize", "--channels", next(folder.glob("r/channels/*")), "--json")
    assert offline.json["warning"] in offline.err


def test_live_json_has_every_key_and_the_powers_last_sent(channels, folder):
    result = run_cli(
        *LIVE, "--sim-channels", "channels.npz", "--cycles", 3, "--run-dir", "r", "--json"
    )
    fields = result.json
    events = map(json.loads, (folder / "r/events.jsonl").read_text().splitlines())
    links = [event for event in events if event["topic"] == "link"]
    assert (result.code, fields["status"], fields["run_dir"], len(links)) == (0, "ok", "r", 3)
    assert set(fields) >= LIVE_KEYS
    assert fields["p_dl_dbm"] == links[-1]["p_dl_dbm"]
    assert 0 < fields["p_total_dbm"] - needed_dbm(channels, fields) < 1.2


def test_offline_is_ideal_with_no_margin_and_leaves_nothing_behind(channels, folder):
    fields = run_cli(*OFFLINE, "--json").json
    assert set(fields) >= KEYS
    assert (fields["solver"], fields["states"]) == ("exact", None)
    assert fields["warning"] is None
    assert (fields["rate_ul"], fields["rate_dl"]) == pytest.approx((1, 4), abs=1e-6)
    assert fields["p_total_dbm"] == pytest.approx(needed_dbm(channels, fields), abs=1e-6)
    assert [path.name for path in folder.iterdir()] == ["channels.npz"]


def test_ten_times_the_noise_typed_with_its_unit_needs_ten_times_the_power(channels):
    quiet, loud = (run_cli(*OFFLINE, "--noise-dbm", p, "--json").json for p in (-90, "10 pW"))
    assert loud["p_total_dbm"] - quiet["p_total_dbm"] == pytest.approx(10, abs=1e-3)


def test_offline_with_a_bench_file_takes_its_table_margin_and_gain_steps(channels):
    fields = run_cli(*OFFLINE, "--config", "desk", "--json").json
    assert len(fields["states"]) == 16
    assert fields["rate_dl"] >= math.log2(1 + 15 * 10**0.05)
    assert fields["p_dl_dbm"] * 4 == pytest.approx(round(fields["p_dl_dbm"] * 4), abs=1e-6)


@pytest.mark.parametrize("command", [OFFLINE, [*LIVE, "--sim-channels", "channels.npz"]])
def test_a_target_out_of_reach_exits_3_and_names_its_limit(channels, command):
    result = run_cli(*command, "--max-dl-dbm", "-15 dBm", "--json")
    assert (result.code, result.json["status"]) == (3, "infeasible")
    assert set(result.json) >= KEYS
    assert all(word in result.json["message"] for word in ("downlink", "dB", "cap"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["optimize"], "--live"),
        (["optimize", "--channels", "absent.npz"], "absent.npz"),
        ([*OFFLINE, "--cycles", "3"], "need --live"),
        ([*OFFLINE, "--scheme", "star"], "star-fd"),
        ([*OFFLINE, "--solver", "exat"], "exact"),
        ([*OFFLINE, "--rate-dl", "-1"], "--rate-dl"),
        ([*OFFLINE, "--rate-ul", "nan"], "--rate-ul"),
        ([*OFFLINE, "--max-ul-dbm", "loud"], "--max-ul-dbm"),
        ([*OFFLINE, "--si-db", "-90 dBm"], "not a unit"),
        ([*OFFLINE, "--states", "coupled-2bits"], "coupled-2bit"),
        ([*LIVE, "--scheme", "star-hd"], "offline"),
        ([*LIVE, "--si-db", "-90"], "measures both"),
        ([*LIVE, "--config", "dsek"], "desk"),
        ([*LIVE, "--cycles", "-1"], "--cycles"),
        ([*LIVE, "--sovler", "exact"], "--solver"),
    ],
    ids=lambda value: " ".join(value[-2:]) if isinstance(value, list) else "",
)
def test_bad_input_exits_2_with_one_message(channels, folder, arguments, cause):
    result = run_cli(*arguments, "--json")
    assert (result.code, result.json["status"]) == (2, "error")
    assert cause in result.json["message"]
    assert result.err == f"error: {result.json['message']}\n"
    assert not (folder / "runs").exists()
