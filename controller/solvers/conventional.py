"""`con-fd`: two conventional surfaces side by side. One only transmits, the other only reflects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import Complex, Ints, from_db
from ...config.errors import InputError
from ...config.states import StateTable
from ..model.channels import REFLECTED
from ..model.objectives import objective_of
from ..model.powers import link_gains
from ..model.problem import Problem, Solution
from .scaled import scale
from .verdict import Setting, judge

Mask = NDArray[np.bool]
FullDuplex = Callable[[Problem], Solution]

# A state is one-sided if the other side gets this much less.
ONE_SIDED_DB = 10.0
_MAX_ROUNDS = 4


def transmitting(problem: Problem) -> Mask:
    """The first half of the free elements, as nearly as whole groups allow."""
    elements = problem.channels.elements
    leader, free = np.arange(elements), np.ones(elements, bool)
    for group in filter(None, problem.groups):
        leader[list(group)] = min(group)
    free[list(problem.stuck)] = False
    chosen, spare = np.zeros(elements, bool), int(free.sum())
    for first, size in enumerate(np.bincount(leader[free]).tolist()):
        # `spare` is how many more elements reflect than transmit. Take what brings it nearer to 0.
        if size <= spare:
            chosen[first], spare = True, spare - 2 * size
    return chosen[leader] & free


def _one_sided(wanted: Complex, other: Complex) -> Ints:
    """The one-sided states that leak least, of those with each phase, in order of phase."""
    rows = np.flatnonzero(abs(wanted) ** 2 > from_db(ONE_SIDED_DB) * abs(other) ** 2)
    leak = abs(other[rows] / wanted[rows])
    phase = np.unique(np.round(wanted[rows] / abs(wanted[rows]), 6), return_inverse=True)[1]
    least = np.full(len(rows), np.inf)
    np.minimum.at(least, phase, leak)
    rows = rows[leak <= least[phase] + 1e-9]
    return np.asarray(rows[np.argsort(np.angle(wanted[rows]))])


def one_sided_states(table: StateTable) -> tuple[Ints, Ints]:
    """The states that only transmit, and those that only reflect. Raises `InputError`."""
    sides = _one_sided(table.t, table.r), _one_sided(table.r, table.t)
    if not all(map(len, sides)):
        raise InputError(
            "con-fd needs states that only transmit and states that only reflect, by "
            f"{ONE_SIDED_DB:g} dB, and the table {table.name} lacks them; use star-fd, or another "
            "table"
        )
    return sides


def _with_rest_fixed(problem: Problem, states: Ints, free: Mask) -> Problem:
    """Only `free` is left to choose. The other elements join the direct paths, in `states`."""
    table, channels = problem.table, problem.channels
    assert table is not None
    direct = channels.amplitudes(table.t[states] * ~free, table.r[states] * ~free)
    channels = replace(channels, cascade=channels.cascade * free, direct=direct)
    return replace(problem, channels=channels, stuck={})


def _with_leakage(problem: Problem, transmits: Mask, fits: Complex) -> Problem:
    """An element's unwanted side is `slope · q + offset`, where q is what it would be if wanted.

    `fits` holds (slope, offset) for each of the four links.
    """
    channels, unwanted = problem.channels, transmits == REFLECTED[:, None]
    cascade = channels.cascade * np.where(unwanted, fits[:, :1], 1)
    direct = channels.direct + (channels.cascade * unwanted).sum(axis=1) * fits[:, 1]
    return replace(problem, channels=replace(channels, cascade=cascade, direct=direct))


def _affine_fit(wanted: Complex, leakage: Complex) -> tuple[Complex, bool]:
    """(slope, offset), and whether they give `leakage` exactly."""
    basis = np.column_stack([wanted, np.ones(len(wanted))])
    fit = np.linalg.lstsq(basis, leakage)[0]
    return fit, bool(abs(basis @ fit - leakage).max() < 1e-12)


def _table(name: str, t: Complex, r: Complex) -> StateTable:
    return StateTable(name, t, r, np.arange(len(t)))


def _on_table(problem: Problem, table: StateTable, transmits: Mask, solve: FullDuplex) -> Solution:
    sides = one_sided_states(table)
    states, free = np.zeros(len(transmits), int), np.ones(len(transmits), bool)
    states[list(problem.stuck)], free[list(problem.stuck)] = list(problem.stuck.values()), False
    # One table stands for both lists: its t is the transmitting half's, and its r the other's.
    sending, reflecting = (np.resize(rows, max(map(len, sides))) for rows in sides)
    merged = _table(table.name, table.t[sending], table.r[reflecting])
    fit_r, exact_r = _affine_fit(merged.r, table.r[sending])
    fit_t, exact_t = _affine_fit(merged.t, table.t[reflecting])
    fits = np.where(REFLECTED[:, None], fit_r, fit_t)
    halves = _with_leakage(_with_rest_fixed(problem, states, free), transmits, fits)
    first = solve(replace(halves, table=merged))
    states[free] = np.where(transmits, sending[first.states], reflecting[first.states])[free]
    if exact_t and exact_r:
        return replace(first, q_t=table.t[states], q_r=table.r[states], states=states)

    def cost_db(states: Ints) -> float:
        gains = link_gains(problem.channels, table.t[states], table.r[states])
        return float(objective_of(problem).cost_db(gains.snr))

    # A misfit fills the nulls, so each half in turn is solved again with the other as it really is.
    for _ in range(_MAX_ROUNDS):
        before = states
        for half, rows in zip((transmits, free & ~transmits), sides, strict=True):
            own = _table(table.name, table.t[rows], table.r[rows])
            found = solve(replace(_with_rest_fixed(problem, states, half), table=own)).states
            states = min(states, np.where(half, rows[found], states), key=cost_db)
        if states is before:
            break
    # What was proven for the fitted leakage does not hold for the real one.
    return judge(problem, scale(problem)[0], Setting(table.t[states], table.r[states], states))


def conventional(problem: Problem, solve: FullDuplex) -> Solution:
    """Stuck elements stay as they are, and belong to neither half."""
    transmits = transmitting(problem)
    if problem.table is not None:
        return _on_table(problem, problem.table, transmits, solve)
    solution = solve(_with_leakage(problem, transmits, np.zeros((4, 2), complex)))
    # The searches leave an element that no link in use sees on either side.
    q_t, q_r = np.exp(1j * np.angle([solution.q_t, solution.q_r]))
    return replace(solution, q_t=q_t * transmits, q_r=q_r * ~transmits)
