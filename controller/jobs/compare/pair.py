"""The paper's `con-fd` on a real board: one half only transmits, and the other only reflects."""

from dataclasses import replace

import numpy as np

from ....config.arrays import Ints, from_db
from ....config.states import StateTable
from ...model.channels import REFLECTED
from ...model.problem import Problem
from ...solvers.solve import solve

# A state serves one side only if the other gets this much less.
ONE_SIDED_DB = 10.0


def one_sided_states(table: StateTable) -> tuple[Ints, Ints]:
    """The states that only transmit, and those that only reflect."""
    t, r, ratio = abs(table.t) ** 2, abs(table.r) ** 2, from_db(ONE_SIDED_DB)
    return np.flatnonzero(t > ratio * r), np.flatnonzero(r > ratio * t)


def conventional_pattern(problem: Problem, sending: Ints, reflecting: Ints, seed: int) -> Ints:
    """The best pattern with the first half in the states `sending`, and the rest in `reflecting`.

    Each half sees one side only, so one table can stand for both lists. A group goes with its
    first element.
    """
    table, channels = problem.table, problem.channels
    assert table is not None
    transmits = 2 * np.arange(channels.elements) < channels.elements
    for group in filter(None, problem.groups):
        transmits[list(group)] = transmits[min(group)]
    size = max(len(sending), len(reflecting))
    sending, reflecting = np.resize(sending, size), np.resize(reflecting, size)
    merged = StateTable(table.name, table.t[sending], table.r[reflecting], np.arange(size))

    stuck, stuck_states = list(problem.stuck), list(problem.stuck.values())
    fixed = np.zeros((2, channels.elements), complex)
    fixed[:, stuck] = table.t[stuck_states], table.r[stuck_states]
    cascade = channels.cascade * (transmits != REFLECTED[:, None])
    cascade[:, stuck] = 0
    halves = replace(channels, cascade=cascade, direct=channels.amplitudes(fixed[0], fixed[1]))

    found = solve(replace(problem, channels=halves, table=merged, stuck={}), seed=seed).states
    states = np.where(transmits, sending[found], reflecting[found])
    states[stuck] = stuck_states
    return states
