"""Choosing a pattern: solve on the fit, refine on the air, and claim no more than both show."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints, Real, to_db
from ....config.errors import UnsteadyError
from ...estimation.local import Local
from ...model.channels import Calibration
from ...model.powers import least_powers, link_gains
from ...model.problem import PowerRange, Problem, Solution, Targets
from ...model.quality import Quality
from ...model.shortfalls import describe
from ...phy.front_end import FrontEnd
from ...probes.protocol import Effort, Mixer, Probe
from ...run.events import Notice, Progress, Refined, Solved
from ...search.costs import link_cost
from ...search.refine import MOST_ROUNDS, Round, outrun, refine
from ...search.start import anchored, exact_solver, local_model, patterns_for, turned
from ...solvers.solve import solve
from ...solvers.verdict import rejudged
from .outcome import Refinement

# For exact and for ao-sca. Each is many times what it needs at its usual sizes.
SOLVE_BUDGET_S = 10.0, 300.0
# Refining is worth its time only if the model's error, or the fit's doubt, may cost this much.
_WORTH_REFINING_DB = 0.15
# Read one by one, patterns past this many for each group gain hundredths of a decibel a minute.
_MOST_SINGLE_READINGS = 32
# Standard deviations by which a bound allows for the fit's error.
_BOUND_SIGMAS = 3.0
# The best pattern can line up the errors of all groups; this many times that rules nothing out.
_LINED_UP = 2.0
_GROWS = np.array([1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class Choice:
    """A solution to `problem`, and how far to believe it.

    `hopeless` says that the targets are out of reach whatever the fit's errors are, and
    `doubtful` that the air may well know a better pattern.
    """

    problem: Problem
    solution: Solution
    fit: Quality
    hopeless: bool = False
    doubtful: bool = False
    refinement: Refinement | None = None


def pose(front_end: FrontEnd, known: Calibration, targets: Targets, solver: str) -> Problem:
    ul, dl = front_end.ranges["ul"], front_end.ranges["bs"]
    problem = Problem(known.channels, targets, known.table, ul, dl, known.stuck, known.groups)
    return replace(problem, budget_s=SOLVE_BUDGET_S[solver == "ao-sca"])


def solved(
    front_end: FrontEnd, known: Calibration, targets: Targets, solver: str, seed: int
) -> Choice:
    """The solver's pattern for the fit, with less margin if the caps leave no room for all."""
    front_end.emit(Progress("solve", 0, 1))
    for asked in dict.fromkeys([targets, replace(targets, margin_db=0.0)]):
        problem = pose(front_end, known, asked, solver)
        if (solution := solve(problem, solver, seed=seed)).status == "ok":
            break
    front_end.emit(Progress("solve", 1, 1))
    if solution.solve_s >= problem.budget_s:
        front_end.emit(
            Notice(f"{solver} ran out of time after {problem.budget_s:g} s; using its best.")
        )
    choice = believed(problem, solution, known.fit, front_end.wiring.columns)
    front_end.emit(Solved(problem, choice.solution, seed))
    return choice


def believed(problem: Problem, solution: Solution, fit: Quality, columns: int) -> Choice:
    """`solution`, with a bound or a proof only where the model held on unseen patterns."""
    states = solution.states
    assert states is not None
    patterns = patterns_for(problem, columns, np.random.default_rng(0))
    local, cost = local_model(problem, fit, patterns, states), link_cost(problem)
    sound = bool(fit.model_holds) and not fit.poor
    if solution.status != "ok":
        best_db = float(cost(_at_best(local, _LINED_UP * math.sqrt(patterns.groups))))
        hopeless = not fit.poor and best_db > to_db(problem.ul.cap_mw + problem.dl.cap_mw)
        if not (sound and hopeless):
            solution = _unproven(solution, "by the fitted channels")
        return Choice(problem, solution, fit, hopeless, not hopeless)
    gains = abs(local.value) ** 2
    doubt_db = float(cost(gains + (_GROWS < 0) * local.value_variance) - cost(gains))
    slight = fit.cause is not None and not fit.poor and fit.predicted_loss_db < _WORTH_REFINING_DB
    doubtful = not (sound or slight) or doubt_db > _WORTH_REFINING_DB
    slack_db = float(cost(gains) - cost(_at_best(local, _BOUND_SIGMAS)))
    solution = rejudged(problem, solution, states, slack_db if sound and not doubtful else None)
    return Choice(
        problem, solution, fit, doubtful=doubtful and bool(solution.p_ul_mw + solution.p_dl_mw)
    )


