"""`compare`: several methods side by side on one bench."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from .. import options

Draws = Annotated[
    int | None, typer.Option(min=1, max=10_000, help="Channel realisations of a simulated bench.")
]
Positions = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Measure at each, with the transmitters off in between."),
]
Move = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:NAME", help="Call NAME(position) in place of waiting for Enter."),
]


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    context: typer.Context,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Folder for the results; the same study resumes there."),
    ] = Path("compare"),
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Of refined, exact, ao-sca, star-hd, con-fd, uniform, random, csm and greedy "
            "(default: all). NAME+refined adds refinement on the air.",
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
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="An axis: elements, rate_ul, rate_dl, max_ul_dbm, max_dl_dbm, cancellation_db, "
            "or a key of the simulator. May be repeated; the first is the figure's x axis.",
        ),
    ] = None,
    repeats: Annotated[
        int | None,
        typer.Option(min=1, help="Measurements of each point (default 2, or 1 for each draw)."),
    ] = None,
    draws: Draws = None,
    positions: Positions = None,
    move: Move = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="METHOD", help="For the paired differences (default refined)."),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="METHOD=TEXT", help="A legend's text; may be repeated."),
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="A,B", help="The methods to draw (default: all).")
    ] = None,
    readings: Annotated[
        int | None,
        typer.Option(min=16, max=10**7, help="For each search (default: what refined used)."),
    ] = None,
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    objective: options.Objective = None,
    states: options.States = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    packets: options.Packets = False,
    per: options.Per = None,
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
      starfd-ctl compare --out mine --solver mine.py:solve --vary elements=16,36,64 --draws 5
    """
    from ...api.comparison.axes import parse_axes
    from ...api.comparison.study import Study
    from ...api.comparison.summary import Presentation
    from ...api.setup import set_up
    from ...controller.jobs.compare.methods import choose_methods
    from ...controller.jobs.compare.plan import RATES, Comparison
    from ...controller.jobs.link.plan import check_targets
    from ...controller.solvers.user import names_code
    from ...controller.study.axes import parse_values
    from ...controller.study.labels import MERITS
    from ..comparison import choose_sampling, presented, run_study
    from ..session import build_bench, read_optional

    truth = read_optional(sim_channels, si_db, noise_dbm)
    if (si_db, noise_dbm) != (None, None) and not truth:
        raise InputError("--si-db and --noise-dbm complete --sim-channels; a run measures both.")
    overrides = options.bench_overrides(context)
    if ours := [name for name in solvers or [] if not names_code(name)]:
        overrides["link.solver"] = ours[-1]
    setup = set_up(build_bench(config, overrides, truth), truth)
    varied = list(vary or [])
    if rates := [rate for text in rates_dl or [] for rate in parse_values("--rate-dl", text)]:
        varied.append(f"rate_dl={';'.join(rates)};")
    axes = parse_axes(setup.bench, varied, fixed_air=truth is not None)
    if rate_ul is not None and axes["rate_ul"] != [rate_ul]:
        raise InputError("rate_ul is given twice; give it once, with all of its values")
    listed = [name.strip() for text in methods or [] for name in text.split(",") if name.strip()]
    if methods and not listed:
        raise InputError("--methods is empty; list some, such as refined,greedy, or leave it out.")
    chosen = choose_methods(listed, list(filter(names_code, solvers or [])))
    sampling = choose_sampling(setup, repeats, draws, positions, move)
    comparison = Comparison(chosen, axes, *sampling[:3], readings)
    link = setup.bench.link
    for pair in itertools.product(axes["rate_ul"], axes["rate_dl"]):
        check_targets(link.model_copy(update=dict(zip(RATES, pair, strict=True))))
    presentation = Presentation(MERITS[link.objective], per=link.per if link.packets else None)
    study = Study(setup, comparison, presentation, out, seed)
    study.mover = sampling.mover
    run_study(study, presented(reference, labels or [], plot), run_dir, wait_for_subscriber, json)
