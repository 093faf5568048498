"""From a fit of the whole surface to the start of a refinement, and from its end to a solution."""

from dataclasses import replace
from itertools import product

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.states import StateTable
from ..estimation.local import LocalModel
from ..model.channels import REFLECTED, SELF
from ..model.constraints import Constraints
from ..model.objectives import objective_of
from ..model.patterns import Patterns
from ..model.problem import Problem
from ..model.quality import Quality
from ..solvers.solve import solve
from ..solvers.tables import nearest_states
from .costs import link_cost
from .refinement_state import Solver

# Of the surface's part. No element is nearer to its table, whatever a few patterns say.
_LEAST_ERROR = 0.003
# Each weight's process variance over the model's NMSE: those of t, r and the far side's r.
# A wave reaches the far side's r on its way to the DL user, and hardly on its way to the BS.
_PROCESS_SHARES = np.where(REFLECTED[:, None], [1.0, 1.0, 0.1], [1.0, 0.5, 0.5])
_ONE_SIDED_SHARE = 2.0
# At the caps nearly all power may go through the surface. Both reflections then reach the DL user
# by way of their neighbours far more strongly than random patterns show.
_REFLECTIONS_AT_CAPS = 4.0
# In a table this small, each state also has a weight of its own, for what no feature explains.
_FEW_STATES, _OWN_SIZE, _OWN_SHARE = 8, 0.1, 0.05
# Coupling does not make up for a rotation that costs more than this by the linear model.
_MOST_ROTATION_DB = 3.0
# A state uses both sides if its weaker coefficient is at least this share of the stronger.
_TWO_SIDED = 0.3


def patterns_for(problem: Problem, columns: int, rng: np.random.Generator) -> Patterns:
    elements = problem.channels.elements
    constraints = Constraints(problem.table, elements, columns, problem.groups, problem.stuck)
    return Patterns(constraints, np.arange(elements), rng)


def local_model(problem: Problem, fit: Quality, patterns: Patterns, states: Ints) -> LocalModel:
    """The problem's channels as a first guess at the links around `states`."""
    assert problem.table is not None
    channels, (features, side, shares) = problem.channels, _features(problem.table)
    if objective_of(problem).at_caps and not problem.table.reflect_only:
        shares = shares.copy()
        shares[~REFLECTED, 1:3] *= _REFLECTIONS_AT_CAPS
    paths = np.zeros((patterns.groups, 4), complex)
    np.add.at(paths, patterns.group_of, channels.cascade.T)
    each = np.mean(abs(paths) ** 2, axis=0)[:, None]
    # One link's own figure rests on few patterns, and coupling treats all links alike.
    model_error = np.maximum(fit.model_errors, max(fit.model_error, _LEAST_ERROR))[:, None]
    return LocalModel.around(
        states[patterns.leaders],
        features,
        (channels.direct, np.asarray(paths.T[..., None] * side[:, None], complex)),
        process_variance=each * model_error * shares,
        noise=each * np.array(fit.fit_errors)[:, None] * side,
    )


def rotations(problem: Problem, patterns: Patterns, states: Ints) -> Ints:
    """`states` with every t, and every r, rotated by one multiple of 90°: (K, M), K at most 15.

    The linear model sees a rotation only through the direct paths. Mutual coupling adds a wave
    that rotates twice as fast, and may favour another angle; no local step leads there.
    """
    table, cost = problem.table, link_cost(problem)
    assert table is not None

    def cost_db(pattern: Ints) -> float:
        return float(
            cost(abs(problem.channels.amplitudes(table.t[pattern], table.r[pattern])) ** 2)
        )

    t, r = table.t[states[patterns.leaders]], table.r[states[patterns.leaders]]
    quarters = 1j ** np.arange(4)
    angles = [(a, a) for a in quarters] if table.reflect_only else product(quarters, repeat=2)
    found = [patterns.spread(nearest_states(table.t, table.r, t * a, r * b)) for a, b in angles]
    every, most_db = np.unique(found, axis=0), cost_db(states) + _MOST_ROTATION_DB
    return np.asarray(every[[cost_db(one) < most_db and any(one != states) for one in every]])


def annealing_starts(problem: Problem, patterns: Patterns, states: Ints) -> Ints:
    """`states` and its rotations, or those of the best pattern that uses both sides throughout.

    A pattern that nearly all goes to one side is a local optimum under mutual coupling. The other
    side's coefficients add to the link only when many elements have them.
    """
    table = problem.table
    assert table is not None
    weaker, stronger = np.sort([abs(table.t), abs(table.r)], axis=0)
    both = weaker > _TWO_SIDED * stronger
    if both.any() and both[states].mean() < 0.5:
        rows = np.union1d(np.flatnonzero(both), list(problem.stuck.values())).astype(int)
        stuck = {m: int(np.searchsorted(rows, state)) for m, state in problem.stuck.items()}
        fewer = replace(table, t=table.t[rows], r=table.r[rows], codes=table.codes[rows])
        states = rows[solve(replace(problem, table=fewer, stuck=stuck)).states]
    return np.vstack([states, rotations(problem, patterns, states)]).astype(np.int16)


def exact_solver(problem: Problem, patterns: Patterns) -> Solver:
    """`exact`, on the part of a local model that the linear one has."""
    table = problem.table
    assert table is not None
    side, sizes = _features(table)[1], np.bincount(patterns.group_of)

    def solver(local: LocalModel) -> Ints:
        cascade = (np.sum(local.weights * side[:, None], axis=2) / sizes)[:, patterns.group_of]
        channels, now = replace(problem.channels, cascade=cascade), patterns.spread(local.centre)
        missing = local.value - channels.amplitudes(table.t[now], table.r[now])
        channels = replace(channels, direct=channels.direct + missing)
        states = solve(replace(problem, channels=channels)).states
        assert states is not None
        return states[patterns.leaders]

    return solver


def _features(table: StateTable) -> tuple[Complex, Real, Real]:
    """The features (S, F), those in each link's linear model (4, F), and their process shares."""
    if table.reflect_only:
        features, side = table.r[:, None], np.ones((4, 1))
        shares = _ONE_SIDED_SHARE * side
    else:
        far_side = -table.r.conj() * np.exp(2j * np.angle(table.t))
        features, shares = np.column_stack([table.t, table.r, far_side]), _PROCESS_SHARES
        side = np.eye(3)[REFLECTED.astype(int)]
    if not 2 < len(table) <= _FEW_STATES:
        return features, side, shares
    own = np.ones((4, len(table)))
    return (
        np.hstack([features, _OWN_SIZE * np.eye(len(table))]),
        np.hstack([side, 0 * own]),
        np.hstack([shares, _OWN_SHARE / _OWN_SIZE**2 * own]),
    )


def anchored(problem: Problem, states: Ints, gains: Real) -> Problem:
    """With direct paths that make the model give `states` the power `gains` that were measured."""
    assert problem.table is not None
    channels = problem.channels
    fields = channels.amplitudes(problem.table.t[states], problem.table.r[states])
    shift = (np.sqrt(gains) - abs(fields)) * np.exp(1j * np.angle(fields))
    shift[SELF] *= bool(channels.si_share)
    return replace(problem, channels=replace(channels, direct=channels.direct + shift))
