"""SIGKILL a live run at 20 seeded moments; each record must hold all that was published."""

import tempfile
from pathlib import Path

import numpy as np

from support.figures import finish, report
from support.killing import check_killed, kill_run
from support.watching import bench_file

# Each kill follows a message on a topic, drawn from that topic's first so many.
STAGES = [
    ("run.start", 1),
    ("devices", 1),
    *[("progress", 15)] * 5,
    *[("calibration", 3)] * 4,
    *[("solution", 3)] * 3,
    *[("link", 30)] * 6,
]


def main() -> None:
    rng, survived = np.random.default_rng(0), 0
    with tempfile.TemporaryDirectory() as folder:
        # The channels drift so far between cycles that updates and new solutions come often.
        drift = {"sim__coherence_s": 600.0, "tracking__interval_s": 10.0}
        bench = bench_file(Path(folder, "bench.toml"), **drift)
        for moment, (topic, most) in enumerate(STAGES):
            run_dir, count = Path(folder, str(moment)), rng.integers(1, most, endpoint=True)
            sounding = ("auto", "magnitudes")[moment % 2]
            options = ("--config", bench, "--seed", moment, "--sounding", sounding)
            published = kill_run(run_dir, topic, count, rng.uniform(0, 0.05), *options)
            try:
                outcome = check_killed(run_dir, published)
                survived += 1
            except AssertionError as error:
                outcome = f"FAILED {error}"
            print(f"killed after {len(published):3} ({published[-1]['topic']}): {outcome}")
    report("records that hold, report and replay", survived, at_least=len(STAGES))
    finish()


if __name__ == "__main__":
    main()
