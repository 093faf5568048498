"""`send`: a file in each direction at once."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ...config.limits import MAX_SEND_BYTES, MIB, SEND_TIMEOUT_S
from .. import options

_LIMIT = f"at most {MAX_SEND_BYTES // MIB} MiB"


def register(app: typer.Typer) -> None:
    app.command()(send)


def send(
    context: typer.Context,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Files arrive in DIR/uplink and DIR/downlink.")
    ],
    ul: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"From the UL user to the BS; {_LIMIT}.")
    ] = None,
    dl: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"From the BS to the DL user; {_LIMIT}.")
    ] = None,
    timeout: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="End with status 3 once a direction has made no progress for this long.",
        ),
    ] = SEND_TIMEOUT_S,
    channels: Annotated[Path | None, typer.Option(help="Channel file to start from.")] = None,
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    rate_dl: options.RateDl = None,
    states: options.States = None,
    solver: options.Solver = None,
    objective: options.Objective = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    packets: Annotated[bool, typer.Option("--packets", hidden=True)] = True,
    per: options.Per = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    sounding: options.Sounding = None,
    learn_states: options.LearnStates = False,
    no_refine: Annotated[
        bool, typer.Option("--no-refine", help="Use the solver's pattern as it is.")
    ] = False,
    sim_channels: options.SimChannels = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    record_iq: options.RecordIq = False,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Carry a file in each direction at once, in coded packets.

    Lost packets are sent again. Acknowledgements pass through the controller, not the air.

    \b
    Examples:
      starfd-ctl send --ul notes.txt --dl photo.jpg --out received
      starfd-ctl send --dl video.mp4 --out received --rate-dl 6
    """
    from ...api.live import run_bench
    from ...controller.jobs.arguments import as_timeout
    from ...controller.jobs.outcome import Outcome
    from ...controller.jobs.send.files import FileDestination, FileSource
    from ...controller.jobs.send.job import SendJob
    from ...controller.jobs.send.plans import check_rates
    from ...controller.jobs.send.transfer import Transfer
    from ...controller.phy.packets import DIRECTIONS
    from ...controller.solvers.solve import solver_name
    from ...controller.solvers.user import find_solver, names_code
    from ..ending import reporting
    from ..send_summary import send_fields, show_sent
    from ..session import build_bench, read_optional

    paths = {way: path for way, path in zip(DIRECTIONS, (ul, dl), strict=True) if path}
    if not paths:
        raise InputError("There is nothing to send; give --ul FILE, --dl FILE or both.")
    timeout_s = as_timeout(timeout, "--timeout")
    overrides = options.bench_overrides(context) | ({"sounding.refine": False} if no_refine else {})
    overrides |= {
        key: 0.0 for key, path in (("link.rate_ul", ul), ("link.rate_dl", dl)) if not path
    }
    saved, truth = (read_optional(path, si_db, noise_dbm) for path in (channels, sim_channels))
    if (si_db, noise_dbm) != (None, None) and not (saved or truth):
        raise InputError("--si-db and --noise-dbm complete a channel file; send measures both.")
    own = find_solver(solver) if solver and names_code(solver) else None
    bench = build_bench(config, overrides, truth, saved)
    check_rates(bench.link.objective, (bench.link.rate_ul, bench.link.rate_dl), paths)

    with contextlib.ExitStack() as stack:
        sources = {way: FileSource(path, stack) for way, path in paths.items()}
        ends = {way: FileDestination(out / way / path.name, stack) for way, path in paths.items()}
        for end in ends.values():
            end.check_space(sum(source.size for source in sources.values()))
        sending = SendJob({way: Transfer(sources[way], ends[way]) for way in paths}, timeout_s)
        outcome, name = Outcome(run_dir=run_dir), solver_name(own or bench.link.solver)
        places = {way: end.path for way, end in ends.items()}
        with (
            reporting(
                outcome,
                json=json,
                fields=lambda: send_fields(outcome, bench, sending, places) | {"solver": name},
                summary=lambda: show_sent(outcome, bench, sending.progress, places),
            ) as terminal,
            run_bench(
                bench,
                "send",
                outcome,
                seed=seed,
                sim_channels=truth,
                record_iq=record_iq,
                wait_s=wait_for_subscriber,
                sinks=[terminal],
                solver=name,
            ) as job,
        ):
            sending.run(job, job.default_plan.solved_by(own or bench.link.solver), saved)
