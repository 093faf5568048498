"""`sum-rate` and `max-min`: the ideal surface against SLSQP, and state tables against annealing."""

import time
from dataclasses import replace

import numpy as np

from starfd.api import PowerRange, Targets, load_states, solve
from starfd.config.arrays import to_db
from support.figures import finish, report, seeds
from support.rate_oracles import LocalAscent, anneal, in_bits, value_of
from support.solver_cases import rate_case

OBJECTIVES = ("sum-rate", "max-min")


def timed(problem):
    start = time.process_time()
    return solve(problem), time.process_time() - start


def power_bound_is_tight(problem, solution):
    """Whether the least-power solver proves its own answer, just inside the rates reached."""
    targets = Targets(0.99 * solution.rate_ul, 0.99 * solution.rate_dl)
    least = solve(replace(problem, objective="power", targets=targets))
    return least.status == "ok" and least.p_total_dbm - to_db(least.lower_bound_mw or 0) < 0.01


for objective in OBJECTIVES:
    short, unaided, gaps, loose, times, ratios, false_bounds, refused = [], [], [], [], [], [], 0, 0
    for seed in seeds(200):
        problem = rate_case(seed, objective)
        solution, seconds = timed(problem)
        free = {"targets": Targets(), "ul": PowerRange(), "dl": PowerRange()}
        least_power = replace(problem, objective="power", **free)
        times.append(seconds)
        ratios.append(seconds / min(timed(least_power)[1] for _ in range(2)))
        oracle, value = LocalAscent(problem), value_of(problem, solution)
        own = oracle.from_scratch()
        best = max(own, oracle.from_answer(solution))
        if solution.status != "ok":
            refused += 1
            short.append(np.inf if best > -np.inf else 0)
            continue
        short.append(in_bits(problem, best - value))
        unaided.append(in_bits(problem, value - own) < 0.01)
        false_bounds += solution.upper_bound < best
        gap = in_bits(problem, solution.upper_bound - value)
        (gaps if gap < 0.05 or power_bound_is_tight(problem, solution) else loose).append(gap)
        if short[-1] > 0.01 or gap > 0.05 or ratios[-1] > 200:
            print(f"  seed {seed}: {short[-1]:.3f} short, gap {gap:.3f}, {ratios[-1]:.0f} times")
    print(f"{objective}, ideal: {len(short)} cases, {refused} infeasible")
    report("  worst below the oracle, bit/s/Hz", max(short), at_most=0.01)
    report("  cases that the oracle matched from its own starts", sum(unaided))
    report("  bounds below the oracle", false_bounds, at_most=0)
    report("  widest gap to the bound, bit/s/Hz", max(gaps), at_most=0.05)
    report("  wider gaps, where the least-power bound is loose too", len(loose))
    report("  the widest of those, bit/s/Hz", max(loose, default=0))
    report("  median time, ms", 1e3 * np.median(times))
    report("  median time over a least-power solve's", np.median(ratios))
    report("  worst time over a least-power solve's", max(ratios), at_most=200)

for name in ("independent-2bit", "two-state", "opensourceris"):
    short, times = [], []
    for seed in seeds(8):
        problem = rate_case(seed, OBJECTIVES[seed // 4 % 2], 64, load_states(name))
        solution, seconds = timed(problem)
        value, best = value_of(problem, solution), anneal(problem, solution.states, seed)
        short.append(0 if best == value else in_bits(problem, best - value))
        times.append(seconds)
    print(f"{name}, 64 elements: median {np.median(times):.2f} s, at most {max(times):.2f} s")
    report("  worst below annealing, bit/s/Hz", max(short), at_most=0.05)
finish()
