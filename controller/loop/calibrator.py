"""Keeps the channels true: from a sounding, from a file, or by renewing them as the room moves."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.errors import InputError, TargetError, UnsteadyError
from ..estimation.evidence import Evidence
from ..estimation.tables import fitting_preset, is_suspect, learning_helps
from ..events import Calibrated, Notice
from ..model.channels import Calibration
from ..search.patterns import Patterns
from ..search.probe import Probe
from .explain import fit_warning
from .level import Levels, level
from .loudness import REFINING, best_probe
from .outcome import Outcome
from .rig import Rig
from .saved import confirmed, refuse_if_foreign
from .sound import Sounder
from .sounding import Sounding
from .tracking import Action


class Calibrator:
    """Writes each calibration to `outcome`. `from_file` says that none was sounded since."""

    def __init__(self, rig: Rig, outcome: Outcome, seed: int) -> None:
        self.from_file = False
        self._rig, self._outcome = rig, outcome
        self._single = Patterns.of(rig.bench.surface, rig.wiring, np.random.default_rng([seed, 1]))
        self._levels: Levels | None = None
        self._taken_before = 0

    @property
    def levels(self) -> Levels:
        """The latest. It levels if none has."""
        return self._levels or self.level()

    @property
    def taken(self) -> int:
        """The readings of the whole run that were taken at these levels, or at earlier ones."""
        return self._taken_before + (self._levels.pilots.taken if self._levels else 0)

    def level(self) -> Levels:
        """Leaves the pilots on."""
        levels, self._taken_before = level(self._rig, self._single), self.taken
        self._levels = levels
        return levels

    @property
    def patterns(self) -> Patterns:
        """In the groups that the channels were sounded in."""
        known = self._outcome.calibration
        return self._single.grouped(max(known.fit.group_size, 1) if known else 1)

    def calibrate(self, saved: Calibration | None = None) -> Calibration:
        rig = self._rig
        if saved is not None:
            refuse_if_foreign(saved, rig)
        levels = self.level()
        if saved is not None:
            noise = levels.noise_mw
            channels = replace(saved.channels, noise_ul_mw=noise["bs"], noise_dl_mw=noise["dl"])
            saved = replace(saved, channels=channels, table=saved.table or rig.wiring.table)
            size = max(saved.fit.group_size, 1)
            held = confirmed(saved, levels.pilots, self._single.grouped(size))
            # The record keeps it even if it is stale, since the next fit builds on its table.
            self._adopt(held or saved, None)
            if held is not None:
                rig.silence()
                return held
            rig.emit(Notice("The saved calibration is stale; sounding afresh."))
        previous = self._outcome.calibration
        calibration, evidence = Sounder.begin(levels, self._single, previous).afresh().finished()
        calibration = self._adopt(calibration, evidence)
        if is_suspect(calibration.fit) and not calibration.fit.learned:
            self._question_table(calibration, evidence)
        return calibration

    def renew(self, action: Action) -> None:
        """Start with `action`, and go further back in the loop until the channels hold."""
        if action == "update" and self._adopt_if_good(Sounder.update):
            return
        self._rig.emit(Notice("The link has changed too much to follow; sounding afresh."))
        # A sequence is over sooner than levelling is, so it is worth trying at the old levels.
        if action != "level" and self._adopt_if_good(Sounder.quickly):
            return
        try:
            self.calibrate()
        except TargetError as unheard:  # Blocked outright: hold the old pattern and wait.
            self._rig.emit(Notice(str(unheard)))

    def probe(self, least_ul_mw: float = 0.0) -> Probe:
        """The quickest probe that this bench has, with its pilots on. It levels if none has."""
        levels = self.levels
        levels.pilots.start()
        if (known := self._outcome.calibration) is None:
            return levels.pilots
        heard = levels.pilots.read(self.patterns.random(1))
        return best_probe(levels, self.patterns, known, heard, REFINING, least_ul_mw)

    def _question_table(self, calibration: Calibration, evidence: Evidence) -> None:
        table = self._rig.wiring.table
        wrong = f"The state table {table.name} is not this board's"
        if preset := fitting_preset(evidence, table, calibration.fit, self._rig.board.bits):
            raise InputError(
                f"{wrong}: the preset {preset} explains its readings far better. Set "
                f'surface.states = "{preset}", or give --states {preset}.'
            )
        if learning_helps(evidence, table, calibration.fit):
            remedy = "Run starfd-ctl calibrate --learn-states, which measures and writes the table."
            self._rig.emit(Notice(f"{wrong}, and no preset is. {remedy}"))

    def _adopt_if_good(self, sound: Callable[[Sounder], Sounding | None]) -> bool:
        try:
            sounding = sound(Sounder.begin(self.levels, self.patterns, self._outcome.calibration))
        except UnsteadyError:  # A full sounding can do without long captures.
            sounding = None
        self._rig.silence()
        if sounding is None or sounding.fit.poor:
            return False
        self._adopt(*sounding.finished())
        return True

    def _adopt(self, calibration: Calibration, evidence: Evidence | None) -> Calibration:
        rig, bench, before = self._rig, self._rig.bench, self._outcome.calibration
        self.from_file = evidence is None
        if evidence is not None:
            self._outcome.patterns_sounded += len(evidence.readings) + len(evidence.repeats or ())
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
        self._outcome.calibration = calibration
        rig.emit(Calibrated(calibration, evidence))
        fit = calibration.fit
        news = fit.poor or before is None or before.fit.cause != fit.cause
        if evidence is not None and news and (warning := fit_warning(fit)):
            rig.emit(Notice(warning))
        return calibration
