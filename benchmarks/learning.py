"""States 20° and 1.5 dB off their table, and 5% of the elements stuck: the loss."""

import numpy as np

from support.figures import finish, report, seeds
from support.truth import trial

SEEDS = seeds()
ERRORS = {"sim.table_error_deg": 20, "sim.table_error_db": 1.5, "sim.stuck_share": 0.05}
MODES = {"no learning or refinement": (0, 0), "no learning": (0, 1), "learning": (1, 1)}

for table in ("independent-2bit", "coupled-2bit"):
    print(f"{table}, 64 elements, {len(SEEDS)} seeds; loss against perfect CSI")
    for label, (learn, refine) in MODES.items():
        losses, stuck, found, accused = [], 0, 0, 0
        for seed in SEEDS:
            options = ERRORS | {"surface.states": table, "sounding.learn_states": bool(learn)}
            options["sounding.refine"] = bool(refine)
            with trial(options, seed) as run:
                run.testbed.optimize()
                losses.append(run.loss_db())
                truth = set(run.sim.air.elements.stuck)
                reported = set(run.testbed.outcome.calibration.dead)
                stuck, found = stuck + len(truth), found + len(truth & reported)
                accused += len(reported - truth)
        report(f"  {label}: mean, dB", np.mean(losses))
        report(f"  {label}: worst, dB", np.max(losses), at_most=0.3 if learn else None)
    print(f"  stuck elements found: {found} of {stuck}; working ones reported: {accused}")
finish()
