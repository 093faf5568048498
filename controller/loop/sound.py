"""Sounding: choose a method and a size of group, then measure until the fit is good enough."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.arrays import to_db
from ...config.errors import InputError
from ..estimation.estimate import estimate, with_residual
from ..estimation.evidence import Evidence, Method, Readings
from ..events import Notice, Progress
from ..model.channels import Calibration
from ..search.patterns import Patterns
from ..signals.waveforms import PERIOD
from .coherent import Timing, plan_timing, sound_once
from .level import Levels, typical_snr
from .residual import measure_residual

Sounding = tuple[Calibration, Evidence]

_PROBES, _UPDATE_PROBES = 8, 2
_BATCH = 16
_MOST_GROUPS = 2048
# Of one reading. The last is of the shortest capture, and the others of the longest.
_WANTED_SNR, _WEAK_SNR, _LEAST_SNR, _DOUBTFUL_SNR = 200.0, 16.0, 4.0, 2.0
_LONGEST_COUNT = 16 * PERIOD
# Patterns per unknown channel, for magnitudes; rounds of the whole surface, for sequences.
_LEAST_PATTERNS, _LEARNING_PATTERNS, _MOST_PATTERNS = 6, 12, 24
_UPDATE_PATTERNS = 2.0, 3.0, 4.0
_LEARNING_ROUNDS, _MOST_ROUNDS = 6, 32
_LEAST_PROGRESS = 0.88
_LOSS_WORTH_NO_OUTAGE_DB = 0.2


class Sounder:
    """One sounding. `previous` is the calibration in use, whose knowledge of the cells is kept."""

    def __init__(self, levels: Levels, patterns: Patterns, previous: Calibration | None) -> None:
        self._levels, self._pilots, self._rig = levels, levels.pilots, levels.pilots.rig
        self._patterns = patterns
        self._previous = previous
        self._settings = self._rig.bench.sounding
        self._max_loss_db = self._settings.max_loss_db
        self._learn = self._settings.learn_states and not (
            previous and previous.quality.get("learned")
        )
        self._start_s = self._rig.clock.monotonic()
        self._pilots.discarded = 0
        self._rig.step = "sound"

    def afresh(self) -> Sounding:
        """Sound from nothing. Leaves both transmitters off."""
        self._pilots.count = PERIOD
        self._regroup(math.ceil(self._rig.wiring.elements / _MOST_GROUPS), "the surface is large")
        probes = self._probe()
        pattern_s = self._spent_s() / len(probes)
        if min(typical_snr(probes)) < _DOUBTFUL_SNR:
            probes = self._group_if_it_helps()
        return self._whole(self._by_sequences(probes) or self._by_magnitudes(probes, pattern_s))

    def quickly(self) -> Sounding | None:
        """Sound from nothing at the levels of `previous`, if sequences served it and still can."""
        if not (self._previous and self._previous.quality.get("coherent")):
            return None
        self._max_loss_db = max(self._max_loss_db, _LOSS_WORTH_NO_OUTAGE_DB)
        self._pilots.start()
        sounding = self._probe_and_play()
        return None if sounding is None else self._whole(sounding)

    def update(self) -> Sounding:
        """Correct `previous` for drift, in as little time as will do."""
        assert self._previous is not None
        self._pilots.start()
        probes = self._pilots.read(self._patterns.random(_UPDATE_PROBES))
        timing = plan_timing(self._pilots, self._patterns, self._expected(self._previous, probes))
        parts = [probes]
        if self._previous.quality.get("coherent") and isinstance(timing, Timing):
            parts.append(sound_once(self._pilots, self._patterns, timing, varied=False))
            return self._timed(self._fit("update", parts))
        for each in _UPDATE_PATTERNS:
            done = sum(map(len, parts))
            parts.append(
                self._read(math.ceil(each * (self._patterns.groups + 1)) + 14 - done, done)
            )
            sounding = self._fit("update", parts)
            if sounding[0].quality["model_holds"]:
                break
        return self._timed(sounding)

    @property
    def patterns(self) -> Patterns:
        """The grouping that was used."""
        return self._patterns

    def _by_sequences(self, probes: Readings) -> Sounding | None:
        method = self._settings.method
        if method == "magnitudes":
            return None
        timing = plan_timing(self._pilots, self._patterns, probes)
        if isinstance(timing, str):
            if method == "coherent":
                raise InputError(f'Coherent sounding is not possible: {timing}. Use method "auto".')
            if self._rig.can_play:
                self._rig.emit(Notice(f"Sounding by magnitudes, because {timing}."))
            return None
        sounding = self._play(probes, timing)
        if not sounding[0].quality["model_holds"]:
            # One faded reference or one footstep can spoil a sequence, and another costs little.
            sounding = self._probe_and_play() or sounding
        if method == "coherent" or sounding[0].quality["model_holds"]:
            return sounding
        self._rig.emit(
            Notice("Coherent sounding failed its check on unseen patterns; sounding by magnitudes.")
        )
        return None

    def _probe_and_play(self) -> Sounding | None:
        probes = self._probe()
        timing = plan_timing(self._pilots, self._patterns, probes)
        return None if isinstance(timing, str) else self._play(probes, timing)

    def _play(self, probes: Readings, timing: Timing) -> Sounding:
        def rounds(count: int, done: int) -> Readings:
            parts = []
            for index in range(count):
                self._rig.emit(Progress("sound", done + index, done + count))
                parts.append(sound_once(self._pilots, self._patterns, timing, varied=self._learn))
            self._rig.emit(Progress("sound", done + count, done + count))
            return Readings.join(parts)

        states_per_group = len(self._rig.wiring.table) / self._patterns.groups
        least = _LEARNING_ROUNDS + math.ceil(4 * states_per_group) if self._learn else 1
        return self._until_good("coherent", [probes], rounds, least, max(_MOST_ROUNDS, least))

    def _by_magnitudes(self, probes: Readings, pattern_s: float) -> Sounding:
        each = _LEARNING_PATTERNS if self._learn else _LEAST_PATTERNS
        left_s = max(self._settings.budget_s - self._spent_s(), 0)
        affordable = max(left_s / pattern_s / each - 4, 1)
        if self._patterns.groups > affordable:
            size = math.ceil(self._rig.wiring.elements / affordable)
            self._regroup(size, "sounding.budget_s is too short for so many elements")
        unknowns = self._patterns.groups + 1
        least = each * unknowns + 16 + self._learn * 8 * len(self._rig.wiring.table)
        snr = min(typical_snr(probes)) * PERIOD / self._pilots.count
        # Each sample costs its own time and half as much again on USB, at two receivers.
        in_budget = (left_s / least - pattern_s) * self._rig.rate_hz / 3 + PERIOD
        wanted = min(PERIOD * _WANTED_SNR / snr, in_budget / 2, _LONGEST_COUNT)
        self._pilots.count = PERIOD * 2 ** round(math.log2(max(wanted / PERIOD, 1)))
        return self._until_good("magnitudes", [], self._read, least, _MOST_PATTERNS * unknowns)

    def _until_good(
        self,
        method: Method,
        parts: list[Readings],
        more: Callable[[int, int], Readings],
        least: int,
        most: int,
    ) -> Sounding:
        """Call `more(count, done)` until the predicted loss is small or the budget is spent."""
        done, count, began_s, last_excess = 0, least, self._spent_s(), math.inf
        while True:
            parts.append(more(count, done))
            done += count
            sounding = self._fit(method, parts)
            quality = sounding[0].quality
            if method == "coherent" and not quality["model_holds"]:
                return sounding
            excess = quality["predicted_loss_db"] / self._max_loss_db
            if excess <= 1 and quality["model_holds"]:
                return sounding
            # More rounds that barely help are chasing a room that moves.
            if method == "coherent" and excess > last_excess * _LEAST_PROGRESS:
                return sounding
            last_excess = excess
            each_s = (self._spent_s() - began_s) / done
            in_budget = int((self._settings.budget_s - self._spent_s()) / each_s)
            count = min(math.ceil(done * min(max(excess - 1, 0.5), 1)), most - done, in_budget)
            if count < 1:
                return sounding

    def _read(self, count: int, done: int) -> Readings:
        parts = []
        for start in range(0, count, _BATCH):
            self._rig.emit(Progress("sound", done + start, done + count))
            parts.append(self._pilots.read(self._patterns.random(min(_BATCH, count - start))))
        self._rig.emit(Progress("sound", done + count, done + count))
        return Readings.join(parts)

    def _probe(self) -> Readings:
        return self._pilots.read(self._patterns.random(_PROBES))

    def _expected(self, known: Calibration, probes: Readings) -> Readings:
        """What many probes would read if `known` held. They cost no time on the air."""
        assert known.table is not None
        states = self._patterns.random(4 * _PROBES)
        values = known.channels.amplitudes(known.table.t[states], known.table.r[states]).T
        like_first = probes.take(np.zeros(len(states), int))
        return replace(like_first, states=states, values=values)

    def _regroup(self, size: int, reason: str) -> None:
        if size > self._patterns.size:
            self._patterns = self._patterns.grouped(size)
            self._rig.emit(Notice(f"Switching elements in groups of {size}, because {reason}."))

    def _group_if_it_helps(self) -> Readings:
        """Groups raise a weak signal only where neighbours add in phase, so try them and see."""
        self._pilots.count = _LONGEST_COUNT
        size = self._patterns.size
        probes = self._pilots.read(self._patterns.random(3 * _PROBES))
        first = snr = min(typical_snr(probes))
        while snr < _WEAK_SNR and 4 * size <= self._rig.wiring.elements:
            tried = self._pilots.read(self._patterns.grouped(4 * size).random(3 * _PROBES))
            gain = min(typical_snr(tried)) / snr
            # What a group of four gains short of fourfold, the best pattern loses for good.
            if gain < (2 if snr < _LEAST_SNR else 2.5):
                break
            size, probes, snr = 4 * size, tried, gain * snr
        self._regroup(size, f"the signal is weak and that gains {to_db(snr / first):.0f} dB")
        return probes

    def _fit(self, method: Method, parts: list[Readings]) -> Sounding:
        noise, none = self._levels.noise_mw, np.empty(0)
        seed = int(self._patterns.rng.integers(2**31))
        evidence = Evidence(
            method=method,
            readings=Readings.join(parts),
            leak_gain=none,
            residual_gain=none,
            noise_ul_mw=noise["bs"],
            noise_dl_mw=noise["dl"],
            group_of=self._patterns.group_of,
            learn_states=self._learn and method != "update",
            seed=seed,
        )
        return estimate(evidence, self._rig.wiring.table, self._previous), evidence

    def _whole(self, sounding: Sounding) -> Sounding:
        calibration, evidence = self._timed(sounding)
        leak, residual = measure_residual(self._levels, evidence.readings)
        evidence = replace(evidence, leak_gain=leak, residual_gain=residual)
        return with_residual(calibration, evidence), evidence

    def _timed(self, sounding: Sounding) -> Sounding:
        calibration, evidence = sounding
        facts = {
            "coherent": bool(evidence.readings.frame.max() >= 0),
            "sounding_s": round(self._spent_s(), 4),
            "group_size": self._patterns.size,
            "discarded": self._pilots.discarded,
        }
        return replace(calibration, quality=calibration.quality | facts), evidence

    def _spent_s(self) -> float:
        return self._rig.clock.monotonic() - self._start_s
