"""The loop's steps: choose a pattern, refine it, put it on the air, and keep the link up."""

from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints, from_db, to_db
from ...model.channels import Calibration
from ...model.patterns import Patterns
from ...model.powers import LinkGains, best_effort_powers, least_powers, link_gains
from ...model.problem import Solution, Targets
from ...phy.front_end import FrontEnd
from ...probes.link_gains import GainProbe
from ...probes.protocol import Effort
from ...run.events import LinkChecked, Notice
from ...run.link_statistics import LinkStatistics
from ...solvers.solve import Solver, slow_warning
from ..calibrate.calibrator import Calibrator
from .given import solved_by_user, taken_as_given
from .messages import link_verdict
from .outcome import Outcome
from .power_control import Link, LinkCheck
from .selection import Choice, refined, solved
from .tracking import BROKEN_PROMISE_DB, Tracker

# While tracking, refinement is outage too. It may take this share of the last pattern's life, if
# that is enough for this many soundings.
_REFINING_SHARE, _LEAST_SOUNDINGS = 0.02, 3
# A link starts this much louder at most, rather than miss its targets until it is trimmed.
_MOST_HEADROOM_DB = 1.0
# A model's error that tracking counts as coupling. Drift within one sounding can pass for less.
_COUPLED_DB = -17.0


@dataclass(frozen=True)
class Plan:
    """What a link is for. With no `solver` its pattern stays, and with `powers_mw` they do too."""

    targets: Targets
    solver: Solver | None = None
    refine: bool = False
    powers_mw: tuple[float, float] | None = None

    @property
    def bare(self) -> Targets:
        return replace(self.targets, margin_db=0.0)


