"""One set of random samples for the searches that begin with the same, each at its full cost."""

from ....config.arrays import Ints
from ...estimation.evidence import Readings
from ...probes.protocol import Effort, Probe

Batches = dict[bytes, tuple[Readings, Effort]]


class Sharing:
    """A probe that answers, once, each batch that an `earlier` search has read, and charges for it.

    `taken` are the batches that it has read itself.
    """

    def __init__(self, probe: Probe, earlier: Batches) -> None:
        self.taken: Batches = {}
        self.borrowed = Effort(0, 0)
        self._probe, self._earlier = probe, dict(earlier)

    @property
    def spent(self) -> Effort:
        return self._probe.spent + self.borrowed

    def read(self, patterns: Ints) -> Readings:
        if (key := patterns.tobytes()) in self._earlier:
            readings, cost = self._earlier.pop(key)
            self.borrowed += cost
            return readings
        before = self._probe.spent
        readings = self._probe.read(patterns)
        self.taken.setdefault(key, (readings, self._probe.spent - before))
        return readings
