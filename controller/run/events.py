"""The one stream of events that telemetry, the run record and the terminal all consume.

docs/telemetry.md describes each topic's fields.
"""

import dataclasses
import math
import time
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ...config.arrays import Complex, Ints, to_db
from ...config.states import StateTable
from ..estimation.evidence import Evidence, Readings
from ..model.channels import Calibration
from ..model.problem import Problem, Solution, Targets
from ..search.refine import Round
from .plain import plain

SCHEMA = 1


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happened. One with no `topic` goes to the record alone, and has no `seq`."""

    topic: ClassVar[str | None] = None

    def payload(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}


@dataclass(frozen=True, eq=False)
class RunStarted(Event):
    topic = "run.start"
    command: str
    name: str
    simulated: bool
    nominal_dbm: bool
    seed: int
    versions: dict[str, str]
    frequency_hz: float
    bandwidth_hz: float
    target_rate_ul: float
    target_rate_dl: float
    margin_db: float
    solver: str
    objective: str = "power"
    per: float | None = None


@dataclass(frozen=True, eq=False)
class Opened(Event):
    """`radios` maps each role to its identity. The grid is `columns` wide, filled row by row."""

    topic = "devices"
    radios: dict[str, dict[str, str]]
    surface: str
    elements: int
    columns: int
    states: StateTable

    def payload(self) -> dict[str, Any]:
        fields = super().payload()
        del fields["states"]
        return fields | {"table": self.states.name, "table_rows": self.states.rows()}


@dataclass(frozen=True, eq=False)
class Progress(Event):
    """`total` grows if sounding decides to go on. `remaining_s` is a forecast, if there is one."""

    topic = "progress"
    step: str
    done: int
    total: int
    remaining_s: float | None = None


@dataclass(frozen=True, eq=False)
class Calibrated(Event):
    """New channels are in use. `evidence` is None when they came from a file.

    The payload is the calibration's `quality`, and its levels.
    """

    topic = "calibration"
    calibration: Calibration
    evidence: Evidence | None

    def payload(self) -> dict[str, Any]:
        calibration, channels = self.calibration, self.calibration.channels
        return calibration.quality | {
            "from_file": self.evidence is None,
            "elements": channels.elements,
            "si_db": to_db(channels.si_gain),
            "noise_ul_dbm": to_db(channels.noise_ul_mw),
            "noise_dl_dbm": to_db(channels.noise_dl_mw),
            "stuck": sorted(calibration.stuck.items()),
            "dead": calibration.dead,
        }


@dataclass(frozen=True, eq=False)
class Solved(Event):
    """`solve(problem, solution.solver, seed=seed)` gave `solution`, on the latest channels.

    If `refined`, the rounds since the last solution gave its states, and the problem's direct
    paths are moved so that the model gives those states the gains that were measured.
    """

    topic = "solution"
    problem: Problem
    solution: Solution
    seed: int
    refined: bool = False

    def payload(self) -> dict[str, Any]:
        return solution_fields(self.solution) | {"refined": self.refined}


@dataclass(frozen=True, eq=False)
class Refined(Event):
    """One round of refinement on the air, counted from 1 after each solve, towards `targets`.

    `needed_dbm` is the total power that the pattern so far needs, as measured, and `value` the
    objective's figure for it. Each is NaN where the pattern is infeasible.
    """

    topic = "refinement"
    number: int
    round: Round
    targets: Targets
    needed_dbm: float
    value: float = math.nan

    def payload(self) -> dict[str, Any]:
        done = self.round
        return {
            "round": self.number,
            "patterns": len(done.mixed) + len(done.checks),
            "changed": int(np.count_nonzero(done.proposed != done.checks.states[0])),
            "predicted_gain_db": done.predicted_gain_db,
            "measured_gain_db": done.gain_db,
            "kept": done.kept,
            "needed_dbm": self.needed_dbm,
            "value": self.value,
            "states": done.states,
        }


@dataclass(frozen=True, eq=False)
class LinkMissed(Event):
    """A measurement of the link that missed a target, before anything was done about it."""

    topic = "miss"
    cycle: int
    p_ul_dbm: float
    p_dl_dbm: float
    p_total_dbm: float
    measured_rate_ul: float
    measured_rate_dl: float
    sinr_ul_db: float
    sinr_dl_db: float
    target_rate_ul: float
    target_rate_dl: float
    bench_time_s: float
    goodput_ul: float = math.nan
    goodput_dl: float = math.nan


@dataclass(frozen=True)
class PacketReport:
    """One direction's packets in one measurement, with the PER's 95% confidence interval.

    Goodputs are in bit/s/Hz. The last four fields are of the time since the link first came up,
    in which sounding delivers nothing. A direction that is off has no `modulation`.
    """

    sent: int = 0
    received: int = 0
    per: float = math.nan
    per_interval: tuple[float, float] = (0.0, 1.0)
    goodput: float = 0.0
    goodput_bit_s: float = 0.0
    modulation: str | None = None
    code_rate: float = math.nan
    payload_bytes: int = 0
    evm_db: float = math.nan
    total_sent: int = 0
    total_received: int = 0
    total_per_interval: tuple[float, float] = (0.0, 1.0)
    mean_goodput: float = 0.0


@dataclass(frozen=True)
class PacketReports:
    uplink: PacketReport
    downlink: PacketReport


@dataclass(frozen=True, eq=False)
class LinkChecked(Event):
    """One cycle's verdict from the air. The constellations are equalised symbols.

    `availability` is the share of bench time since the link first came up in which both targets
    held; sounding counts against it. `mean_power_dbm` is over that time too, pilots included.
    `misses` counts this cycle's measurements that missed, and `cycles_missed` the cycles so far
    that had one. The energies are of the whole run.
    """

    topic = "link"
    cycle: int
    met: bool
    p_ul_dbm: float
    p_dl_dbm: float
    p_total_dbm: float
    measured_rate_ul: float
    measured_rate_dl: float
    sinr_ul_db: float
    sinr_dl_db: float
    target_rate_ul: float
    target_rate_dl: float
    bench_time_s: float
    availability: float
    constellation_ul: Complex
    constellation_dl: Complex
    misses: int = 0
    cycles_missed: int = 0
    mean_power_dbm: float = math.nan
    energy_mj: float = math.nan
    pilot_energy_mj: float = math.nan
    objective: str = "power"
    value: float = math.nan
    packets: PacketReports | None = None


@dataclass(frozen=True)
class FileReport:
    """One file of `send` so far. It is `complete` once it has been handed over with its hash right.

    `packets` covers every round, and its goodput counts neither retransmissions nor padding as
    delivered. The power and the Shannon rate are those of the last round.
    """

    name: str
    size: int
    sha256: str
    delivered_bytes: int = 0
    complete: bool = False
    packets: PacketReport = PacketReport()
    sent_in_duplex: int = 0
    air_time_s: float = 0.0
    wall_time_s: float = 0.0
    throughput_bit_s: float = math.nan
    power_dbm: float = math.nan
    measured_rate: float = math.nan


@dataclass(frozen=True, eq=False)
class Transferred(Event):
    """Where `send` stands. `air_time_s` counts a round once, by its longer direction."""

    topic = "transfer"
    uplink: FileReport | None
    downlink: FileReport | None
    air_time_s: float


@dataclass(frozen=True, eq=False)
class LevelRead(Event):
    """One reading of `focus`. `value` is its amplitude, if the meter gave a complex one."""

    topic = "reading"
    number: int
    level_db: float
    value: complex | None
    states: Ints

    def payload(self) -> dict[str, Any]:
        """The record keeps the pattern, and no monitor needs thousands of them."""
        return {"number": self.number, "level_db": self.level_db}


@dataclass(frozen=True, eq=False)
class Focused(Event):
    """The best pattern of `focus` so far. Its level is an estimate until `final`."""

    topic = "focus"
    null: bool
    method: str
    readings: int
    start_level_db: float
    level_db: float
    states: Ints
    final: bool


@dataclass(frozen=True, eq=False)
class Fault(Event):
    """A device misbehaved. A lasting fault ends the run, and has a `remedy`."""

    topic = "fault"
    device: str
    cause: str
    lasting: bool = False
    remedy: str | None = None


@dataclass(frozen=True, eq=False)
class Notice(Event):
    """Something that the user should know, such as a poor fit or a change of method."""

    topic = "notice"
    message: str


@dataclass(frozen=True, eq=False)
class RunStopped(Event):
    """`status` is ok, infeasible, unmet, error, or stopped for a signal."""

    topic = "run.stop"
    status: str
    message: str
    exit_code: int


@dataclass(frozen=True, eq=False)
class Sounded(Event):
    """Patterns and their readings, as soon as they are measured."""

    readings: Readings


@dataclass(frozen=True, eq=False)
class Captured(Event):
    """One capture in √mW, with the role of its receiver and the step that took it."""

    role: str
    step: str
    samples: Complex
    sample_rate_hz: float
    frequency_hz: float


@dataclass(frozen=True, eq=False)
class Stamped:
    """An event, with the JSON object that is published for it if it has a topic."""

    event: Event
    message: dict[str, Any] = field(default_factory=dict)


Sink = Callable[[Stamped], None]


class EventStream:
    """Numbers events and hands each to every sink, in order."""

    def __init__(self, sinks: Iterable[Sink] = ()) -> None:
        self.run_id = uuid.uuid4().hex
        self.sinks = list(sinks)
        self._seq = 0

    def emit(self, event: Event) -> None:
        message: dict[str, Any] = {}
        if event.topic is not None:
            envelope = {"schema": SCHEMA, "run_id": self.run_id, "seq": self._seq}
            message = plain(event.payload()) | envelope | {"time": time.time()}
        for sink in self.sinks:
            sink(Stamped(event, message))
        # Counted last, so that an event which the record refused leaves no gap on the wire.
        self._seq += event.topic is not None


def solution_fields(solution: Solution) -> dict[str, Any]:
    """A solution under the names that `optimize --json` and the `solution` topic share."""
    feasible = solution.status == "ok"
    bound = solution.lower_bound_mw
    return {
        "status": solution.status,
        "message": solution.message,
        "solver": solution.solver,
        "scheme": solution.scheme,
        "p_ul_dbm": to_db(solution.p_ul_mw) if feasible else None,
        "p_dl_dbm": to_db(solution.p_dl_mw) if feasible else None,
        "p_total_dbm": solution.p_total_dbm,
        "rate_ul": solution.rate_ul,
        "rate_dl": solution.rate_dl,
        "q_t": solution.q_t.astype(complex),
        "q_r": solution.q_r.astype(complex),
        "states": solution.states,
        "ul_states": solution.ul_states,
        "lower_bound_dbm": None if bound is None else to_db(bound),
        "history_dbm": [to_db(power) for power in solution.history_mw],
        "solve_s": solution.solve_s,
        "proven": solution.proven,
        "shortfalls": solution.shortfalls,
        "hint": solution.hint,
        "gap_db": solution.gap_db,
        "objective": solution.objective,
        "upper_bound": solution.upper_bound,
    }
