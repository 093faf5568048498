"""Patterns that the loop did not choose. They are recorded as solutions, and never refined."""

from dataclasses import replace

from ...config.arrays import Ints
from ..events import Progress, Solved
from ..model.channels import Calibration
from ..model.link import LinkGains, link_gains
from ..model.problem import Solution, Targets
from ..search.start import anchored
from ..solvers.solve import solve
from ..solvers.user import Function
from ..solvers.verdict import GIVEN, Setting, judge_given
from .choose import Choice, pose
from .gauge import Gauge
from .rig import Rig


def solved_by_user(
    rig: Rig, known: Calibration, targets: Targets, function: Function, seed: int
) -> Choice:
    """However bad the fit says that its pattern is, the air gets the last word."""
    rig.emit(Progress("solve", 0, 1))
    problem = pose(rig, known, targets, "exact")
    solution = replace(solve(problem, function, seed=seed), lower_bound_mw=None, proven=False)
    rig.emit(Progress("solve", 1, 1))
    rig.emit(Solved(problem, solution, seed))
    return Choice(problem, solution, known.fit)


def taken_as_given(
    gauge: Gauge, states: Ints, targets: Targets, known: Calibration | None
) -> tuple[Solution, LinkGains]:
    """A solution and its gains, from one reading. Only the self-interference comes from `known`."""
    rig, blind = gauge.pilots.rig, gauge.blind()
    if known is not None:
        gain, share = known.channels.si_gain, known.channels.si_share
        blind = replace(blind, channels=replace(blind.channels, si_gain=gain, si_share=share))
    problem = anchored(pose(rig, blind, targets, "exact"), states, gauge.gains(states[None])[0])
    table = rig.wiring.table
    solution = judge_given(problem, Setting(table.t[states], table.r[states], states), GIVEN)
    rig.emit(Solved(problem, solution, 0))
    return solution, link_gains(problem.channels, solution.q_t, solution.q_r)
