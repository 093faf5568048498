"""`exact` on state tables, against exhaustive search and against long annealing."""

import math
import time

import numpy as np

from starfd.api import solve
from support.figures import finish, report
from support.oracles import anneal, exhaustive
from support.solver_cases import bound_holds, excess_db, paper_case, random_case, trial_tables

MOST_PATTERNS = 3_000_000

excess, false_bounds = [], 0
for table in trial_tables():
    largest = int(math.log(MOST_PATTERNS, len(table)))
    for seed in range(8):
        elements = max(largest - seed // 2, 1)
        problem = random_case(seed, elements, table, direct=seed % 2, leakage=seed % 4 == 3)
        solution, best_mw = solve(problem), exhaustive(problem)
        excess.append(abs(excess_db(solution, best_mw)))
        false_bounds += not bound_holds(solution, best_mw)
print(f"exhaustive search, {len(excess)} cases")
report("  largest difference, dB", max(excess), at_most=1e-6)

print("annealing, from random patterns and from the answer")
for table in trial_tables():
    excess, longer = [], []
    for elements in (40, 64, 128, 256):
        problems = (
            paper_case(elements, elements, table, si_db=-85),
            random_case(elements, elements, table),
            random_case(elements + 1, elements, table, direct=True, leakage=True),
        )
        for problem in problems:
            start_s = time.process_time()
            solution, solved_s = solve(problem), time.process_time()
            sweeps = 12_800 // elements
            best_mw = anneal(problem, np.random.default_rng(0), sweeps, 32, solution.states)
            longer.append((time.process_time() - solved_s) / (solved_s - start_s))
            excess.append(excess_db(solution, best_mw))
            false_bounds += not bound_holds(solution, best_mw)
    name = f"  {table.name}, {len(excess)} cases, search {np.median(longer):.0f} times as long"
    report(f"{name}: worst above it, dB", max(excess), at_most=0.05)
report("bounds above a pattern that was found", false_bounds, at_most=0)
finish()
