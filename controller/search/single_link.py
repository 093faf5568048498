"""One link as its searches see it: free groups in, readings out, until the budget is spent."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...config.arrays import Ints
from ..estimation.evidence import NO_FRAME, POWER_PER_VARIANCE, Readings
from ..model.patterns import Patterns
from ..probes.protocol import Cost, Probe
from .baselines import Best

_BATCH = 32


@dataclass(frozen=True, eq=False)
class SingleLink:
    """A setting gives each free group's state. `end` is the probe's count at which to stop.

    `cost` either rises or falls with the link's gain.
    """

    probe: Probe
    patterns: Patterns
    cost: Cost
    end: float

    @property
    def null(self) -> bool:
        """Whether a weaker link costs less."""
        return self.cost_db(1e-3) < self.cost_db(1.0)

    def cost_db(self, size: float) -> float:
        return float(self.cost(np.array([size**2])))

    def best(self, setting: Ints, size: float) -> Best:
        return Best(self.states(setting), self.cost_db(size))

    @property
    def groups(self) -> int:
        return len(self.patterns.free)

    @property
    def rng(self) -> np.random.Generator:
        return self.patterns.rng

    @property
    def left(self) -> int:
        return int(min(max(self.end - self.probe.spent.readings, 0), 2**30))

    def within(self, readings: float) -> Self:
        return replace(self, end=min(self.end, self.probe.spent.readings + readings))

    def settings(self, readings: Readings) -> Ints:
        return readings.states[:, self.patterns.leaders[self.patterns.free]]

    def states(self, settings: Ints) -> Ints:
        every = np.zeros((*settings.shape[:-1], self.patterns.groups), int)
        every[..., self.patterns.free] = settings
        return self.patterns.spread(every)

    def read(self, settings: Ints) -> Readings:
        return self.probe.read(self.states(settings))

    def with_random(self, seen: Readings, count: int) -> Readings:
        """`seen`, topped up with random patterns until `count` are different, if the budget can."""
        parts, wanted = [seen], count - len(np.unique(seen.states, axis=0))
        while (batch := min(wanted, self.left, _BATCH)) > 0:
            parts.append(self.probe.read(self.patterns.random(batch)))
            wanted -= batch
        return Readings.join(parts)

    @staticmethod
    def coherent(seen: Readings) -> bool:
        """Whether the phases count. Once they have failed, the earlier ones are not trusted."""
        return bool(seen.frame[-1] != NO_FRAME and (seen.frame == seen.frame[-1]).all())

    @staticmethod
    def powers(seen: Readings) -> tuple[float, float]:
        """The link's mean power in random patterns, and the surface's part of it.

        The first pattern is left out: it is the all-zero start, which may reflect like a mirror.
        """
        random = (seen.states != seen.states[0]).any(axis=1)
        random |= random.sum() < 2
        sizes, noise = abs(seen.values[random, 0]), seen.noise[random, 0].mean() / 2
        power, variance = float(np.mean(sizes**2)) + 1e-100, float(sizes.var())
        surface = POWER_PER_VARIANCE * max(variance - noise, noise / 4)
        return power, min(power, float(surface) + 1e-9 * power)

    def noisy(self, seen: Readings) -> bool:
        """Whether it is the meter's noise that limits a fit, far more than coupling."""
        return self.powers(seen)[1] < 2 * float(np.median(seen.noise))
