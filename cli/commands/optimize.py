"""`optimize`: offline for a channel file, or the whole loop on a bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError, TargetError
from .. import options
from ..output import show_json, tell

if TYPE_CHECKING:
    from ...controller.model.channels import Calibration
    from ...controller.solvers.user import Function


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
    pattern: Annotated[
        Path | None, typer.Option(help="Live: put this pattern on the air, with no sounding.")
    ] = None,
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    rate_dl: options.RateDl = None,
    states: options.States = None,
    solver: options.Solver = None,
    objective: options.Objective = None,
    scheme: Annotated[
        str, typer.Option(metavar="star-fd|star-hd|con-fd", help="Offline: the system to solve.")
    ] = "star-fd",
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    packets: options.Packets = False,
    per: options.Per = None,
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
    """Meet both rate targets at the least total power, or maximise the rates within the caps.

    \b
    Examples:
      starfd-ctl optimize --live --rate-dl 6
      starfd-ctl optimize --live --packets
      starfd-ctl optimize --live --solver mine.py:solve
      starfd-ctl optimize --channels channels.npz --states coupled-2bit
    """
    from ...api.live import run_bench
    from ...api.setup import set_up
    from ...controller.files.pattern import read_pattern
    from ...controller.jobs.outcome import Outcome
    from ...controller.solvers.solve import solver_name
    from ...controller.solvers.user import find_solver, names_code
    from ...controller.solvers.verdict import GIVEN
    from ..ending import reporting
    from ..session import build_bench, read_optional
    from ..summary import live_fields, show_live

    overrides = options.bench_overrides(context) | ({"sounding.refine": False} if no_refine else {})
    if pattern and not live:
        raise InputError("--pattern puts a pattern on the air; add --live.")
    if pattern and (channels or solver or learn_states):
        raise InputError(
            "--pattern needs no sounding and no solver; leave out --channels, --solver and "
            "--learn-states."
        )
    if (packets or per is not None) and not live:
        raise InputError("Packets are sent and counted on the air; add --live.")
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
    own = find_solver(solver) if solver and names_code(solver) else None
    if saved and not live:
        raise typer.Exit(_offline(saved, config, overrides, own, scheme.lower(), seed, json))

    truth = read_optional(sim_channels, si_db, noise_dbm)
    if (si_db, noise_dbm) != (None, None) and not (saved or truth):
        raise InputError(
            "--si-db and --noise-dbm complete a channel file; a live run measures both."
        )
    bench = build_bench(config, overrides, truth, saved)
    given = read_pattern(pattern, set_up(bench, truth).table) if pattern else None
    name = GIVEN if given else solver_name(own or bench.link.solver)
    outcome = Outcome(run_dir=run_dir)
    with (
        reporting(
            outcome,
            json=json,
            fields=lambda: live_fields(outcome, bench) | {"solver": name},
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
            solver=name,
        ) as job,
    ):
        cycles, plan, wiring = (
            1 if cycles is None else cycles,
            job.default_plan,
            job.front_end.wiring,
        )
        if given:
            pattern_states = given.states(wiring.elements, wiring.columns)
            job.run_pattern(wiring.constraints.shown(pattern_states, str(pattern)), plan, cycles)
        else:
            job.run(plan.solved_by(own or plan.solver), cycles, saved)


def _offline(
    saved: "Calibration",
    config: str | None,
    overrides: dict[str, Any],
    own: "Function | None",
    scheme: str,
    seed: int,
    json: bool,
) -> int:
    from ...api.offline import pose
    from ...config.loading import load_bench
    from ...controller.jobs.calibrate.messages import offline_warning
    from ...controller.model.objectives import objective_of
    from ...controller.run.events import solution_fields
    from ...controller.solvers.messages import value_of
    from ...controller.solvers.solve import slow_warning, solve
    from ..summary import show_solution

    bench = load_bench(config or "desk", overrides)
    problem = pose(saved, bench, set(overrides), configured=config is not None)
    if warning := slow_warning(own or bench.link.solver, saved.channels.elements):
        tell(f"note: {warning}")
    if warning := offline_warning(saved.fit):
        tell(f"warning: {warning}")
    rounds = None if json else lambda number, most: tell(f"round {number} of at most {most}")
    solution = solve(problem, own or bench.link.solver, scheme, seed, progress=rounds)
    if json:
        value = value_of(objective_of(problem), solution)
        show_json(solution_fields(solution) | {"value": value, "warning": warning})
    else:
        surface = f"{len(problem.table)} states" if problem.table else "ideal surface"
        show_solution(solution, problem.targets, surface)
    return 0 if solution.status == "ok" else TargetError.exit_code
