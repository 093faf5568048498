"""SIGKILL a live run at 20 seeded moments; each record must hold all that was published."""

import tempfile
from pathlib import Path

import numpy as np

from support.figures import finish, report
from support.killing import check_killed, kill_run
from support.watching import bench_file

MOMENTS = 20


def main() -> None:
    rng, survived = np.random.default_rng(0), 0
    with tempfile.TemporaryDirectory() as folder:
        # The drift is fast enough that later moments fall among updates and new solutions.
        bench = bench_file(Path(folder, "bench.toml"), sim__coherence_s=20.0)
        for moment, messages in enumerate(
            np.geomspace(1, 120, MOMENTS).round().astype(int) + range(MOMENTS)
        ):
            run_dir, delay_s = Path(folder, str(moment)), rng.uniform(0, 0.05)
            sounding = ("auto", "magnitudes")[moment % 2]
            options = ("--config", bench, "--seed", moment, "--sounding", sounding)
            published = kill_run(run_dir, messages, delay_s, *options)
            try:
                outcome = check_killed(run_dir, published)
                survived += 1
            except AssertionError as error:
                outcome = f"FAILED {error}"
            print(f"killed after {len(published):3} ({published[-1]['topic']}): {outcome}")
    report("records that hold, report and replay", survived, at_least=MOMENTS)
    finish()


if __name__ == "__main__":
    main()
