"""Keeps the channel estimates current: by a sounding, from a file, or by an update."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ....config.errors import InputError, TargetError, UnsteadyError
from ...estimation.evidence import Evidence
from ...estimation.tables import fitting_preset, is_suspect, learning_helps
from ...model.channels import Calibration
from ...model.objectives import Objective
from ...model.patterns import Patterns
from ...model.problem import Targets
from ...model.quality import Quality
from ...phy.front_end import FrontEnd
from ...probes.pilot_power import REFINING, best_probe
from ...probes.pilot_setup import PilotSetup, set_up_pilots
from ...probes.protocol import Probe
from ...run.events import Calibrated, Notice
from .channel_file import confirmed, refuse_if_foreign
from .messages import fit_warning
from .sounder import Sounder
from .sounding_fit import SoundingFit

Renewal = Literal["update", "sound", "set-up"]
"""How far back to go: correct the channels, sound them anew, or set the pilots up first."""


class Calibrator:
    """`calibration` is the one in use, and `from_file` says that it was not sounded here."""

    def __init__(
        self,
        front_end: FrontEnd,
        seed: int,
        on_calibrated: Callable[[Calibrated], None] = lambda event: None,
    ) -> None:
        self.calibration: Calibration | None = None
        self.setup: PilotSetup | None = None
        self.from_file = False
        self._front_end, self._on_calibrated = front_end, on_calibrated
        self._rng = np.random.default_rng([seed, 1])

    @property
    def fit(self) -> Quality:
        return self.calibration.fit if self.calibration else Quality()

    def set_up(self, required: Targets) -> PilotSetup:
        """Leaves the pilots on."""
        self.setup = set_up_pilots(self._front_end, self._patterns(None), required)
        return self.setup

    def calibrate(self, objective: Objective, saved: Calibration | None = None) -> Calibration:
        """Confirm `saved`, or else sound from nothing. Leaves the transmitters off."""
        front_end = self._front_end
        if saved is not None:
            refuse_if_foreign(saved, front_end)
        setup = self.set_up(objective.floors)
        if saved is not None:
            if self._holds(saved, setup):
                front_end.silence()
                assert self.calibration is not None
                return self.calibration
            front_end.emit(Notice("The saved calibration is stale; sounding afresh."))
        sounder = Sounder.begin(setup, self._patterns(None), objective, self.calibration)
        calibration, evidence = sounder.afresh().finished()
        calibration = self._adopt(calibration, evidence)
        if is_suspect(calibration.fit) and not calibration.fit.learned:
            self._question_table(calibration, evidence)
        return calibration

    def renew(self, objective: Objective, renewal: Renewal) -> None:
        """Start with `renewal`, and go further back until the channels pass their check."""
        if renewal == "update" and self._adopt_if_good(Sounder.update, objective):
            return
        self._front_end.emit(Notice("The link has changed too much to follow; sounding afresh."))
        # A sequence takes less time than setting the pilots up, so it is worth trying first.
        if renewal != "set-up" and self._adopt_if_good(Sounder.quickly, objective):
            return
        try:
            self.calibrate(objective)
        except TargetError as unheard:  # Blocked outright: hold the old pattern and wait.
            self._front_end.emit(Notice(str(unheard)))

    def probe(self, objective: Objective, least_ul_mw: float = 0.0) -> Probe:
        """The quickest probe for the calibrated channels, with its pilots on."""
        setup, known = self.setup, self.calibration
        assert setup is not None
        assert known is not None
        setup.pilots.start()
        heard = setup.pilots.read((patterns := self._patterns(known)).random(1))
        return best_probe(setup, patterns, known, heard, REFINING.for_link(objective, least_ul_mw))

    def _patterns(self, known: Calibration | None) -> Patterns:
        """Under the bench's constraints, and in the groups that `known` was sounded in."""
        patterns = Patterns.of(self._front_end.wiring, self._rng)
        if known is None:
            return patterns
        constraints = patterns.constraints.with_calibration(known)
        return replace(patterns, constraints=constraints, size=max(known.fit.group_size, 1))

    def _holds(self, saved: Calibration, setup: PilotSetup) -> bool:
        """It is adopted even if it is stale, since the next fit builds on its table."""
        noise = setup.noise_mw
        channels = replace(saved.channels, noise_ul_mw=noise["bs"], noise_dl_mw=noise["dl"])
        saved = replace(saved, channels=channels, table=saved.table or self._front_end.wiring.table)
        held = confirmed(saved, setup.pilots, self._patterns(saved))
        self._adopt(held or saved, None)
        return held is not None

    def _question_table(self, calibration: Calibration, evidence: Evidence) -> None:
        table = self._front_end.wiring.table
        wrong = f"The state table {table.name} is not this board's"
        if preset := fitting_preset(evidence, table, calibration.fit, self._front_end.board.bits):
            raise InputError(
                f"{wrong}: the preset {preset} explains its readings far better. Set "
                f'surface.states = "{preset}", or give --states {preset}.'
            )
        if learning_helps(evidence, table, calibration.fit):
            remedy = "Run starfd-ctl calibrate --learn-states, which measures and writes the table."
            self._front_end.emit(Notice(f"{wrong}, and no preset is. {remedy}"))

    def _adopt_if_good(
        self, sound: Callable[[Sounder], SoundingFit | None], objective: Objective
    ) -> bool:
        assert self.setup is not None
        known = self.calibration
        try:
            sounding = sound(Sounder.begin(self.setup, self._patterns(known), objective, known))
        except UnsteadyError:  # A full sounding can do without long captures.
            sounding = None
        self._front_end.silence()
        if sounding is None or sounding.fit.poor:
            return False
        self._adopt(*sounding.finished())
        return True

    def _adopt(self, calibration: Calibration, evidence: Evidence | None) -> Calibration:
        front_end, before = self._front_end, self.fit
        fixed = front_end.wiring.constraints.with_calibration(calibration)
        dead = tuple(element for element in calibration.dead if element not in fixed.stuck)
        calibration = replace(calibration, stuck=fixed.stuck, groups=fixed.groups, dead=dead)
        if evidence is not None:
            calibration = replace(
                calibration,
                frequency_hz=front_end.bench.link.frequency_hz,
                time=time.time(),
                surface=front_end.board.identity,
                simulated=front_end.bench.virtual,
            )
        self.calibration, self.from_file, fit = calibration, evidence is None, calibration.fit
        self._on_calibrated(event := Calibrated(calibration, evidence))
        front_end.emit(event)
        news = fit.poor or before.cause != fit.cause
        if evidence is not None and news and (warning := fit_warning(fit)):
            front_end.emit(Notice(warning))
        return calibration
