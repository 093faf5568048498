"""Choosing a pattern on the fitted channels, and claiming no more than the fit supports."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints, Real
from ....config.limits import MIN_GOODPUT
from ...estimation.local import LocalModel
from ...model.channels import Calibration
from ...model.powers import LinkGains, link_gains, sinrs
from ...model.problem import Problem, Solution
from ...model.quality import Quality
from ...phy.front_end import FrontEnd
from ...probes.link_gains import GainProbe
from ...run.events import Notice, Progress, Solved
from ...search.costs import link_cost
from ...search.start import anchored, local_model, patterns_for
from ...solvers.solve import solve
from ...solvers.verdict import GIVEN, Setting, judge_given, rejudged
from ..outcome import Refinement
from .messages import LIVE_HALF_DUPLEX, unproven
from .plan import Plan
from .rate_control import rank

# Refinement is worth its time only if the model's error, or the fit's variance, may cost this much.
_WORTH_REFINING_DB = 0.15
# Standard deviations by which a bound allows for the fit's error.
_BOUND_SIGMAS = 3.0
# The best pattern can align the errors of all groups. This many times that rules nothing out.
_ALIGNED = 2.0
# Which of y1 to y4 are wanted signals, and which interference.
_WANTED = np.array([1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Choice:
    """A pattern for `plan`: the `solution` of `problem`, and how far it can be trusted.

    `infeasible` says that the targets are out of reach whatever the fit's errors are, and
    `uncertain` that measurements may well find a better pattern.
    """

    plan: Plan
    problem: Problem
    solution: Solution
    fit: Quality
    infeasible: bool = False
    uncertain: bool = False
    refinement: Refinement | None = None

    @property
    def states(self) -> Ints:
        assert self.solution.states is not None
        return self.solution.states

    def answers(self, plan: Plan) -> bool:
        """Whether it was chosen for that objective and waveform, with whatever margin."""
        own, asked = (one.objective.with_margin(0.0) for one in (self.plan, plan))
        return own == asked and self.plan.waveform == plan.waveform

    @property
    def gains(self) -> LinkGains:
        """As predicted."""
        return link_gains(self.problem.channels, self.solution.q_t, self.solution.q_r)


def solved(front_end: FrontEnd, known: Calibration, plan: Plan, seed: int) -> Choice:
    """The pattern of the plan's solver, with no margin if the caps leave no room for all of it."""
    assert plan.solver is not None
    problem, ours = plan.problem(front_end, known), isinstance(plan.solver, str)
    rounds = 1

    def progress(number: int, most: int) -> None:
        nonlocal rounds
        rounds = number
        front_end.emit(Progress("solve", number - 1, most))

    progress(1, 1)
    solution = solve(problem, plan.solver, seed=seed, progress=progress)
    if ours and solution.status != "ok" and plan.targets.margin_db:
        problem = replace(problem, targets=replace(plan.targets, margin_db=0.0))
        solution = solve(problem, plan.solver, seed=seed, progress=progress)
    front_end.emit(Progress("solve", rounds, rounds))
    if solution.hint:
        solution = replace(solution, hint=f"{solution.hint} {LIVE_HALF_DUPLEX}")
    if not ours:  # However bad the fit says that a user's pattern is, it is measured.
        solution = replace(solution, lower_bound_mw=None, upper_bound=None, proven=False)
    choice = Choice(plan, problem, solution, known.fit)
    if ours and solution.solve_s >= problem.budget_s:
        late = f"{plan.solver} ran out of time after {problem.budget_s:g} s; using its best."
        front_end.emit(Notice(late))
    choice = _assessed(choice, front_end.wiring.columns) if ours else choice
    front_end.emit(Solved(problem, choice.solution, seed))
    return choice


