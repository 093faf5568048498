"""`compare`, and a user's solver or pattern on the air, from the command line."""

import csv
import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from scipy import stats

from starfd.api import load_bench
from starfd.config.loading import dump_bench
from support.cli import run_cli
from support.truth import LINEAR_DESK

EXAMPLES = Path(__file__).parents[2] / "examples"
ALIGN = f"{EXAMPLES / 'own_solver.py'}:align"
COLUMNS = "method,rate_ul,rate_dl,repeat,status,p_total_dbm,measured_rate_ul,measured_rate_dl,"
COLUMNS += "readings,bench_time_s"
FIXTURE = Path(__file__).parents[1] / "fixtures" / "compare-v1"
BENCH = "--config", "small.toml"


@pytest.fixture(autouse=True)
def small(folder):
    changes = {"surface.elements": 16, "sim.scenario.noise_dbm": -105, "telemetry.endpoint": "off"}
    Path("small.toml").write_text(dump_bench(load_bench(LINEAR_DESK, changes), complete=True))


def rows_in(folder):
    return list(csv.DictReader(Path(folder, "compare.csv").read_text().splitlines()))


def test_a_comparison_leaves_rows_a_table_figures_and_a_record():
    arguments = "compare", *BENCH, "--out", "out", "--methods", "Greedy, star_hd", "--solver", ALIGN
    result = run_cli(*arguments, "--rate-dl", "3,1", "--readings", 30, "--run-dir", "run")
    assert result.code == 0, result.err
    assert Path("out/compare.csv").read_text().startswith(COLUMNS)
    rows = rows_in("out")
    assert [row["method"] for row in rows[:3]] == ["greedy", "star-hd", "align"]
    assert [row["rate_dl"] for row in rows[::3]] == ["1", "3", "3", "1"]
    assert {row["readings"] for row in rows if row["method"] == "greedy"} == {"30"}
    mean = sum(float(row["p_total_dbm"]) for row in (rows[2], rows[9])) / 2
    assert f"{mean:.2f}" in next(line for line in result.out.splitlines() if "align" in line)
    assert "12/12" in result.err
    for name in ("power-vs-rate", "difference-vs-rate", "power-vs-readings", "power-vs-time"):
        assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Type3" not in Path(f"out/{name}.pdf").read_bytes()
    assert run_cli("replay", "run").code == run_cli("report", "run").code == 0

    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    again = run_cli(*arguments)
    assert (again.code, "differs in its axes" in again.err) == (2, True)
    assert before == {file: file.read_bytes() for file in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("body", "code", "statuses"),
    [
        ("1 / 0", 2, ["ok", "error", "ok"]),
        ("__import__('signal').raise_signal(15)", 143, ["ok"]),
    ],
)
def test_rows_are_kept_however_it_ends_and_the_same_command_goes_on(body, code, statuses):
    Path("mine.py").write_text(f"def exact(problem):\n    print('hello')\n    {body}\n")
    command = "compare", *BENCH, "--methods", "exact,mine.py:exact,con-fd", "--repeats", 1, "--json"
    command += "--run-dir", "run"
    result, before = run_cli(*command), rows_in("compare")
    assert (result.code, result.json["transmitters_off"]) == (code, True)
    assert [row["status"] for row in before] == statuses
    assert Path("compare/power-vs-rate.pdf").exists()
    if code == 2:
        assert result.json["message"].startswith(before[1]["note"])
        assert before[1]["note"].startswith("mine.py, line 3")

    Path("mine.py").write_text((EXAMPLES / "own_solver.py").read_text("utf-8") + "\nexact = align")
    assert run_cli(*command).code == 0
    after, kept = rows_in("compare"), [row for row in before if row["status"] == "ok"]
    assert after[: len(kept)] == kept
    assert [row["resumed"] for row in after] == ["0"] * len(kept) + ["1"] * (3 - len(kept))
    Path("mine.py").write_text("def exact(problem):\n    return [0] * 16\n")
    assert "another version of mine.py:exact" in run_cli(*command).json["message"]


def test_a_stored_study_is_redrawn_with_no_device_and_then_extended(monkeypatch):
    shutil.copytree(FIXTURE, "compare")
    command = "compare", *BENCH, "--vary", "elements=4,16", "--rate-dl", 1, "--draws", 3, "--json"
    with monkeypatch.context() as closed:
        closed.delattr("starfd.api.setup.Setup.simulate")
        labelled = "--label", "exact=_$50% [of] a_b", "--reference", "star-hd"
        drawn = run_cli(*command, "--methods", "exact,star-hd", *labelled).json
    assert (drawn["resumed"], drawn["run_dir"]) == (12, None)
    ours, theirs = (
        [r["p_total_dbm"] for r in drawn["rows"] if (r["method"], r["elements"]) == (name, 4)]
        for name in ("exact", "star-hd")
    )
    entry = drawn["summary"][0]
    interval = entry["difference_ci95_low_db"], entry["difference_ci95_high_db"]
    assert interval == pytest.approx(tuple(stats.ttest_rel(ours, theirs).confidence_interval()))
    assert r"\_\$50\% {[}of] a\_b &" in Path("compare/summary.tex").read_text()
    assert "3 channel realisations" in Path("compare/captions.txt").read_text("utf-8")

    more = run_cli(*command[:-3], "--methods", "con-fd", "--repeats", 1, "--json").json
    assert more["rows"][:12] == drawn["rows"]
    assert [row["method"] for row in more["rows"][12:]] == ["con-fd"] * 2


