"""`Testbed.measure` against the true gains, and its cost as the patterns grow in number."""

import tempfile
import time
import tracemalloc

import numpy as np

from starfd.api import load_bench, open_bench
from support.compared import true_gains
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.truth import trial


def worst_db(noise_dbm):
    """Against the truth at the middle of the band, and at the pilots' own frequencies."""
    errors = []
    for seed in seeds(10):
        options = TRUE_SCALE | {"sim.scenario.noise_dbm": noise_dbm}
        with trial(options, seed, config="desk") as run:
            bench, rng = run.testbed, np.random.default_rng(seed)
            best = bench.optimize(refine=False).states
            # From the best pattern to wholly random ones.
            redrawn = rng.random((100, 64)) < np.linspace(0, 2, 100)[:, None]
            patterns = np.where(redrawn, rng.integers(56, size=(100, 64)), best)
            truths = [true_gains(run, patterns, at_pilots=at) for at in (False, True)]
            errors.append(abs(10 * np.log10(bench.measure(patterns) / truths)))
    both = np.concatenate(errors, axis=1)
    print(f"noise {noise_dbm} dBm: {np.isfinite(both[0]).sum(axis=0)} gains of y1 to y4 count")
    return np.nanmax(both, axis=(1, 2))


report("  worst error in dB", worst_db(-90)[0], at_most=0.3)
# With less noise, deep fades count too, and multipath makes those differ across the band.
middle_db, pilots_db = worst_db(-110)
report("  worst error in dB, at the pilots", pilots_db, at_most=0.3)
report("  at the middle of the band", middle_db)


def cost(count, traced):
    """Processor time or peak bytes, with the record written."""
    patterns = np.random.default_rng(0).integers(56, size=(count, 64))
    settings = load_bench("desk", {"telemetry.endpoint": "off"})
    with tempfile.TemporaryDirectory() as folder, open_bench(settings, run_dir=folder) as bench:
        bench.measure(patterns[:1])
        if traced:
            tracemalloc.start()
        start = time.process_time()
        bench.measure(patterns)
        spent = tracemalloc.get_traced_memory()[1] if traced else time.process_time() - start
        tracemalloc.stop()
    return spent


# The machine's speed wanders, so the small case is timed on both sides of the large one.
before, large, after = (cost(count, False) for count in (1000, 10_000, 1000))
print(f"1,000 to 10,000 patterns: {(before + after) / 2:.1f} to {large:.1f} s")
report("  growth of time", 2 * large / (before + after), at_most=11)
few, many = (cost(count, True) for count in (1000, 10_000))
print(f"1,000 to 10,000 patterns: {few / 2**20:.1f} to {many / 2**20:.1f} MiB")
report("  growth of memory", many / few, at_most=11)
finish()
