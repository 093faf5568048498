"""What probes of one link share, and the probe that any meter becomes."""

import cmath
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ...config.arrays import Ints, Real
from ...config.errors import DeviceError
from ..devices import WALL_CLOCK, Clock
from ..estimation.evidence import NO_FRAME, Readings
from ..model.patterns import Patterns
from ..run.events import Event, Fault, LevelRead, Notice, Progress
from .instrument import BadReadingError
from .meter_noise import Noise
from .protocol import Effort, Probe

Source = Callable[[Ints], float | complex]
"""Shows a pattern and returns the link's amplitude, which is complex only if it has a phase."""

STEP = "search"
_ATTEMPTS = 3
_PROGRESS_EVERY = 8
_PHASE_CHECK_EVERY = 32
# A phase error of this much leaves as much unexplained as coupling does.
STEADY_RAD = 0.25
# An exact zero has no level.
_LEAST = 1e-20


class OutOfReadingsError(Exception):
    """Retries have used up readings that a search had counted on."""


def decibels(sizes: Real) -> Real:
    return np.asarray(20 * np.log10(np.maximum(sizes, _LEAST)))


class LinkProbe(ABC):
    """It counts and publishes readings, and never asks for more than `limit`, failures included.

    `expected` is how many readings the run may take, for its progress. `watch` sees each one.
    `whole` holds signals off until a reading is published, so that none is lost.
    """

    def __init__(
        self,
        name: str,
        emit: Callable[[Event], None],
        clock: Clock,
        whole: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.name = name
        self.emit = emit
        self.watch: Callable[[LevelRead], None] = lambda reading: None
        self.limit = math.inf
        self.expected = 0
        self.readings = 0
        self.has_phase = False
        self._clock, self._whole = clock, whole
        self._asked = 0

    @property
    def spent(self) -> Effort:
        return Effort(self._asked, self._clock.monotonic())

    @property
    def left(self) -> int:
        return int(min(max(self.limit - self._asked, 0), 2**30))

    @abstractmethod
    def read(self, patterns: Ints) -> Readings:
        """As `Probe.read`, with one link."""

    @abstractmethod
    def for_fit(self, patterns: Patterns, seen: Readings, *, mixing: bool) -> Probe:
        """The probe to fit a model with: one that gives phases, where they can be had.

        `mixing` says whether the search would use a `MixtureProbe`.
        """

    def ignore_phase(self) -> None:  # noqa: B027
        """Spend no more readings on keeping the phase."""

    def judged(self, readings: Readings) -> Readings:
        """With the noise, and the trust in the phase, that all readings so far support."""
        return readings

    def spend(self, count: int) -> None:
        """Count readings that are about to be asked for."""
        if count > self.left:
            raise OutOfReadingsError
        self._asked += count

    def _publish(self, states: Ints, value: complex) -> None:
        self.readings += 1
        level_db = float(decibels(np.array(abs(value))))
        reading = LevelRead(self.readings, level_db, value if self.has_phase else None, states)
        self.emit(reading)
        self.watch(reading)
        if self.readings % _PROGRESS_EVERY == 1:
            self.emit(Progress(STEP, self.readings, max(self.expected, self.readings + 1)))


class MeterProbe(LinkProbe):
    """It retries a failed reading, and estimates the noise from patterns that are read twice."""

    def __init__(
        self,
        name: str,
        source: Source,
        emit: Callable[[Event], None] = lambda event: None,
        clock: Clock = WALL_CLOCK,
        whole: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        super().__init__(name, emit, clock, whole)
        self._source = source
        self._noise = Noise()
        self._sizes: dict[bytes, float] = {}
        self._reference: tuple[Ints, complex] | None = None
        self._checked_at = 0

    def read(self, patterns: Ints) -> Readings:
        values = np.array([self._take(states) for states in patterns], complex)
        if self.left and self._asked >= self._checked_at + _PHASE_CHECK_EVERY:
            self._check_phase()
        return self.judged(Readings(patterns, values[:, None], np.empty(0), np.empty(0, int)))

    def for_fit(self, patterns: Patterns, seen: Readings, *, mixing: bool) -> Probe:
        self.judge_phase(seen)
        return self

    def judged(self, readings: Readings) -> Readings:
        frame = np.full(len(readings), NO_FRAME if self._reference is None else 0)
        return replace(readings, noise=self._noise.variance(abs(readings.values) ** 2), frame=frame)

    def judge_phase(self, seen: Readings) -> None:
        """Trust the phase if it repeats, and if it moves with the pattern as a link's must."""
        values = seen.values[:, 0]
        strongest = int(abs(values).argmax())
        again = np.flatnonzero((seen.states[1:] == seen.states[:-1]).all(axis=1))
        if not (self.has_phase and len(again) and values[strongest]):
            return
        first, second = values[again], values[again + 1]
        along = np.sum((abs(first) - abs(second)) ** 2)
        across = np.sum(abs(first - second) ** 2) - along
        allowed = min(STEADY_RAD**2 + 3 * along / np.sum(abs(first) ** 2), 0.5)
        turns = np.angle(values / values[strongest])
        if across < allowed * np.sum(abs(first) ** 2) and np.ptp(turns) > 1e-6:
            self.trust_phase(seen.states[strongest], complex(values[strongest]))
        else:
            self.emit(Notice("The meter gives no steady phase; going by levels alone."))

    def trust_phase(self, states: Ints, value: complex) -> None:
        """Give phases from now on, for as long as `states` goes on reading as `value`."""
        self._reference, self._checked_at = (states, value), self._asked

    def ignore_phase(self) -> None:
        self._reference = None

    def _check_phase(self) -> None:
        if self._reference is None:
            return
        states, first = self._reference
        turn, self._checked_at = cmath.phase(self._take(states) / first), self._asked
        noise = float(self._noise.variance(np.array(abs(first) ** 2)))
        if abs(turn) > STEADY_RAD + 3 * math.sqrt(noise) / abs(first):
            self.ignore_phase()
            self.emit(Notice("The meter's phase drifts; going on by levels alone."))

    def _take(self, states: Ints) -> complex:
        for attempt in range(1, _ATTEMPTS + 1):
            self.spend(1)
            try:
                with self._whole():
                    return self._keep(states, self._of_one_kind(self._source(states)))
            except BadReadingError as error:
                failure = error
                if attempt < _ATTEMPTS:
                    self.emit(Fault(error.device, f"{error.cause}; asking again"))
        cause = f"{failure.cause}, at the last of {_ATTEMPTS} tries"
        raise DeviceError(failure.device, cause, failure.remedy) from failure

    def _keep(self, states: Ints, value: complex) -> complex:
        key = hashlib.blake2b(states.astype(np.int16).tobytes(), digest_size=12).digest()
        if key in self._sizes:
            self._noise.add(self._sizes[key], abs(value))
        self._sizes[key] = abs(value)
        self._publish(states, value)
        return value

    def _of_one_kind(self, value: float | complex) -> complex:
        if not self.readings:
            self.has_phase = isinstance(value, complex)
        if isinstance(value, complex) != self.has_phase:
            cause = "it gives now a level and now a complex value"
            raise BadReadingError(self.name, cause, "Make every reading of one kind.")
        return complex(value)
