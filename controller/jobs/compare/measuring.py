"""Takes one row: the method finds a pattern, and measurement says what that pattern achieves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints
from ....config.errors import InputError, TargetError
from ...model.channels import Calibration
from ...model.objectives import MaxMin
from ...model.problem import Problem
from ...phy.measurement import Measurement
from ...probes.protocol import Effort
from ...run.events import Progress, Refined, Stamped
from ...solvers.conventional import one_sided_states
from ...solvers.solve import MAX_AO_SCA_UNITS, solve
from ...solvers.user import Function, UserCodeError
from ..link.job import LinkJob
from ..link.plan import Plan
from ..link.power_control import settle
from .ideal import ideal_value
from .methods import REFINED, Method
from .row import Row
from .searches import best_uniform, search
from .verdict import Slot, full_duplex_row, half_duplex_row

# One reading gives a searched pattern the powers that its trimming starts from.
_STARTING = Effort(1.0, 0.0)
_TRACE_GROWTH = 1.1
_PROGRESS_READINGS = 32


class _Unsupported(Exception):
    """This bench cannot take the method."""


@dataclass(frozen=True, eq=False)
class _Fit:
    known: Calibration
    cost: Effort
    done_s: float


class Measurer:
    """The rows of one point in one repeat. Every pattern is measured in the same way.

    It is also an event sink, which follows each refinement for the row's trace.
    """

    def __init__(self, link: LinkJob, plan: Plan, *, modelled: bool, must_hear: bool) -> None:
        self._link, self._plan, self._front_end = link, plan, link.front_end
        self._modelled, self._must_hear = modelled, must_hear
        self._fit: _Fit | None = None
        self._start, self._solve_s = Effort(), math.nan
        self._trace: list[tuple[int, float, float]] = []

    def __call__(self, stamped: Stamped) -> None:
        if isinstance(stamped.event, Refined):
            self._note(stamped.event.value)

    def take(self, method: Method, row: Row, budget: Effort, rng: np.random.Generator) -> Row:
        """`row` with the method's results. `budget` and `rng` are for a search."""
        self._start, self._solve_s, self._trace = self._link.spent, math.nan, []
        half_duplex = method.base == "star-hd" and not method.own
        try:
            if half_duplex:
                row = half_duplex_row(row, list(self._half_duplex(method)), self._plan.objective)
            else:
                row = full_duplex_row(row, self._full_duplex(method, budget, rng))
        except _Unsupported as reason:
            return replace(row, status="unsupported", note=str(reason))
        except UserCodeError as failure:
            return replace(row, status="error", note=str(failure))
        except TargetError as unheard:
            if self._must_hear:
                raise
            row = replace(row, status="unmet", note=str(unheard))
        self._link.silence()
        spent = self._link.spent - self._start
        row = replace(row, readings=int(spent.readings), bench_time_s=spent.seconds)
        if self._modelled and self._fit:
            scheme = method.base if method.base in ("star-hd", "con-fd") else "star-fd"
            value, si_db = ideal_value(self._problem(self._fit.known), scheme)
            row = replace(row, model=value, model_si_db=si_db)
        return replace(row, solve_s=self._solve_s, trace=() if half_duplex else tuple(self._trace))

    def _full_duplex(self, method: Method, budget: Effort, rng: np.random.Generator) -> Slot:
        plan, name = self._plan, method.base
        if name == REFINED:
            self._known()
            return self._solved(plan)
        if method.own or name in ("exact", "ao-sca"):
            fixed = self._front_end.wiring.constraints
            too_large = fixed.elements - len(fixed.stuck) > MAX_AO_SCA_UNITS
            if not method.own and name == "ao-sca" and (too_large or plan.objective.at_caps):
                raise _Unsupported(
                    f"ao-sca minimises power, with at most {MAX_AO_SCA_UNITS} elements."
                )
            solver = method.own or ("ao-sca-factored" if name == "ao-sca" else name)
            self._known()
            return self._solved(plan.solved_by(solver, refine=method.refined))
        if name == "con-fd":
            states = self._conventional()
        elif name == "uniform":
            states = best_uniform(self._link, plan)
        else:
            states = self._searched(name, budget, rng)
        if not method.refined:
            return self._measured(states, plan)
        self._known()
        slot = self._solved(plan.solved_by(_giving(states, name), refine=True))
        self._solve_s = math.nan
        return slot

    def _half_duplex(self, method: Method) -> Iterator[Slot]:
        """Each link has half of the time. For a rate objective it sends at its cap."""
        plan, targets, objective = self._plan, self._plan.targets, self._plan.objective
        if 2 * max(objective.floors.rate_ul, objective.floors.rate_dl) > targets.most_rate:
            raise _Unsupported(
                "Half duplex needs twice each goodput in its slot, and packets carry at most "
                f"{targets.most_rate:g} bit/s/Hz."
            )
        solution = solve(self._problem(self._known()), scheme="star-hd")
        links = (
            (targets.rate_ul, (1.0, 0.0), solution.ul_states),
            (targets.rate_dl, (0.0, 1.0), solution.states),
        )
        for rate, (up, down), states in links:
            if objective.at_caps and (rate or not isinstance(objective, MaxMin)):
                slot = plan.aiming_at(replace(targets, rate_ul=up, rate_dl=down), MaxMin.name)
            elif rate:
                slot = plan.aiming_at(
                    replace(targets, rate_ul=2 * rate * up, rate_dl=2 * rate * down)
                )
            else:
                continue
            assert states is not None
            if method.refined:
                yield self._solved(slot.solved_by("exact", refine=True))
            else:
                yield self._measured(states, slot)
        self._solve_s = solution.solve_s

    def _conventional(self) -> Ints:
        try:
            one_sided_states(self._front_end.wiring.table)
        except InputError as error:
            raise _Unsupported(f"{str(error).partition(';')[0]}.") from None
        solution = solve(self._problem(self._known()), scheme="con-fd", seed=self._link.seed)
        self._solve_s = solution.solve_s
        assert solution.states is not None
        return solution.states

    def _searched(self, name: str, budget: Effort, rng: np.random.Generator) -> Ints:
        objective, total, told = self._plan.objective, int(budget.readings), 0
        for best in search(self._link, name, self._plan, budget - _STARTING, rng):
            used = int((self._link.spent - self._start).readings)
            due = not self._trace or used > _TRACE_GROWTH * self._trace[-1][0]
            if due and best.cost_db < objective.infeasible_db:
                self._note(objective.value_at(best.cost_db))
            if used >= told + _PROGRESS_READINGS:
                self._front_end.emit(Progress("search", told := used, total))
        self._front_end.emit(Progress("search", total, total))
        return best.states

    def _note(self, value: float) -> None:
        if math.isfinite(value):
            spent = self._link.spent - self._start
            self._trace.append((int(spent.readings), spent.seconds, value))

    def _problem(self, known: Calibration) -> Problem:
        return self._plan.solved_by("exact").problem(self._front_end, known)

    def _known(self) -> Calibration:
        """A fit, at its full cost. The last one is used again while it is younger than it took."""
        fit, before = self._fit, self._link.spent
        if fit and before.seconds - fit.done_s < fit.cost.seconds:
            self._start -= fit.cost
            return fit.known
        self._fit = None
        known, now = self._link.calibrate(self._plan), self._link.spent
        self._fit = _Fit(known, now - before, now.seconds)
        return known

    def _solved(self, plan: Plan) -> Slot:
        """The link job's own first cycle. A pattern that seems infeasible is measured too."""
        link = self._link
        measurement, choice = link.start(plan), link.choice
        assert choice is not None
        self._solve_s, measurement = choice.solution.solve_s, measurement or link.apply(choice)
        assert link.link is not None
        ours = isinstance(plan.solver, str)  # A user's link has been settled already.
        return self._reported(settle(link.link, measurement) if ours else measurement)

    def _measured(self, states: Ints, plan: Plan) -> Slot:
        return self._reported(self._link.apply(self._link.given(states, plan.solved_by(None))))

    def _reported(self, measurement: Measurement) -> Slot:
        link = self._link.link
        assert link is not None
        self._link.report(measurement)
        assert self._link.reported is not None
        return Slot(link.states, link.plan, self._link.reported)


def _giving(states: Ints, name: str) -> Function:
    """A solver whose answer is a pattern that was found by other means."""

    def solver(_: Problem) -> Ints:
        return states

    solver.__name__ = name
    return solver
