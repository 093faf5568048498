"""Figures over the positions: steering angle against position, and coverage."""

from pathlib import Path
from typing import Any

import numpy as np

from ....config.arrays import Real
from ...model.geometry import azimuth_deg
from ...study.style import add_legend, column_figure, look, save_figure
from .beams import position_angles, receiver_at
from .labels import SIDE_NAMES, at_frequency, power_label
from .plan import Plan
from .results import Results

_RANGE_DB = 30
_MOST_TICKS = 12


def draw_steering(results: Results, stem: Path) -> tuple[list[Path], str] | None:
    plan = results.plan
    if len(plan.positions) < 2 or min(len(series.steer_deg) for series in plan.series) < 2:
        return None
    turned = position_angles(plan)
    x = np.arange(len(plan.positions), dtype=float) if turned is None else turned
    if turned is None and len(x) > _MOST_TICKS and _coordinates(plan) is not None:
        return None  # The coverage map shows these.
    across = np.argsort(x)
    with column_figure(0.6 + 1.9 * len(plan.series)) as figure:
        panels = figure.subplots(len(plan.series), squeeze=False)[:, 0]
        for number, (axes, series) in enumerate(zip(panels, plan.series, strict=True)):
            angles, up = np.sort(series.steer_deg), np.argsort(series.steer_deg)
            powers = results.of(number, series.links[0])[:, plan.central][across][:, up]
            mesh = axes.pcolormesh(
                x[across], angles, powers.T, shading="nearest", **_colours(powers)
            )
            figure.colorbar(mesh, ax=axes, label=power_label(plan), pad=0.03)
            places = [receiver_at(plan, number, int(k)) for k in across]
            aims = np.array([np.nan if place is None else azimuth_deg(place) for place in places])
            best = angles[powers.argmax(axis=1)]
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
            axes.plot(x[across], best, "o", ms=2.6, mfc="white", mec="black", label="Strongest")
            if np.isfinite(aims).any():
                axes.plot(x[across], aims, "k", ls=(0, (3, 1.5)), lw=0.7, label="Geometry")
            axes.set_ylabel(f"Steering angle (°)\n{SIDE_NAMES[series.side].lower()}")
            axes.grid(visible=False)
            _label_positions(axes, plan)
        add_legend(figure, *panels[0].get_legend_handles_labels())
        return save_figure(
            figure, stem
        ), f"Each steering angle at each position{at_frequency(results)}."


def draw_coverage(results: Results, stem: Path) -> tuple[list[Path], str] | None:
    """At each position, the strongest of the patterns. Angles have the other figures, if any."""
    plan, places = results.plan, _coordinates(results.plan)
    beams = plan.count <= 8 or plan.series[0].steer_deg
    if len(plan.positions) < 2 or (
        position_angles(plan) is not None and len(plan.positions) > 2 and beams
    ):
        return None
    best = np.nanmax(results.power_db[:, plan.central], axis=1)
    varied = [] if places is None else np.flatnonzero(np.ptp(places, axis=0)).tolist()
    which = f"The strongest of {plan.count:,} patterns" if plan.count > 1 else "The pattern"
    caption = f"{which} at each position{at_frequency(results)}."
    if places is None or len(varied) < 2:
        with column_figure() as figure:
            axes = figure.subplots()
            x = position_angles(plan) if places is None else places[:, (varied or [0])[0]]
            joined = {"linestyle": ""} if x is None else {}
            x = np.arange(len(best), dtype=float) if x is None else x
            for number, link in enumerate(plan.links):
                style: Any = look(number) | joined | {"label": link.capitalize()}
                axes.plot(np.sort(x), best[np.argsort(x), number], **style)
            axes.set_ylabel(power_label(plan))
            if places is None:
                _label_positions(axes, plan)
            else:
                axes.set_xlabel(f"{'xyz'[(varied or [0])[0]]} (m)")
            if len(plan.links) > 1:
                add_legend(figure, *axes.get_legend_handles_labels())
            return save_figure(figure, stem), caption
    # The plane of the two coordinates that vary most; over the third, the strongest counts.
    pair = sorted(np.argsort(np.ptp(places, axis=0))[1:].tolist())
    pair = pair[::-1] if pair == [1, 2] else pair
    shape = float(np.clip(np.ptp(places[:, pair[1]]) / np.ptp(places[:, pair[0]]), 0.4, 1.3))
    with column_figure((0.55 + 2.3 * shape) * len(plan.links)) as figure:
        for number, axes in enumerate(figure.subplots(len(plan.links), squeeze=False)[:, 0]):
            drawn = _map(axes, places[:, pair], best[:, number])
            named = f"\n{plan.links[number]}" * (len(plan.links) > 1)
            figure.colorbar(drawn, ax=axes, label=power_label(plan) + named, pad=0.03)
            axes.set(xlabel=f"{'xyz'[pair[0]]} (m)", ylabel=f"{'xyz'[pair[1]]} (m)")
            if pair[1] == 2:  # Seen from above, with x to the right, z runs down the page.
                axes.invert_yaxis()
        return save_figure(figure, stem), caption


def _map(axes: Any, points: Real, powers: Real) -> Any:
    """Cells where the points fill most of a grid, and dots otherwise."""
    (xs, column), (ys, row) = (np.unique(each, return_inverse=True) for each in points.T)
    if len(xs) * len(ys) > 2 * len(points):
        order = np.argsort(powers)
        axes.margins(0.08)
        return axes.scatter(*points[order].T, c=powers[order], s=28, **_colours(powers))
    cells = np.full((len(ys), len(xs)), np.nan)
    np.fmax.at(cells, (row, column), powers)
    axes.grid(visible=False)
    return axes.pcolormesh(xs, ys, cells, shading="nearest", **_colours(powers))


def _colours(powers: Real) -> dict[str, Any]:
    top = float(powers.max())
    return {"vmin": max(float(powers.min()), top - _RANGE_DB), "vmax": top, "rasterized": True}


def _coordinates(plan: Plan) -> Real | None:
    """(positions, 3), if all are coordinates. Two are x and z."""
    values = [position and position.value for position in plan.positions]
    tuples = [value for value in values if isinstance(value, tuple) and len(value) <= 3]
    if len(tuples) < len(values):
        return None
    return np.array([value if len(value) == 3 else (value[0], 0, value[1]) for value in tuples])


def _label_positions(axes: Any, plan: Plan) -> None:
    if position_angles(plan) is not None:
        axes.set_xlabel("Receiver's angle (°)")
        return
    ticks = range(0, len(plan.positions), -(-len(plan.positions) // _MOST_TICKS))
    labels = [position.label[-20:] for k in ticks if (position := plan.positions[k])]
    slanted: Any = {"rotation": 30, "ha": "right"} if len("  ".join(labels)) > 40 else {}
    axes.set_xticks(ticks, labels, **slanted)
    axes.set(xlabel="Position", xlim=(-0.5, len(plan.positions) - 0.5))
