"""500 cycles of drift with one blockage, judged on the true channels at every tick of the clock."""

import os

import numpy as np

from support.figures import finish, report
from support.truth import db, gains, trial

FIRST = int(os.environ.get("STARFD_FIRST_SEED", "0"))
SEEDS = range(FIRST, FIRST + 20)
CYCLES = 500
ROOM = {"sim.coherence_s": 100.0, "sim.blockage_at_s": 70.0}


def set_once_holds(run, states, p_ul, p_dl):
    channels = run.channels
    a, b, c, s = gains(channels, run.amplitudes(states))
    sinrs = (
        p_ul * a / (p_dl * s + channels.noise_ul_mw),
        p_dl * b / (p_ul * c + channels.noise_dl_mw),
    )
    return run.holds(np.log2(1 + np.array(sinrs)))


def follow(run):
    run.testbed.run()
    first = run.testbed.outcome.solution.states, *run.sent_mw()
    clock, spent = run.sim.clock, np.zeros(5)
    advance = clock.sleep

    def judged_sleep(seconds):
        advance(seconds)
        carrying = run.testbed._rig.step == "verify"  # Sounding is outage, whatever the SINR.
        up = carrying and run.holds()
        sent_mw = sum(run.sent_mw())
        spent[:] += seconds * np.array([1, up, sent_mw, carrying, carrying * sent_mw])

    clock.sleep = judged_sleep
    broke_at, perfect = None, []
    for cycle in range(2, CYCLES + 1):
        run.testbed.track()
        if broke_at is None and not set_once_holds(run, *first):
            broke_at = cycle
        if cycle % 7 == 0:
            perfect.append(run.perfect_mw())
    whole_s, up_s, energy, link_s, link_energy = spent
    excess = [db(mw / np.mean(perfect)) for mw in (link_energy / link_s, energy / whole_s)]
    return broke_at or CYCLES, up_s / whole_s, *excess, len(run.of("calibration")) - 1


rows = []
for seed in SEEDS:
    with trial(ROOM, seed) as run:
        rows.append(follow(run))
broke_at, availability, excess_db, with_pilots_db, soundings = np.transpose(rows)
print(f"desk, {len(SEEDS)} seeds; the all-knowing controller has no margin and no gain steps")
report("  cycles until a set-once link breaks, most", broke_at.max(), at_most=50)
report("  share of time with both rates met, mean", availability.mean(), at_least=0.95)
report("  share of time with both rates met, worst", availability.min(), at_least=0.95)
report("  link power over the all-knowing controller's, mean, dB", excess_db.mean(), at_most=1.5)
report("  link power over the all-knowing controller's, worst, dB", excess_db.max(), at_most=1.5)
report("  the same with the pilots' energy counted, mean, dB", with_pilots_db.mean())
report("  soundings per run, mean", soundings.mean())
finish()
