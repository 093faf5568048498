"""An open bench, as a user's program sees it."""

import copy
import itertools
from dataclasses import replace
from numbers import Integral

from numpy.typing import ArrayLike

from ...config.arrays import Ints, Real
from ...config.errors import InputError
from ...config.states import StateTable
from ..model.channels import Calibration
from ..model.problem import Solution, Targets
from ..phy.front_end import FrontEnd
from ..run.events import LinkChecked
from ..solvers.given import as_pattern, as_patterns
from ..solvers.solve import SOLVERS, Solver, preload
from .link.arguments import as_powers, as_targets, states_of
from .link.job import LinkJob, Plan
from .link.outcome import Outcome

__all__ = ["Outcome", "Testbed"]

Rates = Targets | tuple[float, float]


class Testbed:
    """An open bench. Get one from `starfd.api.open_bench`."""

    __test__ = False  # Keeps pytest from collecting it in users' tests.

    def __init__(self, front_end: FrontEnd, outcome: Outcome, seed: int) -> None:
        self.outcome = outcome
        self._front_end = front_end
        self._loop = LinkJob(front_end, outcome, seed)
        self._chosen = self._loop.usual
        self._held: tuple[Ints, Plan] | None = None
        self._tables = {id(front_end.wiring.table): front_end.wiring.table}

    @property
    def elements(self) -> int:
        return self._front_end.wiring.elements

    @property
    def table(self) -> StateTable:
        """A copy of the bench's state table. A pattern holds indices of its rows."""
        return copy.deepcopy(self._front_end.wiring.table)

    def measure(self, patterns: ArrayLike) -> Real:
        """The power gains of y1 to y4, (N, 4), for state indices (N, M). Leaves the air silent."""
        states = as_patterns(patterns, self.elements, len(self._front_end.wiring.table))
        gauge = self._loop.gauge()
        self._front_end.step = "measure"
        gains = gauge.measure(states)
        self._loop.silence()
        self.outcome.patterns_sounded += len(states)
        return gains

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        """Measure the channels, or confirm that `saved` still holds. Leaves the air silent."""
        if not isinstance(saved, Calibration | None):
            raise InputError("saved must be a Calibration, such as read_channels returns.")
        self._known_tables()
        self._held = None
        return self._loop.calibrate(saved)

    def optimize(
        self,
        solver: Solver | None = None,
        *,
        targets: Rates | None = None,
        refine: bool | None = None,
    ) -> Solution:
        """Solve for the latest calibration, taking one first if there is none.

        Where the linear model is in doubt the pattern is then refined on the air, which leaves
        the air silent. `refine` overrides the bench file's `sounding.refine`. A `solver` that is a
        function of the problem is never refined.
        """
        return self._choose(self._plan(solver, targets, refine))

    def verify(
        self,
        solution: Solution | ArrayLike | None = None,
        *,
        targets: Rates | None = None,
        powers_mw: tuple[float, float] | None = None,
    ) -> LinkChecked:
        """Put a solution or bare state indices on the air, and trim the powers. The link stays up.

        The default is the latest solution, and a solution's targets are those that it was solved
        for. `powers_mw`, the UL user's and the BS's, are sent as they are.
        """
        loop = self._loop
        asked = None if targets is None else as_targets(targets, loop.usual.targets)
        powers = None if powers_mw is None else as_powers(powers_mw, self._front_end.ranges)
        if solution is None:
            again = replace(self._chosen, targets=asked or self._chosen.targets)
            solution = self.outcome.solution or self._choose(again)
        if not isinstance(solution, Solution):
            states = as_pattern(solution, self.elements, len(self._front_end.wiring.table))
            return self._hold(states, Plan(asked or loop.usual.targets, powers_mw=powers))
        latest = solution is self.outcome.solution
        if solution.status != "ok" and (asked or powers):
            # Its nearest miss may well serve other targets.
            solution, latest = replace(solution, status="ok"), False
        states = states_of(solution, self.elements, self._known_tables())
        if latest and not powers and asked in (None, self._chosen.targets):
            self._held = None
            return loop.report(loop.apply(solution, self._chosen))
        own = as_targets(solution.targets or loop.usual.targets, loop.usual.targets)
        plan = Plan(asked or own, powers_mw=powers)
        if solution.solver in SOLVERS and not powers:  # Tracking may solve for it again.
            plan = replace(loop.usual, targets=plan.targets)
            if self.outcome.calibration is None:
                loop.calibrate()
        return self._hold(states, plan)

    def run(
        self, cycles: int = 1, saved: Calibration | None = None, *, solver: Solver | None = None
    ) -> Outcome:
        """The whole loop, for this many cycles; 0 runs until stopped."""
        if not isinstance(cycles, Integral) or cycles < 0:
            raise InputError("cycles must be 0, which runs until stopped, or more.")
        self._chosen, self._held = self._plan(solver, None, None), None
        if saved is not None or self.outcome.calibration is None:
            self.calibrate(saved)
        if (check := self._loop.start(self._chosen)) is not None:
            self._loop.report(check)
            self._track_for(cycles)
        return self.outcome

    def track(self) -> LinkChecked:
        """One more cycle: wait, verify, and trim or sound again as the link needs."""
        loop, before = self._loop, self.outcome.solution
        if loop.link is None:
            return self._hold(*self._held) if self._held else self.verify()
        check = loop.track()
        if self.outcome.solution is not before:
            self._chosen, self._held = loop.plan, None
        return loop.report(check)

    def _run_pattern(self, states: Ints, cycles: int) -> None:
        """`run` for a given pattern, which becomes the outcome's solution."""
        self.outcome.solution, check = self._loop.hold(states, Plan(self._loop.usual.targets))
        self._loop.report(check)
        self._track_for(cycles)

    def _track_for(self, cycles: int) -> None:
        for _ in range(cycles - 1) if cycles else itertools.count():
            self.track()

    def _plan(self, solver: Solver | None, targets: Rates | None, refine: bool | None) -> Plan:
        usual = self._loop.usual
        solver = usual.solver if solver is None else solver
        assert solver is not None
        preload(solver)
        if refine and not isinstance(solver, str):
            raise InputError("A pattern from your own solver is never refined; leave refine out.")
        return Plan(
            usual.targets if targets is None else as_targets(targets, usual.targets),
            solver,
            isinstance(solver, str) and (usual.refine if refine is None else refine),
        )

    def _choose(self, plan: Plan) -> Solution:
        solution = self._loop.choose(plan, self._loop.budget()).solution
        self._chosen, self._held = plan, None
        return solution

    def _hold(self, states: Ints, plan: Plan) -> LinkChecked:
        self._held = states, plan
        return self._loop.report(self._loop.hold(states, plan)[1])

    def _known_tables(self) -> list[StateTable]:
        """The bench's table, and those of the calibrations that the user has had in hand."""
        if (known := self.outcome.calibration) and known.table:
            self._tables[id(known.table)] = known.table
        return list(self._tables.values())
