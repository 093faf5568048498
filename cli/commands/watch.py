"""`starfd-ctl monitor`, `report` and `replay`: a run as it goes, and afterwards."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import InputError, Stopped, TargetError
from ..options import Force, Json, Margin
from ..output import PlainConsole, show, show_json, tell

if TYPE_CHECKING:
    from ...monitor.subscriber import Subscriber
    from ...monitor.web import WebServer

_MONITOR = """Watch a run's telemetry: in the terminal, as JSON lines, or on a web page.

Start it before, during or after a run; it follows each run in turn until Ctrl-C.

\b
Example:
  starfd-ctl monitor --web 8080
"""
_REPORT = """Write one self-contained HTML file for a recorded run, finished or not.

\b
Example:
  starfd-ctl report runs/20260101-120000 --out link.html
"""
_REPLAY = """Fit and solve again from a run's record, with no devices, and compare.

Exits 1 if the same settings give another answer, and 3 if new targets are infeasible.

\b
Example:
  starfd-ctl replay runs/20260101-120000 --rate-dl 6
"""

Run = Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")]
Rate = Annotated[float | None, typer.Option(help="Another target, bit/s/Hz.")]


def register(app: typer.Typer) -> None:
    app.command("monitor", help=_MONITOR)(_monitor)
    app.command("report", help=_REPORT)(_report)
    app.command("replay", help=_REPLAY)(_replay)


def _monitor(
    endpoint: Annotated[
        str | None,
        typer.Argument(metavar="ENDPOINT", help="The run's --telemetry, if not the default."),
    ] = None,
    web: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65_535, help="Serve a live page and /metrics."),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Serve on this IP address; 0.0.0.0 is all.")
    ] = "127.0.0.1",
    quiet_after: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, help="Flag a silence this long.")
    ] = 5.0,
    until_stop: Annotated[
        bool, typer.Option("--until-stop", help="Exit when the run does.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    from ...config.bench import DEFAULT_TELEMETRY
    from ...monitor import follow

    try:
        with (
            _subscribe(endpoint or DEFAULT_TELEMETRY, quiet_after) as subscriber,
            contextlib.nullcontext() if web is None else _serve(subscriber, host, web) as server,
        ):
            if server:
                tell(f"serving {server.url} and {server.url}metrics")
            tell(f"watching {subscriber.endpoint}")
            console = PlainConsole()
            if console.is_interactive and not as_json:
                follow.show_dashboard(subscriber, until_stop, console)
                return
            lines = (
                follow.json_lines(subscriber, until_stop)
                if as_json
                else follow.text_lines(subscriber, until_stop, brief=server is not None)
            )
            for line in lines:
                if not show(line) and not server:
                    return
    except Stopped as stopped:
        # This is how a monitor ordinarily ends, and each JSON line must keep its topic.
        raise typer.Exit(stopped.exit_code) from None


def _subscribe(endpoint: str, quiet_after_s: float) -> "Subscriber":
    from ...monitor.subscriber import Subscriber
    from ...monitor.watcher import Watcher

    try:
        return Subscriber(endpoint, Watcher(quiet_after_s))
    except OSError as error:
        raise InputError(
            f"cannot watch {endpoint}: {error.strerror}; write tcp://ADDRESS:PORT"
        ) from error


def _serve(subscriber: "Subscriber", host: str, port: int) -> "WebServer":
    from ...monitor.web import WebServer

    address = "127.0.0.1" if host == "localhost" else host
    try:
        return WebServer(subscriber.watcher, subscriber.endpoint, address, port)
    except ValueError as error:
        raise InputError(f"--host: {host!r} is not an IP address; try 0.0.0.0") from error
    except OSError as error:
        raise InputError(
            f"cannot serve on {host} port {port}: {error.strerror}; choose another --web port (0 "
            "takes a free one), and for --host an address of this computer"
        ) from error


def _report(
    run: Run,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the run's folder.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    from ...config.text.writing import check_writable, write_atomically
    from ...controller.record.reader import Recorded
    from ...monitor.report import build_report
    from ...monitor.wording import printable

    record = Recorded(run)
    path = out or record.path / "report.html"
    if record.owns(path):
        raise InputError(f"{path} is part of the record; give --out another name")
    check_writable(path, force)
    report = build_report(record)
    path = write_atomically(path, report.html.encode(), force)
    message = f"{report.verdict.headline}. {report.verdict.detail}".strip()
    if as_json:
        facts = {"run_status": report.run_status, "simulated": report.simulated}
        show_json({"status": "ok", "message": message, "report": path} | facts)
    else:
        show(printable(f"{'Simulated run: ' if report.simulated else ''}{message}"))
        show(f"Wrote {path}")


def _replay(
    run: Run,
    solver: Annotated[
        str | None, typer.Option(metavar="exact|ao-sca", help="Another solver.")
    ] = None,
    rate_ul: Rate = None,
    rate_dl: Rate = None,
    margin_db: Margin = None,
    last: Annotated[bool, typer.Option("--last", help="Solve only the last problem.")] = False,
    as_json: Json = False,
) -> None:
    from ...controller.record.reader import Recorded
    from ...controller.record.replay import replay
    from ..replay_output import replay_fields, replay_summary

    targets = {"rate_ul": rate_ul, "rate_dl": rate_dl, "margin_db": margin_db}
    result = replay(
        Recorded(run), solver=solver and solver.lower(), targets=targets, last_only=last, warn=tell
    )
    if as_json:
        show_json(replay_fields(result))
    else:
        show(replay_summary(result))
    raise typer.Exit({"ok": 0, "differs": 1, "infeasible": TargetError.exit_code}[result.status])
