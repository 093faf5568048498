"""A sounding so far: its readings and their fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...estimation.estimate import estimate, with_residual
from ...estimation.evidence import NO_FRAME, Evidence, Method, Readings
from ...model.channels import Calibration
from ...model.patterns import Patterns
from ...model.quality import Quality
from ...probes.pilot_setup import PilotSetup
from ...probes.self_interference import measure_residual

# Second readings, of single patterns and of a sequence's slots; four times as many without slots.
_REPEATS = 4
# Between two soundings of one surface, the model's error may seem to grow this much by chance.
_CHANCE = 3.0


@dataclass(frozen=True, eq=False)
class SoundingFit:
    """`previous` is the calibration in use, whose learnt state table is kept."""

    setup: PilotSetup
    patterns: Patterns
    previous: Calibration | None
    start_s: float
    evidence: Evidence

    @cached_property
    def _estimate(self) -> Calibration:
        return estimate(self.evidence, self.setup.pilots.front_end.wiring.table, self.previous)

    @property
    def fit(self) -> Quality:
        return self._estimate.fit

    @property
    def coherent(self) -> bool:
        return bool(self.evidence.readings.frame.max() > NO_FRAME)

    @property
    def surprising(self) -> bool:
        """Whether the fit misses by more than this surface is already known to make it."""
        known = self.previous.fit if self.previous else Quality()
        usual = known.cause == "model" and self.fit.model_error < _CHANCE * known.model_error
        return not (self.fit.model_holds or usual)

    def extended(self, more: Readings) -> "SoundingFit":
        readings = Readings.join([self.evidence.readings, more])
        return replace(self, evidence=replace(self.evidence, readings=readings))

    def examined(self) -> "SoundingFit":
        """With a few patterns read again, which tells drift and lost slots from a wrong model."""
        readings = self.evidence.readings
        slots = self.patterns.rng.permutation(np.flatnonzero(readings.frame != NO_FRAME))
        rows = np.append(np.arange(_REPEATS * (1 if len(slots) else 4)), slots[:_REPEATS])
        repeats = self.setup.pilots.read(readings.states[rows])
        return replace(self, evidence=replace(self.evidence, repeated=rows, repeats=repeats))

    def finished(self) -> tuple[Calibration, Evidence]:
        """A full sounding ends with the self-interference, which leaves the transmitters off."""
        pilots = self.setup.pilots
        facts = Quality(
            coherent=self.coherent,
            sounding_s=round(pilots.spent.seconds - self.start_s, 4),
            group_size=self.patterns.size,
            discarded=pilots.discarded,
        )
        calibration = self._estimate.with_fit(facts)
        if self.evidence.method == "update":
            return calibration, self.evidence
        leak, residual = measure_residual(self.setup, self.patterns, calibration)
        evidence = replace(self.evidence, leak_gain=leak, residual_gain=residual)
        return with_residual(calibration, leak, residual), evidence


def first_evidence(
    method: Method, readings: Readings, setup: PilotSetup, patterns: Patterns, *, learn: bool
) -> Evidence:
    return Evidence(
        method=method,
        readings=readings,
        leak_gain=np.empty(0),
        residual_gain=np.empty(0),
        noise_ul_mw=setup.noise_mw["bs"],
        noise_dl_mw=setup.noise_mw["dl"],
        group_of=patterns.group_of,
        learn_states=learn and method != "update",
        seed=int(patterns.rng.integers(2**31)),
        unheard=setup.pilots.unheard_links,
    )
