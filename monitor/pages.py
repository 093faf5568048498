"""HTML from the templates in assets/. Every value is escaped on its way in."""

from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from . import charts, wording
from . import messages as m
from .heatmaps import heat_maps, state_map
from .state import RunState
from .watcher import Watcher


def asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


_TEMPLATES = Environment(
    loader=FunctionLoader(asset),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(figure=wording.figure, utc=wording.utc)
_TEMPLATES.globals.update(charts=charts, wording=wording, heat_maps=heat_maps, state_map=state_map)


def render(template: str, run: RunState, **values: Any) -> str:
    """The template sees the run's latest message of each kind, under the kind's name."""
    kinds = (m.Start, m.Devices, m.Progress, m.Calibration, m.Solution, m.Link, m.Focus, m.Stop)
    latest = {kind.__name__.lower(): run.latest(kind) for kind in kinds}
    return _TEMPLATES.get_template(template).render(run=run, **latest, **values)


def live_page(watcher: Watcher, endpoint: str) -> str:
    with watcher.lock:
        verdict = wording.live_verdict(watcher)
        return render("live.html", watcher.run, watcher=watcher, verdict=verdict, endpoint=endpoint)
