"""Telemetry from bytes to checked values. Only the fields that the views show are named.

The controller's events say what is sent. These say what is accepted, from any publisher and any
release, so every field may be absent and every number is bounded. A test ties the two together.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import from_json

from ..controller.run.telemetry import SNAPSHOT

MAX_MESSAGE_BYTES = 32 << 20

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Points = list[Annotated[list[Number | None], Field(min_length=2, max_length=2)]]


class Body(BaseModel):
    """What every message has. Unknown fields and topics pass, so that the stream can grow."""

    model_config = ConfigDict(strict=True, frozen=True)

    schema_: Literal[1] = Field(alias="schema")
    run_id: str
    seq: Count
    time: Annotated[float, Field(ge=0, le=1e11)]


class Start(Body):
    command: str = ""
    name: str = ""
    simulated: bool = False
    nominal_dbm: bool = False
    seed: int | None = None
    versions: dict[str, str] = {}
    frequency_hz: Number | None = None
    bandwidth_hz: Number | None = None
    target_rate_ul: Number | None = None
    target_rate_dl: Number | None = None
    margin_db: Number | None = None
    solver: str = ""
    objective: str = "power"
    per: Number | None = None


class Devices(Body):
    radios: dict[str, dict[str, Any]] = {}
    surface: str = ""
    columns: Count = 0
    table: str = ""
    table_rows: list[list[Number | None]] = []

    @property
    def reflect_only(self) -> bool:
        """Such a table repeats each state's reflection as its transmission."""
        return bool(self.table_rows) and all(row[:2] == row[2:4] for row in self.table_rows)


class Progress(Body):
    step: str = ""
    done: Count = 0
    total: Count = 0
    remaining_s: Number | None = None


class Calibration(Body):
    method: str | None = None
    from_file: bool = False
    patterns: Count | None = None
    sounding_s: Number | None = None
    poor: bool = False
    predicted_loss_db: Number | None = None
    held_out_patterns: Count | None = None
    held_out_error_db: dict[str, Number | None] = {}
    model_holds: bool | None = None
    cause: str | None = None
    model_error_db: dict[str, Number | None] = {}
    noise_ul_dbm: Number | None = None
    noise_dl_dbm: Number | None = None
    stuck: list[Any] = []
    dead: list[Any] = []


class Shortfall(BaseModel):
    model_config = Body.model_config

    link: str = ""
    target_rate: Number | None = None
    reachable_rate: Number | None = None
    short_db: Number | None = None
    limit: str = ""


class Solution(Body):
    status: str = "ok"
    message: str = ""
    solver: str = ""
    p_ul_dbm: Number | None = None
    p_dl_dbm: Number | None = None
    p_total_dbm: Number | None = None
    rate_ul: Number | None = None
    rate_dl: Number | None = None
    lower_bound_dbm: Number | None = None
    upper_bound: Number | None = None
    solve_s: Number | None = None
    q_t: Points = []
    q_r: Points = []
    states: list[int] | None = None
    shortfalls: list[Shortfall] = []
    refined: bool = False


class Refinement(Body):
    round: Count = 0
    patterns: Count | None = None
    changed: Count = 0
    predicted_gain_db: Number | None = None
    measured_gain_db: Number | None = None
    kept: bool = False
    needed_dbm: Number | None = None
    value: Number | None = None


class Packets(BaseModel):
    model_config = Body.model_config

    sent: Count = 0
    goodput: Number | None = None
    goodput_bit_s: Number | None = None
    modulation: str | None = None
    code_rate: Number | None = None
    evm_db: Number | None = None
    total_sent: Count = 0
    total_received: Count = 0
    total_per_interval: Annotated[list[Number], Field(min_length=2, max_length=2)] = [0.0, 1.0]
    mean_goodput: Number | None = None

    @property
    def total_per(self) -> float | None:
        """One cycle has too few packets for an error rate, so the views show the run's."""
        return 1 - self.total_received / self.total_sent if self.total_sent else None


class BothPackets(BaseModel):
    model_config = Body.model_config

    uplink: Packets = Packets()
    downlink: Packets = Packets()


class File(BaseModel):
    model_config = Body.model_config

    name: str = ""
    size: Count = 0
    sha256: str = ""
    delivered_bytes: Count = 0
    complete: bool = False
    packets: Packets = Packets()
    sent_in_duplex: Count = 0
    air_time_s: Number | None = None
    wall_time_s: Number | None = None
    throughput_bit_s: Number | None = None

    @property
    def share(self) -> float:
        return min(self.delivered_bytes / self.size, 1.0) if self.size else float(self.complete)


