"""The link job: calibrate, choose a pattern, put it on the air, set its powers, and track it."""

import itertools
import math

import numpy as np

from ....config.arrays import Complex, Ints, Real
from ...model.channels import Calibration
from ...model.patterns import Patterns
from ...model.powers import LinkGains, Powers
from ...model.problem import Targets
from ...phy.front_end import FrontEnd
from ...phy.measurement import Measurement
from ...probes.link_gains import GainProbe
from ...probes.protocol import Effort
from ...run.events import Calibrated, LinkChecked, Notice
from ...run.link_statistics import LinkStatistics
from ...solvers.solve import slow_warning
from ..calibrate.calibrator import Calibrator
from ..outcome import Outcome
from .delivery import Delivery
from .link import Link
from .messages import hardware_note, link_verdict
from .plan import Plan
from .power_control import settle, trim
from .rate_control import best_powers, is_feasible, rank, worst_share
from .refinement import refined
from .refinement_budget import RefinementBudget
from .selection import Choice, fallen_back, given, solved
from .tracking import MISPREDICTION_DB, GoodputLoss, Tracker

# A link starts this much higher at most, rather than miss its targets until it is trimmed.
_MOST_HEADROOM_DB = 1.0


class LinkJob:
    """It trusts its arguments, which `Testbed` checks, and it alone writes `outcome`.

    `choice` is the solver's latest for the present channels. `link` is what was last put on the
    air since then, which may be another pattern. If it carries packets, `delivery` controls them.
    """

    def __init__(self, front_end: FrontEnd, outcome: Outcome, seed: int) -> None:
        self.front_end, self.outcome, self.seed = front_end, outcome, seed
        self.default_plan = Plan.of_bench(front_end)
        self.calibrator = Calibrator(front_end, seed, self._on_calibrated)
        self.choice: Choice | None = None
        self.link: Link | None = None
        self.delivery: Delivery | None = None
        # The measurement behind the latest verdict.
        self.reported: Measurement | None = None
        self._statistics = LinkStatistics(front_end, self.default_plan.objective)
        self._tracker = Tracker()
        self._patterns = Patterns.of(front_end.wiring, np.random.default_rng([seed, 3]))
        self._applied_s = self._renewal_s = 0.0
        self._loss: GoodputLoss | None = None

    @property
    def spent(self) -> Effort:
        """Every reading of the run, and the bench's clock."""
        return Effort(self.front_end.readings, self.front_end.clock.monotonic())

    def run(self, plan: Plan, cycles: int, saved: Calibration | None = None) -> None:
        """The whole job, for this many cycles; 0 runs until stopped."""
        if saved is not None or self.calibrator.calibration is None:
            self.calibrate(plan, saved)
        if (measurement := self.start(plan)) is not None:
            self.report(measurement)
            self._track_for(cycles)

    def run_pattern(self, states: Ints, plan: Plan, cycles: int) -> None:
        """`run` for a given pattern, which becomes the outcome's solution."""
        choice = self.given(states, plan.solved_by(None))
        self.outcome.solution = choice.solution
        self.report(self.apply(choice))
        self._track_for(cycles)

    def calibrate(self, plan: Plan, saved: Calibration | None = None) -> Calibration:
        """The choice for the old channels goes with them."""
        self._take_down()
        self.choice = self.link = self.outcome.solution = self.outcome.refinement = None
        return self.calibrator.calibrate(plan.objective, saved)

    def choose(self, plan: Plan, budget_s: float = math.inf) -> Choice:
        """Solve, and refine for up to `budget_s` if the linear model cannot be trusted."""
        assert plan.solver is not None
        known = self.calibrator.calibration or self.calibrate(plan)
        if not isinstance(plan.solver, str):
            self.silence()  # The user's code may take any time, or fail.
        elif self.choice is None and (slow := slow_warning(plan.solver, known.channels.elements)):
            self.front_end.emit(Notice(slow))
        choice = solved(self.front_end, known, plan, self.seed)
        # Only our own solvers' patterns are assessed, so any other is refined whenever asked.
        if plan.refine and budget_s and (choice.uncertain or not isinstance(plan.solver, str)):
            choice = self._refined(choice, budget_s)
        return self._adopt(choice)

    def given(self, states: Ints, plan: Plan) -> Choice:
        """Any pattern. It needs no channels, since one reading gives the powers to start from."""
        probe = self.gain_probe(plan.objective.floors)
        return given(probe, states, plan, self.calibrator.calibration)

    def start(self, plan: Plan) -> Measurement | None:
        """The first cycle; None if the targets are infeasible. A stale channel file is replaced."""
        measurement = self._choose_and_apply(plan, math.inf)
        if self.calibrator.from_file and measurement and self._contradicts_file(measurement):
            self.front_end.emit(
                Notice("The saved calibration is stale on the air; sounding afresh.")
            )
            self.calibrate(plan)
            self._tracker = Tracker()
            measurement = self._choose_and_apply(plan, math.inf)
        return measurement

    def apply(self, choice: Choice) -> Measurement:
        """Put a pattern on the air, and bring its powers to the objective's."""
        plan, objective, gains = choice.plan, choice.plan.objective, choice.gains
        # An inexact fit overrates the very pattern that was chosen by it.
        unconfirmed = choice.fit.cause and choice.refinement is None
        headroom_db = min(choice.fit.predicted_loss_db, _MOST_HEADROOM_DB) if unconfirmed else 0.0
        with_headroom = objective.with_margin(plan.targets.margin_db + headroom_db)
        powers_mw = plan.powers_mw or with_headroom.powers(gains) or best_powers(objective, gains)
        return self._put_up(plan, choice.states, gains, powers_mw)

    def retarget(self, plan: Plan, gains: LinkGains) -> Measurement:
        """Keep the pattern on the air, whose `gains` were just measured, for another plan."""
        assert self.link is not None
        powers_mw = plan.powers_mw or best_powers(plan.objective, gains)
        return self._put_up(plan, self.link.states, gains, powers_mw)

    def _put_up(self, plan: Plan, states: Ints, gains: LinkGains, powers_mw: Powers) -> Measurement:
        self._take_down()
        self._statistics.objective = objective = plan.objective
        link = Link(self.front_end, plan, states, gains, powers_mw, self._statistics.count)
        measurement = link.measure()
        if plan.powers_mw is None:
            measurement = trim(link, measurement)
            # Our own link is soon trimmed again. A user's is a figure for a paper.
            if not isinstance(plan.solver, str):
                measurement = settle(link, measurement)
        self.link, self._applied_s = link, self.front_end.clock.monotonic()
        self.delivery = Delivery(self.front_end, link) if plan.targets.curve else None
        costs_db = objective.tracked_db(measurement.gains), objective.tracked_db(gains)
        self._tracker.restart(*costs_db, met=measurement.satisfies(objective))
        self._loss = None
        if self.delivery and objective.has_floors and plan.powers_mw is None:
            share = worst_share(objective, measurement.gains)
            sounding_s = max(self._renewal_s, self.calibrator.fit.sounding_s or 0.0)
            self._loss = GoodputLoss(share, self._applied_s, sounding_s)
        return measurement

    def track(self, *, wait: bool = True, most_s: float = math.inf) -> Measurement:
        """One cycle: wait, measure, and trim or renew the channels as the link needs.

        An infeasible pattern is refined for up to `most_s`.
        """
        link, clock = self.link, self.front_end.clock
        assert link is not None
        plan, objective = link.plan, link.plan.objective
        if not link.up:
            return self.apply(self.given(link.states, plan))
        clock.sleep(self.front_end.bench.tracking.interval_s * wait)
        measurement = link.measure()
        if plan.solver is None:
            return measurement if plan.powers_mw else trim(link, measurement)
        feasible = is_feasible(objective, measurement.gains)
        cost_db = objective.tracked_db(measurement.gains)
        if self._loss:
            self._loss.add(worst_share(objective, measurement.gains), clock.monotonic())
        renewal = self._tracker.decide(cost_db, feasible, self.calibrator.fit, self._loss)
        if renewal is None:
            measurement = trim(link, measurement)
            # A jump in mid-trim would leave the link at the wrong power for a whole interval.
            if not feasible or not self._tracker.jumped(objective.tracked_db(measurement.gains)):
                return measurement
        ended_s = clock.monotonic()
        self._take_down()
        self.calibrator.renew(objective, renewal or "sound")
        self._renewal_s = clock.monotonic() - ended_s
        measured = self._choose_and_apply(plan, ended_s - self._applied_s, most_s)
        assert self.choice is not None
        return measured or self.apply(self.choice)

    def report(self, measurement: Measurement, *, quick: bool = False) -> LinkChecked:
        """Close the cycle with its verdict. Unless `quick`, the full count of packets is taken."""
        assert self.link is not None
        if delivery := self.delivery:
            measurement = (delivery.follow if quick else delivery.confirm)(measurement)
        self.reported = measurement
        plan, report = self.link.plan, self._statistics.close_cycle(measurement)
        self.outcome.link, self.outcome.status = report, "ok" if report.met else "unmet"
        if plan.powers_mw and not report.met:
            self.outcome.message = "A target is missed at the powers given."
        else:
            self.outcome.message = link_verdict(measurement, plan.objective)
            if not report.met:
                self.outcome.message += hardware_note(self.front_end, plan, measurement.gains)
        self.front_end.emit(report)
        return report

    def measure(self, patterns: Ints, *, phase: bool = False) -> Real | Complex:
        """The power gains or complex gains of y1 to y4. Leaves the transmitters off."""
        probe = self.gain_probe(Targets(0.0, 0.0))
        self.front_end.step = "measure"
        gains = probe.measure_complex(patterns) if phase else probe.measure(patterns)
        self.silence()
        self.outcome.patterns_sounded += len(patterns)
        return gains

    def gain_probe(self, required: Targets, *, afresh: bool = False) -> GainProbe:
        """Takes the link down. The pilots are set up if they have not been, or if asked."""
        self._take_down()
        setup = None if afresh else self.calibrator.setup
        return GainProbe(setup or self.calibrator.set_up(required), self._patterns)

    def silence(self) -> None:
        self._take_down()
        self.front_end.silence()

    def _track_for(self, cycles: int) -> None:
        for cycle in range(2, cycles + 1) if cycles else itertools.count(2):
            self.report(self.track(), quick=cycle != cycles)

    def _choose_and_apply(
        self, plan: Plan, life_s: float, most_s: float = math.inf
    ) -> Measurement | None:
        """A pattern that was not refined, and then measures worse than predicted, is refined.

        It is expected to stay on the air for `life_s`.
        """
        objective, falls_back = plan.objective, self._loss is not None and life_s < math.inf
        budget = RefinementBudget(self.calibrator.fit.sounding_s or 0.0, life_s, most_s)
        choice = self.choose(plan, budget.routine_s)
        if falls_back and choice.solution.status != "ok" and (known := self.calibrator.calibration):
            choice = self._adopt(fallen_back(self.front_end, known, choice, self.seed))
        if choice.infeasible:
            return None
        measurement = self.apply(choice)
        unrefined = plan.refine and choice.refinement is None and not self.calibrator.from_file
        wanted = unrefined and (budget.routine_s or choice.uncertain)
        if not wanted or _as_predicted(measurement, choice):
            return measurement
        gains = measurement.gains
        budget_s = budget.feasible_s if is_feasible(objective, gains) else budget.infeasible_s
        if falls_back and not is_feasible(objective, gains):
            lost_share = worst_share(objective, choice.gains) - worst_share(objective, gains)
            if not (budget_s := budget.fallen_back_s(lost_share)):
                return measurement
        better = self._refined(choice, budget_s)
        # Refinement seeks the nearest miss, which need not deliver the most.
        worse = falls_back and rank(objective, better.gains) < rank(objective, gains)
        return self.apply(self._adopt(choice if worse else better))

    def _refined(self, choice: Choice, budget_s: float) -> Choice:
        self._take_down()
        least_ul_mw = choice.solution.p_ul_mw if choice.solution.status == "ok" else 0.0
        probe = self.calibrator.probe(choice.plan.objective, least_ul_mw)
        budget = Effort(seconds=min(budget_s, self.front_end.bench.sounding.budget_s))
        choice = refined(self.front_end, choice, probe, budget, self.seed)
        self.outcome.patterns_sounded += choice.refinement.patterns if choice.refinement else 0
        return choice

    def _adopt(self, choice: Choice) -> Choice:
        outcome, solution = self.outcome, choice.solution
        self.choice, outcome.solution, outcome.refinement = choice, solution, choice.refinement
        if self.link and not self.link.up:
            self.link = None
        missed = "infeasible" if choice.infeasible else "unmet"
        outcome.status = "ok" if solution.status == "ok" else missed
        outcome.message = solution.message
        if solution.status != "ok":
            outcome.message += hardware_note(self.front_end, choice.plan, choice.gains)
        if solution.status == "ok" and choice.problem.targets != choice.plan.targets:
            message = "The caps leave no room for the whole margin; going on with less."
            self.front_end.emit(Notice(message))
        return choice

    def _on_calibrated(self, event: Calibrated) -> None:
        self.outcome.calibration = event.calibration
        if evidence := event.evidence:
            self.outcome.patterns_sounded += len(evidence.readings) + len(evidence.repeats or ())

    def _take_down(self) -> None:
        if self.link:
            self.link.up = False
        self._statistics.interrupt()

    def _contradicts_file(self, measurement: Measurement) -> bool:
        """A user's pattern that the file itself calls infeasible says nothing about the file."""
        choice = self.choice
        assert choice is not None
        predicted = isinstance(choice.plan.solver, str) or choice.solution.status == "ok"
        return predicted and not _as_predicted(measurement, choice)


def _as_predicted(measurement: Measurement, choice: Choice) -> bool:
    objective = choice.plan.objective
    excess_db = objective.tracked_db(measurement.gains) - objective.tracked_db(choice.gains)
    met = choice.solution.status == "ok" and measurement.satisfies(objective)
    return met and not excess_db >= MISPREDICTION_DB
