"""From a bench and the options of `scan` to its plan."""

import functools
import hashlib
import math
from typing import Any

import numpy as np

from ..config.bench import UNKNOWN_STATES, Bench
from ..config.errors import InputError
from ..config.states import StateTable
from ..config.states.sources import bench_table
from ..controller.jobs.focus.states import unknown_table
from ..controller.jobs.scan.options import parse_frequencies
from ..controller.jobs.scan.plan import Plan
from ..controller.jobs.scan.series import Request
from ..controller.model.channels import Calibration
from ..controller.model.constraints import Constraints
from ..controller.phy.band import check_in_band
from ..controller.run.lifecycle import Table
from ..controller.study.axes import spell
from ..sim.layout import places_of
from .setup import Setup, with_surface

# The addresses, caps and time-outs may change between two runs of one scan.
_IDENTIFYING: Any = {
    "link": {"frequency_hz", "sample_rate_hz"},
    "surface": {"elements", "columns", "pitch_m", "codes", "wiring", "groups", "stuck"},
    "meter": {"preset", "query", "trace"},
    "sim": True,
}


def plan_for(request: Request, setup: Setup, table: Table) -> Plan:
    bench, known = setup.bench, setup.table if callable(table) else table

    def table_at(hertz: float) -> StateTable:
        if known.name == UNKNOWN_STATES:
            return known
        return bench_table(_with_link(bench, frequency_hz=hertz)) or known

    return Plan(request, bench, known, functools.lru_cache(8)(table_at))


def tuned_to(plan: Plan) -> tuple[float, ...]:
    """None of them for a meter that stays as it is."""
    listed = plan.request.frequencies is not None or plan.bench.meter.query is None
    return plan.frequencies_hz if listed and not math.isnan(plan.frequencies_hz[0]) else ()


def check_frequencies(plan: Plan) -> None:
    link = plan.bench.link
    for hertz in tuned_to(plan) if plan.by_meter else plan.frequencies_hz:
        if not plan.by_meter:
            check_in_band(link, hertz)
        elif link.band_hz and not link.band_hz[0] <= hertz <= link.band_hz[1]:
            raise InputError(
                f"{hertz / 1e6:.10g} MHz is outside link.band_hz, and an analyser may transmit "
                "too. Choose --frequencies within the band, or widen it if you are allowed to."
            )


def constraints_of(setup: Setup, elements: int, states: int) -> Constraints:
    """Those of the surface that a journal was read on."""
    table = setup.table if len(setup.table) == states else unknown_table(np.arange(states))
    return Constraints.of(setup.bench.surface, table, elements)


def identity(setup: Setup) -> dict[str, Any]:
    arrays = [setup.table.t, setup.table.r, *([setup.truth.cascade] if setup.truth else [])]
    digest = hashlib.sha256(b"".join(array.round(9).tobytes() for array in arrays)).hexdigest()
    stated = setup.bench.model_dump(include=_IDENTIFYING, exclude_defaults=True)
    return {"bench": stated, "state table or simulated channels": digest[:16]}


def _with_link(bench: Bench, **changes: object) -> Bench:
    return bench.model_copy(update={"link": bench.link.model_copy(update=changes)})


def at_middle(bench: Bench, frequencies: str) -> Bench:
    hertz = parse_frequencies(frequencies)
    return _with_link(bench, frequency_hz=(min(hertz) + max(hertz)) / 2)


def with_carrier(bench: Bench, request: Request) -> Bench:
    """A meter's bench file need not state a carrier. It is then the middle of the frequencies."""
    if bench.has_radios or "frequency_hz" in bench.link.model_fields_set:
        return bench
    if request.frequencies is not None:
        return at_middle(bench, request.frequencies)
    if request.steer is not None and (
        bench.surface.pitch_m or any("," in s for s in request.sources)
    ):
        raise InputError(
            "Steering for this pitch or source needs the wavelength. Give --frequencies, or "
            "state frequency_hz under [link]."
        )
    return bench


def with_table(bench: Bench, request: Request) -> Bench:
    """Steering needs the table, and that of an OpenSourceRIS board is published."""
    surface = bench.surface
    published = surface.states == UNKNOWN_STATES and surface.driver == "opensourceris"
    return with_surface(bench, states="opensourceris") if request.steer and published else bench


def with_geometry(
    bench: Bench, request: Request, sim_channels: Calibration | None
) -> tuple[Bench, list[str]]:
    if not bench.built_in or (request.steer is None and request.positions is None):
        return bench, []
    if sim_channels is not None:
        fixed = "--sim-channels fixes the channels, so they are the same at every position."
        return bench, [fixed] * (request.positions is not None)
    notices = []
    if request.steer is not None and not request.sources:
        ul, bs, _, dl = (",".join(map(spell, place + 0.0)) for place in places_of(bench.scenario))
        notices.append(
            f"For --source and --receiver: the simulated UL user stands at {ul}, the BS at {bs} "
            f"and the DL user at {dl}."
        )
    if not bench.sim.has_rays:
        bench = bench.model_copy(update={"sim": bench.sim.model_copy(update={"planar": True})})
        notices.append(
            "This file simulates the paper's line array, which has no rows and columns, so this "
            "scan simulates a plane. Set planar = true under [sim] to have it in every command."
        )
    return bench, notices
