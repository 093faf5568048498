"""`init`, `doctor` and `off`: getting a bench going, and silencing it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import InputError
from .. import options
from ..output import show, show_json, tell
from ..spool import unblock_output

if TYPE_CHECKING:
    from ...api.findings import Finding


def register(app: typer.Typer) -> None:
    for command in (init, doctor, off):
        app.command()(command)


def init(
    file: Annotated[
        Path | None, typer.Argument(help="Where to write (default bench.toml).")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Write the simulated desk bench, to edit.")
    ] = False,
    meter: Annotated[
        bool, typer.Option("--meter", help="Write a bench of a board and a meter, for focus.")
    ] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Write a commented bench file.

    \b
    Example:
      starfd-ctl init lab.toml
    """
    from importlib import resources

    from ...config.text.writing import write_atomically

    path = file or out or Path("bench.toml")
    if simulated and meter:
        raise InputError(
            "A virtual meter is served: starfd-ctl sim serve --meter rs-fsw --write-config FILE"
        )
    name = "desk.toml" if simulated else "meter.toml" if meter else "hardware.toml"
    path = write_atomically(
        path, (resources.files("starfd.config") / "presets" / name).read_bytes(), force
    )
    step = "Edit it" if simulated else "Fill in its addresses"
    message = f"Wrote {path}. {step}, then run: starfd-ctl doctor --config {path}"
    if json:
        show_json({"status": "ok", "message": message, "out": path})
    else:
        show(message)


def doctor(
    config: options.Config = None,
    transmit: Annotated[
        bool, typer.Option("--transmit", help="Also sound the surface, within the caps.")
    ] = False,
    states: options.States = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Check the software, radios, meter and board, and say how to fix what fails.

    \b
    Example:
      starfd-ctl doctor --config bench.toml --transmit
    """
    from ...api.doctor import examine
    from ...config.loading import load_bench

    caps = {"link.max_ul_dbm": max_ul_dbm, "link.max_dl_dbm": max_dl_dbm}
    bench = load_bench(config or "desk", caps | {"surface.states": states})
    unblock_output()
    if transmit and bench.has_radios and not json:
        tell("Checking. The sounding takes seconds, or minutes on a board that plays no sequences.")
    _conclude(examine(bench, transmit=transmit, seed=seed), "Every check passed.", json)


def off(config: options.Config = None, json: options.Json = False) -> None:
    """End any run on this computer that holds a bench, and silence every radio in reach.

    \b
    Example:
      starfd-ctl off --config bench.toml
    """
    from ...api.doctor import switch_off
    from ...config.loading import load_bench

    bench = load_bench(config or "desk")
    if bench.built_in:
        message = (
            "NOTHING was silenced: this bench is built in. For real radios, give --config FILE."
        )
        _conclude([], message, json)
    else:
        unblock_output()
        done = "Every transmitter is off."
        if bench.has_meter:
            done = "Every transmitter that the bench file can switch is off."
        _conclude(switch_off(bench), done, json)


def _conclude(findings: "list[Finding]", success: str, json: bool) -> None:
    failed = [finding for finding in findings if finding.exit_code]
    message = success
    if failed:
        message = f"Failed: {', '.join(finding.check for finding in failed)}."
    if json:
        details = " ".join([message, *(finding.message for finding in failed)])
        show_json({"status": "error" if failed else "ok", "message": details, "checks": findings})
    else:
        for finding in findings:
            named = finding.message.startswith(finding.check)
            show(f"{finding.status:8}{'' if named else f'{finding.check}: '}{finding.message}")
        show(message)
    raise typer.Exit(max((finding.exit_code for finding in failed), default=0))
