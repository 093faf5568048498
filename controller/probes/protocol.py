"""What a search needs of a bench: show patterns, and read links."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ...config.arrays import Ints, Real
from ..estimation.evidence import Readings
from ..model.patterns import Patterns

Cost = Callable[[Real], Real]
"""What a search lowers, in dB, from the links' power gains shaped (links, ...)."""


@dataclass(frozen=True)
class Effort:
    """Readings and bench time: those spent, or as a budget those that may be."""

    readings: float = math.inf
    seconds: float = math.inf

    def __add__(self, other: "Effort") -> "Effort":
        return Effort(self.readings + other.readings, self.seconds + other.seconds)

    def __sub__(self, other: "Effort") -> "Effort":
        return Effort(self.readings - other.readings, self.seconds - other.seconds)

    def share_of(self, budget: "Effort") -> float:
        """Of the readings or of the time, whichever is the greater."""
        return max(self.readings / (budget.readings or 1), self.seconds / (budget.seconds or 1))

    def covers(self, other: "Effort") -> bool:
        return self.readings >= other.readings and self.seconds >= other.seconds


class Probe(Protocol):
    """An instrument and a surface. It puts every reading in the run's record itself."""

    @property
    def spent(self) -> Effort:
        """A running count. Only the difference between two looks at it means anything."""

    def read(self, patterns: Ints) -> Readings:
        """One reading of every link for each of `patterns`, (K, M), in their order."""


@runtime_checkable
class MixtureProbe(Probe, Protocol):
    """A probe that reads mixtures of two patterns far faster than patterns one by one."""

    def mix(self, first: Ints, second: Ints) -> Readings:
        """Enough mixtures to tell apart all groups in which the two differ, in one phase."""


@runtime_checkable
class RandomProbe(Probe, Protocol):
    """A probe that reads random patterns of its own choice faster than given ones."""

    def read_random(self, patterns: Patterns, most: int) -> Readings:
        """Readings of at most `most` of `patterns`, at random."""
