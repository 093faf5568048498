"""A search of your own, on the air and with no model: python examples/own_search.py [BENCH]

It is the cross-entropy method: draw patterns, measure them, and draw next from near the best.
"""

import sys

import numpy as np

from starfd.api import Targets, open_bench

ROUNDS, PATTERNS, BEST = 12, 60, 8
TARGETS = Targets(rate_ul=0.5, rate_dl=1, margin_db=0.5)
rng = np.random.default_rng(0)

with open_bench(sys.argv[1] if len(sys.argv) > 1 else "desk") as bench:
    states = len(bench.table)
    odds = np.full((bench.elements, states), 1 / states)
    for _ in range(ROUNDS):
        patterns = np.array([rng.choice(states, PATTERNS, p=row) for row in odds]).T
        uplink, downlink, _, _ = bench.measure(patterns).T
        # The total power, up to a factor, if the two links did not disturb each other.
        costs = TARGETS.sinr_ul / uplink + TARGETS.sinr_dl / downlink
        best = patterns[np.argsort(costs)[:BEST]]
        odds = 0.4 * odds + 0.6 * np.eye(states)[best].mean(axis=0)
        print(f"uplink {10 * np.log10(uplink[costs.argmin()]):.1f} dB", end=", ")
        print(f"downlink {10 * np.log10(downlink[costs.argmin()]):.1f} dB")
    link = bench.verify(best[0], targets=TARGETS)

print(f"{link.p_total_dbm:.2f} dBm in all; targets {'met' if link.met else 'missed'}")
