"""`sim serve`: virtual hardware for any client."""

import time
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from .. import options
from ..output import show, tell

if TYPE_CHECKING:
    from ...config.bench import Bench

_STAMP = "# Written by starfd-ctl sim serve, which replaces it until it is edited. {:08x}\n"


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Serve the simulated bench as virtual hardware.",
        no_args_is_help=False,
        rich_markup_mode=None,
    )
    group.command()(serve)
    app.add_typer(group, name="sim")


def serve(
    write_config: Annotated[Path, typer.Option(help="Where to write the bench file.")],
    board: Annotated[
        str | None, typer.Option(metavar="star|opensourceris", help="The board (default star).")
    ] = None,
    meter: Annotated[
        str | None,
        typer.Option(
            metavar="PRESET",
            help="Write a file of the board and an analyser alone: rs-fsw, keysight-pna, "
            "librevna, nanovna or tinysa.",
        ),
    ] = None,
    write_mover: Annotated[
        Path | None,
        typer.Option(metavar="FILE.py", help="Write a --move file that moves the antennas."),
    ] = None,
    config: options.Config = None,
    states: options.States = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    sim_channels: options.SimChannels = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Serve virtual Plutos and an analyser on loopback, and a board on a pseudo-terminal.

    \b
    Example:
      starfd-ctl sim serve --write-config served.toml
      starfd-ctl optimize --live --config served.toml    (in another terminal)
    """
    from ...api.setup import set_up
    from ...config.loading import dump_bench
    from ...config.meter import PRESETS
    from ...config.text.spelling import excerpt, squash
    from ...config.text.writing import check_writable, write_atomically
    from ...controller.run.threads import one_blas_thread
    from ...sim import serve as served
    from ..session import build_bench, read_optional

    overrides: dict[str, Any] = {
        "surface.states": states,
        "surface.driver": board and board.lower(),
        "link.max_ul_dbm": max_ul_dbm,
        "link.max_dl_dbm": max_dl_dbm,
    }
    if overrides["surface.driver"] == "opensourceris":
        overrides |= {"surface.states": states or "opensourceris", "surface.elements": 256}
        if config in (None, "desk"):  # That board only reflects, so the DL user moves round.
            overrides["sim.scenario.dl"] = [0.5, -3.0]
    presets = {squash(name): name for name in PRESETS}
    if (preset := presets.get(squash("rs-fsw" if meter is None else meter))) is None:
        raise InputError(f"--meter: {excerpt(meter)} is unknown; choose from {', '.join(PRESETS)}.")
    truth = read_optional(sim_channels, si_db, noise_dbm)
    bench = build_bench(config, overrides, truth)
    if not bench.built_in:
        raise InputError(
            f'{config} has devices of its own. Serve a preset, or a bench with "sim:" addresses '
            "such as `starfd-ctl init --simulated` writes."
        )
    replace = force or _is_ours(write_config)
    check_writable(write_config, replace)
    if write_mover is not None:
        check_writable(write_mover, force or _is_ours(write_mover))

    def save_mover(text: str) -> None:
        assert write_mover is not None
        write_atomically(write_mover, _stamped(text).encode(), force=True)

    setup = set_up(bench, truth)
    for notice in setup.notices:
        tell(f"note: {notice}")
    serving = served.serve(setup.simulate(seed), preset, save_mover if write_mover else None)
    with one_blas_thread(), serving as reachable:
        text = dump_bench(reachable if meter is None else _for_meter(reachable), complete=False)
        write_config = write_atomically(write_config, _stamped(text).encode(), replace)
        show(f"ready: virtual hardware is up; use --config {write_config}. Ctrl-C stops it.")
        while True:
            time.sleep(0.2)


def _for_meter(bench: "Bench") -> "Bench":
    """No more than a lab would write."""
    values = bench.model_dump(include={"simulated", "meter", "surface"}, exclude_unset=True)
    values["surface"].pop("elements", None)
    if bench.surface.driver != "opensourceris" or bench.meter.needs_frequency:
        values["link"] = {"frequency_hz": bench.link.frequency_hz}
    if bench.surface.driver == "opensourceris":  # Two states need no table.
        values["surface"].pop("states", None)
    else:
        values["surface"]["states"] = bench.surface.states
    return type(bench).model_validate(values)


def _stamped(text: str) -> str:
    return _STAMP.format(zlib.crc32(text.encode())) + text


def _is_ours(path: Path) -> bool:
    """Whether `path` is empty, or is just as an earlier `sim serve` left it."""
    try:
        text = path.read_text("utf-8") if path.is_file() and path.stat().st_size < 2**22 else "?"
    except (OSError, UnicodeError):
        return False
    return text in ("", _stamped(text.partition("\n")[2]))
