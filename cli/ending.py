"""How a command that runs a bench ends: what it measured, its transmitters, and its record."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import typer

from ..config.errors import StarfdError, Stopped
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Result
from .output import show, show_json, tell, tell_failure
from .progress import Terminal


@contextlib.contextmanager
def reporting(
    result: Result,
    *,
    json: bool,
    fields: Callable[[], dict[str, Any]],
    summary: Callable[[], None],
    cycles: bool = False,
) -> Iterator[Terminal]:
    """Yields the sink to give a run. Reports however the block ends, and exits with its status.

    `fields` gives the JSON and `summary` prints for people. Both must cope with a run cut short.
    """
    terminal = Terminal(quiet=json, cycles=cycles)
    failure: StarfdError | Stopped | None = None
    try:
        with terminal:
            yield terminal
    except (StarfdError, Stopped) as error:
        failure = error
    except Exception:
        if terminal.started:
            tell(_closing(terminal, result))
        raise
    with Guard() as guard, guard.uninterrupted(then_stop=False):
        if json:
            off = {"transmitters_off": terminal.silenced.off if terminal.silenced else None}
            show_json(fields() | off | _verdict(failure))
        elif terminal.started:
            if failure:
                show(terminal.reached)
            summary()
        if failure:
            tell_failure(str(failure), failure.exit_code)
        if terminal.started and (failure or not json):
            (tell if json else show)(_closing(terminal, result))
    raise typer.Exit((failure or result).exit_code)


def _verdict(failure: StarfdError | Stopped | None) -> dict[str, str]:
    if failure is None:
        return {}
    status = failure.status if isinstance(failure, StarfdError) else "error"
    return {"status": status, "message": str(failure)}


def _closing(terminal: Terminal, result: Result) -> str:
    state = terminal.silenced.message if terminal.silenced else "This run sent nothing."
    return f"{state} Record: {result.run_dir}"
