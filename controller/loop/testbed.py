"""The loop: level, sound, fit, optimise, apply, verify, track."""

import functools
import itertools
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.arrays import to_db
from ...config.errors import InputError, TargetError
from ..estimation.evidence import Evidence
from ..events import Calibrated, LinkChecked, Notice, Progress, Solved
from ..model.channels import Calibration
from ..model.link import best_effort_powers, least_powers, link_gains
from ..model.problem import Problem, Solution, Targets
from ..search.patterns import Patterns
from ..solvers.solve import slow_warning, solve
from .explain import link_verdict, poor_fit
from .level import Levels, level
from .rig import Rig
from .saved import is_stale, refuse_if_foreign
from .sound import Sounder, Sounding
from .tracking import BROKEN_PROMISE_DB, Action, Tracker
from .verify import Link, LinkCheck


@dataclass
class Outcome:
    """Where a run stands: `status` is ok, infeasible or unmet, and `link` the latest check."""

    status: str = "ok"
    message: str = ""
    calibration: Calibration | None = None
    solution: Solution | None = None
    link: LinkChecked | None = None
    patterns_sounded: int = 0
    run_dir: Path | None = None

    @property
    def exit_code(self) -> int:
        return 0 if self.status == "ok" else TargetError.exit_code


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
        self._single = Patterns.of(rig.bench.surface, rig.wiring, np.random.default_rng([seed, 1]))
        self._patterns = self._single
        self._levels: Levels | None = None
        self._link: Link | None = None
        self._tracker: Tracker | None = None
        self._cycle = 0
        self._unproven = False

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        """Measure the channels, or confirm that `saved` still holds. Leaves the air silent."""
        rig, previous = self._rig, self.outcome.calibration
        if saved is not None:
            refuse_if_foreign(saved, rig)
        self._link = None
        self._levels = levels = level(rig, self._single)
        if saved is not None:
            noise = levels.noise_mw
            channels = replace(saved.channels, noise_ul_mw=noise["bs"], noise_dl_mw=noise["dl"])
            previous = replace(saved, channels=channels, table=saved.table or rig.wiring.table)
            size = saved.quality.get("group_size")
            self._patterns = self._single.grouped(size if isinstance(size, int) and size > 0 else 1)
            # The record keeps it even if it is stale, since the next fit builds on its table.
            self._adopt(previous, None)
            if not is_stale(previous, levels.pilots, self._patterns):
                rig.silence()
                self._unproven = True
                return previous
            rig.emit(Notice("The saved calibration is stale; sounding afresh."))
        sounder = Sounder(levels, self._single, previous)
        calibration = self._adopt(*sounder.afresh())
        self._patterns = sounder.patterns
        return calibration

    def optimize(self) -> Solution:
        """Solve for the latest calibration, taking one first if there is none."""
        rig, calibration = self._rig, self.outcome.calibration or self.calibrate()
        solver = rig.bench.link.solver
        if self.outcome.solution is None and (warning := slow_warning(solver, rig.wiring.elements)):
            rig.emit(Notice(warning))
        rig.emit(Progress("solve", 0, 1))
        problem = Problem(
            calibration.channels,
            self._targets,
            calibration.table,
            ul=rig.ranges["ul"],
            dl=rig.ranges["bs"],
            stuck=calibration.stuck,
            groups=calibration.groups,
        )
        solution = solve(problem, solver, seed=self._seed)
        if solution.status != "ok" and self._targets.margin_db:
            problem = replace(problem, targets=self._bare)
            solution = solve(problem, solver, seed=self._seed)
            if solution.status == "ok":
                rig.emit(Notice("The caps leave no room for the whole margin; going on with less."))
        rig.emit(Progress("solve", 1, 1))
        self.outcome.solution = solution
        self.outcome.status, self.outcome.message = solution.status, solution.message
        rig.emit(Solved(problem, solution, self._seed))
        return solution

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
        solution = self.optimize()
        check = self._apply(solution) if solution.status == "ok" else None
        if self._unproven and check and not self._as_promised(solution, check):
            self._rig.emit(Notice("The saved calibration is stale on the air; sounding afresh."))
            self.calibrate()
            solution = self.optimize()
            self._tracker = None
            check = self._apply(solution) if solution.status == "ok" else None
        if check is not None:
            self._report(check)
            for _ in range(cycles - 1) if cycles else itertools.count():
                self.track()
        return self.outcome

    def track(self) -> LinkChecked:
        """One more cycle: wait, verify, and trim or sound again as the link needs."""
        rig, link, tracker = self._rig, self._link, self._tracker
        if link is None or tracker is None or self._levels is None:
            return self.verify()
        rig.clock.sleep(rig.bench.tracking.interval_s)
        check = link.measure()
        tracker.account(check.meets(self._bare))
        servable = least_powers(check.gains, self._bare, rig.ranges["ul"], rig.ranges["bs"])
        action = tracker.decide(check.needed_mw(self._targets), servable is not None)
        if action == "trim":
            check = link.trim(check, self._targets)
            tracker.account(check.meets(self._bare))
            # A jump in mid-trim would leave the link at a needless power for a whole interval.
            if servable is None or not tracker.jumped(check.needed_mw(self._targets)):
                return self._report(check)
            action = "sound"
        self._renew_channels(action, self._levels)
        return self._report(self._apply(self.optimize()))

    def _renew_channels(self, action: Action, levels: Levels) -> None:
        """Start with `action`, and go further back in the loop until the channels hold."""
        sounder = functools.partial(Sounder, levels, self._patterns, self.outcome.calibration)
        if action == "update" and self._adopt_if_good(sounder().update()):
            return
        self._rig.emit(Notice("The link has changed too much to follow; sounding afresh."))
        # A sequence is over sooner than levelling is, so it is worth trying at the old levels.
        if action != "level" and self._adopt_if_good(sounder().quickly()):
            return
        try:
            self.calibrate()
        except TargetError as unheard:  # Blocked outright: hold the old pattern and wait.
            self._rig.emit(Notice(str(unheard)))

    def _adopt_if_good(self, sounding: Sounding | None) -> bool:
        self._rig.silence()
        if sounding is None or not sounding[0].quality["model_holds"]:
            return False
        self._adopt(*sounding)
        return True

    def _adopt(self, calibration: Calibration, evidence: Evidence | None) -> Calibration:
        rig, bench = self._rig, self._rig.bench
        if evidence is not None:
            self.outcome.patterns_sounded += len(evidence.readings)
            self._unproven = False
            stuck = dict(bench.surface.stuck)
            calibration = replace(
                calibration,
                frequency_hz=bench.link.frequency_hz,
                time=time.time(),
                surface=rig.board.identity,
                simulated=bench.virtual,
                stuck=stuck,
                dead=tuple(element for element in calibration.dead if element not in stuck),
            )
        self.outcome.calibration = calibration
        rig.emit(Calibrated(calibration, evidence))
        if evidence is not None and evidence.method != "update" and calibration.quality["poor"]:
            rig.emit(Notice(poor_fit(calibration)))
        return calibration

    def _apply(self, solution: Solution) -> LinkCheck:
        rig, calibration = self._rig, self.outcome.calibration or self.calibrate()
        if solution.states is None or len(solution.states) != rig.wiring.elements:
            raise InputError("This solution has no states for this surface; solve with its table.")
        powers = solution.p_ul_mw, solution.p_dl_mw
        if solution.status != "ok":
            gains = link_gains(calibration.channels, solution.q_t, solution.q_r)
            powers = best_effort_powers(gains, self._targets, rig.ranges["ul"], rig.ranges["bs"])
        self._link = Link(rig, calibration.channels, solution.states, powers)
        check = self._link.trim(self._link.measure(), self._targets)
        self._tracker = self._tracker or Tracker(rig.clock)
        self._tracker.restart(check.needed_mw(self._targets), sum(powers), check.meets(self._bare))
        return check

    def _as_promised(self, solution: Solution, check: LinkCheck) -> bool:
        excess_db = to_db(check.needed_mw(self._targets)) - solution.p_total_dbm
        return check.meets(self._bare) and excess_db < BROKEN_PROMISE_DB

    def _report(self, check: LinkCheck) -> LinkChecked:
        rig, met = self._rig, check.meets(self._bare)
        assert self._tracker is not None
        self._cycle += 1
        report = LinkChecked(
            cycle=self._cycle,
            met=met,
            p_ul_dbm=to_db(check.p_ul_mw),
            p_dl_dbm=to_db(check.p_dl_mw),
            p_total_dbm=to_db(check.p_ul_mw + check.p_dl_mw),
            measured_rate_ul=check.rate_ul,
            measured_rate_dl=check.rate_dl,
            sinr_ul_db=to_db(check.uplink.sinr),
            sinr_dl_db=to_db(check.downlink.sinr),
            target_rate_ul=self._targets.rate_ul,
            target_rate_dl=self._targets.rate_dl,
            bench_time_s=self._tracker.elapsed_s,
            availability=self._tracker.availability(met),
            constellation_ul=check.uplink.constellation,
            constellation_dl=check.downlink.constellation,
        )
        self.outcome.link = report
        self.outcome.status = "ok" if met else "unmet"
        self.outcome.message = link_verdict(check, self._bare, rig.ranges)
        rig.emit(report)
        return report
