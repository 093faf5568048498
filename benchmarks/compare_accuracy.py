"""Each power of `compare` against what its pattern truly needs, on the coupled desk.

The need counts the transmitters' distortion, which costs half duplex 0.2 dB at 8 bit/s/Hz.
"""

import contextlib
import math
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from starfd.config.loading import dump_bench, load_bench
from support.cli import run_cli
from support.compared import compared, true_dbm
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.served import served
from support.truth import trial

SEEDS = seeds(10)
EXAMPLE = f"{Path(__file__).parents[1] / 'examples' / 'own_solver.py'}:align"
# With less noise, so that half duplex on 16 elements is within the caps.
LOW_NOISE = TRUE_SCALE | {"sim.scenario.noise_dbm": -105, "telemetry.endpoint": "off"}

errors, missed, feasible = {}, 0, 0
for seed in SEEDS:
    with trial(TRUE_SCALE, seed, config="desk") as run:
        # Few readings leave the searches' patterns poor, and so hardest to measure.
        for row in compared(run, vary=["rate_dl=2,4"], readings=150, solvers=[EXAMPLE]):
            truth_dbm = true_dbm(run, row)
            if row.status == "ok":
                errors.setdefault(row.method, []).append(row.p_total_dbm - truth_dbm)
            else:
                missed, feasible = missed + 1, feasible + math.isfinite(truth_dbm)
for method, found in errors.items():
    print(f"{method}: {len(found)} rows, {min(found):+.2f} to {max(found):+.2f} dB")
print(f"{missed} rows missed their targets; {feasible} of those patterns were just feasible")
every = np.abs(np.concatenate(list(errors.values())))
print(f"{len(every)} powers, off by {every.mean():.2f} dB on average")
report("worst error in dB", every.max(), at_most=0.3)


def sub_array_errors(seed, config):
    """Of one command. A served bench has the same truth as the built-in one of its seed."""
    options = "--methods", "refined,star-hd,con-fd", "--solver", EXAMPLE, "--repeats", 1, "--json"
    study = "--vary", "elements=16,36,64", "--seed", seed, "--out", f"{config}-{seed}-out"
    rows = run_cli("compare", "--config", config, *options, *study).json["rows"]
    with trial(LOW_NOISE, seed, config="desk") as run:
        rows = [SimpleNamespace(**row) for row in rows]
        for row in rows:
            row.pattern, row.ul_pattern = np.array(row.pattern), np.array(row.ul_pattern)
        return [abs((row.p_total_dbm or math.inf) - true_dbm(run, row)) for row in rows]


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    Path("desk.toml").write_text(dump_bench(load_bench("desk", LOW_NOISE), complete=False))
    found = [error for seed in SEEDS[:3] for error in sub_array_errors(seed, "desk.toml")]
    report(f"16, 36 and 64 elements, worst of {len(found)} in dB", max(found), at_most=0.3)
    with served(LOW_NOISE, SEEDS[0], config="desk"):
        found = sub_array_errors(SEEDS[0], "served.toml")
    report(f"  served, worst of {len(found)}", max(found), at_most=0.3)
finish()
