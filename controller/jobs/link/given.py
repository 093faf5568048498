"""Patterns that the loop did not choose. They are recorded as solutions, and never refined."""

from dataclasses import replace

from ....config.arrays import Ints
from ...model.channels import Calibration
from ...model.powers import LinkGains, link_gains
from ...model.problem import Solution, Targets
from ...phy.front_end import FrontEnd
from ...probes.link_gains import GainProbe
from ...run.events import Progress, Solved
from ...search.start import anchored
from ...solvers.solve import solve
from ...solvers.user import Function
from ...solvers.verdict import GIVEN, Setting, judge_given
from .selection import Choice, pose


def solved_by_user(
    front_end: FrontEnd, known: Calibration, targets: Targets, function: Function, seed: int
) -> Choice:
    """However bad the fit says that its pattern is, the air gets the last word."""
    front_end.emit(Progress("solve", 0, 1))
    problem = pose(front_end, known, targets, "exact")
    solution = replace(solve(problem, function, seed=seed), lower_bound_mw=None, proven=False)
    front_end.emit(Progress("solve", 1, 1))
    front_end.emit(Solved(problem, solution, seed))
    return Choice(problem, solution, known.fit)


def taken_as_given(
    gauge: GainProbe, states: Ints, targets: Targets, known: Calibration | None
) -> tuple[Solution, LinkGains]:
    """A solution and its gains, from one reading. Only the self-interference comes from `known`."""
    front_end, blind = gauge.pilots.front_end, gauge.blind()
    if known is not None:
        gain, share = known.channels.si_gain, known.channels.si_share
        blind = replace(blind, channels=replace(blind.channels, si_gain=gain, si_share=share))
    problem = anchored(
        pose(front_end, blind, targets, "exact"), states, gauge.gains(states[None])[0]
    )
    table = front_end.wiring.table
    solution = judge_given(problem, Setting(table.t[states], table.r[states], states), GIVEN)
    front_end.emit(Solved(problem, solution, 0))
    return solution, link_gains(problem.channels, solution.q_t, solution.q_r)
