"""`--solver FILE.py:NAME` on the command line."""

import csv
from pathlib import Path

import numpy as np

from support.cli import run_cli

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_solver.py"


def test_a_sweep_gives_the_gap_to_exact_and_never_resumes_an_edited_solver(folder):
    Path("My_Idea.py").write_text(EXAMPLE.read_text("utf-8"), "utf-8")
    arguments = "sweep", "--vary", "solver=exact,My_Idea.py:align", "--draws", 4, "--json"
    exact, own = run_cli(*arguments, "--jobs", 2).json["points"]
    assert np.isclose(own["gap_db"], own["mean_dbm"] - exact["mean_dbm"])
    rows = list(csv.DictReader(Path("sweep/draws.csv").read_text().splitlines()))
    assert [float(row["gap_db"] or 0) > 0 for row in rows] == [False] * 4 + [True] * 4

    Path("My_Idea.py").write_text("def align(problem):\n    return 1 / 0\n")
    assert "differs" in run_cli(*arguments).json["message"]
    failed = run_cli(*arguments, "--force", "--jobs", 1)
    assert failed.code == 2
    assert failed.json["message"].startswith("My_Idea.py, line 2: ZeroDivisionError")


def test_a_bench_file_cannot_name_code(folder):
    Path("mine.py").write_text("open('ran', 'w')\ndef f(problem): ...\n")
    desk = (Path(__file__).parents[2] / "config/presets/desk.toml").read_text()
    Path("bench.toml").write_text(desk.replace("[link]", '[link]\nsolver = "mine.py:f"'))
    for command in (["sweep", "--vary", "elements=4"], ["optimize", "--live"]):
        assert run_cli(*command, "--config", "bench.toml").code == 2
    assert not Path("ran").exists()
