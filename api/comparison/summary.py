"""A comparison's rows, gathered over repeats and draws, and paired with those of a reference."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from ...config.errors import InputError
from ...config.text.spelling import excerpt, squash
from ...controller.jobs.compare.methods import PLUS_REFINED, REFINED
from ...controller.jobs.compare.plan import RATES, Comparison, Point
from ...controller.jobs.compare.row import Row
from ...controller.study.axes import combinations
from ...controller.study.labels import METHOD_LABELS, Merit
from ...controller.study.statistics import Estimate, estimate
from .conditions import Conditions

# Student's interval from two samples is 12.7 times their half-difference, which says nothing.
FEWEST_FOR_INTERVAL = 3


@dataclass(frozen=True)
class Presentation:
    """What shapes the figures and tables, and no measurement. `shown` lists the methods drawn."""

    merit: Merit
    reference: str | None = None
    labels: Mapping[str, str] | None = None
    shown: Sequence[str] = ()
    per: float | None = None


@dataclass(frozen=True, eq=False)
class Entry:
    """One method at one point. `value` and `difference` count rows, as `met` of `samples`."""

    method: str
    point: Point
    rows: list[Row]
    value: Estimate
    difference: Estimate

    @property
    def measured(self) -> list[Row]:
        return [row for row in self.rows if row.status in ("ok", "unmet")]

    def mean(self, cost: str) -> float:
        """Of `readings` or `bench_time_s`."""
        return fmean(getattr(row, cost) for row in self.measured or self.rows)

    @property
    def absence(self) -> str:
        """Why there is no value."""
        if self.measured:
            return "missed"
        return "failed" if self.rows[0].status == "error" else "unsupported"


@dataclass(frozen=True, eq=False)
class Summary:
    """Of every row in a study's folder, also those of methods that an earlier run added."""

    comparison: Comparison
    rows: list[Row]
    conditions: Conditions
    presentation: Presentation

    @property
    def merit(self) -> Merit:
        return self.presentation.merit

    @cached_property
    def methods(self) -> list[str]:
        """Those of earlier runs alone come first, and then those listed, in their order."""
        listed = [method.name for method in self.comparison.methods]
        taken = dict.fromkeys(row.method for row in self.rows)
        return [*(m for m in taken if m not in listed), *(m for m in listed if m in taken)]

    @cached_property
    def reference(self) -> str:
        usable = [
            m for m in self.methods if any(r.method == m and r.status == "ok" for r in self.rows)
        ]
        usual = REFINED if REFINED in usable else (usable or self.methods)[0]
        return self.presentation.reference or usual

    @cached_property
    def samples(self) -> int:
        """The draws or positions."""
        return len({row.sample for row in self.rows})

    @property
    def repeats(self) -> int:
        return max(row.repeat for row in self.rows)

    def label(self, method: str) -> str:
        labels = {**METHOD_LABELS, **(self.presentation.labels or {})}
        if method in labels or not method.endswith(PLUS_REFINED):
            return labels.get(method, method)
        return f"{self.label(method.removesuffix(PLUS_REFINED))}, refined"

    @cached_property
    def entries(self) -> list[Entry]:
        """By point and then by method, for those that have a row."""
        groups: dict[Any, list[Row]] = {}
        for row in self.rows:
            groups.setdefault(row.key[:2], []).append(row)
        values = {row.key: row.value for row in self.rows if row.status == "ok"}
        entries = []
        for point in combinations(self.comparison.axes):
            for method in self.methods:
                if rows := groups.get((method, frozenset(point.items()))):
                    measured = [row for row in rows if row.status in ("ok", "unmet")]
                    own = self._estimate((row, row.value) for row in measured)
                    paired = self._estimate(
                        (row, row.value - values.get((self.reference, *row.key[1:]), math.nan))
                        for row in measured
                        if method != self.reference
                    )
                    entries.append(Entry(method, point, rows, own, paired))
        return entries

    def _estimate(self, values: Iterable[tuple[Row, float]]) -> Estimate:
        """Repeats on one channel are not independent of it, so each draw is one sample."""
        groups: dict[Any, list[float]] = {}
        for row, value in values:
            groups.setdefault(row.sample if self.samples > 1 else row.repeat, []).append(value)
        met = [[value for value in group if not math.isnan(value)] for group in groups.values()]
        found = estimate(
            [fmean(group) for group in met if group],
            maximise=self.merit.maximise,
            step=0.0 if self.merit.maximise else self.conditions.step_db,
            fewest=FEWEST_FOR_INTERVAL,
        )
        return found._replace(met=sum(map(len, met)), samples=sum(map(len, groups.values())))

    def records(self) -> list[dict[str, Any]]:
        """The rows of `summary.csv`."""
        unit, gap = self.merit.column, self.merit.gap
        return [
            {
                "method": entry.method,
                **{name: entry.point[name] for name in RATES},
                f"mean_{unit}": entry.value.mean,
                f"ci95_low_{unit}": entry.value.low,
                f"ci95_high_{unit}": entry.value.high,
                "met": entry.value.met,
                "repeats": len(entry.rows),
                "readings": entry.mean("readings"),
                "bench_time_s": entry.mean("bench_time_s"),
                "reference": self.reference,
                f"difference_{gap}": entry.difference.mean,
                f"difference_ci95_low_{gap}": entry.difference.low,
                f"difference_ci95_high_{gap}": entry.difference.high,
                "pairs": entry.difference.met,
                **{name: value for name, value in entry.point.items() if name not in RATES},
            }
            for entry in self.entries
        ]


def method_named(text: str, methods: Sequence[str], option: str) -> str:
    """The one of `methods` that is meant."""
    alike = [name for name in methods if squash(name) == squash(text)]
    if not alike:
        raise InputError(
            f"{option}: {excerpt(text)} is not in this study; choose from {', '.join(methods)}"
        )
    return text.strip() if text.strip() in alike else alike[0]


def shown_number(value: float, signed: bool = False) -> str:
    return "" if math.isnan(value) else f"{round(value, 2) + 0.0:{'+' * signed}.2f}"
