"""Coherent sounding against sounding by magnitudes, on the linear desk, in bench time."""

import numpy as np

from support.figures import finish, report, seeds
from support.truth import trial

SEEDS = seeds()

for elements in (64, 256):
    seconds, loss_db, fallbacks = {}, {}, 0
    for method in ("auto", "magnitudes"):
        rows = []
        for seed in SEEDS:
            with trial({"surface.elements": elements, "sounding.method": method}, seed) as run:
                quality = run.testbed.calibrate().quality
                whole_s = run.sim.clock.monotonic()
                run.testbed.optimize()
                rows.append((quality["sounding_s"], whole_s, run.loss_db()))
                fallbacks += method == "auto" and quality["method"] != "coherent"
        seconds[method], loss_db[method] = np.array(rows)[:, :2], np.array(rows)[:, 2]
    print(f"{elements} elements, {len(SEEDS)} seeds, {fallbacks} fell back to magnitudes")
    for method, label in (("auto", "coherent"), ("magnitudes", "magnitudes")):
        report(f"  {label}: mean sounding, s", seconds[method][:, 0].mean())
        report(f"  {label}: mean calibration, set-up included, s", seconds[method][:, 1].mean())
    ratios = seconds["auto"][:, 0] / seconds["magnitudes"][:, 0]
    report("  sounding time ratio, mean", ratios.mean(), at_most=0.1)
    report("  sounding time ratio, worst", ratios.max(), at_most=0.1)
    report("  coherent: worst loss, dB", loss_db["auto"].max(), at_most=0.2)
    report("  magnitudes: worst loss, dB", loss_db["magnitudes"].max())
finish()
