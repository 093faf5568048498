"""`optimize`: offline for a channel file, or the whole loop on a bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError, TargetError
from .. import options
from ..output import show_json, tell

if TYPE_CHECKING:
    from ...controller.model.channels import Calibration


def register(app: typer.Typer) -> None:
    app.command()(optimize)


def optimize(
    context: typer.Context,
    live: Annotated[
        bool, typer.Option("--live", help="Calibrate, solve, apply and verify.")
    ] = False,
    channels: Annotated[
        Path | None, typer.Option(help="Channel file to solve for, or to start a live run from.")
    ] = None,
    cycles: Annotated[
        int | None, typer.Option(min=0, help="Live cycles (default 1); 0 runs until stopped.")
    ] = None,
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    rate_dl: options.RateDl = None,
    states: options.States = None,
    solver: options.Solver = None,
    scheme: Annotated[
        str, typer.Option(metavar="star-fd|star-hd|con-fd", help="Offline: the system to solve.")
    ] = "star-fd",
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    sounding: options.Sounding = None,
    learn_states: options.LearnStates = False,
    no_refine: Annotated[
        bool, typer.Option("--no-refine", help="Live: use the solver's pattern as it is.")
    ] = False,
    sim_channels: options.SimChannels = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    record_iq: options.RecordIq = False,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Meet both rate targets at the least total power.

    \b
    Examples:
      starfd-ctl optimize --live --rate-dl 6
      starfd-ctl optimize --channels channels.npz --states coupled-2bit
    """
    from ...api.live import run_bench
    from ...controller.loop.testbed import Outcome
    from ..ending import reporting
    from ..session import build_bench, read_optional
    from ..summary import live_fields, show_live

    overrides = options.bench_overrides(context) | ({"sounding.refine": False} if no_refine else {})
    if not live:
        if channels is None:
            raise InputError("Give --live to run a bench, or --channels FILE to solve offline.")
        if cycles is not None or sim_channels or learn_states or record_iq:
            raise InputError(
                "--cycles, --sim-channels, --learn-states and --record-iq need --live."
            )
    elif scheme.lower() != "star-fd":
        raise InputError(f"--scheme {scheme} is for offline comparison; a live run is star-fd.")
    saved = read_optional(channels, si_db, noise_dbm)
    if saved and not live:
        raise typer.Exit(_offline(saved, config, overrides, scheme.lower(), seed, json))

    truth = read_optional(sim_channels, si_db, noise_dbm)
    if (si_db, noise_dbm) != (None, None) and not (saved or truth):
        raise InputError(
            "--si-db and --noise-dbm complete a channel file; a live run measures both."
        )
    bench = build_bench(config, overrides, truth, saved)
    outcome = Outcome(run_dir=run_dir)
    with (
        reporting(
            outcome,
            json=json,
            fields=lambda: live_fields(outcome, bench),
            summary=lambda: show_live(outcome, bench),
            cycles=cycles not in (None, 1),
        ) as terminal,
        run_bench(
            bench,
            "optimize",
            outcome,
            seed=seed,
            sim_channels=truth,
            record_iq=record_iq,
            wait_s=wait_for_subscriber,
            sinks=[terminal],
        ) as testbed,
    ):
        testbed.run(1 if cycles is None else cycles, saved)


def _offline(
    saved: "Calibration",
    config: str | None,
    overrides: dict[str, Any],
    scheme: str,
    seed: int,
    json: bool,
) -> int:
    from ...api.offline import pose
    from ...config.loading import load_bench
    from ...controller.events import solution_fields
    from ...controller.loop.explain import offline_warning
    from ...controller.solvers.solve import slow_warning, solve
    from ..summary import show_solution

    bench = load_bench(config or "desk", overrides)
    problem = pose(saved, bench, set(overrides), configured=config is not None)
    if warning := slow_warning(bench.link.solver, saved.channels.elements):
        tell(f"note: {warning}")
    if doubt := offline_warning(saved.fit):
        tell(f"warning: {doubt}")
    solution = solve(problem, bench.link.solver, scheme, seed)
    if json:
        show_json(solution_fields(solution) | {"warning": doubt})
    else:
        surface = f"{len(problem.table)} states" if problem.table else "ideal surface"
        show_solution(solution, problem.targets, surface)
    return 0 if solution.status == "ok" else TargetError.exit_code
