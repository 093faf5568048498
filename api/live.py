"""Opening a bench for a run, with its record and its telemetry."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from ..config.bench import DEFAULT_TELEMETRY, Bench
from ..config.errors import InputError
from ..config.loading import dump_bench, load_bench
from ..controller.jobs.link.job import LinkJob
from ..controller.jobs.link.plan import check_targets
from ..controller.jobs.outcome import Outcome
from ..controller.jobs.testbed import Testbed
from ..controller.model.channels import Calibration
from ..controller.phy.front_end import FrontEnd
from ..controller.record.writer import Record
from ..controller.run.events import EventStream, Notice, Sink
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Result, announcement, opened, reported
from ..controller.run.telemetry import EndpointTaken, Publisher
from ..controller.run.threads import one_blas_thread
from ..drivers.claims import Claims
from ..monitor.progress_line import ProgressLine, is_interactive
from .setup import Setup, set_up

T = TypeVar("T")
Opener = Callable[[EventStream, Guard], contextlib.AbstractContextManager[T]]


def open_bench(
    bench: Bench | str | Path = "desk",
    *,
    seed: int = 0,
    sim_channels: Calibration | None = None,
    run_dir: str | Path | None = None,
    record_iq: bool = False,
    wait_for_subscriber_s: float = 0.0,
    progress: bool | None = None,
) -> contextlib.AbstractContextManager[Testbed]:
    """Open a bench, given as a file, a preset or what `load_bench` returned.

    However the `with` block ends, signals included, the transmitters are off afterwards.
    `progress` shows steps and warnings on standard error; by default in a notebook or at a prompt.
    """
    job = run_bench(
        bench if isinstance(bench, Bench) else load_bench(bench),
        "python",
        Outcome(run_dir=None if run_dir is None else Path(run_dir)),
        seed=seed,
        sim_channels=sim_channels,
        record_iq=record_iq,
        wait_s=wait_for_subscriber_s,
        sinks=[ProgressLine()] if (is_interactive() if progress is None else progress) else [],
    )
    return _Unopened(job)


class _Unopened(contextlib.AbstractContextManager[Testbed]):
    """Only a `with` block can promise that the transmitters go off, so nothing works outside."""

    def __init__(self, job: contextlib.AbstractContextManager[LinkJob]) -> None:
        self._job = job

    def __enter__(self) -> Testbed:
        return Testbed(self._job.__enter__())

    def __exit__(self, *exception: Any) -> bool | None:
        return self._job.__exit__(*exception)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(Testbed, name):
            raise AttributeError(name)
        raise InputError(
            f"This bench is not open yet. Write `with open_bench(...) as bench:` and use "
            f"bench.{name} inside that block, whose end turns the transmitters off."
        )


@contextlib.contextmanager
def run_bench(
    bench: Bench,
    command: str,
    outcome: Outcome,
    *,
    seed: int,
    sim_channels: Calibration | None,
    record_iq: bool,
    wait_s: float,
    sinks: Iterable[Sink] = (),
    solver: str | None = None,
) -> Iterator[LinkJob]:
    """`open_bench` for the commands, which watch the events and read `outcome` after a failure."""
    check_targets(bench.link)
    setup = set_up(bench, sim_channels)

    def claim(claims: Claims) -> Opener[FrontEnd]:
        return functools.partial(opened, setup.bench, setup.table, setup.devices(seed, claims))

    with running(
        setup,
        command,
        outcome,
        claim,
        seed=seed,
        record_iq=record_iq,
        wait_s=wait_s,
        sinks=sinks,
        solver=solver,
    ) as front_end:
        yield LinkJob(front_end, outcome, seed)


@contextlib.contextmanager
def running(
    setup: Setup,
    command: str,
    outcome: Result,
    claim: Callable[[Claims], Opener[T]],
    *,
    seed: int,
    record_iq: bool = False,
    wait_s: float = 0.0,
    sinks: Iterable[Sink] = (),
    solver: str | None = None,
) -> Iterator[T]:
    """The guard, locks, record and telemetry of any run.

    `claim` builds and locks the devices, and returns what opens them, such as `guarded`.
    `solver` is what the run announces in place of the bench file's.
    """
    bench, notices, claims = setup.bench, list(setup.notices), Claims()
    with Guard(claims.asked_to_stop) as guard, claims, contextlib.ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        open_devices = claim(claims)
        publishers = []
        if (endpoint := bench.telemetry.endpoint).lower() != "off":
            try:
                publishers.append(stack.enter_context(Publisher(endpoint)))
            except EndpointTaken:
                if endpoint != DEFAULT_TELEMETRY:
                    raise
                notices.append(f"{endpoint} is taken, so this run publishes no telemetry.")
        record = Record(outcome.run_dir, dump_bench(bench, complete=True), iq=record_iq)
        outcome.run_dir = stack.enter_context(record).path
        for publisher in publishers:
            if wait_s and not publisher.wait_for_subscriber(wait_s, guard.check):
                notices.append(f"No subscriber came within {wait_s:g} s; going on.")
        # The record comes first, so that whatever is published is already on disk.
        events = EventStream([record, *publishers, *sinks])
        # An announced run must end in silence, so a signal waits until the radios are open.
        opening = stack.enter_context(contextlib.ExitStack())
        opening.enter_context(guard.uninterrupted())
        start = announcement(bench, command, seed)
        with reported(events, guard, replace(start, solver=solver or start.solver), outcome):
            for notice in notices:
                events.emit(Notice(notice))
            with open_devices(events, guard) as instrument:
                opening.close()
                yield instrument
