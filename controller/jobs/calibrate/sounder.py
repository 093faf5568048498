"""Sounding: read patterns with the best probe that the bench has, until the fit is good enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ....config.errors import InputError, UnsteadyError
from ...estimation.estimate import loss_db
from ...estimation.evidence import Method, Readings
from ...estimation.tables import is_suspect
from ...model.channels import Calibration
from ...model.objectives import Objective
from ...model.patterns import Patterns
from ...phy.reference_signals import PERIOD
from ...probes.pilot_power import SOUNDING, UPDATING, PilotSnr, adjust, best_probe
from ...probes.pilot_setup import PilotSetup
from ...probes.pilots import BATCH
from ...probes.sequences import Sequences, plan
from ...run.events import Notice, Progress
from ...search.grouping import at_most
from . import sizing
from .sounding_fit import SoundingFit, first_evidence

_PREVIEWED, _UPDATE_PREVIEWED = 8, 2
# More held-out patterns, to size the error of a fit that misses.
_SAMPLE_ROWS = 32
# Patterns per unknown channel, for magnitudes; rounds of the whole surface, for sequences.
_LEAST_PATTERNS, _LEARNING_PATTERNS, _MOST_PATTERNS = 6, 12, 24
_UPDATE_PATTERNS = 2.0, 3.0, 4.0
_LEARNING_ROUNDS, _SUSPECT_ROUNDS, _MOST_ROUNDS = 6, 4, 32
# More rounds that leave this share of the error are limited by drift.
_LEAST_PROGRESS = 0.88
_LOSS_WORTH_NO_OUTAGE_DB = 0.2


@dataclass(frozen=True, eq=False)
class Sounder:
    """One sounding. `previous` is the calibration in use, whose learnt state table is kept."""

    setup: PilotSetup
    patterns: Patterns
    objective: Objective
    previous: Calibration | None
    start_s: float
    max_loss_db: float
    learn: bool

    @classmethod
    def begin(
        cls,
        setup: PilotSetup,
        patterns: Patterns,
        objective: Objective,
        previous: Calibration | None,
    ) -> "Sounder":
        front_end, settings = setup.pilots.front_end, setup.pilots.front_end.bench.sounding
        front_end.step, setup.pilots.discarded = "sound", 0
        learn = settings.learn_states and not (previous and previous.fit.learned)
        return cls(
            setup,
            patterns,
            objective,
            previous,
            front_end.clock.monotonic(),
            settings.max_loss_db,
            learn,
        )

    def afresh(self) -> SoundingFit:
        """Sound from nothing."""
        pilots, front_end = self.setup.pilots, self.setup.pilots.front_end
        pilots.count = PERIOD
        patterns = at_most(
            sizing.MOST_GROUPS, self.patterns, "the surface is large", front_end.emit
        )
        preview = pilots.read(patterns.random(_PREVIEWED))
        pattern_s = self._spent_s() / len(preview)
        if pilots.weaker_snr(preview) < sizing.WEAK_SNR:
            patterns, preview = sizing.grouped_if_it_helps(pilots, patterns, self.objective.floors)
        sounder = replace(self, patterns=patterns)
        signal = adjust(self.setup, preview, SOUNDING.for_link(self.objective))
        sounding = sounder._by_sequences(preview, signal)
        return sounding or sounder._by_magnitudes(signal, pattern_s)

    def quickly(self) -> SoundingFit | None:
        """Sound from nothing with the pilots as they are, if sequences worked for `previous`."""
        if not (self.previous and self.previous.fit.coherent):
            return None
        self.setup.pilots.start()
        hurried = replace(self, max_loss_db=max(self.max_loss_db, _LOSS_WORTH_NO_OUTAGE_DB))
        return hurried._probe_and_play(UPDATING)

    def update(self) -> SoundingFit:
        """Correct `previous` for drift, in as little time as will do."""
        assert self.previous is not None
        self.setup.pilots.start()
        parts = [self.setup.pilots.read(self.patterns.random(_UPDATE_PREVIEWED))]
        probe = best_probe(
            self.setup, self.patterns, self.previous, parts[0], UPDATING.for_link(self.objective)
        )
        if isinstance(probe, Sequences):
            sounding = self._fit("update", [*parts, self._mix(probe, varied=False)])
            if not sounding.fit.poor:
                return sounding
            # So few held-out patterns often fail by chance, and more cost less than a new sounding.
            more = self.patterns.random(_PREVIEWED - _UPDATE_PREVIEWED)
            return sounding.extended(self.setup.pilots.read(more))
        for each in _UPDATE_PATTERNS:
            done = sum(map(len, parts))
            # Twelve more, to be held out, and two to spare.
            parts.append(self._read(math.ceil(each * (self.patterns.groups + 1)) + 14 - done, done))
            sounding = self._fit("update", parts)
            if not sounding.fit.poor:
                break
        return sounding

    def _by_sequences(self, preview: Readings, signal: Readings) -> SoundingFit | None:
        front_end = self.setup.pilots.front_end
        if (method := front_end.bench.sounding.method) == "magnitudes":
            return None
        probe = plan(self.setup.pilots, self.patterns, signal, SOUNDING.least)
        if isinstance(probe, str):
            if method == "coherent":
                raise InputError(f'Coherent sounding is not possible: {probe}. Use method "auto".')
            if front_end.can_play:
                front_end.emit(Notice(f"Sounding by magnitudes, because {probe}."))
            return None
        try:
            sounding = self._play(probe, preview)
            if sounding.fit.poor and sounding.fit.cause in ("slots", "drift"):
                # One faded reference or one footstep can ruin a sequence; another costs little.
                sounding = self._probe_and_play(SOUNDING) or sounding
            if method == "coherent" or sounding.fit.cause != "slots":
                return sounding
            why = "Coherent sounding failed its check on held-out patterns, as slots were lost"
        except UnsteadyError as error:  # A radio that streams may still manage short captures.
            if method == "coherent":
                raise
            why = f"{error.device}: {error.cause}"
        front_end.emit(Notice(f"{why}; sounding by magnitudes."))
        return None

    def _probe_and_play(self, snr: PilotSnr) -> SoundingFit | None:
        preview = self.setup.pilots.read(self.patterns.random(_PREVIEWED))
        signal = adjust(self.setup, preview, snr.for_link(self.objective))
        probe = plan(self.setup.pilots, self.patterns, signal, snr.least)
        return None if isinstance(probe, str) else self._play(probe, preview)

    def _play(self, probe: Sequences, preview: Readings) -> SoundingFit:
        front_end = self.setup.pilots.front_end

        def rounds(count: int, done: int, *, varied: bool = self.learn) -> Readings:
            parts = []
            for index in range(count):
                front_end.emit(Progress("sound", done + index, done + count))
                parts.append(self._mix(probe, varied=varied))
            front_end.emit(Progress("sound", done + count, done + count))
            return Readings.join(parts)

        states_per_group = self.patterns.states / self.patterns.groups
        least = _LEARNING_ROUNDS + math.ceil(4 * states_per_group) if self.learn else 1
        sounding = self._fit("coherent", [preview, rounds(least, 0)])
        if sounding.surprising:
            held_out = probe.sample(self.patterns, _SAMPLE_ROWS)
            sounding = sounding.extended(held_out).examined()
        if is_suspect(sounding.fit) and not (self.previous or self.learn):
            # Another table shows only over many pairs of states.
            sounding = sounding.extended(rounds(_SUSPECT_ROUNDS, least, varied=True))
            least += _SUSPECT_ROUNDS
        return self._until_good(sounding, rounds, least, max(_MOST_ROUNDS, least))

    def _by_magnitudes(self, signal: Readings, pattern_s: float) -> SoundingFit:
        pilots, front_end = self.setup.pilots, self.setup.pilots.front_end
        each = _LEARNING_PATTERNS if self.learn else _LEAST_PATTERNS
        left_s = max(front_end.bench.sounding.budget_s - self._spent_s(), 0)
        reason = "sounding.budget_s is too short for so many elements"
        patterns = at_most(left_s / pattern_s / each - 4, self.patterns, reason, front_end.emit)
        sounder, unknowns = replace(self, patterns=patterns), patterns.groups + 1
        least = each * unknowns + BATCH + self.learn * 8 * patterns.states
        pilots.count = sizing.capture_length(pilots, signal, left_s / least - pattern_s)
        sounding = sounder._fit("magnitudes", [sounder._read(least, 0)])
        if sounding.surprising:
            sounding = sounding.examined()
        return sounder._until_good(sounding, sounder._read, least, _MOST_PATTERNS * unknowns)

    def _until_good(
        self, sounding: SoundingFit, more: Callable[[int, int], Readings], done: int, most: int
    ) -> SoundingFit:
        """Call `more(count, done)` until it would gain little, or the budget is spent."""
        budget_s, last_excess = self.setup.pilots.front_end.bench.sounding.budget_s, math.inf
        each_s = self._spent_s() / done
        while (fit := sounding.fit).cause not in ("slots", "drift"):
            # No sounding removes the model's error, so the fit need only be within it.
            wanted_db = max(self.max_loss_db, bool(fit.cause) * loss_db(max(fit.model_errors[:3])))
            excess = loss_db(max(fit.fit_errors[:2])) / wanted_db
            # Phase retrieval can end in a local minimum, which looks like a wrong model.
            suspect = not sounding.coherent and is_suspect(fit) and last_excess == math.inf
            stalled = (sounding.coherent or fit.cause) and excess > last_excess * _LEAST_PROGRESS
            in_budget = int((budget_s - self._spent_s()) / each_s)
            count = min(math.ceil(done * min(max(excess - 1, 0.5), 1)), most - done, in_budget)
            if (excess <= 1 and not suspect) or stalled or count < 1:
                break
            before_s = self._spent_s()
            sounding = sounding.extended(more(count, done))
            if sounding.surprising and sounding.evidence.repeats is None:
                # A longer sounding gives the channels more time to drift.
                sounding = sounding.examined()
            done, last_excess, each_s = done + count, excess, (self._spent_s() - before_s) / count
        return sounding

    def _mix(self, probe: Sequences, *, varied: bool) -> Readings:
        table = self.setup.pilots.front_end.wiring.table
        return probe.mix(*self.patterns.contrasting(table, varied=varied))

    def _read(self, count: int, done: int) -> Readings:
        pilots, parts = self.setup.pilots, []
        for start in range(0, count, BATCH):
            pilots.front_end.emit(Progress("sound", done + start, done + count))
            parts.append(pilots.read(self.patterns.random(min(BATCH, count - start))))
        pilots.front_end.emit(Progress("sound", done + count, done + count))
        return Readings.join(parts)

    def _fit(self, method: Method, parts: list[Readings]) -> SoundingFit:
        setup, patterns = self.setup, self.patterns
        evidence = first_evidence(method, Readings.join(parts), setup, patterns, learn=self.learn)
        return SoundingFit(setup, patterns, self.previous, self.start_s, evidence)

    def _spent_s(self) -> float:
        return self.setup.pilots.spent.seconds - self.start_s
