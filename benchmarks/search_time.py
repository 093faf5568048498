"""The bench time that each method needs to come within 1 dB of the best pattern, on the desk.

It is measured on a board that plays sequences and on one that does not. The simulator's truth
judges each pattern as a method yields it, and annealing on the truth gives the best. Every time
counts from the start of the pilots' set-up. Each baseline is run with several budgets, which set
how it searches, and its best time counts.
"""

import math

import numpy as np

from starfd.controller.jobs.compare.searches import search
from starfd.controller.probes.protocol import Effort
from support.coupled import TRUE_SCALE, annealing
from support.figures import finish, report, seeds
from support.truth import db, trial

SEEDS = seeds(5)
LIMIT_S = 100.0
SINGLY = Effort(3200)
# More readings have `greedy` try more states at each visit. It needs feedback, so sequences are
# of no use to it. The other two play short sequences for 25 s, or long ones.
GREEDY = Effort(1500), Effort(2200), SINGLY
BY_SEQUENCES = Effort(3200, 25), Effort(6400)


def bench(seed, plays, sinks=()):
    return trial(TRUE_SCALE | {"sim.board_plays": plays}, seed, config="desk", sinks=sinks)


def refined(seed, plays, best_mw=None):
    """The time to a pattern within 1 dB of the best, the time to the end, and the best power."""
    seen = []

    def watch(stamped):
        if stamped.event.topic in ("solution", "refinement"):
            seen.append((run.sim.clock.monotonic(), stamped.message["states"]))

    with bench(seed, plays, [watch]) as run:
        start_s = run.sim.clock.monotonic()
        run.testbed.optimize()
        best_mw = best_mw or run.perfect_mw(annealing(56, 64))
        near = (s for s, states in seen if db(run.needed_mw(np.array(states)) / best_mw) <= 1)
        return next(near, math.inf) - start_s, seen[-1][0] - start_s, best_mw


def baseline(name, seed, plays, budgets, best_mw):
    """The least time to come within 1 dB, and the least dB by which a last pattern missed."""
    found = math.inf, math.inf
    for budget in budgets:
        with bench(seed, plays) as run:
            start_s, last, rng = run.sim.clock.monotonic(), None, np.random.default_rng(seed)
            for best in search(run.job, name, run.job.default_plan, budget, rng):
                if best.states is not last:
                    last, gap_db = best.states, db(run.needed_mw(best.states) / best_mw)
                seconds = run.sim.clock.monotonic() - start_s
                if gap_db <= 1 or seconds > found[0]:
                    break
            found = min(found, (seconds if gap_db <= 1 else math.inf, gap_db))
    return found


ratios = {True: [], False: []}
for seed in SEEDS:
    best_mw = greedy = None
    singly = {}
    for plays in (False, True):
        ours_s, end_s, best_mw = refined(seed, plays, best_mw)
        greedy = greedy or baseline("greedy", seed, plays, GREEDY, best_mw)
        found = {"greedy": greedy}
        for name in ("random", "csm"):
            # A board that plays sequences can also be read one pattern at a time.
            own = baseline(name, seed, plays, BY_SEQUENCES if plays else [SINGLY], best_mw)
            found[name] = min(own, singly.setdefault(name, own))
        others = (
            f"{name} {seconds:.1f} s"
            if seconds < math.inf
            else f"{name} never ({gap:.1f} dB short)"
            for name, (seconds, gap) in found.items()
        )
        ours = f"refined {ours_s:.1f} s (ends at {end_s:.1f} s)"
        print(f"seed {seed}, with{'out' * (not plays)}: {ours}, {', '.join(others)}", flush=True)
        # A baseline that never arrives is counted as if it did so at the limit.
        ratios[plays].append(ours_s / min(LIMIT_S, *(seconds for seconds, _ in found.values())))
name = "refined's time over the best baseline's"
report(f"{name}, with sequences, median", np.median(ratios[True]), at_most=0.1)
report("  on the worst seed", max(ratios[True]))
report(f"{name}, without, median", np.median(ratios[False]))
report("  on the worst seed", max(ratios[False]))
finish()
