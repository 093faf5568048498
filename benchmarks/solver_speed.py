"""`exact`, certificate included, against the cone scan and both `ao-sca`s, and by size."""

import time
import tracemalloc
from functools import partial

import numpy as np

from starfd.api import load_states, solve
from starfd.controller.solvers.solve import preload
from support.figures import finish, report
from support.oracles import ConeScan
from support.solver_cases import paper_case

SEEDS = range(8)
EIGHT_STATES = load_states("coupled-2bit")


def cpu_s(job, repeats=3):
    """The least processor time of several runs, which other programs disturb least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def exact_s(elements, table=None, seeds=SEEDS):
    problems = (paper_case(seed, elements, table) for seed in seeds)
    return np.mean([cpu_s(partial(solve, problem), 5) for problem in problems])


def scan_s(elements):
    scans = [ConeScan(paper_case(seed, elements)) for seed in SEEDS]
    for scan in scans:
        scan.at(0.0)  # compiles it
    return np.mean([cpu_s(scan.scan, 2) for scan in scans])


def peak_bytes(elements, table):
    problem = paper_case(0, elements, table)
    tracemalloc.start()
    solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


preload("ao-sca")
ours, scan = exact_s(40), scan_s(40)
papers = np.mean([cpu_s(partial(solve, paper_case(seed), "ao-sca"), 1) for seed in SEEDS[:3]])
print(f"ideal, 40 elements: exact {ours * 1e3:.2f} ms, scan {scan:.3f} s, ao-sca {papers:.1f} s")
report("  times faster than the cone scan", scan / ours, at_least=50)
report("  times faster than ao-sca in CVXPY and SCS", papers / ours, at_least=1000)
thin = np.mean([cpu_s(partial(solve, paper_case(seed), "ao-sca-factored")) for seed in SEEDS])
report(f"  times faster than ao-sca on thin factors, which takes {thin * 1e3:.0f} ms", thin / ours)

ours, scan = exact_s(256, EIGHT_STATES), scan_s(256)
print(f"8 states, 256 elements: exact {ours * 1e3:.1f} ms, scan {scan:.3f} s")
report("  times faster than the cone scan", scan / ours, at_least=30)

for name, table in (("ideal", None), ("8 states", EIGHT_STATES)):
    small, large = (exact_s(elements, table, SEEDS[:3]) for elements in (1024, 16_384))
    few, many = (peak_bytes(elements, table) for elements in (1024, 16_384))
    print(
        f"{name}, 1,024 to 16,384 elements: {small * 1e3:.1f} to {large * 1e3:.1f} ms, "
        f"{few / 2**20:.1f} to {many / 2**20:.1f} MiB"
    )
    report("  growth of time", large / small, at_most=20)
    report("  growth of memory", many / few, at_most=16.5)
finish()
