"""`compare`: several methods side by side on one bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import InputError
from .. import options

if TYPE_CHECKING:
    from ...config.bench import Bench
    from ...controller.model.problem import Targets


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    context: typer.Context,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the rows and the figures.")
    ] = Path("compare"),
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Of refined, exact, ao-sca, star-hd, con-fd, uniform, random, csm and greedy "
            "(default: all).",
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solver",
            metavar="FILE.py:NAME",
            help="Add your own function, or MODULE:NAME; may be repeated. exact or ao-sca sets "
            "the solver that refined starts from.",
        ),
    ] = None,
    rates_dl: Annotated[
        list[str] | None,
        typer.Option("--rate-dl", metavar="R,R", help="Downlink targets (default: the bench's)."),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="Measurements of each point.")] = 2,
    readings: Annotated[
        int | None,
        typer.Option(min=16, max=10**7, help="For each search (default: what refined used)."),
    ] = None,
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    states: options.States = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    sounding: options.Sounding = None,
    sim_channels: options.SimChannels = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Measure your own method against the baselines, and draw the figures.

    \b
    Examples:
      starfd-ctl compare --out baselines
      starfd-ctl compare --out mine --solver mine.py:solve --rate-dl 2,4,6 --repeats 5
    """
    from ...api.comparison.folder import Folder
    from ...api.live import run_bench
    from ...controller.jobs.compare.job import CompareJob
    from ...controller.jobs.compare.plan import Contest, choose_methods
    from ...controller.jobs.outcome import Outcome
    from ...controller.solvers.user import names_code
    from ..comparison import Commentary, compare_fields, show_comparison, verdict
    from ..ending import reporting
    from ..session import build_bench, read_optional

    truth = read_optional(sim_channels, si_db, noise_dbm)
    if (si_db, noise_dbm) != (None, None) and not truth:
        raise InputError("--si-db and --noise-dbm complete --sim-channels; a run measures both.")
    overrides = options.bench_overrides(context)
    if ours := [name for name in solvers or [] if not names_code(name)]:
        overrides["link.solver"] = ours[-1]
    bench = build_bench(config, overrides, truth)
    targets = _targets(bench, rates_dl or [])
    listed = [name.strip() for text in methods or [] for name in text.split(",") if name.strip()]
    if methods and not listed:
        raise InputError("--methods is empty; list some, such as refined,greedy, or leave it out.")
    chosen = choose_methods(listed, list(filter(names_code, solvers or [])))
    contest = Contest(chosen, targets, repeats, readings)
    outcome, folder = Outcome(run_dir=run_dir), Folder(out, contest, bench)
    with (
        reporting(
            outcome,
            json=json,
            fields=lambda: compare_fields(outcome, folder, bench),
            summary=lambda: show_comparison(outcome, folder, bench),
        ) as terminal,
        folder,
        run_bench(
            bench,
            "compare",
            outcome,
            seed=seed,
            sim_channels=truth,
            record_iq=False,
            wait_s=wait_for_subscriber,
            sinks=[folder, Commentary(terminal, len(contest), quiet=json)],
        ) as job,
    ):
        CompareJob(job, contest).run()
        outcome.status, outcome.message = "ok", verdict(folder.rows)


def _targets(bench: "Bench", typed: list[str]) -> tuple["Targets", ...]:
    from ...config.limits import MAX_RATE
    from ...controller.model.problem import Targets
    from ...sim.studies.grid import parse_assignment

    link = bench.link
    rates = [rate for text in typed for rate in parse_assignment(f"rate_dl={text}")[1]]
    for rate in (rates := rates or [link.rate_dl]):
        if not (isinstance(rate, float) and 0 <= rate <= MAX_RATE):
            raise InputError(f"--rate-dl: {rate} is no rate; list some from 0 to {MAX_RATE:g}.")
        if not (rate or link.rate_ul):
            raise InputError("With both rates at 0 nothing is sent; raise --rate-ul or --rate-dl.")
    return tuple(Targets(link.rate_ul, rate, link.margin_db) for rate in sorted(set(rates)))
