"""The figures that fit what a scan varied. Each comes with the words for its caption."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ....config.arrays import Real
from ...study.axes import spell
from ...study.style import add_legend, column_figure, look, save_figure
from .beams import Cut, cuts, predict
from .labels import SIDE_NAMES, at_frequency, at_position, degrees, pattern_name, power_label
from .maps import draw_coverage, draw_steering
from .results import Results

_RANGE_DB = 30
_MOST_CURVES, _MOST_BEAMS_A_SIDE = 6, 3


def draw_figures(results: Results, folder: Path) -> Iterator[tuple[list[Path], str]]:
    """The files and the caption of each figure."""
    plan = results.plan
    drawn = [
        _draw_beams(results, folder / "beam"),
        draw_steering(results, folder / "steering"),
        _draw_responses(results, folder / "frequency"),
        draw_coverage(results, folder / "coverage"),
    ]
    if not any(drawn) and plan.count > 1:
        drawn.append(_draw_distribution(results, folder / "distribution"))
    return filter(None, drawn)


def _spread(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most`, each from the middle of an equal share."""
    count = min(len(items), most)
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _draw_beams(results: Results, stem: Path) -> tuple[list[Path], str] | None:
    """The reflecting side is above the surface, and the transmitting side below it."""
    every = list(cuts(results))
    sides = sorted({cut.side for cut in every})
    chosen = [
        c for s in sides for c in _spread([c for c in every if c.side == s], _MOST_BEAMS_A_SIDE)
    ]
    if not chosen:
        return None
    whole = len(sides) > 1 or max(abs(cut.angles_deg).max() for cut in chosen) > 90
    peaks_db = {cut.link + cut.side: -math.inf for cut in chosen}
    for cut in chosen:
        peaks_db[cut.link + cut.side] = max(peaks_db[cut.link + cut.side], cut.power_db.max())

    def polar(cut: Cut, angles_deg: Real, level_db: Real) -> tuple[Real, Real]:
        order = np.argsort(angles_deg)
        turned = 180 - angles_deg if whole and cut.side == "transmit" else angles_deg
        return np.radians(turned[order]), np.maximum(level_db[order], -_RANGE_DB)

    with column_figure(3.3 if whole else 2.15) as figure:
        axes = _polar_axes(figure, whole)
        handles, labels, fitted, predicted = [], [], [], False
        for number, cut in enumerate(chosen):
            level_db = cut.power_db - peaks_db[cut.link + cut.side]
            style = look(number) | {"linestyle": "-", "markersize": 2.4, "markeredgewidth": 0.5}
            style["markevery"] = max(1, len(level_db) // 60)
            handles += axes.plot(*polar(cut, cut.angles_deg, level_db), **style)
            labels.append(_beam_name(results, cut, several=len(chosen) > len(sides)))
            if prediction := predict(results, cut):
                line = polar(cut, prediction.angles_deg, prediction.level_db + level_db.max())
                axes.plot(*line, color="0.15", linestyle=(0, (3, 1.5)), linewidth=0.6, zorder=1.9)
                fitted += [degrees(prediction.fitted_deg)] * math.isfinite(prediction.fitted_deg)
                predicted = True
        if predicted:
            handles.append(Line2D([], [], color="0.15", linestyle=(0, (3, 1.5)), linewidth=0.6))
            labels.append("Array factor" + ", receiver's angle fitted" * bool(fitted))
        angle = "steering angle" if chosen[0].against == "steer" else "receiver's angle"
        figure.supxlabel(f"Relative power (dB) against the {angle}", fontsize=8.5)
        add_legend(figure, handles, labels)
        files = save_figure(figure, stem)
    peaks = " and ".join(f"{level:.1f} dB" for level in peaks_db.values())
    caption = f"Power against the {angle}{at_frequency(results)}; 0 dB is {peaks}."
    if predicted:
        caption += " Dashed: the array factor of isotropic elements, scaled to each peak"
        caption += f", for a receiver fitted at {' and '.join(fitted)}." if fitted else "."
    return files, caption


def _polar_axes(figure: Any, whole: bool) -> Any:
    if whole:
        axes = figure.add_subplot(projection="polar")
    else:  # A half disc keeps the box of a whole one, which would waste half of the figure.
        frame = figure.add_subplot()
        frame.set_axis_off()
        axes = frame.inset_axes((0.04, -0.36, 0.92, 1.7), projection="polar")
        axes.set_in_layout(False)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(-_RANGE_DB, 1))
    ticks = range(-150, 181, 30) if whole else range(-90, 91, 30)
    own = [t if abs(t) <= 90 else math.copysign(180, t) - t for t in ticks]
    axes.set_thetagrids([t % 360 for t in ticks] if whole else ticks, list(map(degrees, own)))
    axes.set_rgrids([-20, -10, 0], ["−20", "−10", "0"], angle=-90, fontsize=7)
    axes.tick_params(axis="x", pad=4)
    if whole:
        axes.plot(np.radians([-90, -90, 90, 90]), [1, -_RANGE_DB, -_RANGE_DB, 1], "0.35", lw=1.2)
    else:
        axes.set_thetalim(-math.pi / 2, math.pi / 2)
    return axes


