"""`scan` on a bench, or its codebook alone."""

import contextlib
import functools
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..config.bench import Bench
from ..config.errors import InputError, StarfdError, Stopped
from ..config.text.reading import expand
from ..controller.jobs.scan import outputs
from ..controller.jobs.scan.entries import HEADER, SCAN_FORMAT, entries_of, rows_of
from ..controller.jobs.scan.instruments import Instrument, Meter, Radios
from ..controller.jobs.scan.job import ScanJob
from ..controller.jobs.scan.plan import Plan
from ..controller.jobs.scan.results import Results, load_results
from ..controller.jobs.scan.series import Request
from ..controller.model.channels import Calibration
from ..controller.model.constraints import Constraints
from ..controller.phy.front_end import FrontEnd
from ..controller.probes.metered import Metered
from ..controller.run.events import EventStream, Notice, Sink
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Table, opened
from ..controller.study.journal import Journal, open_journal
from ..controller.study.positions import Mover, Position, choose_mover
from ..controller.study.tables import RowFile
from ..drivers.claims import Claims
from ..drivers.hardware import hardware_devices, with_tunable_radios
from ..drivers.meters.tuning import trace_for
from ..sim.bench import Role, SimulatedBench
from ..sim.positioner import carry
from .focus_bench import claim_meter, set_up_for_focus
from .live import Opener, running
from .scan_setup import (
    at_middle,
    check_frequencies,
    constraints_of,
    identity,
    plan_for,
    tuned_to,
    with_carrier,
    with_geometry,
    with_table,
)
from .setup import Setup

_FIXED_SIZES = {"opensourceris": 256}


@dataclass
class Scan:
    """Where a scan stands. `results` is set once anything has been read."""

    run_dir: Path | None = None
    status: str = "ok"
    message: str = ""
    plan: Plan | None = None
    results: Results | None = None
    bench_time_s: float = math.nan
    files: list[Path] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        return 0


def make_codebook(
    bench: Bench, request: Request, out: Path, scan: Scan, *, force: bool, own_carrier: bool
) -> None:
    """Opens no device. Without `own_carrier`, the bench is a preset and the frequencies set it."""
    if request.steer is None:
        raise InputError("--codebook-only saves steered patterns; give --steer ANGLES.")
    if request.frequencies is not None and not own_carrier:
        bench = at_middle(bench, request.frequencies)
    bench = with_table(with_carrier(bench, request), request)
    if (elements := bench.surface.elements or _FIXED_SIZES.get(bench.surface.driver)) is None:
        raise InputError("State the size of the surface, as in --elements 16x16.")
    setup, _ = set_up_for_focus(bench)
    scan.plan = plan = plan_for(request, setup, setup.table)
    plan.fit_to(Constraints.of(bench.surface, setup.table, elements))
    out = expand(out)
    if not force and (out / outputs.CODEBOOK).exists():
        raise InputError(f"{out / outputs.CODEBOOK} exists; choose another --out, or pass --force")
    try:
        outputs.clear_pattern_files(out, force)
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}; choose another --out") from None
    scan.files = outputs.write_codebook(plan, len(setup.table), out)


def scan_bench(
    bench: Bench,
    request: Request,
    out: Path,
    scan: Scan,
    *,
    move: str | None,
    force: bool,
    sim_channels: Calibration | None,
    wait_s: float,
    sinks: Iterable[Sink],
) -> None:
    """Read what `out` lacks, and write its files. A finished scan opens no device."""
    bench, notices = with_geometry(
        with_table(with_carrier(bench, request), request), request, sim_channels
    )
    setup, table = set_up_for_focus(bench, sim_channels)
    scan.plan = plan = plan_for(request, setup, table)
    if plan.by_meter and bench.has_radios and request.link is None:
        notices.append("The meter reads. To read by the radios, give --link.")
    setup = replace(setup, notices=(*setup.notices, *notices))
    check_frequencies(plan)
    if move is not None and request.positions is None:
        raise InputError("--move needs --positions, to say where to move to.")
    mover = None if move is None and bench.built_in else choose_mover(move)
    study = {"command": "scan", "scan format": SCAN_FORMAT, **plan.identity(), **identity(setup)}
    with contextlib.ExitStack() as stack:
        folder = _Folder(stack, plan, out, study, force)
        done = 0
        # --force deletes a scan only once the bench has opened, and has taken the new one.
        if not (force and os.path.lexists(expand(out))):
            journal, sheet = folder.open()
            if first := next(entries_of(journal), None):
                plan.fit_to(constraints_of(setup, first.patterns.shape[1], first.states))
                done = sum(entry.values.size for entry in entries_of(journal) if not entry.repeat)
                sheet.rewrite()
        try:
            if done < plan.readings:
                _Run(setup, table, plan, scan).read(folder, mover, wait_s, sinks)
        except (StarfdError, Stopped):
            if folder.held:
                with contextlib.suppress(InputError):
                    _write(plan, *folder.held, scan)
            raise
        journal, sheet = folder.open()
        _write(plan, journal, sheet, scan)
        assert scan.results is not None
        scan.files += outputs.write_figures(scan.results, journal.folder)


