"""Power against rate, and power against readings, each sized for one column of a paper."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...config.bench import Bench
from ...config.text.writing import write_atomically
from .summary import Entry

_NAMES = ("power-vs-rate", "power-vs-readings")
# With no date in it, the same numbers give the same file.
_KINDS: dict[str, Any] = {"pdf": {"CreationDate": None}, "png": None}
FILES = tuple(f"{name}.{kind}" for name in _NAMES for kind in _KINDS)
# Journals refuse Type 3 fonts, and a user's names are text and never formulas.
_STYLE: Any = {"font.size": 8, "pdf.fonttype": 42, "text.parse_math": False, "text.usetex": False}
# Okabe and Ito's colours. Marker and dashes differ too, for print in grey.
_LOOKS = {
    "refined": ("#0072B2", "o", "-"),
    "exact": ("#56B4E9", "s", "-"),
    "ao-sca": ("#009E73", "x", ":"),
    "star-hd": ("#E69F00", "D", "-."),
    "con-fd": ("#CC79A7", "P", "-."),
    "uniform": ("#888888", "h", ":"),
    "random": ("#8C6D31", "v", "--"),
    "greedy": ("#000000", "^", "--"),
    "csm": ("#7B61A8", "<", "--"),
}
_OWN = ("#D55E00", "#B2182B", "#5F8700", "#01665E"), "*X>p8"


def draw(entries: Sequence[Entry], bench: Bench, folder: Path) -> list[Path]:
    """Returns the files written."""
    methods = list(dict.fromkeys(entry.method for entry in entries))
    own = [method for method in methods if method not in _LOOKS]
    looks = _LOOKS | {m: (_OWN[0][k % 4], _OWN[1][k % 5], "-") for k, m in enumerate(own)}
    styles = {method: _style(*looks[method]) for method in methods}
    files = []
    # A name may have letters that the font lacks.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, plot in zip(_NAMES, (_against_rate, _against_readings), strict=True):
            figure = Figure(figsize=(3.5, 3.7), layout="constrained")
            axes = figure.subplots()
            _finish(figure, axes, *plot(axes, entries, styles), styles, bench)
            for kind, metadata in _KINDS.items():
                buffer = io.BytesIO()
                figure.savefig(buffer, format=kind, dpi=300, metadata=metadata)
                files.append(write_atomically(folder / f"{name}.{kind}", buffer.getvalue()))
    return files


Styles = dict[str, dict[str, Any]]
Plotted = tuple[Sequence[Entry], list[str]]


def _style(colour: str, marker: str, dashes: str) -> dict[str, Any]:
    size = 7 if marker == "*" else 4
    return {"color": colour, "marker": marker, "linestyle": dashes, "markersize": size, "lw": 1}


def _series(axes: Axes, places: list[float], entries: list[Entry], style: dict[str, Any]) -> None:
    powers = [entry.power for entry in entries]
    axes.plot(places, [power.mean for power in powers], **style)
    for place, power in zip(places, powers, strict=True):
        # It sets no limits, since two repeats can give an interval of tens of dB.
        if np.isfinite(power.low):
            bar = Line2D([place] * 2, [power.low, power.high], color=style["color"], alpha=0.5)
            bar.set(linewidth=0.7, marker="_", markersize=3)
            axes.add_artist(bar)
        if 0 < power.met < power.samples:
            axes.plot(place, power.mean, markerfacecolor="white", **style)


def _against_rate(axes: Axes, entries: Sequence[Entry], styles: Styles) -> Plotted:
    rates = sorted({entry.rate_dl for entry in entries})
    if len(rates) == 1:  # The methods would hide one another, so they stand side by side.
        for place, entry in enumerate(entries):
            _series(axes, [place], [entry], styles[entry.method])
        axes.set_xticks([(len(entries) - 1) / 2], [f"{rates[0]:g}"])
        axes.set_xlim(-1, len(entries))
    elif len(rates) <= 10:
        axes.set_xticks(rates, [f"{rate:g}" for rate in rates])
    for method, style in styles.items() if len(rates) > 1 else ():
        own = sorted((e for e in entries if e.method == method), key=lambda e: e.rate_dl)
        _series(axes, [entry.rate_dl for entry in own], own, style)
    axes.set_xlabel(f"Downlink rate (bit/s/Hz), with {entries[0].rows[0].rate_ul:g} on the uplink")
    return entries, []


def _against_readings(axes: Axes, entries: Sequence[Entry], styles: Styles) -> Plotted:
    """At the highest of the targets that the most methods meet."""

    def served(rate: float) -> tuple[int, float]:
        return sum(bool(entry.power.met) for entry in entries if entry.rate_dl == rate), rate

    rate = max((entry.rate_dl for entry in entries), key=served)
    shown = [entry for entry in entries if entry.rate_dl == rate]
    traces = [(entry, row.trace) for entry in shown for row in entry.rows if row.trace]
    for entry, trace in traces:
        colour = styles[entry.method]["color"]
        axes.step(*zip(*trace, strict=True), where="post", color=colour, lw=0.6, alpha=0.45)
    for entry in shown:
        if entry.power.met:
            _series(axes, [entry.readings], [entry], styles[entry.method])
    if axes.lines:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        low, high = axes.get_xlim()
        axes.set_xlim(min(low, high / 4), high)
    rates = f"{entries[0].rows[0].rate_ul:g} up and {rate:g} down"
    axes.set_xlabel(f"Readings spent, for {rates} (bit/s/Hz)")
    return shown, ["Thin lines: each search's own estimate as it went."] * bool(traces)


def _finish(
    figure: Figure,
    axes: Axes,
    shown: Sequence[Entry],
    more: list[str],
    styles: Styles,
    bench: Bench,
) -> None:
    unit = "nominal dBm" if bench.nominal_dbm else "dBm"
    axes.set_ylabel(f"Total transmit power ({unit})")
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.margins(0.08)
    handles, labels = [], []
    for method, style in styles.items():
        if own := [entry for entry in shown if entry.method == method]:
            drawn = any(entry.power.met for entry in own)
            handles.append(Line2D([], [], alpha=1 if drawn else 0.3, **style))
            why = "" if drawn else " (missed)" if own[0].supported else " (n/a)"
            labels.append(f"{method[:24]}{why}")
    columns = 3 if max(map(len, labels)) <= 16 else 2
    figure.legend(
        handles, labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=7
    )
    repeats = max(entry.power.samples for entry in shown)
    notes = ["Simulated bench." if bench.virtual else "Measured on the air."]
    notes[0] += f" Mean and 95% confidence, {repeats} repeats." if repeats > 1 else " One repeat."
    if any(0 < entry.power.met < entry.power.samples for entry in shown):
        notes.append("Hollow: leaves out repeats that missed the targets.")
    figure.supxlabel("\n".join(notes + more), fontsize=6, color="0.35")
