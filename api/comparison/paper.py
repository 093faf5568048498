"""`reproduce --live`: the paper's three sweeps as comparisons, each beside the model's curve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...controller.jobs.compare.methods import Method
from ...controller.jobs.compare.plan import Comparison
from ...controller.study.curves import Curve, draw_curves
from ...controller.study.labels import METHOD_LABELS, axis_label
from ...controller.study.positions import Position
from ...controller.study.statistics import estimate
from ...controller.study.style import look
from ...controller.study.tables import write_csv
from ..setup import Setup
from .axes import parse_axes
from .captions import figure_caption
from .figures import Drawn, y_label
from .folder import cell
from .summary import Entry, Summary

# No scheme is refined, since con-fd cannot be.
SCHEMES = {"exact": "star-fd", "star-hd": "star-hd", "con-fd": "con-fd"}
LABELS = {method: METHOD_LABELS[scheme] for method, scheme in SCHEMES.items()}
SWEEPS = ("fig3-elements", "fig4-rate", "fig5-self-interference")
STEM = "measured-and-model"
_MODEL = (
    "Markers are measured. Lines are the paper's model, solved for the channels that were "
    "measured, with ideal elements and no margin, caps or gain steps."
)


def paper_sweep(
    name: str, setup: Setup, repeats: int, draws: int, positions: tuple[Position, ...]
) -> Comparison:
    """One of `SWEEPS`, on this bench's surface and at its other targets."""
    bench = setup.bench
    if (bench.link.objective, bench.link.packets) != ("power", False):
        raise InputError("the paper minimises power for Shannon rates; use compare for this bench")
    if not (size := bench.surface.elements):
        raise InputError("reproduce --live needs the surface's size; state surface.elements")
    unit = max(map(len, bench.surface.groups), default=1)
    sizes = {max(size // unit * quarters // 4, 1) * unit for quarters in (1, 2, 3)} | {size}
    axes = f"elements={','.join(map(str, sizes))}", "rate_dl=0.5,1,2,3,4,5,6"
    varied = (*axes, "cancellation_db=10,15,20,25,30,40,50")[SWEEPS.index(name)]
    parsed = parse_axes(bench, [varied], fixed_air=False)
    return Comparison(tuple(map(Method, SCHEMES)), parsed, repeats, draws, positions, modelled=True)


def beside_model(summary: Summary, folder: Path) -> tuple[list[dict[str, Any]], list[Path], str]:
    """Write the figure and its table. Returns the table's rows, the files, and the caption."""
    x, records = next(iter(summary.comparison.axes)), []
    places = {entry.point[x]: _place(x, entry, summary.entries) for entry in summary.entries}
    name, curves = "si_db" if x == "cancellation_db" else x, []
    for number, method in enumerate(SCHEMES):
        measured, model = {}, {}
        for entry in (e for e in summary.entries if e.method == method and e.measured):
            place = places[entry.point[x]]
            measured[place] = entry.value
            mean = estimate([row.model for row in entry.measured]).mean
            model[place] = estimate([mean])._replace(samples=0)
            excess = estimate([row.value - row.model for row in entry.measured]).mean
            records.append(
                {x: entry.point[x], name: place, "series": SCHEMES[method]}
                | dict(
                    zip(("mean_dbm", "ci95_low_dbm", "ci95_high_dbm"), entry.value, strict=False)
                )
                | {"met": entry.value.met, "rows": entry.value.samples}
                | {"model_dbm": mean, "above_model_db": excess}
            )
        if measured:
            curves.append(Curve(LABELS[method], measured, look(number) | {"linestyle": ""}))
            curves.append(Curve("model", model, look(number) | {"marker": ""}))
    if not records:
        return [], [], ""
    cells = (map(cell, record.values()) for record in records)
    files = [write_csv(folder / f"{STEM}.csv", list(records[0]), map(list, cells))]
    files += draw_curves(
        folder / STEM, curves[::2] + curves[1::2], axis_label(name), y_label(summary)
    )
    held = {key: values[0] for key, values in summary.comparison.axes.items() if key != x}
    caption = figure_caption(summary, Drawn(STEM, "value", name, held, summary.entries))
    return records, files, caption.replace("). ", f"). {_MODEL} ", 1)


def _place(x: str, entry: Entry, entries: Sequence[Entry]) -> Any:
    """A depth of cancellation is drawn at the mean residual that was measured with it."""
    if x != "cancellation_db":
        return entry.point[x]
    rows = [row for other in entries if other.point == entry.point for row in other.rows]
    residual = estimate([row.model_si_db for row in rows])
    return round(residual.mean, 2) if residual.met else -entry.point[x]
