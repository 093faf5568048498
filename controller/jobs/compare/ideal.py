"""The paper's model on measured channels: ideal elements, and no margin, caps or gain steps."""

import math
from dataclasses import replace

import numpy as np

from ....config.arrays import to_db
from ...model.channels import SELF
from ...model.problem import Problem, Targets
from ...solvers.solve import solve


def ideal_value(problem: Problem, scheme: str) -> tuple[float, float]:
    """The least total power in dBm, and the mean residual self-interference gain in dB.

    Elements that cannot switch count as part of the direct paths.
    """
    channels, table = problem.channels, problem.table
    assert table is not None
    stuck, states = list(problem.stuck), list(problem.stuck.values())
    held = np.zeros((2, channels.elements), complex)
    held[:, stuck] = table.t[states], table.r[states]
    cascade, direct = np.delete(channels.cascade, stuck, axis=1), channels.amplitudes(*held)
    leak = abs(direct[SELF]) ** 2 + np.sum(abs(cascade[SELF]) ** 2) / 2
    si_db = to_db(channels.si_gain + channels.si_share * float(leak))
    if not cascade.size:
        return math.nan, si_db
    targets = Targets(problem.targets.rate_ul, problem.targets.rate_dl)
    ideal = Problem(replace(channels, cascade=cascade, direct=direct), targets)
    return solve(ideal, scheme=scheme).p_total_dbm, si_db
