"""What is known of one run, built up from its messages."""

import collections
from typing import NamedTuple, TypeVar

from ..controller.model.objectives import OBJECTIVES, LeastPower, Objective
from . import messages as m

_B = TypeVar("_B", bound=m.Body)
# More than one cycle or one refinement has. They bound what a foreign publisher can make us keep.
_MOST_MISSES, _MOST_ROUNDS = 64, 200
_READINGS_PER_CYCLE_KEPT = 20


class Sample(NamedTuple):
    """One cycle. `refitted` marks the first on new channels, other than the run's first.

    The rates are goodputs if it carried packets, and otherwise Shannon rates. `misses` are the
    measurements in it that missed a target, before any repair.
    """

    cycle: int
    rate_ul: float | None
    rate_dl: float | None
    power_ul: float | None
    power_dl: float | None
    met: bool | None
    refitted: bool
    misses: tuple[m.Miss, ...] = ()
    time_s: float | None = None

    @property
    def held(self) -> bool:
        return bool(self.met) and not self.misses

    def rates(self, key: str) -> list[float | None]:
        """Every measured rate of one link that is known, the last one last."""
        missed = [miss.rate(key) for miss in self.misses]
        return [*missed, getattr(self, f"rate_{key}")]


class Direction(NamedTuple):
    """The uplink or the downlink, as last measured.

    With `packets`, `rate` is their goodput. With a `file`, both are of its whole transfer.
    """

    key: str
    name: str
    rate: float | None
    target: float | None
    sinr_db: float | None
    power_dbm: float | None
    symbols: m.Points
    shannon_rate: float | None
    packets: m.Packets | None
    file: m.File | None

    @property
    def met(self) -> bool | None:
        """None for a file, whose padding lowers the goodput of a faultless link."""
        if self.file or self.rate is None or self.target is None:
            return None
        return self.rate >= self.target

    @property
    def modulation(self) -> str:
        return (self.packets and self.packets.modulation) or "QPSK"