def test_a_folder_of_the_last_release_is_refused():
    Path("compare").mkdir()
    Path("compare/compare.csv").write_text(COLUMNS)
    assert "no journal to resume from" in run_cli("compare", *BENCH).err
    assert [file.read_text() for file in Path("compare").iterdir()] == [COLUMNS]


def test_positions_and_simulator_keys_change_the_channel():
    Path("table.py").write_text("def turn(at):\n    print(at, file=open('moves', 'a'))\n")
    options = "--positions", "0 0 -1,0 0 -4", "--move", "table.py:turn", "--methods", "star-hd"
    result = run_cli("compare", *BENCH, *options, "--vary", "noise_dbm=-110,-105", "--json")
    assert Path("moves").read_text() == "(0.0, 0.0, -1.0)\n(0.0, 0.0, -4.0)\n"
    power = {(r["position"], r["noise_dbm"]): r["p_dl_dbm"] for r in result.json["rows"]}
    assert power["0 0 -1", -105] == pytest.approx(power["0 0 -1", -110] + 5, abs=0.6)
    # Four times the distance costs 13.2 dB through the surface, and the direct path less.
    assert 10 < power["0 0 -4", -110] - power["0 0 -1", -110] < 14
    for command in ("replay", "report"):
        assert run_cli(command, result.json["run_dir"]).code == 0


@pytest.mark.parametrize(
    "options",
    [
        ("--methods", "gredy"),
        ("--methods", ","),
        ("--rate-dl", "2,fast"),
        ("--rate-dl", "nan"),
        ("--rate-dl", "0", "--rate-ul", "0"),
        ("--repeats", "100000"),
        ("--vary", "elements=17"),
        ("--vary", "elements=2.5"),
        ("--vary", "max_dl_dbm=0,10"),
        ("--vary", "coupling_db=0"),
        ("--vary", "rate_dl=1", "--rate-dl", "2"),
        ("--methods", "con-fd+refined"),
        ("--reference", "mine"),
        ("--label", "exact"),
        ("--draws", "2", "--positions", "a,b"),
        ("--move", "table.py:turn"),
        ("--solver", "gone.py:f"),
        ("--solver", "best"),
        ("--out", "small.toml"),
        ("--run-dir", "small.toml"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing_in_the_way(options):
    result = run_cli("compare", *BENCH, *options)
    assert (result.code, result.err.count("error:")) == (2, 1)
    assert not list(Path().glob("*/*.csv"))


def test_a_users_pattern_and_solver_go_on_the_air_and_replay_runs_no_code():
    Path("mine.py").write_text((EXAMPLES / "own_solver.py").read_text("utf-8"), "utf-8")
    live = "optimize", "--live", *BENCH, "--json"
    solved = run_cli(*live, "--solver", "mine.py:align", "--run-dir", "solved")
    assert (solved.code, solved.json["solver"], solved.json["refinement"]) == (0, "align", None)
    assert solved.json["gap_db"] > 0
    channels = next(Path("solved/channels").iterdir())
    offline = run_cli("optimize", "--channels", channels, "--solver", "mine.py:align", "--json")
    assert offline.json["gap_db"] > 0

    Path("mine.py").write_text("open('ran', 'w')")
    replayed = run_cli("replay", "solved")
    assert (replayed.code, "is not run" in replayed.err) == (0, True)
    assert run_cli("replay", "solved", "--solver", "mine.py:align").code == 2
    assert not Path("ran").exists()

    Path("best.json").write_text(json.dumps(solved.json))
    given = run_cli(*live, "--pattern", "best.json", "--cycles", 2, "--run-dir", "given").json
    assert (given["status"], given["patterns_sounded"], given["cycles"]) == ("ok", 0, 2)
    assert given["states"] == solved.json["states"]
    assert given["p_total_dbm"] == pytest.approx(solved.json["p_total_dbm"], abs=0.3)
    assert run_cli("report", "given").code == 0
    Path("dark.txt").write_text("0 " * 16)
    assert run_cli(*live, "--pattern", "dark.txt", "--rate-dl", 9).code == 3


def test_the_example_search_improves_on_its_start(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["own_search.py", "small.toml"])
    runpy.run_path(str(EXAMPLES / "own_search.py"))
    first, *_, last, verdict = capsys.readouterr().out.splitlines()
    assert all(float(last.split()[k]) > float(first.split()[k]) for k in (1, 4))
    assert verdict.endswith("targets met")
