"""An open bench, as a user's program sees it."""

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...config.errors import InputError
from ...config.limits import SEND_TIMEOUT_S
from ...config.states import StateTable
from ..model.channels import Calibration
from ..model.problem import Solution, Targets
from ..phy.packets import DIRECTIONS
from ..probes.coherent import no_phase
from ..run.events import LinkChecked
from ..solvers.given import as_pattern, as_patterns
from ..solvers.solve import SOLVERS, Solver, preload
from .arguments import as_per, as_powers, as_targets, as_timeout, states_of
from .link.job import LinkJob
from .link.plan import Plan
from .link.selection import Choice
from .outcome import Outcome
from .send.files import BytesDestination, BytesSource
from .send.job import SendJob, Sent
from .send.transfer import Transfer

Rates = Targets | tuple[float, float]


class Testbed:
    """An open bench. Get one from `starfd.api.open_bench`."""

    __test__ = False  # Keeps pytest from collecting it in users' tests.

    def __init__(self, job: LinkJob) -> None:
        self._job, self._front_end = job, job.front_end
        self._tables = [job.front_end.wiring.table]
        # What was last optimised or verified, which `send` goes on with.
        self._latest = job.default_plan

    @property
    def outcome(self) -> Outcome:
        return self._job.outcome

    @property
    def elements(self) -> int:
        return self._front_end.wiring.elements

    @property
    def table(self) -> StateTable:
        """A copy of the bench's state table. A pattern holds indices of its rows."""
        return copy.deepcopy(self._front_end.wiring.table)

    def measure(self, patterns: ArrayLike, *, phase: bool = False) -> Any:
        """The power gains of y1 to y4, (N, 4), for state indices (N, M). Leaves the air silent.

        With `phase` they are complex amplitude gains. Each link then has one phase reference, for
        as long as the bench is open.
        """
        if phase and (reason := no_phase(self._front_end)):
            raise InputError(f"This bench reads no phase: {reason}. Measure without phase=True.")
        wiring = self._front_end.wiring
        states = as_patterns(patterns, wiring.elements, len(wiring.table))
        return self._job.measure(wiring.constraints.shown(states, "patterns"), phase=phase)

    def calibrate(
        self, saved: Calibration | None = None, *, targets: Rates | None = None
    ) -> Calibration:
        """Measure the channels, or confirm that `saved` still holds. Leaves the air silent.

        Each link that has a target must be heard.
        """
        self._note_table()
        return self._job.calibrate(self._plan(targets=targets), _checked(saved))

    def optimize(
        self,
        solver: Solver | None = None,
        *,
        targets: Rates | None = None,
        refine: bool | None = None,
        objective: str | None = None,
        packets: bool | None = None,
        per: float | None = None,
    ) -> Solution:
        """Solve for the latest calibration, taking one first if there is none.

        Where the linear model cannot be trusted, the pattern is then refined on the air, which
        leaves the air silent. `refine` overrides the bench file's `sounding.refine`. A `solver`
        that is a function of the problem is refined only if `refine` is true. With `packets`, the
        targets are goodputs at a packet error rate of at most `per`.
        """
        self._latest = _solved_by(self._plan(targets, objective, packets, per), solver, refine)
        return self._job.choose(self._latest).solution

    def verify(
        self,
        solution: Solution | ArrayLike | None = None,
        *,
        targets: Rates | None = None,
        powers_mw: tuple[float, float] | None = None,
        objective: str | None = None,
        packets: bool | None = None,
        per: float | None = None,
    ) -> LinkChecked:
        """Put a solution or bare state indices on the air, and trim the powers. The link stays up.

        The default is the latest solution. A solution's targets, objective and `packets` are those
        that it was solved for. `powers_mw`, the UL user's and the BS's, are sent as they are.
        """
        job, wiring = self._job, self._front_end.wiring
        if solution is None and job.choice:
            solution = job.choice.solution
        if isinstance(solution, Solution):
            if curve := solution.targets and solution.targets.curve:
                packets, per = packets is None or packets, curve.per if per is None else per
            aim = solution.targets if targets is None else targets
            plan = self._plan(aim, objective or solution.objective, packets, per)
        else:
            plan = self._plan(targets, objective, packets, per)
        fixed = None if powers_mw is None else as_powers(powers_mw, plan.objective)
        if solution is None:
            solution = job.choose(_solved_by(plan, None)).solution
        if isinstance(solution, Solution):
            if targets is not None or objective or fixed:  # Its nearest miss may meet those.
                solution = replace(solution, status="ok")
            states = states_of(solution, wiring.elements, self._note_table())
            solved = None if fixed else solution.solver
        else:
            states, solved = as_pattern(solution, wiring.elements, len(wiring.table)), None
        states = wiring.constraints.shown(states)

        choice = job.choice
        if choice and solved and choice.answers(plan) and np.array_equal(states, choice.states):
            chosen = replace(choice.plan, objective=plan.objective)
            return self._verified(replace(choice, plan=chosen))
        if solved not in SOLVERS:
            plan = replace(plan.solved_by(None), powers_mw=fixed)
        elif job.calibrator.calibration is None:  # Tracking may solve for it again.
            job.calibrate(plan)
        return self._verified(job.given(states, plan))

    def send(
        self,
        uplink: bytes | None = None,
        downlink: bytes | None = None,
        *,
        targets: Rates | None = None,
        objective: str | None = None,
        per: float | None = None,
        timeout_s: float = SEND_TIMEOUT_S,
    ) -> Sent:
        """Carry bytes both ways at once, sending lost packets again. Leaves the air silent.

        It goes on with the targets, the objective and the solver or bare pattern of the latest
        `optimize` or `verify`. A link that cannot be repaired gives a status, not an exception.
        """
        given = zip(DIRECTIONS, (uplink, downlink), strict=True)
        sources = {way: BytesSource(way, data) for way, data in given if data is not None}
        if not sources:
            raise InputError("There is nothing to send; give uplink, downlink or both, as bytes.")
        ends = {way: BytesDestination() for way in DIRECTIONS}
        transfers = {way: Transfer(source, ends[way]) for way, source in sources.items()}
        sending = SendJob(transfers, as_timeout(timeout_s, "timeout_s"))

        job, front_end, latest = self._job, self._front_end, self._latest
        if latest.solver is None and job.link is None:  # A calibration has dropped that pattern.
            latest = job.default_plan
        curve = latest.targets.curve
        per = as_per(True, curve.per if curve and per is None else per, front_end.bench.link)
        asked = None if targets is None else as_targets(targets, job.default_plan.targets)
        plan = latest.carrying(front_end, None).aiming_at(asked, objective).carrying(front_end, per)
        self._note_table()
        if plan.solver is None and job.link:
            sending.run(job, plan, states=job.link.states)
        else:
            sending.run(job, _solved_by(plan, None, plan.refine))
        received = ends["uplink"].data, ends["downlink"].data
        outcome = self.outcome
        return Sent(outcome.status, outcome.message, *received, sending.packets, sending.files)

    def run(
        self, cycles: int = 1, saved: Calibration | None = None, *, solver: Solver | None = None
    ) -> Outcome:
        """The whole loop, for this many cycles; 0 runs until stopped."""
        if not isinstance(cycles, Integral) or cycles < 0:
            raise InputError("cycles must be 0, which runs until stopped, or more.")
        self._note_table()
        self._latest = _solved_by(self._plan(), solver)
        self._job.run(self._latest, cycles, _checked(saved))
        return self.outcome

    def track(self) -> LinkChecked:
        """One more cycle: wait, verify, and trim or sound again as the link needs."""
        job = self._job
        return self.verify() if job.link is None else job.report(job.track(), quick=True)

    def _verified(self, choice: Choice) -> LinkChecked:
        self._latest = choice.plan
        return self._job.report(self._job.apply(choice))

    def _plan(
        self,
        targets: Rates | None = None,
        objective: str | None = None,
        packets: bool | None = None,
        per: float | None = None,
    ) -> Plan:
        front_end = self._front_end
        default = self._job.default_plan.carrying(front_end, None)
        asked = None if targets is None else as_targets(targets, default.targets)
        per = as_per(packets, per, front_end.bench.link)
        return default.aiming_at(asked, objective).carrying(front_end, per)

    def _note_table(self) -> list[StateTable]:
        """The bench's table, and those of the calibrations that the user has had in hand."""
        known = self.outcome.calibration
        if known and known.table and known.table not in self._tables:
            self._tables.append(known.table)
        return self._tables


def _checked(saved: Calibration | None) -> Calibration | None:
    if not isinstance(saved, Calibration | None):
        raise InputError("saved must be a Calibration, such as read_channels returns.")
    return saved


def _solved_by(plan: Plan, solver: Solver | None, refine: bool | None = None) -> Plan:
    plan = plan.solved_by(plan.solver if solver is None else solver, refine=refine)
    assert plan.solver is not None
    preload(plan.solver)
    return plan
