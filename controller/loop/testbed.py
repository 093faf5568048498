"""The loop: calibrate, optimise, refine, apply, verify, track."""

import itertools
from dataclasses import replace

from ...config.arrays import to_db
from ...config.errors import InputError, TargetError
from ..events import LinkChecked, Notice
from ..model.channels import Calibration
from ..model.link import best_effort_powers, least_powers, link_gains
from ..model.problem import Solution, Targets
from ..search.probe import Effort
from ..solvers.solve import slow_warning
from .calibrator import Calibrator
from .choose import Choice, refined, solved
from .explain import link_verdict
from .ledger import Ledger
from .outcome import Outcome
from .rig import Rig
from .tracking import BROKEN_PROMISE_DB, Tracker
from .verify import Link, LinkCheck

__all__ = ["Outcome", "Testbed"]

# While tracking, refinement is outage too. It may take this share of the last pattern's life, if
# that is enough for this many soundings.
_REFINING_SHARE, _LEAST_SOUNDINGS = 0.02, 3


class Testbed:
    """An open bench. Get one from `starfd.api.open_bench`."""

    __test__ = False  # Keeps pytest from collecting it in users' tests.

    def __init__(self, rig: Rig, outcome: Outcome, seed: int) -> None:
        self.outcome = outcome
        self._rig = rig
        self._seed = seed
        link = rig.bench.link
        self._targets = Targets(link.rate_ul, link.rate_dl, link.margin_db)
        self._bare = replace(self._targets, margin_db=0.0)
        self._calibrator = Calibrator(rig, outcome, seed)
        self._ledger = Ledger(rig, self._bare)
        self._tracker = Tracker()
        self._link: Link | None = None
        self._applied_s = 0.0

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        """Measure the channels, or confirm that `saved` still holds. Leaves the air silent."""
        self._take_down()
        return self._calibrator.calibrate(saved)

    def optimize(self, *, refine: bool | None = None) -> Solution:
        """Solve for the latest calibration, taking one first if there is none.

        Where the linear model is in doubt the pattern is then refined on the air, which leaves
        the air silent. `refine` overrides the bench file's `sounding.refine`.
        """
        wanted = self._rig.bench.sounding.refine if refine is None else refine
        return self._choose(self._budget() if wanted else None).solution

    def verify(self, solution: Solution | None = None) -> LinkChecked:
        """Put a solution on the air, by default the latest, and trim it. The link stays up."""
        solution = solution or self.outcome.solution or self.optimize()
        if solution.status != "ok":
            raise TargetError(solution.message)
        return self._report(self._apply(solution))

    def run(self, cycles: int = 1, saved: Calibration | None = None) -> Outcome:
        """The whole loop, for this many cycles; 0 runs until stopped."""
        if cycles < 0:
            raise InputError("cycles must be 0, which runs until stopped, or more.")
        if saved is not None or self.outcome.calibration is None:
            self.calibrate(saved)
        check = self._serve(self._budget())
        if self._calibrator.from_file and check and not self._as_promised(check):
            self._rig.emit(Notice("The saved calibration is stale on the air; sounding afresh."))
            self.calibrate()
            self._tracker = Tracker()
            check = self._serve(self._budget())
        if check is not None:
            self._report(check)
            for _ in range(cycles - 1) if cycles else itertools.count():
                self.track()
        return self.outcome

    def track(self) -> LinkChecked:
        """One more cycle: wait, verify, and trim or sound again as the link needs."""
        rig, link, tracker = self._rig, self._link, self._tracker
        if link is None:
            return self.verify()
        rig.clock.sleep(rig.bench.tracking.interval_s)
        check = link.measure()
        servable = least_powers(check.gains, self._bare, rig.ranges["ul"], rig.ranges["bs"])
        action = tracker.decide(check.needed_mw(self._targets), servable is not None)
        if action == "trim":
            check = link.trim(check, self._targets)
            # A jump in mid-trim would leave the link at a needless power for a whole interval.
            if servable is None or not tracker.jumped(check.needed_mw(self._targets)):
                return self._report(check)
            action = "sound"
        spare_s = _REFINING_SHARE * (rig.clock.monotonic() - self._applied_s)
        self._take_down()
        self._calibrator.renew(action)
        sounding_s = self.outcome.calibration.fit.sounding_s if self.outcome.calibration else 0
        affordable = spare_s > _LEAST_SOUNDINGS * (sounding_s or 0)
        served = self._serve(self._budget(spare_s) if affordable else None)
        assert self.outcome.solution is not None
        return self._report(served or self._apply(self.outcome.solution))

    def _budget(self, seconds: float | None = None) -> Effort:
        return Effort(seconds=min(self._rig.bench.sounding.budget_s, seconds or float("inf")))

    def _serve(self, budget: Effort | None) -> LinkCheck | None:
        """Choose a pattern and put it on the air, unless the targets are hopeless."""
        may_refine = self._rig.bench.sounding.refine
        choice = self._choose(budget if may_refine else None)
        if choice.hopeless:
            return None
        check = self._apply(choice.solution)
        unrefined = may_refine and choice.refinement is None and not self._calibrator.from_file
        if unrefined and (budget or choice.doubtful) and not self._as_promised(check):
            check = self._apply(self._refine(choice, self._budget()).solution)
        return check

    def _choose(self, budget: Effort | None) -> Choice:
        rig, known = self._rig, self.outcome.calibration or self.calibrate()
        solver = rig.bench.link.solver
        if self.outcome.solution is None and (warning := slow_warning(solver, rig.wiring.elements)):
            rig.emit(Notice(warning))
        choice = solved(rig, known, self._targets, solver, self._seed)
        return self._refine(choice, budget) if budget and choice.doubtful else self._adopt(choice)

    def _refine(self, choice: Choice, budget: Effort) -> Choice:
        self._take_down()
        probe = self._calibrator.probe(
            choice.solution.p_ul_mw if choice.solution.status == "ok" else 0
        )
        choice = refined(self._rig, choice, probe, self._targets, budget, self._seed)
        self.outcome.patterns_sounded += choice.refinement.patterns if choice.refinement else 0
        return self._adopt(choice)

    def _adopt(self, choice: Choice) -> Choice:
        outcome, solution = self.outcome, choice.solution
        outcome.solution, outcome.refinement = solution, choice.refinement
        missed = "infeasible" if choice.hopeless else "unmet"
        outcome.status, outcome.message = (
            "ok" if solution.status == "ok" else missed,
            solution.message,
        )
        if solution.status == "ok" and choice.problem.targets != self._targets:
            self._rig.emit(
                Notice("The caps leave no room for the whole margin; going on with less.")
            )
        return choice

    def _take_down(self) -> None:
        self._link = None
        self._ledger.interrupt()

    def _apply(self, solution: Solution) -> LinkCheck:
        rig, calibration = self._rig, self.outcome.calibration or self.calibrate()
        if solution.states is None or len(solution.states) != rig.wiring.elements:
            raise InputError("This solution has no states for this surface; solve with its table.")
        powers = solution.p_ul_mw, solution.p_dl_mw
        if solution.status != "ok":
            gains = link_gains(calibration.channels, solution.q_t, solution.q_r)
            powers = best_effort_powers(gains, self._targets, rig.ranges["ul"], rig.ranges["bs"])
        self._take_down()
        link = Link(rig, calibration.channels, solution.states, powers, self._ledger.witness)
        check = link.trim(link.measure(), self._targets)
        self._link, self._applied_s = link, rig.clock.monotonic()
        self._tracker.restart(check.needed_mw(self._targets), sum(powers), check.meets(self._bare))
        return check

    def _as_promised(self, check: LinkCheck) -> bool:
        assert self.outcome.solution is not None
        excess_db = to_db(check.needed_mw(self._targets)) - self.outcome.solution.p_total_dbm
        return check.meets(self._bare) and excess_db < BROKEN_PROMISE_DB

    def _report(self, check: LinkCheck) -> LinkChecked:
        report = self.outcome.link = self._ledger.close_cycle(check)
        self.outcome.status = "ok" if report.met else "unmet"
        self.outcome.message = link_verdict(check, self._bare, self._rig.ranges)
        self._rig.emit(report)
        return report
