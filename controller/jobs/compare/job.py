"""Takes each row of a comparison: the method finds a pattern, and the air says what it needs."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints, to_db
from ...model.channels import Calibration
from ...model.problem import Problem, Targets
from ...phy.measurement import Measurement
from ...probes.link_gains import GainProbe
from ...probes.protocol import Effort
from ...run.events import Progress
from ...search.baselines import SEARCHES
from ...search.costs import link_cost
from ...solvers.baselines import in_slots
from ...solvers.solve import MAX_AO_SCA_UNITS, solve
from ..link.job import LinkJob
from ..link.messages import link_verdict
from ..link.plan import Plan
from ..link.power_control import settle
from .pair import ONE_SIDED_DB, conventional_pattern, one_sided_states
from .plan import REFINED, SAMPLERS, Contest, Turn
from .row import Row
from .samples import Batches, Sharing

# One reading gives a searched pattern the powers that its trimming starts from.
_STARTING_READINGS = 1
_TRACE_GROWTH = 1.1
_PROGRESS_READINGS = 32


class _Unsupported(Exception):
    """This bench cannot take the method."""


@dataclass(frozen=True, eq=False)
class _Slot:
    """One pattern as measured, for its own targets. Half duplex has two."""

    states: Ints
    targets: Targets
    check: Measurement


@dataclass(frozen=True, eq=False)
class _Fit:
    known: Calibration
    cost: Effort
    done_s: float


class CompareJob:
    """Every pattern is measured in the same way, whichever method found it."""

    def __init__(self, loop: LinkJob, contest: Contest) -> None:
        self._loop, self._contest, self._front_end = loop, contest, loop.front_end
        self._fit: _Fit | None = None
        self._samples: Batches = {}
        self._budgets: dict[Targets, int] = {}
        self._start, self._solve_s = Effort(), math.nan
        self._trace: list[tuple[int, float]] = []

    def run(self) -> None:
        """Emits each `Row` as it is taken. The air is silent between them."""
        self._front_end.emit(Progress("compare", 0, len(self._contest)))
        repeat = 0
        for done, turn in enumerate(self._contest.turns(), 1):
            if turn.repeat != repeat:  # Repeats must be independent for an interval to hold.
                repeat, self._fit = turn.repeat, None
            if turn.method not in SAMPLERS:  # They serve only the row that comes next.
                self._samples = {}
            wants_budget = self._contest.is_search(turn.method) and not self._contest.readings
            if wants_budget and turn.targets not in self._budgets:
                self._row(turn._replace(method=REFINED))
            self._front_end.emit(self._row(turn))
            self._front_end.emit(Progress("compare", done, len(self._contest)))

    def _row(self, turn: Turn) -> Row:
        targets = turn.targets
        row = Row(turn.method, targets.rate_ul, targets.rate_dl, turn.repeat, "unsupported")
        self._start, self._solve_s, self._trace = self._loop.spent, math.nan, []
        try:
            slots = list(self._slots(turn))
        except _Unsupported as reason:
            return replace(row, note=str(reason))
        self._loop.silence()
        spent = self._loop.spent - self._start
        if turn.method == REFINED:
            self._budgets[targets] = int(spent.readings)
        row = replace(row, readings=int(spent.readings), bench_time_s=spent.seconds)
        row = replace(row, solve_s=self._solve_s, trace=tuple(self._trace))
        return self._judged(row, slots, shares=2 if turn.method == "star-hd" else 1)

    def _judged(self, row: Row, slots: list[_Slot], shares: int) -> Row:
        """Each slot has one of `shares` equal parts of the time."""
        checks = [slot.check for slot in slots]
        row = replace(
            row,
            measured_rate_ul=sum(check.rates[0] for check in checks) / shares,
            measured_rate_dl=sum(check.rates[1] for check in checks) / shares,
            pattern=slots[-1].states,
            ul_pattern=slots[0].states if len(slots) > 1 else None,
        )
        if misses := [miss for slot in slots if (miss := self._miss(slot))]:
            where = "In its own slot, at twice the rate: " * (shares > 1)
            return replace(row, status="unmet", note=where + " ".join(misses))
        p_ul = sum(check.powers_mw[0] for check in checks) / shares
        p_dl = sum(check.powers_mw[1] for check in checks) / shares
        row = replace(row, p_ul_dbm=to_db(p_ul), p_dl_dbm=to_db(p_dl))
        return replace(row, status="ok", p_total_dbm=to_db(p_ul + p_dl))

    def _miss(self, slot: _Slot) -> str | None:
        objective = self._plan(slot.targets).objective
        if not slot.check.satisfies(objective):
            return link_verdict(slot.check, objective)
        if objective.powers(slot.check.gains) is None:
            return "The rates are reached, but no allowed powers give the whole margin."
        return None

    def _slots(self, turn: Turn) -> Iterator[_Slot]:
        method, targets = turn.method, turn.targets
        if own := self._contest.methods.get(method):
            yield self._solved(self._plan(targets).solved_by(own))
        elif method == REFINED:
            yield self._solved(self._plan(targets))
        elif method == "exact":
            yield self._solved(self._plan(targets).solved_by(method, refine=False))
        elif method == "ao-sca":
            if self._front_end.wiring.elements > MAX_AO_SCA_UNITS:
                raise _Unsupported(f"ao-sca takes at most {MAX_AO_SCA_UNITS} elements.")
            yield self._solved(self._plan(targets).solved_by("ao-sca-factored", refine=False))
        elif method == "star-hd":
            yield from self._half_duplex(targets)
        elif method == "con-fd":
            yield self._conventional(targets)
        elif method == "uniform":
            yield self._measured(self._uniform(targets), targets)
        else:
            yield self._measured(self._searched(turn), targets)

    def _measured(self, states: Ints | None, targets: Targets) -> _Slot:
        assert states is not None
        job = self._loop
        return self._reported(job.apply(job.given(states, self._plan(targets).solved_by(None))))

    def _reported(self, check: Measurement) -> _Slot:
        link = self._loop.link
        assert link is not None
        self._loop.report(check)
        return _Slot(link.states, link.plan.targets, check)

    def _plan(self, targets: Targets) -> Plan:
        return self._loop.default_plan.aiming_at(targets)

    def _problem(self, targets: Targets) -> Problem:
        plan = self._plan(targets).solved_by("exact")
        return plan.problem(self._front_end, self._known(plan))

    def _known(self, plan: Plan) -> Calibration:
        """A fit, at its full cost. The last one serves while it is younger than it took."""
        fit = self._fit
        if fit and self._start.seconds - fit.done_s < fit.cost.seconds:
            self._start -= fit.cost
            return fit.known
        known, now = self._loop.calibrate(plan), self._loop.spent
        self._fit = _Fit(known, now - self._start, now.seconds)
        return known

    def _solved(self, plan: Plan) -> _Slot:
        """The loop's own first cycle. What it finds hopeless is measured all the same."""
        loop = self._loop
        self._known(plan)
        check, choice = loop.start(plan), loop.choice
        assert choice is not None
        self._solve_s, check = choice.solution.solve_s, check or loop.apply(choice)
        assert loop.link is not None
        ours = isinstance(plan.solver, str)  # A user's link has been settled already.
        return self._reported(settle(loop.link, check) if ours else check)

    def _half_duplex(self, targets: Targets) -> Iterator[_Slot]:
        problem = self._problem(targets)
        solution, doubled = solve(problem, scheme="star-hd"), in_slots(problem).targets
        self._solve_s = solution.solve_s
        if targets.rate_ul:
            yield self._measured(solution.ul_states, replace(doubled, rate_dl=0.0))
        if targets.rate_dl:
            yield self._measured(solution.states, replace(doubled, rate_ul=0.0))

    def _conventional(self, targets: Targets) -> _Slot:
        table = self._front_end.wiring.table
        sending, reflecting = one_sided_states(table)
        if not (len(sending) and len(reflecting)):
            raise _Unsupported(
                "con-fd needs states that only transmit and states that only reflect, by "
                f"{ONE_SIDED_DB:g} dB, and the table {table.name} lacks them."
            )
        problem, start_s = (
            self._problem(targets),
            time.perf_counter(),
        )
        states = conventional_pattern(problem, sending, reflecting, self._loop.seed)
        self._solve_s = time.perf_counter() - start_s
        return self._measured(states, targets)

    def _blind_start(self, method: str, targets: Targets) -> tuple[GainProbe, Problem]:
        """A search needs no fit. It pays for levelling, and for measuring the self-interference."""
        gauge = self._loop.gain_probe(targets, afresh=True)
        problem = self._plan(targets).problem(self._front_end, gauge.with_self_interference())
        self._front_end.step = method
        return gauge, problem

    def _uniform(self, targets: Targets) -> Ints:
        """The best of the table's states."""
        gauge, problem = self._blind_start("uniform", targets)
        states = np.arange(gauge.patterns.states)[:, None].repeat(gauge.patterns.groups, axis=1)
        uniform = gauge.patterns.spread(states)
        return np.asarray(uniform[link_cost(problem)(gauge.gains(uniform).T).argmin()])

    def _searched(self, turn: Turn) -> Ints:
        """It reads pattern by pattern: for a given count, mixtures would tell a search less."""
        method, targets = turn.method, turn.targets
        gauge, problem = self._blind_start(method, targets)
        gauge.pilots.start()
        probe = Sharing(gauge.pilots, self._samples if method in SAMPLERS else {})
        seeds = self._loop.seed, turn.repeat, self._contest.targets.index(targets), 4
        patterns = replace(gauge.patterns, rng=np.random.default_rng(seeds))
        budget = self._contest.readings or self._budgets[targets]
        zero = probe.spent - (self._loop.spent - self._start)
        left = budget - (probe.spent - zero).readings - _STARTING_READINGS
        served_dbm, told = to_db(problem.ul.cap_mw + problem.dl.cap_mw), 0
        for best in SEARCHES[method](probe, patterns, link_cost(problem), Effort(max(left, 1))):
            used = int((probe.spent - zero).readings)
            due = not self._trace or used > _TRACE_GROWTH * self._trace[-1][0]
            if due and best.cost_db < served_dbm:
                self._trace.append((used, best.cost_db))
            if used >= told + _PROGRESS_READINGS:
                self._front_end.emit(Progress("search", told := used, budget))
        self._front_end.emit(Progress("search", budget, budget))
        self._start -= probe.borrowed
        self._samples = probe.taken if method in SAMPLERS else {}
        return best.states