def refined(
    front_end: FrontEnd, choice: Choice, probe: Probe, targets: Targets, budget: Effort, seed: int
) -> Choice:
    """The best pattern that the air confirms near `choice`. Leaves the transmitters off."""
    assert choice.solution.states is not None
    problem, start = replace(choice.problem, targets=targets), probe.spent
    patterns = patterns_for(problem, front_end.wiring.columns, np.random.default_rng([seed, 2]))
    local = local_model(problem, choice.fit, patterns, choice.solution.states)
    cost, solver = link_cost(problem), exact_solver(problem, patterns)
    coupled = choice.fit.cause == "model"
    starts = turned(problem, patterns, choice.solution.states) if coupled else None
    rounds: list[Round] = []
    if not isinstance(probe, Mixer):
        readings = min(budget.readings, _MOST_SINGLE_READINGS * (patterns.groups + 1))
        budget = replace(budget, readings=readings)
    front_end.step = "refine"
    front_end.emit(Progress("refine", 0, MOST_ROUNDS))
    try:
        for done in refine(probe, patterns, cost, local, budget, solver=solver, starts=starts):
            rounds.append(done)
            front_end.emit(
                Refined(len(rounds), done, targets, _needed_dbm(problem, done.states, done.gains))
            )
            front_end.emit(Progress("refine", len(rounds), MOST_ROUNDS))
            if outrun(rounds, cost):
                break
    except UnsteadyError as error:  # The link's own captures are shorter, and may yet succeed.
        front_end.emit(Notice(f"{error.device}: {error.cause}; refining no further."))
    front_end.emit(Progress("refine", len(rounds), len(rounds)))
    front_end.silence()
    if not rounds:
        return replace(choice, doubtful=False)
    problem, solution = concluded(problem, choice.solution, rounds[-1])
    front_end.emit(Solved(problem, solution, seed, refined=True))
    first, spent = rounds[0].checks.take(slice(None, None, 2)), probe.spent - start
    before_dbm = _needed_dbm(problem, first.states[0], first.mean_gains())
    gain_db = before_dbm - _needed_dbm(problem, rounds[-1].states, rounds[-1].gains)
    kept = sum(done.kept for done in rounds)
    summary = Refinement(
        len(rounds), kept, int(spent.readings), spent.seconds, gain_db * bool(kept)
    )
    return Choice(problem, solution, choice.fit, refinement=summary)


def concluded(problem: Problem, first: Solution, last: Round) -> tuple[Problem, Solution]:
    """The solution that a refinement of `first` ends in, from the gains that were measured."""
    states, targets = last.states.astype(int), problem.targets
    for asked in dict.fromkeys([targets, replace(targets, margin_db=0.0)]):
        problem = replace(anchored(problem, states, last.gains), targets=asked)
        if (solution := rejudged(problem, first, states, None)).status == "ok":
            return problem, solution
    return problem, _unproven(solution, "on the air")


def _unproven(solution: Solution, where: str) -> Solution:
    headline = f"No setting that meets the targets was found {where} (not proven impossible)."
    message = f"{headline} {describe(solution.shortfalls)}".strip()
    return replace(solution, message=message, proven=False, lower_bound_mw=None)


def _at_best(local: Local, sigmas: float) -> Real:
    """The gains if the signals were so much stronger than fitted, and the rest so much weaker."""
    sizes = abs(local.value) + _GROWS * sigmas * np.sqrt(local.value_variance)
    return np.asarray(np.maximum(sizes, 0) ** 2)


def _needed_dbm(problem: Problem, states: Ints, gains: Real) -> float:
    """What `states` need with these gains, were there no caps or steps; NaN if nothing serves."""
    assert problem.table is not None
    channels = anchored(problem, states, gains).channels
    found = link_gains(channels, problem.table.t[states], problem.table.r[states])
    powers = least_powers(found, problem.targets, PowerRange(), PowerRange())
    return math.nan if powers is None else to_db(sum(powers))
