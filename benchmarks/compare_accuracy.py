"""Each power of `compare` against what its pattern truly needs, on the coupled desk."""

import math
from pathlib import Path

import numpy as np

from support.compared import compared, true_dbm
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.truth import trial

SEEDS = seeds(10)
EXAMPLE = f"{Path(__file__).parents[1] / 'examples' / 'own_solver.py'}:align"

errors, missed, servable = {}, 0, 0
for seed in SEEDS:
    with trial(TRUE_SCALE, seed, config="desk") as run:
        # Few readings leave the searches' patterns poor, and so hardest to measure.
        for row in compared(run, vary=["rate_dl=2,4"], readings=150, solvers=[EXAMPLE]):
            truth_dbm = true_dbm(run, row)
            if row.status == "ok":
                errors.setdefault(row.method, []).append(row.p_total_dbm - truth_dbm)
            else:
                missed, servable = missed + 1, servable + math.isfinite(truth_dbm)
for method, found in errors.items():
    print(f"{method}: {len(found)} rows, {min(found):+.2f} to {max(found):+.2f} dB")
print(f"{missed} rows missed their targets; {servable} of those patterns could just have served")
every = np.abs(np.concatenate(list(errors.values())))
print(f"{len(every)} powers, off by {every.mean():.2f} dB on average")
report("worst error in dB", every.max(), at_most=0.3)
finish()