def _beam_name(results: Results, cut: Cut, *, several: bool) -> str:
    plan, name = results.plan, SIDE_NAMES[cut.side]
    if len(plan.series[cut.series].links) > 1 and not plan.series[cut.series].steer_deg:
        name = cut.link.capitalize()
    if cut.against == "position":
        steered = bool(plan.series[cut.series].steer_deg)
        return (
            f"{name}, {pattern_name(plan, cut.series, cut.fixed)}" if several or steered else name
        )
    return name + (f",{at_position(results, cut.fixed)}" if several else "")


def _draw_responses(results: Results, stem: Path) -> tuple[list[Path], str] | None:
    """Of many patterns, the strongest and the weakest at the carrier."""
    plan = results.plan
    if len(plan.frequencies_hz) < 2:
        return None
    order = np.argsort(plan.frequencies_hz)
    hertz = np.array(plan.frequencies_hz)[order]
    unit, scale = ("GHz", 1e9) if np.ptp(hertz) >= 1e9 else ("MHz", 1e6)
    views = [(number, link) for number, series in enumerate(plan.series) for link in series.links]
    share = max(_MOST_CURVES // len(views), 1)
    # One pattern is shown at each of a few positions, and several patterns at the first.
    places = _spread(range(len(plan.positions)), share) if plan.count == len(plan.series) else [0]
    with column_figure() as figure:
        axes = figure.subplots()
        labels: list[str] = []
        for (number, link), place in ((view, place) for view in views for place in places):
            powers = results.of(number, link)[place]
            rows = dict.fromkeys(range(powers.shape[1]), "")
            if len(rows) > share:
                ranked = np.argsort(powers[plan.central]).tolist()
                rows = dict([(ranked[-1], " (strongest)"), (ranked[0], " (weakest)")][:share])
            for row, rank in rows.items():
                style: Any = look(len(labels)) | ({"marker": ""} if len(hertz) > 41 else {})
                axes.plot(hertz / scale, powers[order, row], **style)
                words = [link] * (len(views) > 1) + [pattern_name(plan, number, row) + rank]
                words += [at_position(results, place).strip()] * (len(places) > 1)
                labels.append(", ".join(words).capitalize())
        axes.set(xlabel=f"Frequency ({unit})", ylabel=power_label(plan))
        if len(labels) > 1:
            add_legend(figure, axes.get_lines(), labels)
        files = save_figure(figure, stem)
    caption = f"Frequency response{at_position(results, 0) if len(places) == 1 else ''}."
    if plan.steered:
        design = f"{spell(plan.design_hz(0) / 1e6)} MHz"
        caption += f" Steered for {'each frequency' if plan.per_frequency else design}."
    return files, caption


def _draw_distribution(results: Results, stem: Path) -> tuple[list[Path], str]:
    plan = results.plan
    with column_figure() as figure:
        axes = figure.subplots()
        for number, link in enumerate(plan.links):
            powers = results.power_db[..., number]
            powers = np.sort(powers[np.isfinite(powers)])
            shares = np.arange(len(powers) + 1) / len(powers)
            style: Any = look(number) | {"marker": "", "label": link.capitalize()}
            axes.step(np.append(powers[0], powers), shares, where="post", **style)
        axes.set(xlabel=power_label(plan), ylabel="Empirical CDF", ylim=(0, 1.02))
        if len(plan.links) > 1:
            add_legend(figure, *axes.get_legend_handles_labels())
        return save_figure(figure, stem), f"All {plan.count:,} patterns{at_frequency(results)}."
