"""A comparison's figures: against an axis, as paired differences, and against cost."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import offset_copy

from ...controller.jobs.compare.plan import Comparison, Point
from ...controller.study.axes import combinations
from ...controller.study.curves import Curve, draw_curves, draw_ranking
from ...controller.study.labels import Merit, axis_label, in_sentence
from ...controller.study.style import add_legend, column_figure, look, save_figure
from .summary import Entry, Summary

_MOST_PANELS = 12
# Each cost's name in a file's, its place in a trace, its field in a row, and its label.
_COSTS = (("readings", 0, "readings", "Readings"), ("time", 1, "bench_time_s", "Bench time (s)"))
_MARKER_PT = 5.0


class Drawn(NamedTuple):
    """One figure, for its caption. `kind` is value, difference or cost; `x` is None for a list."""

    stem: str
    kind: str
    x: str | None
    held: Point
    entries: list[Entry]


def figure_stems(comparison: Comparison, merit: Merit) -> list[str]:
    """Every figure that `draw` may write."""
    panels = [stem for _, *stems in _panels(comparison, merit) for stem in stems]
    return [*panels, *(f"{merit.stem}-vs-{cost[0]}" for cost in _COSTS)]


def draw(summary: Summary, folder: Path) -> tuple[list[Drawn], list[Path]]:
    """The figures, and the files written."""
    comparison, shown = summary.comparison, summary.presentation.shown or summary.methods
    x = next(iter(comparison.varied), None)
    entries = [entry for entry in summary.entries if entry.method in shown]
    drawn, files = [], []
    for held, *stems in _panels(comparison, summary.merit):
        panel = [entry for entry in entries if held.items() <= entry.point.items()]
        others = [entry for entry in panel if entry.method != summary.reference]
        for stem, kind, some in zip(stems, ("value", "difference"), (panel, others), strict=True):
            if some:
                drawn.append(Drawn(stem, kind, x, held, some))
                files += _against_axis(summary, drawn[-1], folder / stem)
    if entries:
        # At the last of the points that the most methods meet.
        points = list(combinations(comparison.axes))[::-1]
        point = max(points, key=lambda p: sum(e.value.met > 0 for e in entries if e.point == p))
        there = [entry for entry in entries if entry.point == point]
        for name, *cost in _COSTS if there else ():
            drawn.append(Drawn(f"{summary.merit.stem}-vs-{name}", "cost", name, point, there))
            files += _against_cost(summary, there, folder / drawn[-1].stem, *cost)
    return drawn, files


def y_label(summary: Summary) -> str:
    nominal = summary.conditions.nominal_dbm and not summary.merit.maximise
    return summary.merit.label("nominal dBm" if nominal else None)


def _panels(comparison: Comparison, merit: Merit) -> Iterator[tuple[Point, str, str]]:
    """The first varied axis is x. Each combination of the others has two figures of its own."""
    x = next(iter(comparison.varied), None)
    name = "rate" if x in (None, "rate_dl") else str(x).replace("_", "-").replace(".", "-")
    others = combinations({key: values for key, values in comparison.axes.items() if key != x})
    for number, held in zip(range(1, _MOST_PANELS + 1), others, strict=False):
        ending = f"-vs-{name}" + f"-{number}" * (number > 1)
        yield held, merit.stem + ending, f"difference{ending}"


def _look(summary: Summary, method: str) -> dict[str, Any]:
    return look(summary.methods.index(method))


def _legend_label(summary: Summary, entries: Sequence[Entry]) -> str:
    label = summary.label(entries[0].method)
    return label if any(e.measured for e in entries) else f"{label} ({entries[0].absence})"


def _against_axis(summary: Summary, figure: Drawn, stem: Path) -> list[Path]:
    paired, merit, curves = figure.kind == "difference", summary.merit, []
    for method in summary.methods:
        if own := [entry for entry in figure.entries if entry.method == method]:
            points = {e.point.get(figure.x or ""): e.difference if paired else e.value for e in own}
            curves.append(Curve(_legend_label(summary, own), points, _look(summary, method)))
    label = y_label(summary)
    if paired:
        unit = f" ({merit.difference_unit})" if merit.difference_unit else ""
        label = f"Difference in {in_sentence(merit.quantity).removeprefix('total transmit ')}{unit}"
    zero = summary.label(summary.reference) if paired else None
    if figure.x is None:
        return draw_ranking(stem, curves, label, zero=zero)
    return draw_curves(stem, curves, axis_label(figure.x), label, zero=zero)


def _against_cost(
    summary: Summary, entries: list[Entry], stem: Path, column: Any, cost: Any, label: Any
) -> list[Path]:
    with column_figure() as figure:
        axes = figure.subplots()
        handles, labels, ends = [], [], []
        for entry in entries:
            style = _look(summary, entry.method)
            traced = _draw_trace(axes, entry, column, style)
            style["linestyle"] = style["linestyle"] if traced else ""
            handles.append(Line2D([], [], **style))
            missed = " (missed)" * bool(entry.measured and not entry.value.met)
            labels.append(_legend_label(summary, [entry]) + missed)
            if entry.value.met:
                ends.append(((entry.mean(cost), entry.value.mean), style))
        if ends or axes.lines:
            axes.update_datalim([place for place, _ in ends])
            _logarithmic(axes)
        else:
            axes.set(xticks=[], yticks=[])
        axes.set(xlabel=label, ylabel=y_label(summary))
        add_legend(figure, handles, labels)
        figure.draw_without_rendering()
        taken: list[Any] = []
        for place, style in ends:
            # Methods that share a fit cost the same, and may need the same power.
            at_pt, shift = axes.transData.transform(place) * 72 / figure.dpi, np.zeros(2)
            while any(np.hypot(*(at_pt + shift - other)) < 0.9 * _MARKER_PT for other in taken):
                shift[0] += 1
            taken.append(at_pt + shift)
            moved = offset_copy(axes.transData, figure, shift[0], units="points")
            axes.plot(*place, **style, transform=moved, scalex=False, scaley=False, zorder=3)
        return save_figure(figure, stem)


def _draw_trace(axes: Axes, entry: Entry, column: int, style: dict[str, Any]) -> bool:
    """The median over the rows, from where every one of them has a feasible pattern."""
    traces = [np.array(row.trace) for row in entry.rows if row.trace]
    if not traces:
        return False
    costs = np.unique(np.concatenate([trace[:, column] for trace in traces]))
    costs = costs[costs >= max(trace[0, column] for trace in traces)]
    values = [t[np.searchsorted(t[:, column], costs, "right") - 1, 2] for t in traces]
    axes.plot(costs, np.median(values, axis=0), color=style["color"], linestyle=style["linestyle"])
    return True


def _logarithmic(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.margins(0.08)
    axes.autoscale_view()
    low, high = axes.get_xlim()
    spare = max(1.0, (5 * low / high) ** 0.5)
    axes.set_xlim(low / spare, high * spare)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
