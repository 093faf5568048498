"""Opening a bench, and closing it with the transmitters off however the run ends."""

import contextlib
from collections.abc import Iterator
from importlib import metadata

from ...config.bench import Bench
from ...config.errors import DeviceError, InputError, StarfdError, Stopped
from ...config.states import StateTable
from ..devices import Devices, Radio, SelfCalibrating, SurfaceInfo
from ..events import EventStream, Fault, Opened, RunStarted, RunStopped
from ..guard import Guard
from ..wiring import wire
from .rig import Rig
from .testbed import Outcome

_RECORDED_VERSIONS = ("starfd", "numpy", "scipy", "cvxpy", "pyadi-iio", "pyserial")


def announcement(bench: Bench, command: str, seed: int) -> RunStarted:
    link = bench.link
    return RunStarted(
        command=command,
        name=bench.name,
        simulated=bench.virtual,
        nominal_dbm=bench.nominal_dbm,
        seed=seed,
        versions={name: metadata.version(name) for name in _RECORDED_VERSIONS},
        frequency_hz=link.frequency_hz,
        bandwidth_hz=link.bandwidth_hz,
        target_rate_ul=link.rate_ul,
        target_rate_dl=link.rate_dl,
        margin_db=link.margin_db,
        solver=link.solver,
    )


@contextlib.contextmanager
def reported(
    events: EventStream, guard: Guard, start: RunStarted, outcome: Outcome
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


@contextlib.contextmanager
def opened(
    bench: Bench, table: StateTable, devices: Devices, events: EventStream, guard: Guard
) -> Iterator[Rig]:
    """The devices, silent and set up. On the way out, every radio in reach is silenced."""
    failure: BaseException | None = None
    try:
        try:
            with guard.uninterrupted():
                rig = _open(bench, table, devices, events, guard)
            yield rig
        except BaseException as error:
            failure = error
            raise
        finally:
            _close(devices, guard, failure)
    except Stopped:
        # The one signal that raises may have landed just as closing began. Closing is idempotent.
        _close(devices, guard, failure)
        raise


def _radios(devices: Devices) -> list[Radio]:
    return list(dict.fromkeys(devices.radios.values()))


def _open(
    bench: Bench, table: StateTable, devices: Devices, events: EventStream, guard: Guard
) -> Rig:
    def report(device: str, cause: str) -> None:
        events.emit(Fault(device, cause))

    # Opening silences a radio, so one that fails must not keep the others from their turn.
    identities, failures = {}, []
    for radio in _radios(devices):
        try:
            identities[radio] = radio.open(report)
        except StarfdError as error:
            failures.append(error)
    if failures:
        raise failures[0]
    board = devices.surface.open(report)
    check_board(bench, table, board)
    wiring = wire(bench.surface, table, board.elements)
    radios = {role: identities[radio] for role, radio in devices.radios.items()}
    events.emit(Opened(radios, board.identity, board.elements, wiring.columns, table))
    rig = Rig(bench, devices, board, wiring, events, guard)
    for role in ("bs", "ul"):
        if isinstance(radio := devices.radios[role], SelfCalibrating):
            radio.prepare_transmitter()
    return rig


def check_board(bench: Bench, table: StateTable, board: SurfaceInfo) -> None:
    if bench.surface.elements not in (None, board.elements):
        raise InputError(
            f"The board has {board.elements} elements, and the bench file says "
            f"{bench.surface.elements}. Correct surface.elements, or check surface.port."
        )
    if table.bits > board.bits:
        raise InputError(
            f"The board takes {board.bits}-bit codes, and the state table {table.name} needs "
            f"{table.bits} bits. Set surface.states to this board's table."
        )


def _close(devices: Devices, guard: Guard, failure: BaseException | None) -> None:
    loud: list[DeviceError] = []

    def close(radio: Radio) -> None:
        try:
            radio.close()
        except DeviceError as error:
            loud.append(error)

    # A stack, so that not even a bug in one driver keeps the next radio from its turn.
    with guard.uninterrupted(then_stop=False), contextlib.ExitStack() as stack:
        stack.callback(devices.surface.close)
        for radio in reversed(_radios(devices)):
            stack.callback(close, radio)
    if not loud:
        return
    warning = " ".join(map(str, loud))
    if isinstance(failure, DeviceError):
        raise DeviceError(failure.device, failure.cause, f"{failure.remedy} {warning}")
    first = loud[0]
    others = [*map(str, loud[1:]), *([f"The run had ended: {failure}"] if failure else [])]
    raise DeviceError(first.device, first.cause, " ".join([first.remedy, *others]))
