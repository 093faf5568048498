"""The rate objectives on the coupled desk, sample by sample, against annealing on the truth.

For max-min, bit/s/Hz are those of the downlink, whose target is the larger.
"""

import os

import numpy as np

from support.figures import finish, report, seeds
from support.live_rates import judged

SEEDS = seeds(first=10_000)

for objective in os.environ.get("STARFD_CASES", "sum-rate,max-min").split(","):
    runs = [judged(objective, seed) for seed in SEEDS]
    column = {key: np.array([run[key] for run in runs]) for key in runs[0]}
    print(f"{objective}, seeds {SEEDS[0]} to {SEEDS[-1]}")
    report("  runs that did not end ok", np.sum(~column["ok"]), at_most=0)
    report("  true rate, mean, bit/s/Hz", column["achieved"].mean())
    report("  short of annealing, mean, bit/s/Hz", column["loss"].mean(), at_most=0.2)
    report("  short of annealing, worst, bit/s/Hz", column["loss"].max())
    report("  bench time, worst, s", column["seconds"].max(), at_most=15)
    report("  greatest true power over its cap, dB", column["over_cap_db"].max(), at_most=0.01)
finish()
