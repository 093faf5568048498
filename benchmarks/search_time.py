"""The bench time that each search needs to come within 1 dB of the best pattern, on the desk.

The simulator's truth judges each pattern as a search yields it, and annealing on the truth gives
the best. Every time counts from the start of levelling. Each rival is run in two ways, and its
better time counts.
"""

import math

import numpy as np

from starfd.controller.probes.pilot_power import SOUNDING
from starfd.controller.probes.protocol import Effort
from starfd.controller.probes.sequences import plan
from starfd.controller.search.baselines import SEARCHES
from starfd.controller.search.costs import link_cost
from support.coupled import TRUE_SCALE, annealing
from support.figures import finish, report, seeds
from support.truth import db, trial

SEEDS = seeds(5)
LIMIT_S = 100.0
# A budget of readings has `greedy` try few states at each visit, and the others read one by one.
# One of time alone has them play sequences, which are 17 times quicker.
BUDGETS = {
    "greedy": (Effort(1500, LIMIT_S), Effort(3200, LIMIT_S)),
    "random": (Effort(3200, LIMIT_S), Effort(seconds=LIMIT_S / 4)),
    "csm": (Effort(3200, LIMIT_S), Effort(seconds=LIMIT_S / 4)),
}


def refined(seed):
    """The best power, the time to a pattern within 1 dB of it, and the time to the loop's end."""
    seen = []

    def watch(stamped):
        if stamped.event.topic in ("solution", "refinement"):
            seen.append((run.sim.clock.monotonic(), stamped.message["states"]))

    with trial(TRUE_SCALE, seed, config="desk", sinks=[watch]) as run:
        start_s = run.sim.clock.monotonic()
        run.testbed.optimize()
        best_mw = run.perfect_mw(annealing(56, 64))
        near = (s for s, states in seen if db(run.needed_mw(np.array(states)) / best_mw) <= 1)
        return best_mw, next(near, math.inf) - start_s, seen[-1][0] - start_s


def rival(name, seed, budget, best_mw):
    """The time to come within 1 dB, and the dB by which the last pattern missed the best."""
    with trial(TRUE_SCALE, seed, config="desk") as run:
        start_s, asked = run.sim.clock.monotonic(), run.job.default_plan
        gauge = run.job.gain_probe(asked.targets)
        cost = link_cost(asked.problem(run.job.front_end, gauge.with_self_interference()))
        probe, patterns, last = gauge.pilots, gauge.patterns, None
        probe.start()
        if budget.readings == math.inf:
            probe = plan(probe, patterns, probe.read(patterns.random(4)), SOUNDING.least)
        for best in SEARCHES[name](probe, patterns, cost, budget):
            if best.states is not last:
                last, gap_db = best.states, db(run.needed_mw(best.states) / best_mw)
            if gap_db <= 1:
                return run.sim.clock.monotonic() - start_s, gap_db
        return math.inf, gap_db


ratios = []
for seed in SEEDS:
    best_mw, ours_s, end_s = refined(seed)
    found = {
        name: min(rival(name, seed, budget, best_mw) for budget in budgets)
        for name, budgets in BUDGETS.items()
    }
    rivals = (
        f"{name} {seconds:.1f} s" if seconds < math.inf else f"{name} never ({gap_db:.1f} dB short)"
        for name, (seconds, gap_db) in found.items()
    )
    print(
        f"seed {seed}: refined {ours_s:.1f} s (ends at {end_s:.1f} s), {', '.join(rivals)}",
        flush=True,
    )
    # A rival that never arrives is counted as if it did so at the limit.
    ratios.append(ours_s / min(LIMIT_S, *(seconds for seconds, _ in found.values())))
report("refined's time over the best rival's, median", np.median(ratios), at_most=0.1)
report("  on the worst seed", max(ratios))
finish()
