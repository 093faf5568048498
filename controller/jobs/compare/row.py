"""One method's result at one point."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from ....config.arrays import Ints
from ...run.events import Event
from .plan import RATES, Key, Point, key_of

Trace = tuple[tuple[int, float, float], ...]
"""The readings and seconds spent so far, and the objective's value for the best pattern by then."""

PACKET_FIELDS = ("goodput_ul", "goodput_dl", "per_ul", "per_dl")


@dataclass(frozen=True, eq=False)
class Row(Event):
    """Only a row whose status is "ok" has powers, and a `value` of its objective.

    Half duplex's are averages over time. `readings` and `bench_time_s` are all that the method
    would cost if it ran alone. `resumed` counts the times that the study had been resumed, and
    `varied` has the axes other than the rates. The values in `trace` are the method's own
    estimates. `model` and `model_si_db` are only for `Comparison.modelled`.
    """

    topic = "row"
    method: str
    rate_ul: float
    rate_dl: float
    repeat: int
    status: Literal["ok", "unmet", "unsupported", "error"]
    p_total_dbm: float = math.nan
    measured_rate_ul: float = math.nan
    measured_rate_dl: float = math.nan
    readings: int = 0
    bench_time_s: float = 0.0
    p_ul_dbm: float = math.nan
    p_dl_dbm: float = math.nan
    solve_s: float = math.nan
    note: str = ""
    pattern: Ints | None = None
    ul_pattern: Ints | None = None
    value: float = math.nan
    residual_si_db: float = math.nan
    draw: int = 1
    position: str | None = None
    resumed: int = 0
    varied: Point = field(default_factory=dict)
    trace: Trace = ()
    model: float = math.nan
    model_si_db: float = math.nan
    goodput_ul: float = math.nan
    goodput_dl: float = math.nan
    per_ul: float = math.nan
    per_dl: float = math.nan

    @property
    def point(self) -> Point:
        return {**self.varied, **{name: getattr(self, name) for name in RATES}}

    @property
    def sample(self) -> int | str:
        return self.draw if self.position is None else self.position

    @property
    def key(self) -> Key:
        return key_of(self.method, self.point, self.sample, self.repeat)

    def payload(self) -> dict[str, Any]:
        """Each axis is a field of its own, as it is a column of `compare.csv`."""
        hidden = "varied", "trace", "model", "model_si_db"
        return {k: v for k, v in super().payload().items() if k not in hidden} | dict(
            self.varied or {}
        )
