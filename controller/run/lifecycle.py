"""Opening a bench, and closing it with the transmitters off however the run ends."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Protocol, TypeVar

from ...config.bench import Bench
from ...config.errors import DeviceError, InputError, StarfdError, Stopped
from ...config.states import StateTable
from ...config.states.presets import PRESETS
from ..devices import Devices, FaultReporter, Radio, SelfCalibrating, Surface, SurfaceInfo
from ..model.wiring import Wiring, wire
from ..phy.front_end import FrontEnd
from .events import Event, EventStream, Fault, Notice, Opened, RunStarted, RunStopped
from .guard import Guard, Pausable

OnAir = TypeVar("OnAir", bound=Pausable)
Table = StateTable | Callable[[SurfaceInfo], StateTable]
"""A state table, or what makes one once the board has said how many bits it takes."""

_RECORDED_VERSIONS = ("starfd", "numpy", "scipy", "cvxpy", "pyadi-iio", "pyserial")
# No bare Pluto reaches this, so a stated scale above it was measured behind an amplifier.
_BARE_DBM = 10.0


class Result(Protocol):
    """Where a run of any command stands."""

    status: str
    message: str
    run_dir: Path | None

    @property
    def exit_code(self) -> int: ...


class Transmitter(Protocol):
    """A radio or an instrument. `open` and `close` are as those of `Radio`."""

    name: str

    def open(self, report: FaultReporter) -> dict[str, str]: ...

    def close(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Silenced(Event):
    """The bench is closed. `off` is None if a transmitter could never be opened."""

    off: bool | None
    message: str


_ALL_OFF = Silenced(True, "The transmitters are off.")


def announcement(bench: Bench, command: str, seed: int) -> RunStarted:
    link = bench.link
    tuned = bench.has_radios or "frequency_hz" in link.model_fields_set
    return RunStarted(
        command=command,
        name=bench.name,
        simulated=bench.virtual,
        nominal_dbm=bench.nominal_dbm,
        seed=seed,
        versions={name: metadata.version(name) for name in _RECORDED_VERSIONS},
        frequency_hz=link.frequency_hz if tuned else math.nan,
        bandwidth_hz=link.bandwidth_hz,
        target_rate_ul=link.rate_ul,
        target_rate_dl=link.rate_dl,
        margin_db=link.margin_db,
        solver=link.solver,
        objective=link.objective,
        per=link.per if link.packets else None,
    )


@contextlib.contextmanager
def reported(
    events: EventStream, guard: Guard, start: RunStarted, outcome: Result
) -> Iterator[None]:
    """Bracket a run with `run.start` and `run.stop`."""
    stop = RunStopped("error", "the run ended unexpectedly", 1)
    try:
        with guard.uninterrupted():
            events.emit(start)
        yield
        stop = RunStopped(outcome.status, outcome.message, outcome.exit_code)
    except StarfdError as error:
        stop = RunStopped(error.status, str(error), error.exit_code)
        if isinstance(error, DeviceError):
            with guard.uninterrupted(then_stop=False), contextlib.suppress(StarfdError):
                events.emit(Fault(error.device, error.cause, True, error.remedy))
        raise
    except Stopped as stopped:
        stop = RunStopped("stopped", str(stopped), stopped.exit_code)
        raise
    finally:
        with guard.uninterrupted(then_stop=False):
            try:
                events.emit(stop)
            except StarfdError as error:  # The record failed at the last; the rest must hear it.
                events.emit(RunStopped(error.status, str(error), error.exit_code))
                raise


def opened(
    bench: Bench,
    table: Table,
    devices: Devices,
    events: EventStream,
    guard: Guard,
    check: Callable[[FrontEnd], None] = lambda front_end: None,
) -> contextlib.AbstractContextManager[FrontEnd]:
    """A bench of radios, silent and set up. On the way out, every radio in reach is silenced.

    `check` may refuse the run before even a calibration burst is sent.
    """

    def build(board: SurfaceInfo, wiring: Wiring) -> FrontEnd:
        front_end = FrontEnd(bench, devices, board, wiring, events, guard)
        check(front_end)
        for role in ("bs", "ul"):
            if warning := burst_warning(bench, role, devices.radios[role]):
                events.emit(Notice(warning))
        for role in ("bs", "ul"):
            if isinstance(radio := devices.radios[role], SelfCalibrating):
                radio.prepare_transmitter()
        return front_end

    return guarded(bench, table, dict(devices.radios), devices.surface, build, events, guard)


@contextlib.contextmanager
def guarded(
    bench: Bench,
    table: Table,
    transmitters: dict[str, Transmitter],
    surface: Surface,
    build: Callable[[SurfaceInfo, Wiring], OnAir],
    events: EventStream,
    guard: Guard,
    all_closed: Silenced = _ALL_OFF,
) -> Iterator[OnAir]:
    """Open any transmitters, by role, and a board, and yield what `build` makes of them.

    Ctrl-Z pauses that. However the block ends, every transmitter is closed. If all of them
    could be, `all_closed` says what that means: a meter may have no say over its source.
    """
    failure: BaseException | None = None
    identities: dict[Transmitter, dict[str, str]] = {}
    distinct = list(dict.fromkeys(transmitters.values()))
    closed = False

    def report(device: str, cause: str) -> None:
        events.emit(Fault(device, cause))

    def close() -> None:
        nonlocal closed
        with guard.uninterrupted(then_stop=False):
            if not closed:
                closed, guard.on_air = True, None
                unopened = [device.name for device in distinct if device not in identities]
                _close(distinct, surface, unopened, events, failure, all_closed)

    try:
        try:
            with guard.uninterrupted():
                _open_each(distinct, report, identities)
                board = surface.open(report)
                table = table(board) if callable(table) else table
                check_board(bench, table, board)
                wiring = wire(bench.surface, table, board.elements)
                found = {role: identities[device] for role, device in transmitters.items()}
                events.emit(Opened(found, board.identity, board.elements, wiring.columns, table))
                guard.on_air = on_air = build(board, wiring)
            yield on_air
        except BaseException as error:
            failure = error
            raise
        finally:
            close()
    except (Stopped, DeviceError):
        close()  # A signal's handler may have raised just as closing began.
        raise


def burst_warning(bench: Bench, role: str, radio: Radio) -> str | None:
    """For a transmitter that has an amplifier behind it, and bursts when it calibrates."""
    settings = bench.radios.by_role()[role]
    amplified = settings.tx_external_gain_db > 0 or settings.tx_scale_dbm > _BARE_DBM
    if not (amplified and isinstance(radio, SelfCalibrating)):
        return None
    return (
        f"{radio.name} has an amplifier, and its chip may calibrate itself as a run starts, with a "
        f"burst that ignores the cap: up to about {settings.tx_scale_dbm:.0f} dBm. Make sure that "
        "the amplifier and every receiver can take that (`starfd-ctl docs bring-up`)."
    )


def _open_each(
    devices: Iterable[Transmitter],
    report: FaultReporter,
    identities: dict[Transmitter, dict[str, str]],
) -> None:
    # Opening silences a radio, so one that fails must not keep the others from their turn.
    failures = []
    for device in devices:
        try:
            identities[device] = device.open(report)
        except StarfdError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def check_board(bench: Bench, table: StateTable, board: SurfaceInfo) -> None:
    if bench.surface.elements not in (None, board.elements):
        raise InputError(
            f"The board has {board.elements} elements, and the bench file says "
            f"{bench.surface.elements}. Correct surface.elements, or check surface.port."
        )
    if table.bits > board.bits:
        fitting = [name for name, make in PRESETS.items() if make(None).bits == board.bits]
        presets = f" Presets of that size: {', '.join(fitting)}." if fitting else ""
        raise InputError(
            f"The board takes {board.bits}-bit codes, and the state table {table.name} needs "
            f"{table.bits} bits. Set surface.states to this board's table.{presets}"
        )


def _close(
    devices: list[Transmitter],
    surface: Surface,
    unopened: list[str],
    events: EventStream,
    failure: BaseException | None,
    all_closed: Silenced,
) -> None:
    failures: list[DeviceError] = []
    unsure = [device.name for device in devices]

    def close(device: Transmitter) -> None:
        try:
            device.close()
            unsure.remove(device.name)
        except DeviceError as error:
            failures.append(error)

    # A stack, so that not even a bug in one driver keeps the next radio from its turn.
    with contextlib.ExitStack() as stack:
        stack.callback(lambda: events.emit(_silenced(unsure, unopened) or all_closed))
        stack.callback(surface.close)
        for device in reversed(devices):
            stack.callback(close, device)
    if not failures:
        return
    warning = " ".join(map(str, failures))
    if isinstance(failure, DeviceError):
        raise DeviceError(failure.device, failure.cause, f"{failure.remedy} {warning}")
    first = failures[0]
    others = [*map(str, failures[1:]), *([f"The run had ended: {failure}"] if failure else [])]
    raise DeviceError(first.device, first.cause, " ".join([first.remedy, *others]))


def _silenced(unsure: list[str], unopened: list[str]) -> Silenced | None:
    if unsure:
        return Silenced(False, f"NOT SILENCED: {', '.join(unsure)}. Any other transmitter is off.")
    if unopened:
        names = ", ".join(unopened)
        return Silenced(None, f"This run sent nothing, but cannot tell whether {names} is off.")
    return None
