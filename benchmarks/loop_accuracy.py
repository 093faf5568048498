"""Live runs on given channels, judged on the true ones: each preset table, 10 seeds."""

from starfd.config.states.presets import PRESETS
from support.coupled import ONE_BIT
from support.figures import finish, report
from support.truth import desk_channels, judge, trial

SEEDS = range(10)

for method in ("magnitudes", "auto"):
    results = []
    for table in PRESETS:
        for seed in SEEDS:
            options = {"surface.states": table, "sounding.method": method}
            options |= ONE_BIT if table == "opensourceris" else {}
            with trial(options, seed, desk_channels(seed)) as run:
                run.testbed.run()
                results.append(judge(run))
    print(f"sounding {method}, worst of {len(results)} runs at 64 elements")
    worst = {key: max(result[key] for result in results) for key in results[0]}
    report("  true rate above target, bit/s/Hz", min(r["spare_rate"] for r in results), at_least=0)
    report("  pattern's need over perfect CSI, dB", worst["loss_db"], at_most=0.3)
    report("  sent over the pattern's need, dB", worst["excess_db"], at_most=1.2)
    report("  measured rate's error, bit/s/Hz", worst["rate_error"], at_most=0.15)
finish()
