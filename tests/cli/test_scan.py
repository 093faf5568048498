"""`scan` on the built-in bench."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from starfd.controller.jobs.scan import outputs
from starfd.sim.radios.virtual import VirtualPluto
from support.cli import run_cli
from support.coupled import TRUE_SCALE
from support.files import save
from support.scans import BS, DL, UL, arrays, bench_file, rows, scan, simulated, worst_nmse_db
from support.served import published

pytestmark = pytest.mark.usefixtures("folder")

SMALL = TRUE_SCALE | {"surface.elements": 16, "sim.scenario.noise_dbm": -105}
SIGHT = SMALL | {
    "surface.columns": 8,
    "sim.scenario.rician_db": 25,
    "sim.scenario.direct_loss_db": 80,
}
DRAW = outputs.write_figures


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """Drawing takes longer than a small scan, so only the tests that ask for it do."""
    monkeypatch.setattr(outputs, "write_figures", lambda results, folder: [])


@pytest.fixture
def figures(monkeypatch):
    monkeypatch.setattr(outputs, "write_figures", DRAW)
    return lambda: sorted(path.stem for path in Path("out").glob("*.png"))


def test_both_beams_point_at_their_receivers_and_the_codebook_can_be_used_again(
    figures, monkeypatch
):
    places = ["--source", UL, "--source", BS, "--receiver", BS, "--receiver", DL]
    result = scan("--steer", "-16,-8,...,56", "--side", "both", *places, overrides=SIGHT)
    for beam, x, z in zip(result.json["beams"], (1, 0.5), (1.5, 3), strict=True):
        assert beam["peak_deg"] - math.degrees(math.atan2(x, z)) == pytest.approx(
            beam["pointing_error_deg"]
        )
        assert abs(beam["pointing_error_deg"]) < beam["beam_width_deg"] / 2 < 10
    assert figures() == ["beam"]
    first = rows()
    assert ",".join(first[0]) == "position,frequency_hz,steer_deg,pattern,link,power,re,im,time"
    assert [row["link"] for row in first] == ["uplink"] * 10 + ["downlink"] * 10

    config = ["--config", "bench.toml", "--source", UL, "--source", BS, "--side", "both"]
    run_cli("scan", "--out", "book", "--steer", "-16,-8,...,56", "--codebook-only", *config)
    assert Path("book/codebook.csv").read_bytes() == Path("out/codebook.csv").read_bytes()
    monkeypatch.setattr(outputs, "write_figures", lambda results, folder: [])
    scan("--patterns", "book/codebook.csv", overrides=SIGHT, out="again")
    scan("--patterns", "book/codebook/transmit_8.txt", overrides=SIGHT, out="one")
    same = ("steer_deg", "pattern", "link")
    assert [[r[k] for k in same] for r in rows("again")] == [[r[k] for k in same] for r in first]
    assert rows("one")[0]["pattern"] == first[13]["pattern"]


def test_complex_readings_match_the_truth_at_each_frequency_and_fit_reads_them(figures):
    board = SMALL | {"surface.states": "two-state"}
    options = ["--random", 40, "--link", "all", "--frequencies", "2.33GHz,2.48GHz"]
    result = scan(*options, overrides=board)
    assert (result.json["complex"], result.json["readings"], figures()) == (
        True,
        320,
        ["frequency"],
    )
    assert worst_nmse_db(simulated(board)) < -25
    data, row = arrays(), rows()[-2]
    assert complex(float(row["re"]), float(row["im"])) == pytest.approx(data["gain"][0, 1, -1, 2])
    assert float(row["power"]) == pytest.approx(
        20 * np.log10(abs(data["gain"][0, 1, -1, 2])), abs=1e-3
    )
    assert np.array_equal(loadmat("out/scan.mat")["gain"], data["gain"])
    where = ["--where", "link=downlink", "--where", "frequency_hz=2.48e9"]
    assert run_cli("fit", "out/scan.csv", *where, "--json").json["elements"] == 16
    progress = [e for e in published(result.json["run_dir"], "progress") if e["step"] == "scan"]
    assert [progress[-1][key] for key in ("done", "total", "remaining_s")] == [320, 320, 0]


def test_a_null_from_focus_is_followed_over_frequency_without_sequences():
    board = SMALL | {"sim.board_plays": False, "sim.scenario.noise_dbm": -125}
    found = run_cli("focus", "--null", "--readings", 120, "--config", bench_file(board), "--json")
    null = save("null.json", found.out)
    result = scan(
        "--patterns", null, "--frequencies", "2380MHz,2390MHz,...,2420MHz", overrides=board
    )
    assert "cannot play a sequence" in result.json["why_powers"]
    assert {row["re"] for row in rows()} == {""}
    air, data = simulated(board).air, arrays()
    truth = [abs(air.response(0, data["patterns"], hz)[0]) for hz in data["frequency_hz"]]
    assert data["power_db"].ravel().argmin() == 2
    assert np.delete(data["power_db"].ravel() - 20 * np.log10(truth), 2) == pytest.approx(
        0, abs=0.5
    )


def test_each_frequency_is_steered_with_its_own_table():
    board = SMALL | {"surface.states": "opensourceris", "sim.scenario.dl": [0.5, -3.0]}
    scan("--steer", 20, "--source", UL, "--frequencies", "5.2GHz,5.8GHz", overrides=board)
    low, high = arrays()["patterns"]
    assert not np.array_equal(low, high)
    assert [row["pattern"][:2] for row in rows()] == ["0x", "0x"]


def test_the_best_steering_angle_follows_a_turntable(figures):
    options = ["--steer", "-30,0,30", "--side", "transmit", "--source", BS]
    result = scan(*options, "--positions", "-30,0,30", overrides=SIGHT)
    assert [beam["pointing_error_deg"] for beam in result.json["beams"]] == [0, 0, 0]
    assert figures() == ["beam", "steering"]


def test_coordinates_give_a_map_and_a_user_on_the_wrong_side_a_warning(figures):
    options = ["--steer", 0, "--side", "transmit", "--source", BS]
    result = scan(*options, "--positions", "x=0,1.5 z=-2,2", overrides=SIGHT)
    assert (result.json["best"][0]["position"][:2], figures()) == ("0 ", ["coverage"])
    assert result.err.count("DL user stands on the reflecting side") == 1


def test_drift_is_reported():
    still, drifting = (
        scan("--random", 12, overrides=SMALL | changes, out=str(len(changes)))
        for changes in ({}, {"sim.coherence_s": 0.3})
    )
    assert still.json["drift"]["max_db"] < 0.2
    assert "drifts" not in still.err
    assert "The channel drifts" in drifting.err


def test_a_failed_move_keeps_the_rows_and_the_same_command_resumes(monkeypatch):
    made, build = [], VirtualPluto.__init__
    monkeypatch.setattr(VirtualPluto, "__init__", lambda *a: (made.append(a[0]), build(*a))[1])
    monkeypatch.setattr(
        "builtins.sending", lambda: [r for r in made if r.emission()], raising=False
    )
    source = "def go(where):\n    assert not sending()\n    open('log', 'a').write(where)\n"
    save("table.py", source + "    if where == 'b':\n        raise OSError('jammed')\n")
    options = ["--random", 3, "--positions", "a,b", "--move", "table.py:go"]
    result = scan(*options, overrides=SMALL)
    assert (result.code, result.json["transmitters_off"], len(rows())) == (2, True, 3)
    assert "table.py, line 5" in result.json["message"]
    assert np.isnan(arrays()["power_db"]).mean() == 0.5
    save("table.py", source)
    assert scan(*options, overrides=SMALL).json["readings"] == 6
    assert scan(*options, overrides=SMALL).json["run_dir"] is None
    assert (Path("log").read_text(), len(rows())) == ("abb", 6)
    assert "random patterns (3, not 4)" in scan("--random", 4, overrides=SMALL).json["message"]


def test_a_scan_that_was_killed_resumes_in_the_same_phase():
    scan("--random", 40, overrides=SMALL)
    header, first, second, *_ = Path("out/journal.jsonl").read_text().splitlines()
    Path("out/journal.jsonl").write_text(f"{header}\n{first}\n{second[:100]}")
    before = rows()[:16]
    assert "Resuming after 16 of 40" in scan("--random", 40, overrides=SMALL).err
    assert (rows()[:16], len(rows())) == (before, 40)
    assert worst_nmse_db(simulated(SMALL)) < -25


def test_a_first_format_journal_is_redrawn():
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "scan-v1", "out")
    kept = Path("out/scan.csv").read_bytes()
    Path("out/scan.csv").unlink()
    result = run_cli(
        "scan", "--out", "out", "--steer", "0,30", "--config", "out/bench.toml", "--json"
    )
    assert (result.json["run_dir"], Path("out/scan.csv").read_bytes()) == (None, kept)


@pytest.mark.parametrize(
    ("options", "changes", "words"),
    [
        ("--random 1 --frequencies 2.6GHz", {}, "2600 MHz is outside link.band_hz"),
        ("--random 1 --frequencies 2.5GHz", {}, "part of the signal outside"),
        ("--random 1 --frequencies 2.4", {}, "no carrier"),
        ("--random 1 --frequencies 2.4GHz,4GHz", {"link.band_hz": [2e9, 5e9]}, "tunes from 325"),
        ("--steer 0,91", {}, "past ±90°"),
        (
            "--steer 0 --side transmit --states opensourceris",
            {"link.frequency_hz": 5.5e9},
            "only reflects",
        ),
        ("--steer 0 --side transmit --link uplink", {}, "no receiver on the transmit side"),
        ("--steer 0 --source 1,2,0", {}, "plane of the surface"),
        ("--patterns short.csv", {}, "patterns of 5 elements, and the surface has 16"),
        ("--patterns high.csv", {}, "state 99"),
        ("--patterns absent.csv", {}, "absent.csv"),
        ("--random 300000 --link all", {}, "limit is 1,000,000"),
        ("--random 1 --steer 0", {}, "Give one of"),
        ("--random 1 --link meter", {}, "has no meter"),
    ],
)
def test_bad_input_is_refused_before_anything_transmits(options, changes, words, monkeypatch):
    def store(radio, setting, value):
        assert (setting, value) not in [("tx_lo_powerdown", 0), ("calib_mode", "tx_quad")]
        usual(radio, setting, value)

    usual = VirtualPluto.store
    monkeypatch.setattr(VirtualPluto, "store", store)
    save("short.csv", "pattern\n0 1 2 3 4\n4 3 2 1 0\n")
    save("high.csv", "pattern\n" + ("0 " * 15 + "99\n") * 2)
    result = scan(*options.split(), overrides=SMALL | changes)
    assert (result.code, json.loads(result.out)["status"]) == (2, "error")
    assert words in result.json["message"]
    assert not Path("out/scan.csv").exists()


def test_force_keeps_the_earlier_scan_until_the_new_one_is_accepted():
    def contents():
        return {path: path.read_bytes() for path in Path("out").rglob("*.*")}

    assert scan("--steer", "0,10", overrides=SMALL).code == 0
    before = contents()
    save("short.csv", "pattern\n0 1 2 3 4\n")
    assert scan("--patterns", "short.csv", "--force", overrides=SMALL).code == 2
    assert contents() == before
    assert scan("--random", "3", "--force", "--run-dir", "run", overrides=SMALL).code == 0
    assert len(rows()) == 3
    assert not list(Path("out").glob("codebook*.csv")) + list(Path("out").glob("codebook/*"))
    assert "ended before" not in run_cli("report", "run").out
