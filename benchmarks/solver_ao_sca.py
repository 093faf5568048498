"""The paper's algorithm on the paper's scenario, against a scan of cone programs in CVXPY."""

import numpy as np

from starfd.api import solve
from support.figures import finish, report
from support.oracles import ConeScan
from support.solver_cases import excess_db, paper_case

excess, rounds, rises = [], [], 0
for seed in range(20):
    problem = paper_case(seed)
    solution = solve(problem, "ao-sca", seed=seed)
    excess.append(excess_db(solution, ConeScan(problem).solve()))
    rounds.append(len(solution.history_mw) - 1)
    rises += np.sum(np.diff(solution.history_mw) > 0)
print(f"20 draws at 40 elements, {min(rounds)} to {max(rounds)} rounds")
report("  worst above the oracle, dB", max(excess), at_most=0.05)
report("  rounds in which the power rose", rises, at_most=0)
finish()
