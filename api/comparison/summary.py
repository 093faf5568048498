"""A comparison's rows, gathered over the repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from ...controller.jobs.compare.plan import Contest
from ...controller.jobs.compare.row import Row
from ...controller.study.statistics import Estimate, estimate


@dataclass(frozen=True, eq=False)
class Entry:
    """One method at one target. The power leaves out the repeats that missed."""

    method: str
    rate_dl: float
    rows: list[Row]

    @property
    def power(self) -> Estimate:
        return estimate([row.p_total_dbm for row in self.rows])

    @property
    def readings(self) -> float:
        return fmean(row.readings for row in self.rows)

    @property
    def bench_time_s(self) -> float:
        return fmean(row.bench_time_s for row in self.rows)

    @property
    def supported(self) -> bool:
        return self.rows[0].status != "unsupported"

    def record(self) -> dict[str, Any]:
        power = self.power
        return {
            "method": self.method,
            "rate_ul": self.rows[0].rate_ul,
            "rate_dl": self.rate_dl,
            "mean_dbm": power.mean,
            "ci95_low_dbm": power.low,
            "ci95_high_dbm": power.high,
            "met": power.met,
            "repeats": power.samples,
            "readings": self.readings,
            "bench_time_s": self.bench_time_s,
        }


def summarise(contest: Contest, rows: Sequence[Row]) -> list[Entry]:
    """By target and then by method, for those that have a row."""
    keys = [(method, targets.rate_dl) for targets in contest.targets for method in contest.methods]
    entries = {key: Entry(*key, []) for key in keys}
    for row in rows:
        entries[row.method, row.rate_dl].rows.append(row)
    return [entry for entry in entries.values() if entry.rows]
