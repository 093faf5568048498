"""Cells 20° and 1.5 dB off their table, 5% of them stuck: the loss with and without learning."""

import numpy as np

from support.figures import finish, report
from support.truth import trial

SEEDS = range(20)
CELLS = {"sim.table_error_deg": 20, "sim.table_error_db": 1.5, "sim.stuck_share": 0.05}

for table in ("independent-2bit", "coupled-2bit"):
    print(f"{table}, 64 elements, {len(SEEDS)} seeds; loss against perfect knowledge")
    for learn in (False, True):
        losses, stuck, found, accused = [], 0, 0, 0
        for seed in SEEDS:
            options = CELLS | {"surface.states": table, "sounding.learn_states": learn}
            options["sounding.refine"] = False
            with trial(options, seed) as run:
                run.testbed.optimize()
                losses.append(run.loss_db())
                truth = set(run.sim.air.cells.stuck)
                reported = set(run.testbed.outcome.calibration.dead)
                stuck, found = stuck + len(truth), found + len(truth & reported)
                accused += len(reported - truth)
        label = "with learning" if learn else "without"
        report(f"  {label}: mean, dB", np.mean(losses))
        report(f"  {label}: worst, dB", np.max(losses), at_most=0.3 if learn else None)
    print(f"  stuck elements found: {found} of {stuck}; working ones reported: {accused}")
finish()