def fallen_back(front_end: FrontEnd, known: Calibration, choice: Choice, seed: int) -> Choice:
    """For packets whose targets `choice` misses, the pattern that delivers the most.

    A solver's nearest miss shares the shortfall, and may give up many decibels of one direction for
    a little of the other. So each target in turn is lowered to what that miss carries.
    """
    plan, objective, floors = choice.plan, choice.plan.objective, choice.plan.objective.floors
    if not (isinstance(plan.solver, str) and floors.rate_ul and floors.rate_dl):
        return choice
    reached = sinrs(choice.gains, *objective.powers_or_nearest(choice.gains))
    up, down = np.maximum(floors.rate_at(np.array(reached)), MIN_GOODPUT).tolist()
    problem, best, event = plan.problem(front_end, known), choice, None
    for lowered in (replace(floors, rate_ul=up), replace(floors, rate_dl=down)):
        asked = replace(problem, targets=lowered)
        found = solve(asked, plan.solver, seed=seed)
        assert found.states is not None
        solution = rejudged(problem, choice.solution, found.states, None)
        if solution.status != "ok":
            solution = unproven(solution, "by the fitted channels")
        other = replace(choice, problem=problem, solution=solution, refinement=None)
        if rank(objective, other.gains) > rank(objective, best.gains):
            best, event = other, Solved(asked, found, seed)
    if event:
        front_end.emit(event)
    return best


def given(probe: GainProbe, states: Ints, plan: Plan, known: Calibration | None) -> Choice:
    """Any pattern, from one reading of it. Only the self-interference comes from `known`."""
    front_end, blind = probe.pilots.front_end, probe.blind()
    if known is not None:
        gain, share = known.channels.si_gain, known.channels.si_share
        blind = replace(blind, channels=replace(blind.channels, si_gain=gain, si_share=share))
    states, table = front_end.wiring.constraints.shown(states), front_end.wiring.table
    problem = anchored(plan.problem(front_end, blind), states, probe.gains(states[None])[0])
    solution = judge_given(problem, Setting(table.t[states], table.r[states], states), GIVEN)
    front_end.emit(Solved(problem, solution, 0))
    return Choice(plan, problem, solution, Quality())


def _assessed(choice: Choice, columns: int) -> Choice:
    """With a bound or a proof only where the linear model held on held-out patterns."""
    problem, solution, fit, objective = (
        choice.problem,
        choice.solution,
        choice.fit,
        choice.plan.objective,
    )
    patterns = patterns_for(problem, columns, np.random.default_rng(0))
    local, cost = local_model(problem, fit, patterns, choice.states), link_cost(problem)
    model_held = fit.supports_proofs
    if solution.status != "ok":
        best_db = float(cost(_at_best(local, _ALIGNED * math.sqrt(patterns.groups))))
        infeasible = not fit.poor and best_db > objective.infeasible_db
        if not (model_held and infeasible):
            solution = unproven(solution, "by the fitted channels")
        return replace(choice, solution=solution, infeasible=infeasible, uncertain=not infeasible)
    if not solution.p_ul_mw + solution.p_dl_mw:
        return choice
    gains = abs(local.value) ** 2
    filled_null_db = float(cost(gains + (_WANTED < 0) * local.value_variance) - cost(gains))
    slight = fit.cause is not None and not fit.poor and fit.predicted_loss_db < _WORTH_REFINING_DB
    uncertain = not (model_held or slight) or filled_null_db > _WORTH_REFINING_DB
    slack_db = float(cost(gains) - cost(_at_best(local, _BOUND_SIGMAS)))
    bounded = model_held and not uncertain
    solution = rejudged(problem, solution, choice.states, slack_db if bounded else None)
    return replace(choice, solution=solution, uncertain=uncertain)


def _at_best(local: LocalModel, sigmas: float) -> Real:
    """The gains if the signals were so much stronger than fitted, and interference weaker."""
    sizes = abs(local.value) + _WANTED * sigmas * np.sqrt(local.value_variance)
    return np.asarray(np.maximum(sizes, 0) ** 2)
