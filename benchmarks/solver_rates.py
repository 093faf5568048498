"""`sum-rate` and `max-min`: the ideal surface against SLSQP, and state tables against annealing."""

import time
from dataclasses import replace
from itertools import product

import numpy as np

from starfd.api import PowerRange, Targets, load_states, solve
from starfd.config.arrays import to_db
from starfd.config.limits import MAX_RATE
from support.figures import finish, report, seeds
from support.rate_oracles import LocalAscent, anneal, in_bits, value_of
from support.solver_cases import HARD_KINDS, hard_rate_case, rate_case

OBJECTIVES = ("sum-rate", "max-min")
FIRST = 6000
# Above this SLSQP takes too long from its own starts, and starts only from the answer.
MOST_FROM_SCRATCH = 100


def timed(problem):
    start = time.process_time()
    return solve(problem), time.process_time() - start


def least_power_s(problem):
    """The least-power solution and its time, at the best of two runs."""
    runs = (timed(replace(problem, objective="power")) for _ in range(2))
    return min(runs, key=lambda run: run[1])


def compare(name, problems):
    short, unaided, gaps, loose, times, false_bounds, refused = [], [], [], [], [], 0, 0
    for seed, problem in problems:
        solution, seconds = timed(problem)
        oracle, value = LocalAscent(problem), value_of(problem, solution)
        own = oracle.from_scratch() if oracle.elements <= MOST_FROM_SCRATCH else -np.inf
        best = max(own, oracle.from_answer(solution))
        if solution.status != "ok":
            refused += 1
            short.append(np.inf if best > -np.inf else 0)
            continue
        inside = Targets(*(min(0.99 * r, MAX_RATE) for r in (solution.rate_ul, solution.rate_dl)))
        least, same_s = least_power_s(replace(problem, targets=inside))
        free = replace(problem, targets=Targets(), ul=PowerRange(), dl=PowerRange())
        # With one link off, least power has a closed form, which is no fair yardstick.
        both = solution.rate_ul and solution.rate_dl
        default_s = least_power_s(free)[1]
        times.append((seconds, seconds / default_s, seconds / (same_s if both else default_s)))
        short.append(in_bits(problem, best - value))
        unaided.append(in_bits(problem, value - own) < 0.01)
        false_bounds += solution.upper_bound < best
        gap = in_bits(problem, solution.upper_bound - value)
        tight = least.p_total_dbm - to_db(least.lower_bound_mw or 0) < 0.01
        (gaps if tight or gap < 0.05 else loose).append(gap)
        if short[-1] > 0.01 or gap > 0.05 or max(times[-1][1:]) > 200:
            ratios = np.round(times[-1][1:])
            print(
                f"  {problem.objective} {seed}: {short[-1]:.3f} short, gap {gap:.3f}, {ratios}",
                flush=True,
            )
    print(f"{name}: {len(short)} cases, {refused} infeasible")
    report("  worst below the oracle, bit/s/Hz", max(short), at_most=0.01)
    report("  cases that the oracle matched from its own starts", sum(unaided))
    report("  bounds below the oracle", false_bounds, at_most=0)
    report("  widest gap to the bound, bit/s/Hz", max(gaps), at_most=0.05)
    report("  wider gaps, where the least-power bound is loose too", len(loose))
    report("  the widest of those, bit/s/Hz", max(loose, default=0))
    seconds, *ratios = np.transpose(times)
    print(f"  time: median {1e3 * np.median(seconds):.0f} ms, at most {max(seconds):.2f} s")
    for what, ratio in zip(("default targets, no caps", "rates reached"), ratios, strict=True):
        figure = f"  over a least-power solve ({what}): median {np.median(ratio):.0f}, worst"
        report(figure, max(ratio), at_most=200)


def floors_at_the_edge():
    """Sum-rate floors 0.01% inside max-min's answer, and 0.01% outside its bound."""
    for seed in seeds(10, first=FIRST):
        problem = rate_case(seed, "max-min")
        fair, weights = solve(problem), np.array([problem.targets.rate_ul, problem.targets.rate_dl])
        for factor in (value_of(problem, fair) * 0.9999, fair.upper_bound * 1.0001):
            yield seed, replace(problem, objective="sum-rate", targets=Targets(*weights * factor))


for objective in OBJECTIVES:
    cases = ((seed, rate_case(seed, objective)) for seed in seeds(200, first=FIRST))
    compare(f"{objective}, ideal", cases)
for kind in HARD_KINDS:
    pairs = product(seeds(10, first=FIRST), OBJECTIVES)
    compare(kind, ((seed, hard_rate_case(seed, objective, kind)) for seed, objective in pairs))
compare("floors at the edge", floors_at_the_edge())

for name in ("independent-2bit", "two-state", "opensourceris"):
    short, times = [], []
    for seed in seeds(8, first=FIRST):
        problem = rate_case(seed, OBJECTIVES[seed // 4 % 2], 64, load_states(name))
        solution, seconds = timed(problem)
        value, best = value_of(problem, solution), anneal(problem, solution.states, seed)
        short.append(0 if best == value else in_bits(problem, best - value))
        times.append(seconds)
    print(f"{name}, 64 elements: median {np.median(times):.2f} s, at most {max(times):.2f} s")
    report("  worst below annealing, bit/s/Hz", max(short), at_most=0.05)
finish()
