"""A Monte-Carlo study's estimates as a table, a CSV file and a figure."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...controller.study.curves import Curve, draw_curves
from ...controller.study.labels import METHOD_LABELS, describe, in_sentence
from ...controller.study.statistics import Estimate
from ...controller.study.tables import write_csv

SUFFIXES = (".csv", ".png", ".pdf")
_MAX_SERIES = 20


@dataclass(frozen=True)
class Chart:
    """`rows` has an estimate for each combination of `keys`.

    The first key runs along the x axis, and the others name the series.
    """

    keys: tuple[str, ...]
    rows: dict[tuple[Any, ...], Estimate]
    x_label: str
    y_label: str = "Total transmit power (dBm)"
    unit: str = "dbm"

    def records(self) -> list[dict[str, Any]]:
        levels = ("mean", "ci95_low", "ci95_high", "median", "worst")
        names = (*self.keys, *(f"{level}_{self.unit}" for level in levels), "served", "draws")
        return [dict(zip(names, (*key, *row), strict=True)) for key, row in self.rows.items()]

    def write(self, stem: Path) -> list[Path]:
        """Returns the files written."""
        records = self.records()
        rows = (list(record.values()) for record in records)
        table = write_csv(stem.with_suffix(".csv"), list(records[0]), rows)
        if not self.keys:
            return [table]
        series: dict[tuple[Any, ...], dict[Any, Estimate]] = {}
        for key, row in self.rows.items():
            series.setdefault(key[1:], {})[key[0]] = row
        curves = [Curve(self._label(key), points) for key, points in series.items()]
        return [table, *draw_curves(stem, curves[:_MAX_SERIES], self.x_label, self.y_label)]

    def caption(self, source: str) -> str:
        """`source` says where the channels came from."""
        quantity, x = (label.partition(" (")[0] for label in (self.y_label, self.x_label))
        draws = max(row.samples for row in self.rows.values())
        if not self.keys:
            return f"Distribution of the {in_sentence(quantity)} over {draws:,} draws. {source}"
        sentences = [
            f"{quantity} against {in_sentence(x)}.",
            f"Means over {draws:,} draws, with Student's 95% confidence intervals.",
            source,
        ]
        if any(row.met < row.samples for row in self.rows.values()):
            sentences.append("“Missed” marks a point whose mean omits draws that missed a target.")
        if (series := len({key[1:] for key in self.rows})) > _MAX_SERIES:
            sentences.append(f"The first {_MAX_SERIES} of {series} series are drawn.")
        return " ".join(sentences)

    def _label(self, values: tuple[Any, ...]) -> str:
        pairs = zip(self.keys[1:], values, strict=True)
        return ", ".join(
            METHOD_LABELS.get(v, v) if isinstance(v, str) else describe(key, v) for key, v in pairs
        )