class LinkJob:
    """It trusts its arguments, which `Testbed` checks. `plan` is that of the link last put up."""

    def __init__(self, front_end: FrontEnd, outcome: Outcome, seed: int) -> None:
        self.front_end, self.outcome, self.seed = front_end, outcome, seed
        link = front_end.bench.link
        targets = Targets(link.rate_ul, link.rate_dl, link.margin_db)
        self.usual = self.plan = Plan(targets, link.solver, front_end.bench.sounding.refine)
        self.link: Link | None = None
        self._calibrator = Calibrator(front_end, outcome, seed)
        self._statistics = LinkStatistics(front_end, self.plan.bare)
        self._tracker = Tracker()
        self._single = Patterns.of(front_end.wiring, np.random.default_rng([seed, 3]))
        self._gauge: GainProbe | None = None
        self._gauged = 0
        self._applied_s = 0.0

    @property
    def spent(self) -> Effort:
        """Every reading of the run, and the bench's clock."""
        gauged = self._gauged + (self._gauge.pilots.taken if self._gauge else 0)
        return Effort(self._calibrator.taken + gauged, self.front_end.clock.monotonic())

    def gauge(self, *, afresh: bool = False) -> GainProbe:
        """Takes the link down. It levels if none has, or if asked to."""
        self._take_down()
        setup = self._calibrator.set_up_pilots() if afresh else self._calibrator.setup
        if self._gauge is None or self._gauge.setup is not setup:
            self._gauged += self._gauge.pilots.taken if self._gauge else 0
            self._gauge = GainProbe(setup, self._single)
        return self._gauge

    def silence(self) -> None:
        self._take_down()
        self.front_end.silence()

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        """The solution for the old channels goes with them."""
        self._take_down()
        self.outcome.solution = self.outcome.refinement = None
        return self._calibrator.calibrate(saved)

    def choose(self, plan: Plan, budget: Effort | None) -> Choice:
        front_end, known = self.front_end, self.outcome.calibration or self.calibrate()
        assert plan.solver is not None
        if not isinstance(plan.solver, str):
            self.silence()  # The user's code may take any time, or fail.
            return self._adopt(
                solved_by_user(front_end, known, plan.targets, plan.solver, self.seed)
            )
        warning = slow_warning(plan.solver, front_end.wiring.elements)
        if warning and self.outcome.solution is None:
            front_end.emit(Notice(warning))
        choice = solved(front_end, known, plan.targets, plan.solver, self.seed)
        if plan.refine and budget and choice.doubtful:
            choice = self._refined(choice, plan, budget)
        return self._adopt(choice, plan)

    def budget(self, seconds: float | None = None) -> Effort:
        return Effort(seconds=min(self.front_end.bench.sounding.budget_s, seconds or float("inf")))

    def start(self, plan: Plan) -> LinkCheck | None:
        """The first cycle. A saved calibration that the air belies is replaced."""
        check = self._serve(plan, self.budget())
        if self._calibrator.from_file and check and self._belied(check):
            self.front_end.emit(
                Notice("The saved calibration is stale on the air; sounding afresh.")
            )
            self.calibrate()
            self._tracker = Tracker()
            check = self._serve(plan, self.budget())
        return check

    def apply(self, solution: Solution, plan: Plan) -> LinkCheck:
        """Put up a solution for the latest channels, which is in the record already."""
        assert self.outcome.calibration is not None
        assert solution.states is not None
        known = self.outcome.calibration
        gains = link_gains(known.channels, solution.q_t, solution.q_r)
        # A fit that is off promises too much of the pattern that was chosen by it.
        unconfirmed = known.fit.cause and self.outcome.refinement is None
        headroom_db = min(known.fit.predicted_loss_db, _MOST_HEADROOM_DB) if unconfirmed else 0.0
        return self._put_up(solution, gains, plan, headroom_db)

    def hold(self, states: Ints, plan: Plan) -> tuple[Solution, LinkCheck]:
        """Put up any pattern. It needs no channels, since one reading of it says where to start."""
        gauge = self.gauge()
        solution, gains = taken_as_given(gauge, states, plan.targets, self.outcome.calibration)
        return solution, self._put_up(solution, gains, plan)

    def track(self) -> LinkCheck:
        """Wait, measure, and trim or sound again as the link needs and its plan allows."""
        front_end, link, tracker, plan = self.front_end, self.link, self._tracker, self.plan
        assert link is not None
        front_end.clock.sleep(front_end.bench.tracking.interval_s)
        check = link.measure()
        if plan.solver is None:
            return check if plan.powers_mw else link.trim(check, plan.targets)
        servable = self._servable(check, plan)
        known = self.outcome.calibration
        linear = not known or known.fit.model_error < from_db(_COUPLED_DB)
        needed_mw = check.needed_mw(plan.targets)
        action = tracker.decide(needed_mw, servable, linear=linear)
        if action == "trim":
            check = link.trim(check, plan.targets)
            # A jump in mid-trim would leave the link at a needless power for a whole interval.
            if not servable or not tracker.jumped(check.needed_mw(plan.targets)):
                return check
            action = "sound"
        spare_s = _REFINING_SHARE * (front_end.clock.monotonic() - self._applied_s)
        self._take_down()
        self._calibrator.renew(action)
        affordable = spare_s > _LEAST_SOUNDINGS * self._sounding_s
        served = self._serve(plan, self.budget(spare_s) if affordable else None)
        assert self.outcome.solution is not None
        return served or self.apply(self.outcome.solution, plan)

    def report(self, check: LinkCheck) -> LinkChecked:
        report = self.outcome.link = self._statistics.close_cycle(check)
        self.outcome.status = "ok" if report.met else "unmet"
        if self.plan.powers_mw and not report.met:
            self.outcome.message = "A target is missed at the powers given."
        else:
            self.outcome.message = link_verdict(check, self.plan.bare, self.front_end.ranges)
        self.front_end.emit(report)
        return report

    @property
    def _sounding_s(self) -> float:
        known = self.outcome.calibration
        return (known.fit.sounding_s if known else None) or 0.0

    def _serve(self, plan: Plan, budget: Effort | None) -> LinkCheck | None:
        """Choose a pattern and put it on the air, unless the targets are hopeless."""
        choice = self.choose(plan, budget)
        if choice.hopeless:
            return None
        check = self.apply(choice.solution, plan)
        unrefined = plan.refine and choice.refinement is None and not self._calibrator.from_file
        if unrefined and (budget or choice.doubtful) and not self._as_promised(check):
            # A pattern that can serve, though dearly, is worth only a short outage.
            short_s = max(budget.seconds if budget else 0, _LEAST_SOUNDINGS * self._sounding_s)
            mending = self.budget(short_s if self._servable(check, plan) else None)
            choice = self._adopt(self._refined(choice, plan, mending), plan)
            check = self.apply(choice.solution, plan)
        return check

    def _refined(self, choice: Choice, plan: Plan, budget: Effort) -> Choice:
        self._take_down()
        solution = choice.solution
        probe = self._calibrator.probe(solution.p_ul_mw if solution.status == "ok" else 0)
        choice = refined(self.front_end, choice, probe, plan.targets, budget, self.seed)
        self.outcome.patterns_sounded += choice.refinement.patterns if choice.refinement else 0
        return choice

    def _adopt(self, choice: Choice, plan: Plan | None = None) -> Choice:
        outcome, solution = self.outcome, choice.solution
        outcome.solution, outcome.refinement = solution, choice.refinement
        missed = "infeasible" if choice.hopeless else "unmet"
        outcome.status = "ok" if solution.status == "ok" else missed
        outcome.message = solution.message
        if plan and solution.status == "ok" and choice.problem.targets != plan.targets:
            message = "The caps leave no room for the whole margin; going on with less."
            self.front_end.emit(Notice(message))
        return choice

    def _take_down(self) -> None:
        self.link = None
        self._statistics.interrupt()

    def _put_up(
        self, solution: Solution, gains: LinkGains, plan: Plan, headroom_db: float = 0.0
    ) -> LinkCheck:
        front_end, powers = self.front_end, (solution.p_ul_mw, solution.p_dl_mw)
        ranges = front_end.ranges["ul"], front_end.ranges["bs"]
        assert solution.states is not None
        if solution.status != "ok":
            powers = best_effort_powers(gains, plan.targets, *ranges)
        wary = replace(plan.targets, margin_db=plan.targets.margin_db + headroom_db)
        first = plan.powers_mw or (headroom_db and least_powers(gains, wary, *ranges)) or powers
        self._take_down()
        self.plan, self._statistics.targets = plan, plan.bare
        noise_mw = gains.noise_ul_mw, gains.noise_dl_mw
        link = Link(front_end, noise_mw, solution.states, first, self._statistics.witness)
        check = link.measure()
        if plan.powers_mw is None:
            check = link.trim(check, plan.targets)
            # The loop's own link is soon trimmed again. A user's is a figure for a paper.
            check = check if isinstance(plan.solver, str) else link.settle(check, plan.targets)
        self.link, self._applied_s = link, front_end.clock.monotonic()
        self._tracker.restart(check.needed_mw(plan.targets), sum(powers), check.meets(plan.bare))
        return check

    def _belied(self, check: LinkCheck) -> bool:
        """A user's pattern may promise nothing, and then says nothing about the channels."""
        assert self.outcome.solution is not None
        promised = isinstance(self.plan.solver, str) or self.outcome.solution.status == "ok"
        return promised and not self._as_promised(check)

    def _servable(self, check: LinkCheck, plan: Plan) -> bool:
        ranges = self.front_end.ranges
        return least_powers(check.gains, plan.bare, ranges["ul"], ranges["bs"]) is not None

    def _as_promised(self, check: LinkCheck) -> bool:
        assert self.outcome.solution is not None
        excess_db = to_db(check.needed_mw(self.plan.targets)) - self.outcome.solution.p_total_dbm
        return check.meets(self.plan.bare) and excess_db < BROKEN_PROMISE_DB
