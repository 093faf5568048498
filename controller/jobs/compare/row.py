"""One method's result at one target."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from ....config.arrays import Ints
from ...run.events import Event


@dataclass(frozen=True, eq=False)
class Row(Event):
    """Only a row whose status is "ok" has powers. Those of half duplex are averages over time.

    `readings` and `bench_time_s` are all that the method would cost if it ran alone. `trace` has a
    search's readings so far and the dBm that it then believed its best pattern to need.
    """

    topic = "row"
    method: str
    rate_ul: float
    rate_dl: float
    repeat: int
    status: Literal["ok", "unmet", "unsupported"]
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
    trace: tuple[tuple[int, float], ...] = ()

    def payload(self) -> dict[str, Any]:
        return {name: value for name, value in super().payload().items() if name != "trace"}
