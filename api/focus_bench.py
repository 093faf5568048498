"""`focus` on a bench: by its meter, or by a pair of its radios."""

import contextlib
import functools
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from ..config.bench import UNKNOWN_STATES, Bench
from ..config.errors import DeviceError, InputError, StarfdError, Stopped
from ..config.states.sources import bench_table, load_states
from ..controller.devices import WALL_CLOCK, SurfaceInfo
from ..controller.estimation.link_model import candidate_tables
from ..controller.jobs.focus.job import run_focus
from ..controller.jobs.focus.radios import link_named, one_side
from ..controller.jobs.focus.request import Focus, FocusRequest
from ..controller.jobs.focus.states import board_states, unknown_table
from ..controller.model.channels import Calibration
from ..controller.model.patterns import Patterns
from ..controller.model.wiring import Wiring
from ..controller.phy.front_end import FrontEnd
from ..controller.probes.meter import LinkProbe, MeterProbe
from ..controller.probes.metered import Metered
from ..controller.probes.radio_link import RadioProbe
from ..controller.run.events import EventStream, Sink
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Silenced, Table, guarded, opened
from ..drivers.boards.registry import make_surface
from ..drivers.claims import Claims
from ..drivers.hardware import check_addresses
from ..drivers.meters.scpi import make_meter
from .live import Opener, running
from .setup import Setup, set_up, with_surface


def focus_bench(
    bench: Bench,
    request: FocusRequest,
    result: Focus,
    *,
    link: str | None,
    seed: int,
    sim_channels: Calibration | None,
    wait_s: float,
    sinks: Iterable[Sink],
) -> None:
    """The meter reads if the bench has one, unless `link` names a pair of radios."""
    pair = None if link is None and bench.has_meter else link_named(link or "uplink")
    if pair is not None and not bench.has_radios:
        raise InputError("--link picks a pair of radios, and this bench has none. Leave it out.")
    setup, table = set_up_for_focus(bench, sim_channels)

    guards: list[Guard] = []

    def claim(claims: Claims) -> Opener[FrontEnd | Metered]:
        opener: Opener[FrontEnd | Metered]
        if pair is None:
            opener = claim_meter(setup.bench, table, claims)
        else:
            opener = functools.partial(opened, setup.bench, table, setup.devices(seed, claims))

        def open_devices(
            events: EventStream, guard: Guard
        ) -> AbstractContextManager[FrontEnd | Metered]:
            guards.append(guard)
            return opener(events, guard)

        return open_devices

    with running(setup, "focus", result, claim, seed=seed, wait_s=wait_s, sinks=sinks) as front_end:
        rng, known = np.random.default_rng([seed, 1]), front_end.wiring.table
        patterns = Patterns.of(front_end.wiring, rng)
        probe: LinkProbe
        whole = guards[0].uninterrupted
        if isinstance(front_end, Metered):
            probe = MeterProbe(
                front_end.name, front_end.read, front_end.emit, front_end.clock, whole
            )
        else:
            assert pair is not None
            probe, known = RadioProbe(front_end, patterns, pair, whole), one_side(known, pair)
        candidates = candidate_tables(
            np.arange(len(known)), None if known.name == UNKNOWN_STATES else known
        )
        try:
            run_focus(probe, patterns, candidates, request, result)
        except (Stopped, StarfdError):
            if result.states is not None:  # The best that was read, if the board still answers.
                with contextlib.suppress(DeviceError):
                    front_end.show(result.states)
            raise


def set_up_for_focus(bench: Bench, sim_channels: Calibration | None = None) -> tuple[Setup, Table]:
    """The bench, and the table to work with. Without one, the board is asked for its states."""
    surface, unknown = bench.surface, bench.surface.states == UNKNOWN_STATES
    if unknown and bench.built_in:  # The simulator needs a table, which the search is not shown.
        truth = "opensourceris" if surface.driver == "opensourceris" else "independent-2bit"
        setup = set_up(with_surface(bench, states=truth), sim_channels)
        return setup, unknown_table(setup.table.codes)
    if bench.has_radios and not unknown:
        setup = set_up(bench, sim_channels)
        return setup, setup.table
    if sim_channels is not None:
        raise InputError("This bench has devices of its own; give --sim-channels to `sim serve`.")
    if not (unknown or "frequency_hz" in bench.link.model_fields_set):
        load_states(surface.states)  # Refuses a table that differs from one band to another.
    if not unknown and (table := bench_table(bench)) is not None:
        return Setup(bench, table, None, ()), table
    placeholder = unknown_table(np.arange(1))
    return Setup(bench, placeholder, None, ()), functools.partial(board_states, surface)


def claim_meter(
    bench: Bench,
    table: Table,
    claims: Claims,
    frequencies_hz: Sequence[float] = (),
    *,
    start: bool = True,
) -> Opener[Metered]:
    """Refuses `frequencies_hz` that the meter cannot read. It starts at the first of them.

    Without `start`, it is sent nothing until `Metered.start`.
    """
    check_addresses(bench)
    meter, surface = make_meter(bench, frequencies_hz), make_surface(bench.surface)
    claims.addresses(bench)
    sent = "The meter was sent its finish commands. " if bench.meter.finish else ""
    closed = Silenced(None, f"{sent}A source that the bench file does not switch is as it was.")

    def open_meter(events: EventStream, guard: Guard) -> AbstractContextManager[Metered]:
        def build(board: SurfaceInfo, wiring: Wiring) -> Metered:
            settle_s = bench.surface.settle_s
            metered = Metered(meter, surface, wiring, settle_s, WALL_CLOCK, events, guard)
            if start:
                metered.start()
            return metered

        return guarded(bench, table, {"meter": meter}, surface, build, events, guard, closed)

    return open_meter
