"""`scan`: many patterns, read at each frequency and position."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ...config.errors import InputError
from .. import options

Text = str | None


def register(app: typer.Typer) -> None:
    app.command()(scan)


def scan(
    context: typer.Context,
    out: Annotated[
        Path, Option(metavar="DIR", help="The scan's folder. The same command resumes.")
    ],
    steer: Annotated[
        Text, Option(metavar="ANGLES", help="Steer to these azimuths, such as -60,-57,...,60.")
    ] = None,
    patterns: Annotated[
        Path | None, Option(metavar="FILE", help="A codebook, a log, or one pattern.")
    ] = None,
    random: Annotated[
        int | None, Option(min=1, metavar="N", help="Read this many random patterns.")
    ] = None,
    side: Annotated[
        Text, Option(metavar="reflect|transmit|both", help="The beam's side (default: the link's).")
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y,Z|ANGLE",
            help="The sending antenna, in metres or far away (default: far, on the axis). With "
            "--side both it may be given for each side.",
        ),
    ] = None,
    receiver: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y,Z|ANGLE",
            help="A fixed receiver, for the pointing error; written like --source.",
        ),
    ] = None,
    link: Annotated[
        Text,
        Option(
            metavar="L,L|all",
            help="uplink, downlink, interference or self-interference (default: the link of "
            "--side; without that, the meter if there is one).",
        ),
    ] = None,
    frequencies: Annotated[
        Text, Option(metavar="F,F", help="Carriers, such as 2.38GHz,2.381GHz,...,2.42GHz.")
    ] = None,
    positions: Annotated[
        Text,
        Option(
            metavar="A,B",
            help='The receiver\'s angles, names, places as "X,Y,Z;X,Y,Z", or a grid as "x=… z=…".',
        ),
    ] = None,
    move: Annotated[
        Text, Option(metavar="FILE.py:NAME", help="Call NAME(position), and do not wait for Enter.")
    ] = None,
    codebook_only: Annotated[
        bool, Option("--codebook-only", help="Save the steered patterns, and open no device.")
    ] = False,
    elements: Annotated[Text, Option(metavar="ROWSxCOLUMNS", help="The surface's size.")] = None,
    pitch_m: Annotated[Text, Option(metavar="X", help="The elements' pitch, in metres.")] = None,
    config: options.Config = None,
    states: options.States = None,
    sounding: options.Sounding = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    sim_channels: options.SimChannels = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    seed: options.Seed = 0,
    force: Annotated[
        bool, Option("--force", help="Replace the scan in --out; start over.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Measure beams, coverage, frequency responses, or a data set of patterns and channels.

    \b
    Examples:
      starfd-ctl scan --out beam --steer -60,-57,...,60 --source -1.2,0,2.2
      starfd-ctl scan --out data --random 1000 --link all --frequencies 2.38GHz,2.42GHz
    """
    from ...api.scanning import Scan, make_codebook, scan_bench
    from ...controller.jobs.scan.options import parse_size
    from ...controller.jobs.scan.series import Request
    from ..ending import reporting
    from ..output import show_json
    from ..scan_summary import fields_of, summarise
    from ..session import build_bench, read_optional

    request = Request(
        steer,
        patterns,
        random,
        side,
        source or (),
        receiver or (),
        link,
        frequencies,
        positions,
        seed,
    )
    overrides = options.bench_overrides(context) | {"surface.pitch_m": pitch_m}
    if elements is not None:
        overrides["surface.elements"], overrides["surface.columns"] = parse_size(elements)
    truth = read_optional(sim_channels, si_db, noise_dbm)
    if (si_db, noise_dbm) != (None, None) and not truth:
        raise InputError("--si-db and --noise-dbm amend a channel file; give --sim-channels too.")
    bench, result = build_bench(config, overrides, truth), Scan(run_dir=run_dir)
    if codebook_only:
        make_codebook(bench, request, out, result, force=force, own_carrier=config is not None)
    else:
        with reporting(
            result, json=json, fields=lambda: fields_of(result), summary=lambda: summarise(result)
        ) as terminal:
            scan_bench(
                bench,
                request,
                out,
                result,
                move=move,
                force=force,
                sim_channels=truth,
                wait_s=wait_for_subscriber,
                sinks=[terminal],
            )
            if not (terminal.started or json):  # It was finished already, and is only redrawn.
                summarise(result)
    if json:
        show_json(fields_of(result))
    else:
        summarise(result)
