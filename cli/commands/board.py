"""`board check` and `firmware export`: for those who build a surface board."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import DeviceError, InputError
from .. import options
from ..output import show, show_json, tell

if TYPE_CHECKING:
    from ...drivers.boards.checkup import Checkup


def register(app: typer.Typer) -> None:
    board = typer.Typer(help="Test a surface board.\n\nExample: starfd-ctl board check COM7")
    board.command()(check)
    app.add_typer(board, name="board")
    firmware = typer.Typer(
        help="Get the reference firmware.\n\nExample: starfd-ctl firmware export star"
    )
    firmware.command()(export)
    app.add_typer(firmware, name="firmware")


def check(
    port: Annotated[
        str | None,
        typer.Argument(metavar="[PORT]", help="Device or pyserial URL (default: the bench's)."),
    ] = None,
    config: options.Config = None,
    baud: Annotated[
        int | None, typer.Option(min=300, max=12_000_000, help="Baud rate (default 115200).")
    ] = None,
    driver: Annotated[
        str | None, typer.Option(metavar="NAME", help="The board's driver (default star).")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test a board against the serial protocol, and time it. Touches no radio.

    It switches the surface, and leaves every element at code 0.

    Example: starfd-ctl board check /dev/ttyACM0
    """
    from ...config.bench import BUILT_IN
    from ...config.loading import load_bench
    from ...drivers.boards.checkup import check_board
    from ...sim.boards.alone import check_virtual_board

    bench = load_bench(config or "desk", {"surface.baud": baud, "surface.driver": driver})
    if config is None and (port is not None or driver is not None):
        # The default bench says nothing of the size of this board.
        unsized = bench.surface.model_copy(update={"elements": None})
        bench = bench.model_copy(update={"surface": unsized})
    settings = bench.surface if port is None else bench.surface.model_copy(update={"port": port})
    built_in = settings.port.startswith(BUILT_IN)
    result = check_virtual_board(bench) if built_in else check_board(settings)
    _print(result, built_in or (bench.simulated and port is None), as_json)
    if result.failures:
        raise typer.Exit(DeviceError.exit_code)


def _print(result: "Checkup", simulated: bool, as_json: bool) -> None:
    info, total = result.info, len(result.findings)
    message = f"the board passed all {total} checks"
    if result.failures:
        message = (
            f"the board failed {len(result.failures)} of {total} checks; "
            "fix the firmware, cable or bench file as each failure says"
        )
    if as_json:
        show_json(
            {
                "status": "error" if result.failures else "ok",
                "message": message,
                "simulated": simulated,
                **vars(info),
                "checks": [vars(finding) for finding in result.findings],
                "apply_s": result.apply_s,
                "held_s": result.held_s,
                "advice": result.advice,
            }
        )
        return
    show(info.identity + (" (simulated; name a PORT to test a real board)" if simulated else ""))
    for finding in result.findings:
        show(f"  ok    {finding.name}" if finding.passed else f"  FAIL  {finding.name}")
        if finding.detail:
            show(f"          {finding.detail}")
    if result.apply_s is not None and result.held_s is not None:
        show(
            f"A pattern takes {result.apply_s * 1e3:.1f} ms to latch "
            f"and {result.held_s * 1e3:.1f} ms to confirm."
        )
    if result.advice:
        show(result.advice)
    if info.min_dwell_s is None:
        show("It plays no sequences, so sounding will go by magnitudes.")
    else:
        show(f"It offers sequences with slots from {info.min_dwell_s * 1e6:.0f} µs.")
    if result.failures:
        tell(f"error: {message}")
    else:
        show(f"{message.capitalize()}.")


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write out the reference firmware, ready for make or the Arduino IDE.

    Example: starfd-ctl firmware export star && make -C star ELEMENTS=256 BITS=4
    """
    from ...config.text.writing import check_writable, write_atomically
    from ...firmware_interface.export import firmware_files

    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another name"
        ) from error
    files = firmware_files(folder.resolve().name)
    # Every file is cleared first, so that a refusal leaves the folder as it was.
    for name in files:
        check_writable(folder / name, force)
    for name, content in files.items():
        write_atomically(folder / name, content, force)
    if as_json:
        show_json({"status": "ok", "folder": str(folder), "files": list(files)})
    else:
        show(f"Wrote {len(files)} files to {folder}. There, build and flash an Arduino with:")
        show("  make flash ELEMENTS=64 BITS=4 PORT=/dev/ttyACM0")