class Transfer(Body):
    uplink: File | None = None
    downlink: File | None = None

    @property
    def files(self) -> list[File]:
        return [file for file in (self.uplink, self.downlink) if file]


class Measurement(Body):
    cycle: Count | None = None
    bench_time_s: Number | None = None
    p_ul_dbm: Number | None = None
    p_dl_dbm: Number | None = None
    p_total_dbm: Number | None = None
    measured_rate_ul: Number | None = None
    measured_rate_dl: Number | None = None
    sinr_ul_db: Number | None = None
    sinr_dl_db: Number | None = None
    target_rate_ul: Number | None = None
    target_rate_dl: Number | None = None


class Miss(Measurement):
    goodput_ul: Number | None = None
    goodput_dl: Number | None = None

    @property
    def has_packets(self) -> bool:
        return (self.goodput_ul, self.goodput_dl) != (None, None)

    def rate(self, key: str) -> float | None:
        """What the target of `ul` or `dl` is about: the goodput, or else the Shannon rate."""
        name = "goodput" if self.has_packets else "measured_rate"
        rate: float | None = getattr(self, f"{name}_{key}")
        return rate


class Link(Measurement):
    met: bool | None = None
    objective: str = "power"
    value: Number | None = None
    availability: Number | None = None
    cycles_missed: Count | None = None
    mean_power_dbm: Number | None = None
    energy_mj: Number | None = None
    pilot_energy_mj: Number | None = None
    constellation_ul: Points = []
    constellation_dl: Points = []
    packets: BothPackets | None = None

    @property
    def has_packets(self) -> bool:
        return self.packets is not None

    def packets_of(self, key: str) -> Packets | None:
        """None for known symbols, and for a direction that is off."""
        one = self.packets and (self.packets.uplink if key == "ul" else self.packets.downlink)
        return one if one and one.sent else None

    def rate(self, key: str) -> float | None:
        """As `Miss.rate`."""
        if not self.has_packets:
            return self.measured_rate_ul if key == "ul" else self.measured_rate_dl
        packets = self.packets_of(key)
        return packets.goodput if packets else None


class Reading(Body):
    number: Count = 0
    level_db: Number | None = None


class Focus(Body):
    null: bool = False
    method: str = ""
    readings: Count = 0
    start_level_db: Number | None = None
    level_db: Number | None = None
    states: list[Count] = []
    final: bool = False


class Fault(Body):
    device: str = ""
    cause: str = ""
    lasting: bool = False
    remedy: str | None = None


class Notice(Body):
    message: str = ""


class Stop(Body):
    status: str = ""
    message: str = ""


class Snapshot(Body):
    messages: list[dict[str, Any]]
    counts: dict[str, Count]


BODIES: dict[str, type[Body]] = {
    "run.start": Start,
    "devices": Devices,
    "progress": Progress,
    "calibration": Calibration,
    "solution": Solution,
    "refinement": Refinement,
    "miss": Miss,
    "link": Link,
    "transfer": Transfer,
    "reading": Reading,
    "focus": Focus,
    "fault": Fault,
    "notice": Notice,
    "run.stop": Stop,
    SNAPSHOT: Snapshot,
}


@dataclass(frozen=True)
class Message:
    """`fields` is the JSON object as it came, with its `topic`."""

    topic: str
    body: Body
    fields: dict[str, Any]


def from_fields(fields: dict[str, Any]) -> Message:
    """A line of a record, or an item of a snapshot. Raises `ValueError` if malformed."""
    topic = fields.get("topic")
    if not isinstance(topic, str) or not topic:
        raise ValueError("no topic")
    return Message(topic, BODIES.get(topic, Body).model_validate(fields), fields)


def from_frames(frames: list[bytes]) -> Message:
    """A message off the wire. Raises `ValueError` if malformed."""
    if len(frames) != 2 or sum(map(len, frames)) > MAX_MESSAGE_BYTES:
        raise ValueError("not a topic and a body")
    fields = from_json(frames[1], allow_inf_nan=False, cache_strings=False)
    if not isinstance(fields, dict):
        raise ValueError("not a JSON object")
    topic = {"topic": frames[0].decode()}
    return from_fields(topic | fields | topic)
