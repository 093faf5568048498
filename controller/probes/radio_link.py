"""One link between a pair of the bench's radios, read by pilots and by the board's sequences."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, from_db
from ...config.errors import UnsteadyError
from ..estimation.diagnosis import excess_change
from ..estimation.evidence import Readings
from ..model.channels import DOWNLINK, UPLINK
from ..model.patterns import Patterns
from ..model.problem import Targets
from ..phy.front_end import FrontEnd
from ..run.events import Notice
from .meter import LinkProbe
from .pilot_power import SOUNDING
from .pilot_setup import set_up_pilots
from .pilots import BATCH, SENDER
from .protocol import Effort, Probe
from .sequences import Sequences, obstacle, plan

# Random patterns that set a sequence's timing, and slots of the first one that are read again.
_TIMING_PATTERNS, _CHECKED_SLOTS = 8, 8
# How far those may differ, beyond noise, over the link's variance. Every slot goes into the log.
_MISMATCH_DB = -17.0
# Readings that must be left after one sequence, for the search to compare its best patterns.
_SPARE = 64


class RadioProbe(LinkProbe):
    """Sets the pilots up, and leaves only the sender of `link` on. Its amplitudes are gains."""

    def __init__(
        self,
        front_end: FrontEnd,
        patterns: Patterns,
        link: int,
        whole: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__("radios", front_end.emit, front_end.clock, whole)
        required = Targets(link != DOWNLINK, link != UPLINK)  # The interference needs both offsets.
        self._pilots, self._link = set_up_pilots(front_end, patterns, required).pilots, link
        front_end.silence(*(role for role in self._pilots.powers_mw if role != SENDER[link]))
        front_end.step = "focus"

    def read(self, patterns: Ints) -> Readings:
        batches = np.split(patterns, range(BATCH, len(patterns), BATCH))
        return Readings.join([self.publish(self._read_all(batch)) for batch in batches])

    def for_fit(self, patterns: Patterns, seen: Readings, *, mixing: bool) -> Probe:
        """With sequences, if the board plays them and enough readings are left."""
        front_end = self._pilots.front_end
        in_runs = np.array_equal(patterns.order, front_end.wiring.order)
        allowed = front_end.bench.sounding.method != "magnitudes" and not obstacle(front_end)
        affordable = self.left >= 2 ** patterns.groups.bit_length() + _SPARE
        if not (mixing and in_runs and allowed and affordable):
            return self
        self.publish(heard := self._read_all(patterns.random(_TIMING_PATTERNS)))
        planned = plan(self._pilots, patterns, heard, SOUNDING.least, self._link)
        if isinstance(planned, str):
            self.emit(Notice(f"Reading one pattern at a time, because {planned}."))
            return self
        return _Playing(self, planned, patterns, self._link)

    def publish(self, readings: Readings) -> Readings:
        """The link's own part of `readings` of all four."""
        own = readings.of_link(self._link)
        with self._whole():
            for states, value in zip(own.states, own.values[:, 0], strict=True):
                self._publish(states, value)
        return own

    def _read_all(self, patterns: Ints) -> Readings:
        self.spend(len(patterns))
        return self._pilots.read(patterns)


@dataclass(eq=False)
class _Playing:
    """A `MixtureProbe`. Each slot counts as a reading. Without a sequence, it reads singly."""

    probe: RadioProbe
    sequences: Sequences
    patterns: Patterns
    link: int
    checked: bool = False
    failed: bool = False

    @property
    def spent(self) -> Effort:
        return self.probe.spent

    def read(self, patterns: Ints) -> Readings:
        return self.probe.read(patterns)

    def mix(self, first: Ints, second: Ints) -> Readings:
        """If the sequence fails, only `first` is read."""
        rows = self.sequences.rows(first, second)
        if self.failed or rows + _CHECKED_SLOTS > self.probe.left:
            switched = int(np.sum((first != second)[self.patterns.leaders]))
            count = max(min(2 * switched, self.probe.left - 2), 1)
            chosen = self.patterns.rng.integers(2, size=(count, self.patterns.groups))
            return self.read(np.where(chosen[:, self.patterns.group_of], second, first))
        self.probe.spend(rows)
        try:
            played = self.sequences.mix(first, second)
            if self.checked or self._agrees(played):
                self.checked = True
                return self.probe.publish(played)
            why = "a sequence's slots were lost"
        except UnsteadyError as error:  # A radio that streams may still manage short captures.
            why = f"{error.device}: {error.cause}"
        self.failed = True
        self.probe.emit(Notice(f"Reading one pattern at a time, because {why}."))
        return self.read(first[None])

    def _agrees(self, played: Readings) -> bool:
        """Whether a few of its slots read the same when their patterns are shown alone."""
        if len(played) < 2 * _CHECKED_SLOTS:
            return False
        own = played.of_link(self.link)
        slots = own.take(self.patterns.rng.permutation(len(own))[:_CHECKED_SLOTS])
        change = excess_change(slots, self.read(slots.states))
        return bool(change[0] <= from_db(_MISMATCH_DB) * abs(own.values).var())
