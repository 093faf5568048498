"""Whole runs, sample by sample, on surfaces with mutual coupling, against annealing on the truth.

STARFD_CASES may name some of the cases, with commas between them.
"""

import os

import numpy as np

from support.coupled import NULL, ONE_BIT, STRONG, judged
from support.figures import finish, report, seeds
from support.truth import LINEAR_DESK

# The bench and its changes; the most loss on average and at worst, in dB; the most bench time.
CASES = {
    "independent-2bit": ("desk", {}, 0.25, 0.5, 10),
    "1-bit": ("desk", ONE_BIT, 0.25, 0.5, 10),
    "coupled-2bit": ("desk", STRONG, 1, 1, 15),
    "null": ("desk", NULL, 1, 1, 15),
    "null-uncoupled": (LINEAR_DESK, NULL | {"sim.echoes": 8}, 1, 1, 15),
    "no-sequences": ("desk", {"sim.board_plays": False}, 1, 1, 90),
    "256": ("desk", {"surface.elements": 256}, 1, 1, 40),
}

for name in os.environ.get("STARFD_CASES", ",".join(CASES)).split(","):
    config, options, mean_db, worst_db, most_s = CASES[name]
    runs = [judged(options, seed, config) for seed in seeds()]
    print(f"{name}, seeds {seeds()[0]} to {seeds()[-1]}")
    report(
        "  bounds above the oracle's pattern", sum(run["false_bound"] for run in runs), at_most=0
    )
    report("  ok, with a true rate below target", sum(run["false_ok"] for run in runs), at_most=0)
    report("  draws that are infeasible within the caps", sum(not r["feasible"] for r in runs))
    column = {key: np.array([r[key] for r in runs if r["feasible"]]) for key in runs[0]}
    report("  feasible draws that missed a target", np.sum(~column["holds"]), at_most=0)
    report("  linear model's NMSE, mean, dB", column["model_error_db"].mean())
    report("  loss that the fit predicted, mean, dB", column["predicted_loss_db"].mean())
    report("  loss of one linear fit, median, dB", np.median(column["unrefined_db"]))
    report("  loss of one linear fit, worst, dB", column["unrefined_db"].max())
    report("  loss, mean, dB", column["loss_db"].mean(), at_most=mean_db)
    report("  loss, worst, dB", column["loss_db"].max(), at_most=worst_db)
    report("  rounds, mean", column["rounds"].mean())
    report("  bench time, mean, s", column["seconds"].mean())
    report("  bench time, worst, s", column["seconds"].max(), at_most=most_s)
finish()