class RunState:
    """Keeps the last `keep` cycles, faults and notices, or all of them if that is None.

    `rounds` are those of the latest refinement. `levels` and `bests` are a `focus` run's readings
    and its best so far, each as the number of readings and the level in dB.
    """

    def __init__(self, run_id: str = "", keep: int | None = None) -> None:
        self.run_id = run_id
        self.history: collections.deque[Sample] = collections.deque(maxlen=keep)
        self.log: list[m.Fault | m.Notice] = []
        self.counts: collections.Counter[str] = collections.Counter()
        self.rounds: list[m.Refinement] = []
        points = keep and _READINGS_PER_CYCLE_KEPT * keep
        self.levels: collections.deque[tuple[int, float | None]] = collections.deque(maxlen=points)
        self.bests: collections.deque[tuple[int, float | None]] = collections.deque(maxlen=points)
        self._misses: collections.deque[m.Miss] = collections.deque(maxlen=_MOST_MISSES)
        self._latest: dict[type[m.Body], m.Body] = {}
        self._last_carrying: dict[str, m.Link] = {}
        self._keep = keep

    def latest(self, kind: type[_B]) -> _B | None:
        body = self._latest.get(kind)
        return body if isinstance(body, kind) else None

    def take(self, message: m.Message) -> bool:
        """Take a message in, and say whether it was news: a snapshot repeats some."""
        body = message.body
        before = self._latest.get(type(body))
        newest = before is None or body.seq > before.seq
        if isinstance(body, m.Fault | m.Notice):
            if not newest and any(entry.seq == body.seq for entry in self.log):
                return False
            self.log.append(body)
            if self._keep is not None:
                self.log = sorted(self.log, key=lambda entry: entry.seq)[-self._keep :]
        elif not newest:
            return False
        if type(body) is not m.Body:
            self.counts[message.topic] += 1
        if isinstance(body, m.Link):
            self.history.append(self._sample(body, before))
            self._misses.clear()
            self._last_carrying |= {key: body for key in ("ul", "dl") if body.packets_of(key)}
        elif isinstance(body, m.Miss):
            self._misses.append(body)
        elif isinstance(body, m.Refinement):
            earlier = [one for one in self.rounds[-_MOST_ROUNDS:] if one.round < body.round]
            self.rounds = [*earlier, body]
        elif isinstance(body, m.Reading):
            self.levels.append((body.number, body.level_db))
        elif isinstance(body, m.Focus):
            self.bests.append((body.readings, body.level_db))
        if newest:
            self._latest[type(body)] = body
        return True

    @property
    def name(self) -> str:
        start = self.latest(m.Start)
        return start.name if start else ""

    @property
    def focusing(self) -> bool:
        """Whether the run is about one link's level, and has no rates or channels."""
        start = self.latest(m.Start)
        return bool(self.bests or (start and start.command == "focus"))

    @property
    def objective(self) -> type[Objective]:
        named = self.latest(m.Link) or self.latest(m.Start)
        return OBJECTIVES.get(named.objective if named else "", LeastPower)

    @property
    def rate_name(self) -> str:
        link, start = self.latest(m.Link), self.latest(m.Start)
        return "goodput" if (link.has_packets if link else start and start.per) else "Shannon rate"

    @property
    def transfer(self) -> m.Transfer | None:
        """The latest, unless a program has gone on to use the link for something else."""
        transfer, link = self.latest(m.Transfer), self.latest(m.Link)
        over = transfer and all(file.complete for file in transfer.files)
        return None if over and transfer and link and link.seq > transfer.seq else transfer

    @property
    def simulated(self) -> bool:
        start = self.latest(m.Start)
        return bool(start and start.simulated)

    @property
    def power_unit(self) -> str:
        start = self.latest(m.Start)
        return "nominal dBm" if start and start.nominal_dbm else "dBm"

    @property
    def present_round(self) -> m.Refinement | None:
        """The last round of refinement, unless new channels have replaced its pattern."""
        last, channels = self.latest(m.Refinement), self.latest(m.Calibration)
        return None if last and channels and channels.seq > last.seq else last

    @property
    def sounding(self) -> m.Progress | None:
        """The step under way, if the last thing that the run did was to make progress in one."""
        progress = self.latest(m.Progress)
        results = (self.latest(kind) for kind in (m.Calibration, m.Link, m.Stop))
        if progress and all(body is None or body.seq < progress.seq for body in results):
            return progress
        return None

    def directions(self) -> list[Direction]:
        return [self._direction("ul", "Uplink"), self._direction("dl", "Downlink")]

    def _direction(self, key: str, name: str) -> Direction:
        link, start = self.latest(m.Link), self.latest(m.Start)
        file: m.File | None = getattr(self.transfer, name.lower(), None)
        if file:  # Its transmitter goes off when it is whole.
            link = self._last_carrying.get(key, link)
        fields = (f"measured_rate_{key}", f"sinr_{key}_db", f"p_{key}_dbm")
        shannon_rate, sinr_db, power_dbm = (getattr(link, field, None) for field in fields)
        targets = (getattr(body, f"target_rate_{key}", None) for body in (link, start))
        target = next((value for value in targets if value is not None), None)
        symbols = getattr(link, f"constellation_{key}", [])
        rate, packets = (link.rate(key), link.packets_of(key)) if link else (None, None)
        if file and file.packets.sent:
            rate, packets = file.packets.goodput, file.packets
        return Direction(
            key, name, rate, target, sinr_db, power_dbm, symbols, shannon_rate, packets, file
        )

    def _sample(self, link: m.Link, before: m.Body | None) -> Sample:
        calibration = self.latest(m.Calibration)
        return Sample(
            self.counts["link"] if link.cycle is None else link.cycle,
            *(link.rate("ul"), link.rate("dl"), link.p_ul_dbm, link.p_dl_dbm),
            link.met,
            refitted=bool(before and calibration and calibration.seq > before.seq),
            misses=tuple(miss for miss in self._misses if miss.cycle == link.cycle),
            time_s=link.bench_time_s,
        )
