"""Refining the solver's pattern by measurement, where the linear model cannot be trusted."""

import math
from dataclasses import replace

import numpy as np

from ....config.arrays import Ints, Real
from ....config.errors import UnsteadyError
from ...model.objectives import LeastPower, objective_of
from ...model.powers import link_gains
from ...model.problem import Problem, Solution
from ...phy.front_end import FrontEnd
from ...probes.protocol import Effort, MixtureProbe, Probe
from ...run.events import Notice, Progress, Refined, Solved
from ...search.costs import link_cost
from ...search.refine import MOST_ROUNDS, Round, outpaced_by_drift, refine
from ...search.start import (
    anchored,
    annealing_starts,
    exact_solver,
    local_model,
    patterns_for,
    rotations,
)
from ...solvers.verdict import rejudged
from ..outcome import Refinement
from .messages import unproven
from .selection import Choice

# Read one by one, patterns past this many for each group gain hundredths of a decibel a minute.
_MOST_SINGLE_READINGS = 32
# At the caps a null makes every safe step short, so refinement anneals, and takes more rounds.
_ANNEALED_ROUNDS = 36


def refined(front_end: FrontEnd, choice: Choice, probe: Probe, budget: Effort, seed: int) -> Choice:
    """The best measured pattern near `choice`. Leaves the transmitters off."""
    problem, start = replace(choice.problem, targets=choice.plan.targets), probe.spent
    rounds = _rounds(front_end, replace(choice, problem=problem), probe, budget, seed)
    front_end.silence()
    if not rounds:
        return replace(choice, uncertain=False)
    summary = _summary(problem, rounds, probe.spent - start)
    problem, solution = concluded(problem, choice.solution, rounds[-1])
    front_end.emit(Solved(problem, solution, seed, refined=True))
    return Choice(choice.plan, problem, solution, choice.fit, refinement=summary)


def concluded(problem: Problem, first: Solution, last: Round) -> tuple[Problem, Solution]:
    """The solution that a refinement of `first` ends in, from the gains that were measured."""
    states, targets = last.states.astype(int), problem.targets
    for asked in dict.fromkeys([targets, replace(targets, margin_db=0.0)]):
        problem = replace(anchored(problem, states, last.gains), targets=asked)
        if (solution := rejudged(problem, first, states, None)).status == "ok":
            return problem, solution
    return problem, unproven(solution, "on the air")


def _rounds(
    front_end: FrontEnd, choice: Choice, probe: Probe, budget: Effort, seed: int
) -> list[Round]:
    problem, rng = choice.problem, np.random.default_rng([seed, 2])
    patterns = patterns_for(problem, front_end.wiring.columns, rng)
    local = local_model(problem, choice.fit, patterns, choice.states)
    cost, solver = link_cost(problem), exact_solver(problem, patterns)
    anneal = choice.plan.objective.at_caps
    find_starts = annealing_starts if anneal else rotations
    starts = find_starts(problem, patterns, choice.states) if choice.fit.cause == "model" else None
    if not isinstance(probe, MixtureProbe):
        readings = min(budget.readings, _MOST_SINGLE_READINGS * (patterns.groups + 1))
        budget = replace(budget, readings=readings)
    most = _ANNEALED_ROUNDS if anneal else MOST_ROUNDS
    rounds: list[Round] = []
    front_end.step = "refine"
    front_end.emit(Progress("refine", 0, most))
    try:
        for done in refine(
            probe, patterns, cost, local, budget, most, solver, starts, anneal=anneal
        ):
            rounds.append(done)
            figures = _needed_dbm(problem, done.states, done.gains), _value(problem, done.gains)
            front_end.emit(Refined(len(rounds), done, problem.targets, *figures))
            front_end.emit(Progress("refine", len(rounds), most))
            if outpaced_by_drift(rounds, cost):
                break
    except UnsteadyError as error:  # The link's own captures are shorter, and may yet succeed.
        front_end.emit(Notice(f"{error.device}: {error.cause}; refining no further."))
    front_end.emit(Progress("refine", len(rounds), len(rounds)))
    return rounds


def _summary(problem: Problem, rounds: list[Round], spent: Effort) -> Refinement:
    before = rounds[0].checks.take(slice(None, None, 2)).mean_gains()
    kept, cost = sum(done.kept for done in rounds), link_cost(problem)
    after = rounds[-1].gains if kept else before
    gain = abs(_value(problem, after) - _value(problem, before))
    gain_db = math.nan if math.isnan(gain) else float(cost(before) - cost(after))
    return Refinement(
        len(rounds), kept, int(spent.readings), spent.seconds, gain_db, math.copysign(gain, gain_db)
    )


def _value(problem: Problem, gains: Real) -> float:
    """The objective's figure for these gains, with no gain steps; NaN if they are infeasible."""
    objective, cost_db = objective_of(problem), float(link_cost(problem)(gains))
    return objective.value_at(cost_db) if cost_db <= objective.infeasible_db else math.nan


def _needed_dbm(problem: Problem, states: Ints, gains: Real) -> float:
    """The total power that the targets need, with no caps or steps; NaN if none is enough."""
    assert problem.table is not None
    channels = anchored(problem, states, gains).channels
    found = link_gains(channels, problem.table.t[states], problem.table.r[states])
    needed_dbm = LeastPower(problem.targets, problem.ul, problem.dl).tracked_db(found)
    return math.nan if needed_dbm == math.inf else needed_dbm
