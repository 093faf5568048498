"""The send job: bring the link up, then send, acknowledge and track until every file is whole."""

from dataclasses import dataclass

from ....config.arrays import Ints
from ....config.errors import InputError, TargetError
from ...model.channels import Calibration
from ...phy.measurement import Measurement
from ...phy.modem.frame import SYMBOLS, Direction
from ...phy.packets import DIRECTIONS
from ...run.events import FileReport, PacketReport, PacketReports, Transferred
from ..link.job import LinkJob
from ..link.messages import link_verdict
from ..link.plan import Plan
from .plans import check_rates, plan_for
from .transfer import Transfer

# A round in which a smaller share arrives is no progress, or a trickle could go on for days.
_LEAST_SHARE = 0.1
_INTERFERENCE = "The SINR should carry the packets, so look for bursts of interference."


@dataclass(frozen=True)
class Sent:
    """What `Testbed.send` returns. A direction's bytes are None unless they arrived whole."""

    status: str
    message: str
    uplink: bytes | None
    downlink: bytes | None
    packets: PacketReports
    files: dict[Direction, FileReport]


class SendJob:
    """It gives up on a direction that has made no progress for `timeout_s` of bench time."""

    def __init__(self, transfers: dict[Direction, Transfer], timeout_s: float) -> None:
        self._transfers, self._timeout_s = transfers, timeout_s
        self._progress_s: dict[Direction, float] = {}
        self._air_time_s = self._round_ended_s = 0.0

    @property
    def files(self) -> dict[Direction, FileReport]:
        return {way: transfer.report for way, transfer in self._transfers.items()}

    @property
    def packets(self) -> PacketReports:
        """Of the whole transfer."""
        files = self.files
        return PacketReports(
            *(files[w].packets if w in files else PacketReport() for w in DIRECTIONS)
        )

    @property
    def progress(self) -> Transferred:
        return Transferred(self.files.get("uplink"), self.files.get("downlink"), self._air_time_s)

    def run(
        self, job: LinkJob, plan: Plan, saved: Calibration | None = None, states: Ints | None = None
    ) -> None:
        """`states` is a pattern to keep, for a plan with no solver. Leaves the transmitters off."""
        check_rates(plan.objective.name, (plan.targets.rate_ul, plan.targets.rate_dl), self._open)
        needed = plan_for(plan, self._open)
        try:
            if (first := _bring_up(job, needed, saved, states)) is not None:
                _report(job, first)
                self._carry(job)
        except (InputError, TargetError):  # A program may catch these, and keep the bench open.
            job.silence()
            raise
        finally:
            if job.link:  # Whoever tracks it next wants both directions back.
                job.link.plan = plan
        job.silence()

    @property
    def _open(self) -> list[Direction]:
        return [way for way, one in self._transfers.items() if not one.report.complete]

    def _carry(self, job: LinkJob) -> None:
        for way, transfer in self._transfers.items():
            transfer.begin((job.seed, way, job.outcome.link and job.outcome.link.cycle))
            self._progress_s[way] = _running_s(job)
        job.front_end.emit(self.progress)
        while True:
            ways, measurement = self._open, self._round(job)
            corrupt = [way for way in ways if not self._publish_if_whole(way)]
            _report(job, measurement)
            job.front_end.emit(self.progress)
            if ending := self._ending(job, measurement, corrupt):
                job.outcome.status, job.outcome.message = ending
                return
            self._maintain(job, measurement, one_finished=self._open != ways)

    def _round(self, job: LinkJob) -> Measurement:
        """Send one buffer each way, and acknowledge what was decoded."""
        delivery, bandwidth_hz = job.delivery, job.front_end.bench.link.bandwidth_hz
        assert delivery is not None
        powers_mw = dict(zip(DIRECTIONS, delivery.link.powers_mw, strict=True))
        sent = {
            way: self._transfers[way].next_round(delivery.payload_bytes(way))
            for way in self._open
            if powers_mw[way]
        }
        measurement = delivery.exchange(*(sent.get(way, []) for way in DIRECTIONS))
        self._air_time_s += max(map(len, sent.values()), default=0) * SYMBOLS / bandwidth_hz
        self._round_ended_s = _running_s(job)
        for way, packets in sent.items():
            heard, duplex = measurement.packets[way], len(sent) == 2
            arrived = self._transfers[way].take(heard, powers_mw[way], bandwidth_hz, duplex)
            if arrived >= _LEAST_SHARE * len(packets):
                self._progress_s[way] = self._round_ended_s
        return measurement

    def _publish_if_whole(self, way: Direction) -> bool:
        """False if every packet is in, and yet the hash is wrong."""
        transfer = self._transfers[way]
        return not transfer.all_arrived or transfer.publish()

    def _maintain(self, job: LinkJob, last: Measurement, *, one_finished: bool) -> None:
        """Switch a finished direction off; or else trim the powers, and repair a fade."""
        link = job.link
        assert link is not None
        if one_finished:
            measurement = job.retarget(plan_for(link.plan, self._open), last.gains)
        else:
            measurement = job.track(wait=False, most_s=min(self._left_s.values()))
        if job.link is not link:  # A new link's formats follow its first measurement.
            _report(job, measurement)

    @property
    def _left_s(self) -> dict[Direction, float]:
        """As of the last round, so that every repair is followed by a round that tries it."""
        now_s = self._round_ended_s
        return {way: self._progress_s[way] + self._timeout_s - now_s for way in self._open}

    def _ending(
        self, job: LinkJob, last: Measurement, corrupt: list[Direction]
    ) -> tuple[str, str] | None:
        """The run's status and message, if it is over."""
        if not self._open:
            files = "Both files" if len(self._transfers) == 2 else "The file"
            return "ok", f"{files} arrived intact, by SHA-256."
        stalled = [way for way, left_s in self._left_s.items() if left_s < 0]
        if corrupt:
            why = (
                f"The {corrupt[0]}'s file has the wrong SHA-256, though every CRC held: try again."
            )
        elif stalled:
            assert job.link is not None
            objective = job.link.plan.objective
            cause = _INTERFERENCE if last.delivers(objective) else link_verdict(last, objective)
            why = (
                f"The {' and the '.join(stalled)} made no progress for {self._timeout_s:g} s "
                f"(--timeout). {cause}"
            )
        else:
            return None
        return "unmet", " ".join([why, *(_fate(way, one) for way, one in self.files.items())])


def _bring_up(
    job: LinkJob, plan: Plan, saved: Calibration | None, states: Ints | None
) -> Measurement | None:
    """None if the targets are infeasible."""
    if states is not None:
        return job.apply(job.given(states, plan))
    if saved is not None or job.calibrator.calibration is None:
        job.calibrate(plan, saved)
    choice = job.choice
    if choice and choice.answers(plan) and not choice.infeasible:
        return job.apply(choice)
    return job.start(plan)


def _report(job: LinkJob, measurement: Measurement) -> None:
    """Close a cycle. The run's own verdict waits for the files."""
    job.report(measurement, quick=True)
    job.outcome.status, job.outcome.message = "unmet", ""


def _running_s(job: LinkJob) -> float:
    """Bench time, less any spent suspended."""
    return job.front_end.clock.monotonic() - job.front_end.suspended_s


def _fate(way: Direction, file: FileReport) -> str:
    if file.complete:
        return f"The {way}'s file arrived intact."
    return f"The {way}'s file is discarded, at {file.delivered_bytes:,} of {file.size:,} bytes."
