"""A comparison that is killed at 20 random moments: every row once, and none lost."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from starfd.config.loading import dump_bench, load_bench
from support.cli import run_cli
from support.figures import finish, report, seeds
from support.truth import LINEAR_DESK
from support.watching import started

KILLS, ROWS = 20, 120
SMALL = {"surface.elements": 16, "sim.scenario.noise_dbm": -105, "telemetry.endpoint": "off"}
COMMAND = "compare", "--config", "small.toml", "--methods", "exact,star-hd,con-fd"
COMMAND += "--vary", "elements=4,16", "--draws", 4, "--repeats", 5


def whole_rows():
    table = Path("compare/compare.csv")
    return table.read_text("utf-8").split("\n")[1:-1] if table.exists() else []


rng, lost = np.random.default_rng(seeds(1)[0]), 0
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    Path("small.toml").write_text(dump_bench(load_bench(LINEAR_DESK, SMALL), complete=False))
    before, counts = [], []
    for _ in range(KILLS):
        # By its own CPU time, from its imports to its first few rows, however loaded the machine.
        with started(*COMMAND) as child:
            process, due_s = psutil.Process(child.pid), rng.uniform(0.8, 3.5)
            while child.poll() is None and sum(process.cpu_times()[:2]) < due_s:
                time.sleep(0.01)
            assert child.poll() is None
        after = whole_rows()
        lost, before = lost + len(set(before) - set(after)), after
        counts.append(len(after))
    result = run_cli(*COMMAND, "--json")
    lost += len(set(before) - set(whole_rows()))
    keys = [(r["method"], r["elements"], r["draw"], r["repeat"]) for r in result.json["rows"]]
    print(f"rows after each kill: {counts}; exit status at the end: {result.code}")
    report("rows lost", lost, at_most=0)
    report("rows written twice", len(whole_rows()) - len(set(keys)), at_most=0)
    report("distinct rows", len(set(keys)), at_least=ROWS)
finish()
