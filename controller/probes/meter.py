"""The probe that any meter becomes. It counts, retries and publishes, and learns the noise."""

import cmath
import hashlib
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ...config.arrays import Ints, Real
from ...config.errors import DeviceError
from ..devices import WALL_CLOCK, Clock
from ..estimation.evidence import NO_FRAME, Readings
from ..run.events import Event, Fault, LevelRead, Notice, Progress
from .instrument import BadReadingError
from .meter_noise import Noise
from .protocol import Effort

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
    """Retries have eaten the last readings that a search had counted on."""


def decibels(sizes: Real) -> Real:
    return np.asarray(20 * np.log10(np.maximum(sizes, _LEAST)))


class MeterProbe:
    """The source is never asked more than `limit` times, failures included.

    `expected` is how many readings the run may take, for its progress. `whole` holds signals off
    from the asking to the publishing, so that no reading is lost.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        emit: Callable[[Event], None] = lambda event: None,
        clock: Clock = WALL_CLOCK,
        whole: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self.name = name
        self.emit = emit
        self.limit = math.inf
        self.expected = 0
        self.readings = 0
        self.has_phase = False
        self._source, self._clock, self._whole = source, clock, whole
        self._asked = 0
        self._noise = Noise()
        self._sizes: dict[bytes, float] = {}
        self._reference: tuple[Ints, complex] | None = None
        self._checked_at = 0

    @property
    def spent(self) -> Effort:
        return Effort(self._asked, self._clock.monotonic())

    def read(self, patterns: Ints) -> Readings:
        values = np.array([self._take(states) for states in patterns], complex)
        if self._asked < self.limit and self._asked >= self._checked_at + _PHASE_CHECK_EVERY:
            self._check_phase()
        return self.judged(Readings(patterns, values[:, None], np.empty(0), np.empty(0, int)))

    def judged(self, readings: Readings) -> Readings:
        """With the noise, and the trust in the phase, that all readings so far support."""
        frame = np.full(len(readings), NO_FRAME if self._reference is None else 0)
        return replace(readings, noise=self._noise.variance(abs(readings.values) ** 2), frame=frame)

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
            if self._asked >= self.limit:
                raise OutOfReadingsError
            self._asked += 1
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
        self.readings += 1
        key = hashlib.blake2b(states.astype(np.int16).tobytes(), digest_size=12).digest()
        if key in self._sizes:
            self._noise.add(self._sizes[key], abs(value))
        self._sizes[key] = abs(value)
        level_db = float(decibels(np.array(abs(value))))
        self.emit(LevelRead(self.readings, level_db, value if self.has_phase else None, states))
        if self.readings % _PROGRESS_EVERY == 1:
            self.emit(Progress(STEP, self.readings, max(self.expected, self.readings + 1)))
        return value

    def _of_one_kind(self, value: float | complex) -> complex:
        if not self.readings:
            self.has_phase = isinstance(value, complex)
        if isinstance(value, complex) != self.has_phase:
            cause = "it gives now a level and now a complex value"
            raise BadReadingError(self.name, cause, "Make every reading of one kind.")
        return complex(value)
