"""500 cycles of drift with one blockage on the desk, judged on the truth as the clock ticks."""

import numpy as np

from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.truth import db, trial

CYCLES = 500
ROOM = TRUE_SCALE | {"sim.coherence_s": 100.0, "sim.blockage_at_s": 70.0}
# The truth costs a matrix inverse. Each stretch is judged at its end, which is the harsher.
JUDGED_EVERY_S = 0.05
ORACLE_EVERY, ORACLE = 20, ((10, 0.004),)


def follow(run):
    clock, advance = run.sim.clock, run.sim.clock.sleep
    spent, verdict = np.zeros(5), {"at_s": -1.0, "sent": None, "up": False}

    def judged_sleep(seconds):
        advance(seconds)
        carrying = run.testbed._rig.step == "verify"  # Sounding is outage, whatever the SINR.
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


rows = []
for seed in seeds():
    with trial(ROOM, seed, config="desk") as run:
        rows.append(follow(run))
availability, sounding, reported, link_db, with_pilots_db, from_opening_db, soundings = (
    np.transpose(rows)
)
print(
    f"seeds {seeds()[0]} to {seeds()[-1]}; the all-knowing controller has no margin or gain steps"
)
report("  share of time with both rates met, mean", availability.mean(), at_least=0.95)
report("  share of time with both rates met, worst", availability.min(), at_least=0.95)
report("  share of time spent sounding, mean", sounding.mean())
report("  share with both rates met as the run reports it, mean", reported.mean())
report("  link power over the all-knowing controller's, mean, dB", link_db.mean())
report("  the same with the pilots' energy counted, mean, dB", with_pilots_db.mean(), at_most=3)
report("  the same with the pilots' energy counted, worst, dB", with_pilots_db.max(), at_most=3)
report("  the same from the opening of the bench, mean, dB", from_opening_db.mean())
report("  soundings per run, mean", soundings.mean())
finish()
