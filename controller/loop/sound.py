"""Sounding: read patterns with the best probe that the bench has, until the fit is good enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...config.errors import InputError
from ..estimation.estimate import estimate, loss_db, with_residual
from ..estimation.evidence import NO_FRAME, Evidence, Method, Readings
from ..estimation.tables import is_suspect
from ..events import Notice, Progress
from ..model.channels import Calibration
from ..model.quality import Quality
from ..search.patterns import Patterns
from ..search.probe import Probe
from ..signals.waveforms import PERIOD
from . import sizing
from .coherent import Sequences, plan
from .level import Levels, typical_snr
from .loudness import SOUNDING, UPDATING, Loudness, adjust, best_probe
from .pilots import BATCH
from .residual import measure_residual

Sounding = tuple[Calibration, Evidence]

_PROBES, _UPDATE_PROBES = 8, 2
# For a fit that misses: more unseen patterns, and second readings of single ones and of slots.
_SAMPLE_ROWS, _REPEATS = 32, 4
# Patterns per unknown channel, for magnitudes; rounds of the whole surface, for sequences.
_LEAST_PATTERNS, _LEARNING_PATTERNS, _MOST_PATTERNS = 6, 12, 24
_UPDATE_PATTERNS = 2.0, 3.0, 4.0
_LEARNING_ROUNDS, _SUSPECT_ROUNDS, _MOST_ROUNDS = 6, 4, 32
# More rounds that leave this share of the error are chasing a room that moves.
_LEAST_PROGRESS = 0.88
_LOSS_WORTH_NO_OUTAGE_DB = 0.2


@dataclass(frozen=True, eq=False)
class Sounder:
    """One sounding. `previous` is the calibration in use, whose knowledge of the cells is kept."""

    levels: Levels
    patterns: Patterns
    previous: Calibration | None
    start_s: float
    max_loss_db: float
    learn: bool

    @classmethod
    def begin(cls, levels: Levels, patterns: Patterns, previous: Calibration | None) -> "Sounder":
        rig, settings = levels.pilots.rig, levels.pilots.rig.bench.sounding
        rig.step, levels.pilots.discarded = "sound", 0
        learn = settings.learn_states and not (previous and previous.fit.learned)
        return cls(levels, patterns, previous, rig.clock.monotonic(), settings.max_loss_db, learn)

    def afresh(self) -> Sounding:
        """Sound from nothing. Leaves both transmitters off."""
        pilots, rig = self.levels.pilots, self.levels.pilots.rig
        pilots.count = PERIOD
        size = math.ceil(self.patterns.elements / sizing.MOST_GROUPS)
        patterns = sizing.regrouped(rig, self.patterns, size, "the surface is large")
        probes = pilots.read(patterns.random(_PROBES))
        pattern_s = self._spent_s() / len(probes)
        if min(typical_snr(probes)) < sizing.DOUBTFUL_SNR:
            patterns, probes = sizing.grouped_if_it_helps(pilots, patterns)
        sounder = replace(self, patterns=patterns)
        signal = adjust(self.levels, probes, SOUNDING)
        sounding = sounder._by_sequences(probes, signal)
        return self._whole(sounding or sounder._by_magnitudes(signal, pattern_s))

    def quickly(self) -> Sounding | None:
        """Sound from nothing at the levels of `previous`, if sequences served it and still can."""
        if not (self.previous and self.previous.fit.coherent):
            return None
        self.levels.pilots.start()
        hurried = replace(self, max_loss_db=max(self.max_loss_db, _LOSS_WORTH_NO_OUTAGE_DB))
        sounding = hurried._probe_and_play(UPDATING)
        return None if sounding is None else self._whole(sounding)

    def update(self) -> Sounding:
        """Correct `previous` for drift, in as little time as will do."""
        assert self.previous is not None
        self.levels.pilots.start()
        parts = [self.levels.pilots.read(self.patterns.random(_UPDATE_PROBES))]
        probe = best_probe(self.levels, self.patterns, self.previous, parts[0], UPDATING)
        if isinstance(probe, Sequences):
            return self._fit("update", [*parts, self._mix(probe, varied=False)])
        for each in _UPDATE_PATTERNS:
            done = sum(map(len, parts))
            # Twelve more, to be held out, and two to spare.
            parts.append(self._read(math.ceil(each * (self.patterns.groups + 1)) + 14 - done, done))
            sounding = self._fit("update", parts)
            if not sounding[0].fit.poor:
                break
        return sounding

    def _by_sequences(self, probes: Readings, signal: Readings) -> Sounding | None:
        rig = self.levels.pilots.rig
        if (method := rig.bench.sounding.method) == "magnitudes":
            return None
        probe = plan(self.levels.pilots, self.patterns, signal, SOUNDING.least)
        if isinstance(probe, str):
            if method == "coherent":
                raise InputError(f'Coherent sounding is not possible: {probe}. Use method "auto".')
            if rig.can_play:
                rig.emit(Notice(f"Sounding by magnitudes, because {probe}."))
            return None
        sounding = self._play(probe, probes)
        if sounding[0].fit.poor and sounding[0].fit.cause in ("slots", "drift"):
            # One faded reference or one footstep can spoil a sequence, and another costs little.
            sounding = self._probe_and_play(SOUNDING) or sounding
        if method == "coherent" or sounding[0].fit.cause != "slots":
            return sounding
        why = "a sequence's slots do not read as the same patterns do alone"
        rig.emit(Notice(f"Coherent sounding failed its check on unseen patterns: {why}."))
        return None

    def _probe_and_play(self, loudness: Loudness) -> Sounding | None:
        probes = self.levels.pilots.read(self.patterns.random(_PROBES))
        signal = adjust(self.levels, probes, loudness)
        probe = plan(self.levels.pilots, self.patterns, signal, loudness.least)
        return None if isinstance(probe, str) else self._play(probe, probes)

    def _play(self, probe: Sequences, probes: Readings) -> Sounding:
        rig = self.levels.pilots.rig

        def rounds(count: int, done: int, *, varied: bool = self.learn) -> Readings:
            parts = []
            for index in range(count):
                rig.emit(Progress("sound", done + index, done + count))
                parts.append(self._mix(probe, varied=varied))
            rig.emit(Progress("sound", done + count, done + count))
            return Readings.join(parts)

        states_per_group = self.patterns.states / self.patterns.groups
        least = _LEARNING_ROUNDS + math.ceil(4 * states_per_group) if self.learn else 1
        sounding = self._fit("coherent", [probes, rounds(least, 0)])
        if self._surprises(sounding[0].fit):
            unseen = probe.sample(self.patterns, _SAMPLE_ROWS)
            sounding = self._examined(probe, self._extended(sounding, unseen))
        if is_suspect(sounding[0].fit) and not (self.previous or self.learn):
            # Another table shows only over many pairs of states.
            sounding = self._extended(sounding, rounds(_SUSPECT_ROUNDS, least, varied=True))
            least += _SUSPECT_ROUNDS
        return self._until_good(sounding, rounds, least, max(_MOST_ROUNDS, least))

    def _by_magnitudes(self, signal: Readings, pattern_s: float) -> Sounding:
        pilots, rig = self.levels.pilots, self.levels.pilots.rig
        each = _LEARNING_PATTERNS if self.learn else _LEAST_PATTERNS
        left_s = max(rig.bench.sounding.budget_s - self._spent_s(), 0)
        patterns = sizing.grouped_to_afford(rig, self.patterns, left_s / pattern_s / each - 4)
        sounder, unknowns = replace(self, patterns=patterns), patterns.groups + 1
        least = each * unknowns + BATCH + self.learn * 8 * patterns.states
        pilots.count = sizing.capture_length(pilots, signal, left_s / least - pattern_s)
        sounding = sounder._fit("magnitudes", [sounder._read(least, 0)])
        if self._surprises(sounding[0].fit):
            sounding = sounder._examined(pilots, sounding)
        return sounder._until_good(sounding, sounder._read, least, _MOST_PATTERNS * unknowns)

    def _surprises(self, fit: Quality) -> bool:
        """Whether a fit misses by more than this surface is already known to make it."""
        known = self.previous.fit if self.previous else Quality()
        usual = known.cause == "model" and fit.model_error < 3 * known.model_error
        return not (fit.model_holds or usual)

    def _examined(self, probe: Probe, sounding: Sounding) -> Sounding:
        """Read a few patterns again, which tells drift and lost slots from a wrong model."""
        readings = sounding[1].readings
        slots = self.patterns.rng.permutation(np.flatnonzero(readings.frame != NO_FRAME))
        rows = np.append(np.arange(_REPEATS * (1 if len(slots) else 4)), slots[:_REPEATS])
        repeats = probe.read(readings.states[rows])
        return self._estimate(replace(sounding[1], repeated=rows, repeats=repeats))

    def _until_good(
        self, sounding: Sounding, more: Callable[[int, int], Readings], done: int, most: int
    ) -> Sounding:
        """Call `more(count, done)` until it would gain little, or the budget is spent."""
        budget_s, last_excess = self.levels.pilots.rig.bench.sounding.budget_s, math.inf
        each_s = self._spent_s() / done
        while (fit := sounding[0].fit).cause != "slots":
            # No sounding removes the model's error, so the fit need only be within it.
            wanted_db = max(self.max_loss_db, bool(fit.cause) * loss_db(max(fit.model_errors[:3])))
            excess = loss_db(max(fit.fit_errors[:2])) / wanted_db
            # Phase retrieval can end in a wrong valley, which looks like a wrong model.
            doubtful = not fit.coherent and is_suspect(fit) and last_excess == math.inf
            stalled = (fit.coherent or fit.cause) and excess > last_excess * _LEAST_PROGRESS
            in_budget = int((budget_s - self._spent_s()) / each_s)
            count = min(math.ceil(done * min(max(excess - 1, 0.5), 1)), most - done, in_budget)
            if (excess <= 1 and not doubtful) or stalled or count < 1:
                break
            before_s = self._spent_s()
            sounding = self._extended(sounding, more(count, done))
            done, last_excess, each_s = done + count, excess, (self._spent_s() - before_s) / count
        return sounding

    def _mix(self, probe: Sequences, *, varied: bool) -> Readings:
        table = self.levels.pilots.rig.wiring.table
        return probe.mix(*self.patterns.contrasting(table, varied=varied))

    def _read(self, count: int, done: int) -> Readings:
        pilots, parts = self.levels.pilots, []
        for start in range(0, count, BATCH):
            pilots.rig.emit(Progress("sound", done + start, done + count))
            parts.append(pilots.read(self.patterns.random(min(BATCH, count - start))))
        pilots.rig.emit(Progress("sound", done + count, done + count))
        return Readings.join(parts)

    def _fit(self, method: Method, parts: list[Readings]) -> Sounding:
        noise, none = self.levels.noise_mw, np.empty(0)
        evidence = Evidence(
            method=method,
            readings=Readings.join(parts),
            leak_gain=none,
            residual_gain=none,
            noise_ul_mw=noise["bs"],
            noise_dl_mw=noise["dl"],
            group_of=self.patterns.group_of,
            learn_states=self.learn and method != "update",
            seed=int(self.patterns.rng.integers(2**31)),
        )
        return self._estimate(evidence)

    def _extended(self, sounding: Sounding, more: Readings) -> Sounding:
        evidence = sounding[1]
        return self._estimate(replace(evidence, readings=Readings.join([evidence.readings, more])))

    def _estimate(self, evidence: Evidence) -> Sounding:
        pilots = self.levels.pilots
        calibration = estimate(evidence, pilots.rig.wiring.table, self.previous)
        facts = Quality(
            coherent=bool(evidence.readings.frame.max() > NO_FRAME),
            sounding_s=round(self._spent_s(), 4),
            group_size=self.patterns.size,
            discarded=pilots.discarded,
        )
        return calibration.with_fit(facts), evidence

    def _whole(self, sounding: Sounding) -> Sounding:
        calibration, evidence = sounding
        calibration = calibration.with_fit(Quality(sounding_s=round(self._spent_s(), 4)))
        patterns = self.patterns.grouped(calibration.fit.group_size)
        leak, residual = measure_residual(self.levels, patterns, calibration)
        evidence = replace(evidence, leak_gain=leak, residual_gain=residual)
        return with_residual(calibration, evidence), evidence

    def _spent_s(self) -> float:
        return self.levels.pilots.spent.seconds - self.start_s
