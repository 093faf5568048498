"""Goodputs of 1 and 4 bit/s/Hz on the coupled desk, at sample level, judged on the truth.

The error rates are of further packets, which took no part in trimming the powers.
"""

import os

import numpy as np

from starfd.controller.phy.modem.frame import Packet
from starfd.controller.phy.packets import DIRECTIONS, MOST_FRAMES
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.truth import STATED_SCALE, trial

PACKETS = TRUE_SCALE | {"link.packets": True}
TARGETS, EXCHANGES = np.array([1, 4]), 5
DRIFT, CYCLES = {"sim.coherence_s": 100.0, "sim.blockage_at_s": 70.0}, 500


def error_rates(run, rng):
    delivery, lost = run.testbed._job.delivery, np.zeros(2)
    for _ in range(EXCHANGES):
        sent = [
            [Packet(n, rng.bytes(delivery.payload_bytes(way))) for n in range(MOST_FRAMES)]
            for way in DIRECTIONS
        ]
        heard = delivery.exchange(*sent)
        for n, reception in enumerate((heard.uplink, heard.downlink)):
            assert set(reception.packets) <= set(sent[n])
            lost[n] += len(set(sent[n]) - set(reception.packets))
    return lost / (EXCHANGES * MOST_FRAMES)


def still(margin_db):
    rows = []
    for seed in seeds(first=7000):
        with trial(PACKETS | {"link.margin_db": margin_db}, seed, config="desk") as run:
            met = run.testbed.run().status == "ok"
            over_db = 10 * np.log10((np.exp2(run.true_rates()) - 1) / (2**TARGETS - 1))
            rows.append([met, *over_db, *error_rates(run, np.random.default_rng(seed))])
    met, *figures = np.transpose(rows)
    print(
        f"margin {margin_db} dB: {len(rows)} seeds, of {EXCHANGES * MOST_FRAMES} packets each way"
    )
    report("  share of runs that met both targets", met.mean(), at_least=1)
    for name, over_db, per, most_db in zip(
        DIRECTIONS, figures[:2], figures[2:], (2.5, 4), strict=True
    ):
        report(f"  {name}: true SINR over the Shannon limit, mean, dB", over_db.mean())
        report("    worst", over_db.max(), at_most=None if margin_db else most_db)
        report("    packet error rate, mean", per.mean(), at_most=0.01)
        report("    worst", per.max(), at_most=0.0099 if margin_db else None)


def tracking(radios):
    """Each stretch on the air counts by the packets at its end. Sounding delivers nothing."""
    shares = []
    for seed in seeds(first=7200):
        with trial(PACKETS | DRIFT | radios, seed, config="desk") as run:
            link = run.testbed.run(cycles=CYCLES).link
        shares.append(
            [link.packets.uplink.mean_goodput, link.packets.downlink.mean_goodput] / TARGETS
        )
        met = f"both targets met for {link.availability:.0%} of {link.bench_time_s:.0f} s"
        print(f"  seed {seed}: {shares[-1].round(3)}, {met}", flush=True)
    report(f"goodput over its target in {CYCLES} cycles, mean", np.mean(shares))
    report("  worst seed and direction", np.min(shares), at_least=0.9)


CASES = {
    "no-margin": lambda: still(0.0),
    "margin": lambda: still(0.5),
    "tracking": lambda: tracking({}),
    "tracking-7dbm": lambda: tracking(STATED_SCALE),
}
for case in os.environ.get("STARFD_CASES", ",".join(CASES)).split(","):
    print(case)
    CASES[case]()
finish()