@dataclass
class _Folder:
    """The scan's journal and `scan.csv`, held from the first `open` until `stack` closes."""

    stack: contextlib.ExitStack
    plan: Plan
    out: Path
    study: dict[str, Any]
    force: bool
    held: tuple[Journal, RowFile] | None = None

    def open(self) -> tuple[Journal, RowFile]:
        if self.held is None:
            opening = open_journal(self.out, self.study, outputs.OUTPUTS, self.force)
            journal = self.stack.enter_context(opening)
            if not journal.resumed:
                outputs.clear_pattern_files(journal.folder, self.force)
            sheet = RowFile(
                journal.folder / outputs.SHEET,
                HEADER,
                lambda: (row for entry in entries_of(journal) for row in rows_of(self.plan, entry)),
            )
            self.held = journal, sheet
        return self.held


class _Run:
    """One opening of the bench."""

    def __init__(self, setup: Setup, table: Table, plan: Plan, scan: Scan) -> None:
        self._setup, self._table, self._plan, self._scan = setup, table, plan, scan
        self._sim: SimulatedBench | None = None
        self._warned: set[str] = set()

    def read(
        self, folder: _Folder, mover: Mover | None, wait_s: float, sinks: Iterable[Sink]
    ) -> None:
        plan, seed = self._plan, self._plan.request.seed
        with running(
            self._setup, "scan", self._scan, self._claim, seed=seed, wait_s=wait_s, sinks=sinks
        ) as (bench, guard):

            def move(position: Position) -> None:
                if mover is not None:
                    mover(position)
                for warning in self._carry(position):
                    bench.emit(Notice(warning))

            journal, sheet = folder.open()
            began, states = bench.clock.monotonic(), len(bench.wiring.table)
            instrument = self._instrument(bench)
            ScanJob(plan, instrument, journal, sheet, states, bench.emit, guard.uninterrupted).run(
                move
            )
            self._scan.bench_time_s = bench.clock.monotonic() - began

    def _claim(self, claims: Claims) -> Opener[tuple[FrontEnd | Metered, Guard]]:
        setup, plan = self._setup, self._plan
        opener: Opener[FrontEnd | Metered]
        if plan.by_meter:
            opener = claim_meter(setup.bench, self._table, claims, tuned_to(plan), start=False)
        else:
            self._sim = setup.simulate(plan.request.seed) if setup.bench.built_in else None
            devices = self._sim.devices() if self._sim else hardware_devices(setup.bench, claims)
            if plan.frequencies_hz != (setup.bench.link.frequency_hz,):
                devices = with_tunable_radios(setup.bench, devices)
            opener = functools.partial(opened, setup.bench, self._table, devices, check=self._check)

        @contextlib.contextmanager
        def open_devices(
            events: EventStream, guard: Guard
        ) -> Iterator[tuple[FrontEnd | Metered, Guard]]:
            with opener(events, guard) as bench:
                if isinstance(bench, Metered):
                    plan.fit_to(bench.wiring.constraints)
                yield bench, guard

        return open_devices

    def _check(self, front_end: FrontEnd) -> None:
        self._plan.fit_to(front_end.wiring.constraints)
        for hertz in {min(self._plan.frequencies_hz), max(self._plan.frequencies_hz)}:
            front_end.check_carrier(hertz)

    def _instrument(self, bench: FrontEnd | Metered) -> Instrument:
        plan = self._plan
        if isinstance(bench, FrontEnd):
            one_place = len(plan.positions) == len(plan.frequencies_hz) == 1
            return Radios(bench, plan.request.seed, must_hear=one_place)
        hertz, settings = tuned_to(plan), plan.bench.meter
        traces = bool(hertz) and (
            not settings.tunable or bool(trace_for(settings, hertz[: settings.trace_points]))
        )
        return Meter(bench, reads_traces=traces, tunes=bool(hertz))

    def _carry(self, position: Position) -> list[str]:
        """The built-in bench moves the receivers of the scan's links. Returns new warnings."""
        if self._sim is None or not self._sim.movable:
            return []
        receivers: list[Role] = [
            "dl" if link in ("downlink", "interference") else "bs" for link in self._plan.links
        ]
        warnings = set(carry(self._sim, position.value, sorted(set(receivers)))) - self._warned
        self._warned |= warnings
        return sorted(warnings)


def _write(plan: Plan, journal: Journal, sheet: RowFile, scan: Scan) -> None:
    scan.results = results = load_results(plan, journal)
    if results is not None:
        scan.files = [sheet.path, *outputs.write_arrays(results, journal.folder)]
        if plan.steered:
            scan.files += outputs.write_codebook(plan, results.states, journal.folder)
