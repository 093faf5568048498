"""The entry point. A command's module imports its heavy parts only when it runs."""

import importlib
import io
import math
import os
import pkgutil
import signal
import sys
from importlib.metadata import version
from types import FrameType
from typing import Annotated, NoReturn

import typer

from ..config.errors import StarfdError, Stopped
from ..controller.run.guard import ending_signals
from . import commands
from .output import input_warnings_told, show, show_json, tell_failure
from .spool import finish_output

# How long a command that a signal has ended waits for a reader that takes nothing.
_PATIENCE_S = 1.0

app = typer.Typer(
    help="Measure, optimise and run a full-duplex link through a STAR-RIS.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
    importlib.import_module(_module.name).register(app)
# Left to itself, the list of commands would cut each summary off at the end of its line.
for _command in app.registered_commands:
    _command.short_help = (_command.help or _command.callback.__doc__ or "").strip().split("\n")[0]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if show_version:
        show(f"starfd {version('starfd')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        show(context.get_help())


def _fail(message: str, exit_code: int, status: str = "error") -> NoReturn:
    if "--json" in sys.argv[1:]:
        show_json({"status": status, "message": message})
    tell_failure(message, exit_code)
    sys.exit(exit_code)


def _stop(number: int, frame: FrameType | None) -> None:
    """End the command, unless a signal is ending it already: its report must come out whole."""
    error = sys.exception()
    while error is not None and not isinstance(error, Stopped):
        error = error.__context__
    if error is None:
        raise Stopped(number)


def _plug_closed_streams() -> None:
    """Else a port or a radio's socket takes the free number, and gets libiio's messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def main() -> None:
    """Run a command, and turn each failure that a user can act on into one message."""
    _plug_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page lacks many characters.
            stream.reconfigure(errors="replace")
    for number in ending_signals():
        signal.signal(number, _stop)
    try:
        # Not `app()`, which would swallow an interruption before it could be reported.
        command = typer.main.get_command(app)
        with input_warnings_told(), command.make_context("starfd-ctl", sys.argv[1:]) as context:
            command.invoke(context)
    except typer.Exit as done:
        sys.exit(done.exit_code)
    except StarfdError as error:
        _fail(str(error), error.exit_code, error.status)
    except KeyboardInterrupt as error:
        stopped = error if isinstance(error, Stopped) else Stopped(signal.SIGINT)
        _fail(str(stopped), stopped.exit_code)
    except typer.TyperException as error:
        cause = getattr(error, "format_message", error.__str__)()
        _fail(f"{cause} (see --help)", 2)
    except MemoryError:
        _fail("out of memory; use fewer elements or states, or a larger machine", 2)
    except Exception as error:
        if "--json" in sys.argv[1:]:
            show_json({"status": "error", "message": f"a bug in starfd: {error!r}"})
        raise
    finally:
        _leave(sys.exception())


def _leave(ending: BaseException | None) -> None:
    """Wait for a slow reader, now that the bench is closed, unless a signal says to go."""
    code = ending.code if isinstance(ending, SystemExit) else None
    if not isinstance(code, int) or code <= 128:
        try:
            finish_output(math.inf)
            return
        except Stopped as stopped:
            code = stopped.exit_code
    for number in ending_signals():  # A late Ctrl-C must not spoil Python's own exit.
        signal.signal(number, signal.SIG_IGN)
    finish_output(_PATIENCE_S)
    sys.exit(code)
