"""500 cycles of drift with one blockage on the desk, judged on the truth as the clock ticks.

The reference has perfect CSI, and no margin, no gain steps and no pilots.
"""

import os

import numpy as np

from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.truth import LINEAR_DESK, db, trial

# The bench, and the most that the link alone may send over that reference, in dB.
CASES = {"coupled": ("desk", None), "linear": (LINEAR_DESK, 1.5)}
CYCLES, SEEDS = 500, seeds(first=6000)
FADING = TRUE_SCALE | {"sim.coherence_s": 100.0, "sim.blockage_at_s": 70.0}
# The truth costs a matrix inverse. Each stretch is judged at its end, which is the harsher.
JUDGED_EVERY_S = 0.05
ORACLE_EVERY, ORACLE = 20, ((10, 0.004),)


def follow(run):
    clock, advance = run.sim.clock, run.sim.clock.sleep
    spent, verdict = np.zeros(5), {"at_s": -1.0, "sent": None, "up": False}

    def judged_sleep(seconds):
        advance(seconds)
        carrying = run.job.front_end.step == "verify"  # Sounding is outage, whatever the SINR.
        sent, now_s = run.sent_mw(), clock.monotonic()
        if not carrying:
            verdict.update(sent=None, up=False)
        elif sent != verdict["sent"] or now_s > verdict["at_s"] + JUDGED_EVERY_S:
            verdict.update(at_s=now_s, sent=sent, up=run.holds())
        spent[:] += seconds * np.array(
            [1, verdict["up"], sum(sent), carrying, carrying * sum(sent)]
        )

    clock.sleep = judged_sleep
    run.testbed.run()
    opening, perfect = spent.copy(), []
    for cycle in range(2, CYCLES + 1):
        link = run.testbed.track()
        if cycle % ORACLE_EVERY == ORACLE_EVERY // 2:
            perfect.append(run.perfect_mw(ORACLE))
    whole_s, up_s, energy, link_s, link_energy = spent - opening
    powers_mw = link_energy / link_s, energy / whole_s, spent[2] / spent[0]
    excess_db = [db(mw / np.mean(perfect)) for mw in powers_mw]
    return (
        up_s / whole_s,
        1 - link_s / whole_s,
        link.availability,
        *excess_db,
        len(run.of("calibration")) - 1,
    )


for name in os.environ.get("STARFD_CASES", ",".join(CASES)).split(","):
    config, most_link_db = CASES[name]
    rows = []
    for seed in SEEDS:
        with trial(FADING, seed, config=config) as run:
            rows.append(follow(run))
    up, sounding, reported, link_db, pilots_db, opening_db, soundings = np.transpose(rows)
    print(f"{name}, seeds {SEEDS[0]} to {SEEDS[-1]}")
    report("  share of time with both rates met, mean", up.mean(), at_least=0.95)
    report("  share of time with both rates met, worst", up.min(), at_least=0.95)
    report("  seeds under 95%", np.sum(up < 0.95))
    report("  share of time spent sounding, mean", sounding.mean())
    report("  share with both rates met as the run reports it, mean", reported.mean())
    report("  link power over perfect CSI, mean, dB", link_db.mean(), at_most=most_link_db)
    report("  the same with the pilots' energy counted, mean, dB", pilots_db.mean(), at_most=3)
    report("  the same with the pilots' energy counted, worst, dB", pilots_db.max(), at_most=3)
    report("  the same from the opening of the bench, mean, dB", opening_db.mean())
    report("  soundings per run, mean", soundings.mean())
finish()
