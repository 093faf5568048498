"""Several methods in one figure, with every curve, interval and miss visible."""

import itertools
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

from .axes import spell
from .statistics import Estimate, estimate
from .style import add_legend, column_figure, look, save_figure

# The axes' size and a marker's, roughly, in points.
_WIDTH_PT, _HEIGHT_PT, _MARKER_PT = 205.0, 145.0, 4.6
_MOST_TICKS, _LONGEST_NAME = 10, 36
_WIDE_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100)
_MISSED_SHARE = 0.09


@dataclass(frozen=True)
class Curve:
    """An estimate for each x. `look` holds arguments of `plot`; by default they go by its order."""

    label: str
    points: Mapping[Any, Estimate]
    look: Mapping[str, Any] | None = None


def draw_curves(
    stem: Path, curves: Sequence[Curve], x_label: str, y_label: str, *, zero: str | None = None
) -> list[Path]:
    """Write `stem`.pdf and `stem`.png. Numeric x values are joined; any others are categories.

    Markers and intervals that would overlap are shifted sideways, and their lines are not. A point
    at which any sample missed its targets has its marker in a strip above the plot. `zero` names
    the reference, if the values are differences from one.
    """
    xs = list(dict.fromkeys(x for curve in curves for x in curve.points))
    numeric = len(xs) > 1 and all(type(x) in (int, float) for x in xs)
    xs = sorted(xs) if numeric else xs
    places = np.array(xs if numeric else range(len(xs)), float)
    values = np.array([[c.points.get(x, estimate([])) for x in xs] for c in curves], float)
    values[~np.isfinite(values)] = np.nan
    looks = [dict(curve.look or look(number)) for number, curve in enumerate(curves)]
    if not numeric:
        looks = [style | {"linestyle": ""} for style in looks]
    with column_figure() as figure:
        axes = figure.subplots()
        _label_x(axes, xs, places, numeric)
        levels = values[..., :3].copy()
        levels[[not style["marker"] for style in looks]] = np.nan
        if zero is not None and _widen_near_zero(axes.yaxis, values[..., 0], axes.set_yscale):
            levels = np.arcsinh(levels)
        to_x = np.ptp(axes.get_xlim()) / _WIDTH_PT
        spacing_pt = min(np.diff(places).min(initial=np.inf) / to_x, _WIDTH_PT)
        shifts = _shifts(levels, spacing_pt, numeric) * to_x
        for own, style, shift in zip(values, looks, shifts, strict=True):
            _draw(axes, places, shift, own, style)
        handles = [Line2D([], [], **style) for style in looks]
        labels = [curve.label for curve in curves]
        if zero is not None:
            handles.append(axes.axhline(0, color="0.3", linewidth=0.6, zorder=1))
            labels.append(f"{zero} (0)")
        _mark_misses(axes, places, values[..., -2] < values[..., -1], looks, spacing_pt)
        if np.isnan(values[..., 0]).all():
            axes.set_yticks([])
        axes.set(xlabel=x_label, ylabel=y_label)
        if any(labels):
            add_legend(figure, handles, labels)
        return save_figure(figure, stem)


def _draw(axes: Axes, places: Any, shift: Any, values: Any, style: dict[str, Any]) -> None:
    mean, low, high = values[:, :3].T
    axes.plot(places, mean, color=style["color"], linestyle=style["linestyle"])
    axes.vlines(places + shift, low, high, color=style["color"], linewidth=0.6, zorder=2.1)
    markers: dict[str, Any] = style | {"linestyle": "", "zorder": 2.2}
    axes.plot(places + shift, mean, markevery=max(1, round(len(places) / 25)), **markers)


def _widen_near_zero(axis: Axis, means: Any, set_scale: Callable[..., None]) -> bool:
    """Differences of 10 dB would hide those of 0.5 dB, so such a scale is linear only near 0."""
    sizes = np.fmax.reduce(abs(means), axis=1)
    if not ((sizes > 6).any() and (sizes < 2).any()):
        return False
    set_scale("asinh", linear_width=1.0)
    axis.set_major_locator(FixedLocator([0, *(s * v for s in (1, -1) for v in _WIDE_TICKS)]))
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    axis.set_minor_locator(NullLocator())
    return True


