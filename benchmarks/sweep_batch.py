"""`sweep --channels` on 1,000 draws: against single solves, and against a tenth of the draws."""

import contextlib
import csv
import tempfile
import time
from pathlib import Path

import numpy as np

from starfd.api import Problem, read_channels, solve
from support.cli import run_cli
from support.figures import finish, report, seeds

DRAWS, ELEMENTS = 1000, 32
LEVELS = {"si_db": -100, "noise_dbm": -90}
values = np.random.default_rng(seeds(1)[0]).normal(size=(3, DRAWS, ELEMENTS, 2)) @ [1e-5, 1e-5j]


def save(name, rows):
    np.savez(name, **dict(zip(("h1", "h2", "h3"), values[:, rows], strict=True)), **LEVELS)
    return name


def swept_s(draws):
    batch, start_s = save("batch.npz", slice(draws)), time.process_time()
    assert run_cli("sweep", "--channels", batch, "--jobs", 1, "--force").code == 0
    return time.process_time() - start_s


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    _, few_s, all_s = map(swept_s, (2, DRAWS // 10, DRAWS))
    rows = csv.DictReader(Path("sweep/draws.csv").read_text().splitlines())
    alone = [solve(Problem(read_channels(save("one.npz", k)).channels)) for k in range(DRAWS)]
    errors = [float(r["p_total_dbm"]) - one.p_total_dbm for r, one in zip(rows, alone, strict=True)]
print(f"{DRAWS:,} draws of {ELEMENTS} ideal elements take {all_s:.1f} s of one core")
report("greatest difference from a single solve, in dB", np.abs(errors).max(), at_most=1e-9)
report("time of ten times the draws", all_s / few_s, at_most=11)
finish()
