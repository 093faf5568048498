"""Memory over 10,000 cycles, and what a stalled subscriber adds to a cycle."""

import contextlib
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from starfd.api.live import open_bench
from starfd.config.loading import load_bench
from support.figures import finish, report
from support.watching import bench_file, fetch, free_endpoint, started, subscribed, web_monitor

CYCLES = 10_000
# By then the stalled subscriber's queue and the monitor's history are both full.
WARM_CYCLES = 2_000
TIMED_CYCLES = 2_500
STALLED = {"rcvhwm": 1, "rcvbuf": 4096}


def memory_mib(folder: Path) -> np.ndarray:
    """Rows of cycle, controller's memory and monitor's, with drift and an open page."""
    endpoint, rows = free_endpoint(), []
    bench = bench_file(folder / "bench.toml", sim__coherence_s=300.0)
    live = ("optimize", "--live", "--config", bench, "--cycles", 0, "--telemetry", endpoint)
    with (
        web_monitor(endpoint) as (monitor, url),
        subscribed(endpoint, **STALLED),
        started(*live, "--run-dir", folder / "long") as controller,
    ):
        while not rows or rows[-1][0] < CYCLES:
            time.sleep(0.5)
            if controller.poll() is not None:
                raise SystemExit(f"the run ended early, with status {controller.returncode}")
            fetch(url).read()
            metrics = fetch(f"{url}metrics").read().decode()
            cycle = float(re.search(r"^starfd_cycles_total (\S+)", metrics, re.M)[1])
            sizes = [psutil.Process(p.pid).memory_info().rss / 2**20 for p in (controller, monitor)]
            rows.append([cycle, *sizes])
    print(*re.findall(r"^starfd_(?:monitor_missed|calibrations).*", metrics, re.M), sep="\n")
    return np.array(rows)


def cycle_times_s(folder: Path) -> np.ndarray:
    """Mean cycle times of twin benches that take turns: unwatched, and with a stalled reader."""
    with contextlib.ExitStack() as stack:
        testbeds = []
        for name in ("unwatched", "stalled"):
            endpoint = free_endpoint()
            if stalled := name == "stalled":
                stack.enter_context(subscribed(endpoint, **STALLED))
            bench = load_bench("desk", {"telemetry.endpoint": endpoint})
            opened = open_bench(bench, run_dir=folder / name, wait_for_subscriber_s=10 * stalled)
            testbeds.append(stack.enter_context(opened))
            testbeds[-1].run()
        spent = np.zeros((TIMED_CYCLES, 2))
        for cycle in range(TIMED_CYCLES):
            for twin in (cycle % 2, 1 - cycle % 2):
                began = time.perf_counter()
                testbeds[twin].track()
                spent[cycle, twin] = time.perf_counter() - began
    return spent.mean(axis=0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = memory_mib(Path(folder))
        unwatched, stalled = cycle_times_s(Path(folder))
    early, late = (
        np.median(rows[(rows[:, 0] >= start) & (rows[:, 0] < start + 1000), 1:], axis=0)
        for start in (WARM_CYCLES, CYCLES - 1000)
    )
    for name, before, after in zip(("controller", "monitor"), early, late, strict=True):
        report(f"{name} in the third thousand cycles, MiB", before)
        report(f"{name}, growth by the tenth thousand, %", 100 * (after / before - 1), at_most=3)
    report("cycle when unwatched, ms", 1e3 * unwatched)
    report("added by a stalled subscriber, %", 100 * (stalled / unwatched - 1), at_most=5)
    finish()


if __name__ == "__main__":
    main()