def draw_ranking(
    stem: Path, curves: Sequence[Curve], x_label: str, *, zero: str | None = None
) -> list[Path]:
    """Curves of one point each, as a list of their labels with the value beside each."""
    with column_figure(0.55 + 0.17 * max(len(curves), 3)) as figure:
        axes, labels = figure.subplots(), []
        for place, curve in enumerate(curves):
            (found,), style = curve.points.values(), dict(curve.look or look(place))
            axes.plot([found.low, found.high], [place] * 2, color=style["color"], marker="|")
            axes.plot(found.mean, place, **style)
            missed = f" ({found.samples - found.met}/{found.samples} missed)"
            label = curve.label + missed * (found.met < found.samples)
            labels.append(textwrap.fill(label, _LONGEST_NAME, max_lines=2))
        if zero is not None:
            means = np.array([[found.mean for found in c.points.values()] for c in curves])
            _widen_near_zero(axes.xaxis, means, axes.set_xscale)
            add_legend(figure, [axes.axvline(0, color="0.3", linewidth=0.6)], [f"{zero} (0)"])
        axes.set_yticks(range(len(curves)), labels)
        axes.set_ylim(len(curves) - 0.4, -0.6)
        axes.margins(x=0.08)
        if not any(found.met for curve in curves for found in curve.points.values()):
            axes.set_xticks([])
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel(x_label, loc="right" if max(map(len, labels)) > 26 else "center")
        return save_figure(figure, stem)


def draw_distribution(stem: Path, values: Sequence[float], x_label: str) -> list[Path]:
    """The empirical CDF. A sample that is NaN counts, so the curve then ends below 1."""
    finite = np.sort([value for value in values if np.isfinite(value)])
    with column_figure() as figure:
        axes = figure.subplots()
        shares = np.arange(len(finite) + 1) / len(values)
        if len(finite):
            axes.step([finite[0], *finite], shares, where="post", color=look(0)["color"])
        axes.set(xlabel=x_label, ylabel="Empirical CDF", ylim=(0, 1.02))
        return save_figure(figure, stem)


def _label_x(axes: Axes, xs: list[Any], places: Any, numeric: bool) -> None:
    if not numeric:
        labels = [spell(x)[-28:] for x in xs]
        slanted: Any = {"rotation": 30, "ha": "right"} if len("  ".join(labels)) > 50 else {}
        axes.set_xticks(places, labels, **slanted)
        axes.set_xlim(-0.5, len(xs) - 0.5)
        axes.grid(visible=False, axis="x")
        return
    span = np.ptp(places)
    axes.set_xlim(places[0] - 0.11 * span, places[-1] + 0.11 * span)
    short = all(len(f"{x:g}") < 6 for x in xs)
    if short and len(xs) <= _MOST_TICKS and np.diff(places).min() > span / 14:
        axes.set_xticks(places, [f"{x:g}".replace("-", "−") for x in xs])
    elif all(isinstance(x, int) for x in xs):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _shifts(levels: Any, spacing_pt: float, numeric: bool) -> Any:
    """Each marker's sideways shift in points, (curves, xs), from its mean and its interval."""
    mean, low, high = levels.transpose(2, 0, 1)
    if not numeric or np.isnan(mean).all():
        lanes = np.arange(len(mean))[:, None] - (len(mean) - 1) / 2
        return lanes * min(4 * _MARKER_PT, 0.75 * spacing_pt / len(mean))
    low, high = np.fmin(low, mean), np.fmax(high, mean)
    radius = (np.nanmax(high) - np.nanmin(low)) * _MARKER_PT / _HEIGHT_PT / 2
    low, high = np.fmin(low, mean - radius), np.fmax(high, mean + radius)
    lanes = np.zeros(mean.shape)
    for k, x in np.ndindex(mean.shape):
        taken = lanes[:k, x][(low[:k, x] <= high[k, x]) & (low[k, x] <= high[:k, x])]
        lanes[k, x] = next(n for n in itertools.count() if n not in taken)
    step_pt = min(_MARKER_PT, min(0.6 * spacing_pt, 0.16 * _WIDTH_PT) / max(lanes.max(), 1))
    # A marker that overlaps no earlier one keeps its place, and the others go to either side.
    return (lanes + 1) // 2 * np.where(lanes % 2, 1, -1) * step_pt


def _mark_misses(
    axes: Axes, places: Any, missed: Any, looks: list[dict[str, Any]], spacing_pt: float
) -> None:
    """A strip above the plot, with a curve's marker wherever one of its samples missed."""
    if not missed.any():
        return
    across = int(max(1, min(spacing_pt, 0.18 * _WIDTH_PT) // (_MARKER_PT + 1)))
    lines = -(-missed.sum(axis=0).max() // across)
    share = _MISSED_SHARE + (lines - 1) * (_MARKER_PT + 1) / _HEIGHT_PT
    strip = axes.inset_axes((0, 1, 1, share), sharex=axes, facecolor="0.94")
    strip.set_ylim(-0.9, lines - 0.1)
    strip.set_yticks([(lines - 1) / 2], ["Missed"])
    strip.tick_params(length=0, labelbottom=False)
    strip.grid(visible=False)
    for place, column in zip(places, missed.T, strict=True):
        for number, curve in enumerate(np.flatnonzero(column)):
            line, seat = divmod(number, across)
            shift = (seat - (min(column.sum(), across) - 1) / 2) * (_MARKER_PT + 1)
            moved = offset_copy(strip.transData, cast(Figure, axes.figure), shift, units="points")
            strip.plot(place, line, **looks[curve], transform=moved, scalex=False, scaley=False)
