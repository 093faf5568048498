"""`focus`: one link strongest or weakest, by whatever meter the bench has."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import options
from ..output import show, tell

if TYPE_CHECKING:
    from ...controller.jobs.focus.request import Focus
    from ...controller.run.events import Sink, Stamped

# A line is printed when the readings have grown by this factor, and by this many.
_GROWTH, _LEAST_STEP = 1.2, 16


def register(app: typer.Typer) -> None:
    app.command()(focus)


def focus(
    context: typer.Context,
    null: Annotated[bool, typer.Option("--null", help="Make the link weakest.")] = False,
    method: Annotated[
        str | None, typer.Option(metavar="fit|greedy|csm|random", help="The search (default fit).")
    ] = None,
    readings: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="The most readings (default: until more would gain little)."
        ),
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each reading to this CSV file.")
    ] = None,
    link: Annotated[
        str | None,
        typer.Option(
            metavar="uplink|downlink|interference",
            help="Read by this pair of radios (default: the meter, or else uplink).",
        ),
    ] = None,
    config: options.Config = None,
    states: options.States = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    sim_channels: options.SimChannels = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Make one link strongest, or weakest, and leave that pattern on the board.

    \b
    Examples:
      starfd-ctl focus
      starfd-ctl focus --config lab.toml --null --readings 650 --log readings.csv
    """
    from ...api.focus_bench import focus_bench
    from ...controller.jobs.focus.log import ReadingLog
    from ...controller.jobs.focus.request import Focus, FocusRequest
    from ..ending import reporting
    from ..session import build_bench, read_optional

    request, result = FocusRequest.of(null, method, readings), Focus(run_dir=run_dir)
    truth = read_optional(sim_channels, si_db, noise_dbm)
    bench = build_bench(config, options.bench_overrides(context), truth)
    sheet = None if log is None else ReadingLog(log, force=force)

    def written() -> Path | None:
        return sheet.path if sheet and sheet.written else None

    facts = {"null": request.null, "method": request.method, "simulated": bench.virtual}
    with (
        reporting(
            result,
            json=json,
            fields=lambda: vars(result) | facts | {"log": written()},
            summary=lambda: _summarise(result, bench.virtual, written()),
        ) as terminal,
        sheet or contextlib.nullcontext(),
    ):
        focus_bench(
            bench,
            request,
            result,
            link=link,
            seed=seed,
            sim_channels=truth,
            wait_s=wait_for_subscriber,
            sinks=[*([sheet] if sheet else []), terminal, *([] if json else [_levels_so_far()])],
        )


def _levels_so_far() -> "Sink":
    from ...controller.run.events import Focused

    due = 0.0

    def sink(stamped: "Stamped") -> None:
        nonlocal due
        if isinstance(best := stamped.event, Focused) and not best.final and best.readings >= due:
            due = max(_GROWTH * best.readings, best.readings + _LEAST_STEP)
            tell(f"reading {best.readings:5}  best so far {best.level_db:7.1f} dB")

    return sink


def _summarise(result: "Focus", simulated: bool, log: Path | None) -> None:
    from ...controller.files.notation import Notation

    if result.message:
        show(f"{'Simulated bench. ' if simulated else ''}{result.message}")
    if result.states is not None and result.status == "ok":
        name = "Best pattern so far" if result.level_db is None else "Pattern"
        binary = result.states.max() < 2 and len(result.states) % 4 == 0
        notation = Notation("hex", "0x") if binary else Notation("list")
        show(f"{name}: {notation.write(result.states)}")
    show(f"Readings: {result.readings}{f', written to {log}' if log else ''}.")
