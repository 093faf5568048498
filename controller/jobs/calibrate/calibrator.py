"""Keeps the channels true: from a sounding, from a file, or by renewing them as the room moves."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....config.errors import InputError, TargetError, UnsteadyError
from ...estimation.evidence import Evidence
from ...estimation.tables import fitting_preset, is_suspect, learning_helps
from ...model.channels import Calibration
from ...model.patterns import Patterns
from ...phy.front_end import FrontEnd
from ...probes.pilot_power import REFINING, best_probe
from ...probes.pilot_setup import PilotSetup, set_up_pilots
from ...probes.protocol import Probe
from ...run.events import Calibrated, Notice
from ..link.messages import fit_warning
from ..link.outcome import Outcome
from ..link.tracking import Action
from .channel_file import confirmed, refuse_if_foreign
from .sounder import Sounder
from .sounding_fit import SoundingFit


class Calibrator:
    """Writes each calibration to `outcome`. `from_file` says that none was sounded since."""

    def __init__(self, front_end: FrontEnd, outcome: Outcome, seed: int) -> None:
        self.from_file = False
        self._front_end, self._outcome = front_end, outcome
        self._single = Patterns.of(front_end.wiring, np.random.default_rng([seed, 1]))
        self._setup: PilotSetup | None = None
        self._taken_before = 0

    @property
    def setup(self) -> PilotSetup:
        """The latest. It levels if none has."""
        return self._setup or self.set_up_pilots()

    @property
    def taken(self) -> int:
        """The readings of the whole run that were taken at these levels, or at earlier ones."""
        return self._taken_before + (self._setup.pilots.taken if self._setup else 0)

    def set_up_pilots(self) -> PilotSetup:
        """Leaves the pilots on."""
        setup, self._taken_before = set_up_pilots(self._front_end, self._single), self.taken
        self._setup = setup
        return setup

    @property
    def patterns(self) -> Patterns:
        """In the groups that the channels were sounded in."""
        known = self._outcome.calibration
        return self._single.grouped(max(known.fit.group_size, 1) if known else 1)

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        front_end = self._front_end
        if saved is not None:
            refuse_if_foreign(saved, front_end)
        setup = self.set_up_pilots()
        if saved is not None:
            noise = setup.noise_mw
            channels = replace(saved.channels, noise_ul_mw=noise["bs"], noise_dl_mw=noise["dl"])
            saved = replace(saved, channels=channels, table=saved.table or front_end.wiring.table)
            size = max(saved.fit.group_size, 1)
            held = confirmed(saved, setup.pilots, self._single.grouped(size))
            # The record keeps it even if it is stale, since the next fit builds on its table.
            self._adopt(held or saved, None)
            if held is not None:
                front_end.silence()
                return held
            front_end.emit(Notice("The saved calibration is stale; sounding afresh."))
        previous = self._outcome.calibration
        calibration, evidence = Sounder.begin(setup, self._single, previous).afresh().finished()
        calibration = self._adopt(calibration, evidence)
        if is_suspect(calibration.fit) and not calibration.fit.learned:
            self._question_table(calibration, evidence)
        return calibration

    def renew(self, action: Action) -> None:
        """Start with `action`, and go further back in the loop until the channels hold."""
        if action == "update" and self._adopt_if_good(Sounder.update):
            return
        self._front_end.emit(Notice("The link has changed too much to follow; sounding afresh."))
        # A sequence is over sooner than levelling is, so it is worth trying at the old levels.
        if action != "level" and self._adopt_if_good(Sounder.quickly):
            return
        try:
            self.calibrate()
        except TargetError as unheard:  # Blocked outright: hold the old pattern and wait.
            self._front_end.emit(Notice(str(unheard)))

    def probe(self, least_ul_mw: float = 0.0) -> Probe:
        """The quickest probe that this bench has, with its pilots on. It levels if none has."""
        setup = self.setup
        setup.pilots.start()
        if (known := self._outcome.calibration) is None:
            return setup.pilots
        heard = setup.pilots.read(self.patterns.random(1))
        return best_probe(setup, self.patterns, known, heard, REFINING, least_ul_mw)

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

    def _adopt_if_good(self, sound: Callable[[Sounder], SoundingFit | None]) -> bool:
        try:
            sounding = sound(Sounder.begin(self.setup, self.patterns, self._outcome.calibration))
        except UnsteadyError:  # A full sounding can do without long captures.
            sounding = None
        self._front_end.silence()
        if sounding is None or sounding.fit.poor:
            return False
        self._adopt(*sounding.finished())
        return True

    def _adopt(self, calibration: Calibration, evidence: Evidence | None) -> Calibration:
        front_end, bench, before = self._front_end, self._front_end.bench, self._outcome.calibration
        self.from_file = evidence is None
        if evidence is not None:
            self._outcome.patterns_sounded += len(evidence.readings) + len(evidence.repeats or ())
            stuck = dict(bench.surface.stuck)
            calibration = replace(
                calibration,
                frequency_hz=bench.link.frequency_hz,
                time=time.time(),
                surface=front_end.board.identity,
                simulated=bench.virtual,
                stuck=stuck,
                dead=tuple(element for element in calibration.dead if element not in stuck),
            )
        self._outcome.calibration = calibration
        front_end.emit(Calibrated(calibration, evidence))
        fit = calibration.fit
        news = fit.poor or before is None or before.fit.cause != fit.cause
        if evidence is not None and news and (warning := fit_warning(fit)):
            front_end.emit(Notice(warning))
        return calibration
