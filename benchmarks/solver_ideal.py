"""`exact` on the ideal surface, against a scan of cone programs in CVXPY."""

import numpy as np

from starfd.api import solve
from starfd.config.arrays import to_db
from support.figures import finish, report
from support.oracles import ConeScan
from support.solver_cases import bound_holds, excess_db, random_case, with_caps

KINDS = {
    "plain": (range(150), {}, False),
    "caps": (range(150, 300), {}, True),
    "direct paths": (range(300, 400), {"direct": True}, False),
    "direct paths and caps": (range(400, 500), {"direct": True}, True),
    "direct paths and self-interference by the surface": (
        range(500, 540),
        {"direct": True, "leakage": True},
        False,
    ),
}

for kind, (seeds, paths, capped) in KINDS.items():
    excess, gaps, false_bounds, refused, unproven = [], [], 0, 0, 0
    for seed in seeds:
        problem = random_case(seed, **paths)
        if capped and (free := solve(problem)).status == "ok":
            problem = with_caps(problem, free, seed)
        solution, oracle_mw = solve(problem), ConeScan(problem).solve()
        excess.append(excess_db(solution, oracle_mw))
        false_bounds += not bound_holds(solution, oracle_mw)
        if solution.status == "ok":
            gaps.append(solution.p_total_dbm - to_db(solution.lower_bound_mw or 0))
        else:
            refused, unproven = refused + 1, unproven + (not solution.proven)
    print(f"{kind}: {len(seeds)} cases, {refused} infeasible, {unproven} of them unproven")
    report("  worst above the oracle, dB", max(excess), at_most=0.01)
    report("  cases over 0.01 dB above the oracle", np.sum(np.array(excess) > 0.01), at_most=0)
    report("  cases over 0.01 dB below the oracle", np.sum(np.array(excess) < -0.01))
    report("  bounds above the oracle", false_bounds, at_most=0)
    report("  widest gap to the bound, dB", max(gaps), at_most=0.01 if kind == "plain" else None)
finish()
