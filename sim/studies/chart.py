"""A study's estimates as a table, a CSV file and a figure."""

import csv
import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...config.text.writing import write_atomically
from .statistics import Estimate

SUFFIXES = (".csv", ".png", ".pdf")
_MAX_SERIES = 20
_MARKERS = "osD^v<>ph"


def spell(value: object) -> str:
    """A value as a user would type it."""
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """NaN is an empty cell, and text that a spreadsheet would take for a formula stays text."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
        return "" if isinstance(value, float) and math.isnan(value) else spell(value)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(cell, row) for row in rows)
    return write_atomically(path, text.getvalue().encode(errors="replace"), force=True)


@dataclass(frozen=True)
class Chart:
    """`rows` has an estimate for each combination of `keys`.

    The first key runs along the x axis, and the others name the series.
    """

    title: str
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
        files = [write_csv(stem.with_suffix(".csv"), list(records[0]), rows)]
        figure = self._figure()
        # With no date in it, the same numbers give the same file.
        for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            # A file's name may have letters that the font lacks.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
            path = stem.with_suffix(f".{kind}")
            files.append(write_atomically(path, buffer.getvalue(), force=True))
        return files

    def _label(self, values: tuple[Any, ...]) -> str:
        pairs = zip(self.keys[1:], values, strict=True)
        return ", ".join(v if isinstance(v, str) else f"{key} = {spell(v)}" for key, v in pairs)

    def _figure(self) -> Figure:
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        axes = figure.subplots()
        xs = list(dict.fromkeys(key[0] for key in self.rows))
        series = list(dict.fromkeys(key[1:] for key in self.rows))
        shown = series[:_MAX_SERIES]
        numeric = len(xs) > 1 and all(isinstance(x, int | float) for x in xs)
        xs = sorted(xs) if numeric else xs
        for number, values in enumerate(shown):
            rows = np.array([self.rows[x, *values] for x in xs], float)
            offset = 0.4 * (number - (len(shown) - 1) / 2) / len(shown)
            places = np.array(xs) if numeric else np.arange(len(xs)) + offset
            _draw(axes, places, rows, number, numeric)
        if not numeric:
            labels = [_as_text(spell(x)) for x in xs]
            axes.set_xticks(range(len(xs)), labels, rotation=25, ha="right")
            axes.set_xlim(-0.5, len(xs) - 0.5)
        elif all(isinstance(x, int) for x in xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if len(self.keys) > 1:
            handles = [line for line in axes.lines if line.get_label() == "series"]
            labels = [_as_text(self._label(values)) for values in shown]
            axes.legend(handles, labels, fontsize="small", ncols=1 + len(shown) // 9)
        axes.set(title=_as_text(self.title), xlabel=self.x_label, ylabel=self.y_label)
        axes.grid(alpha=0.3)
        notes = [f"Simulated. Mean and 95% confidence, {max(r.draws for r in self.rows.values())}"]
        notes[0] += " draws."
        if any(row.served < row.draws for row in self.rows.values()):
            notes.append("Hollow: leaves out draws that missed the targets.")
        if len(series) > len(shown):
            notes.append(f"{len(shown)} of {len(series)} series.")
        figure.supxlabel(" ".join(notes), fontsize="x-small", color="0.35")
        return figure


def _as_text(label: str) -> str:
    return label.replace("$", r"\$")


def _draw(axes: Axes, places: Any, rows: Any, number: int, joined: bool) -> None:
    mean, low, high, _, _, served, draws = np.where(np.isfinite(rows), rows, np.nan).T
    colour, marker = colormaps["tab10"](number % 10), _MARKERS[number % len(_MARKERS)]
    style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4.5}
    axes.plot(places, mean, linestyle="-" if joined else "", label="series", **style)
    if joined:
        axes.fill_between(places, low, high, color=colour, alpha=0.22, linewidth=0)
    else:
        axes.vlines(places, low, high, color=colour)
    partial = served < draws
    axes.plot(places[partial], mean[partial], linestyle="", markerfacecolor="white", **style)
