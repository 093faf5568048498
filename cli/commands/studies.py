"""`reproduce` and `sweep`: Monte-Carlo studies, with no device touched but by `--live`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from .. import options
from ..output import show, show_json, show_table, tell
from ..trials import running_trials
from .compare import Move, Positions

if TYPE_CHECKING:
    from ...sim.studies.runner import Results, RunSettings

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Folder for the results; the same study resumes there.")
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Worker processes (default: one for each core).")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Afresh = Annotated[bool, typer.Option("--force", help="Replace what the folder holds; start over.")]
_MAX_ROWS_SHOWN = 200


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
    app.command()(sweep)


def reproduce(
    out: Out = Path("figures"),
    figure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only these: 2 or convergence, 3 or elements, 4 or rate, 5 or "
            "self-interference, tables, rounding, estimation.",
        ),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, help="Draws for each point (default 200; 3 with --live)."),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Measure figures 3 to 5 on a bench, beside the model.")
    ] = False,
    config: options.Config = None,
    repeats: Annotated[
        int | None, typer.Option(min=1, help="With --live: measurements of each point.")
    ] = None,
    positions: Positions = None,
    move: Move = None,
    telemetry: options.Telemetry = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: options.Seed = 0,
    force: Afresh = False,
    json: options.Json = False,
) -> None:
    """Draw the paper's figures, and check its claims.

    Each figure comes as PNG, PDF and CSV. The whole run takes a few minutes on two cores.

    \b
    Examples:
      starfd-ctl reproduce --out figures
      starfd-ctl reproduce --out figures --figure 4 --draws 1000
      starfd-ctl reproduce --live --config lab.toml --out measured
    """
    from ...sim.studies.reproduce import reproduce as run
    from ...sim.studies.reproduce import stems

    measuring = {"config": config, "repeats": repeats, "positions": positions, "move": move}
    computing = {"jobs": jobs, "scheduler": scheduler, "force": force}
    for name, value in (computing if live else measuring | {"telemetry": telemetry}).items():
        if value:
            raise InputError(f"--{name} {'does not go with' if live else 'needs'} --live")
    if live:
        from ...api.setup import set_up
        from ..comparison import choose_sampling
        from ..live_paper import reproduce_live
        from ..session import build_bench

        setup = set_up(build_bench(config or "paper", {"telemetry.endpoint": telemetry}))
        if not (draws or positions or repeats):
            draws, repeats = (3, None) if setup.bench.built_in else (None, 3)
        sampling = choose_sampling(setup, repeats, draws, positions, move)
        reproduce_live(setup, stems(figure) if figure else [], sampling, out, seed, json)
    with running_trials(out, seed, jobs, scheduler, force, json) as settings:
        charts, claims, results, files = run(figure or [], draws or 200, settings)
    message = f"{', '.join(charts)} (PNG, PDF and CSV) are in {out}."
    if json:
        figures = {name: chart.records() for name, chart in charts.items()}
        found = {"figures": figures, "claims": [c._asdict() for c in claims], "files": files}
        show_json(_fields(results, settings, message) | found)
        return
    if claims:
        show_table(("the paper's claim", "verdict", "evidence"), claims, numbers=0)
    show(f"{_count(results)}\n{message}")


def sweep(
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Values to try: A,B,C or FIRST,SECOND,...,LAST. Repeat it for a grid; the first "
            "is the figure's x axis.",
        ),
    ] = None,
    fixed: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A value to hold.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(min=1, help="Channel draws for each point (default 100, or all of a batch)."),
    ] = None,
    channels: Annotated[
        Path | None,
        typer.Option(metavar="BATCH", help="Your own draws: a .mat or .npz of draws × elements."),
    ] = None,
    draws_axis: Annotated[
        str | None,
        typer.Option(metavar="rows|columns", help="Which axis of the batch is the draws."),
    ] = None,
    out: Out = Path("sweep"),
    config: options.Config = None,
    rate_ul: options.RateUl = None,
    rate_dl: options.RateDl = None,
    states: options.States = None,
    solver: options.Solver = None,
    objective: options.Objective = None,
    scheme: Annotated[
        str | None, typer.Option(metavar="star-fd|star-hd|con-fd", help="The system to solve.")
    ] = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    margin_db: options.Margin = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    seed: options.Seed = 0,
    force: Afresh = False,
    json: options.Json = False,
) -> None:
    """Vary any scenario value over many channel draws, simulated or your own.

    The scenario is the paper's unless --config gives another. NAME is a key of [sim.scenario], a
    coordinate such as dl_y, or one of elements, rate_ul, rate_dl, margin_db, max_ul_dbm,
    max_dl_dbm, states, scheme, solver, rounding, sounding, pilot_snr_db and patterns_per_element.

    \b
    Examples:
      starfd-ctl sweep --vary elements=20,40,...,100 --vary scheme=star-fd,star-hd
      starfd-ctl sweep --vary dl_y=60,80,100 --set si_db=-85 --states coupled-2bit --out far
      starfd-ctl sweep --channels draws.mat --solver mine.py:solve --out mine
    """
    from ...config.loading import BENCH_PRESETS, load_bench
    from ...controller.solvers.solve import slow_warning
    from ...controller.study.axes import spell
    from ...controller.study.labels import in_sentence
    from ...sim.studies.grid import build_grid
    from ...sim.studies.sweep import run_sweep

    held = {"rate_ul": rate_ul, "rate_dl": rate_dl, "margin_db": margin_db, "states": states}
    held |= {"max_ul_dbm": max_ul_dbm, "max_dl_dbm": max_dl_dbm, "solver": solver, "scheme": scheme}
    held |= {"objective": objective, "si_db": si_db, "noise_dbm": noise_dbm}
    if not (vary or channels):
        raise InputError("there is nothing to sweep; give --vary NAME=VALUES, or --channels BATCH")
    if draws_axis and not channels:
        raise InputError("--draws-axis describes a batch; give --channels too, or leave it out")
    # The semicolon keeps a comma within one value from parting it.
    shorthands = [f"{name}={value};" for name, value in held.items() if value is not None]
    source = config or "paper"
    bench = load_bench(source)
    frequency_hz = None if source.lower() in BENCH_PRESETS else bench.link.frequency_hz
    constants = [*(fixed or []), *shorthands]
    grid = build_grid(bench, vary or [], constants, frequency_hz, channels, draws_axis)
    if grid.given and grid.given.note:
        tell(f"note: {grid.given.note}")
    if bench.surface.groups or bench.surface.stuck:
        tell(
            "note: a sweep sets each element freely; surface.groups and surface.stuck are not used"
        )
    slow = [p.case.elements for p in grid.points.values() if p.case.solver == "ao-sca"]
    if warning := slow_warning("ao-sca", max(slow, default=0)):
        tell(f"note: {warning}")
    with running_trials(out, seed, jobs, scheduler, force, json) as settings:
        chart, results, files, gaps, merit = run_sweep(grid, draws, settings)
    message = f"{', '.join(file.name for file in files)} are in {out}."
    if json:
        points = [
            record | ({f"gap_{merit.gap}": gaps[key].mean} if key in gaps else {})
            for key, record in zip(chart.rows, chart.records(), strict=True)
        ]
        show_json(_fields(results, settings, message) | {"points": points, "files": files})
        return
    rows = [
        [*map(spell, key), _db(row.mean), _db(row.high - row.mean), f"{row.met}/{row.samples}"]
        + [_db(gaps[key].mean if key in gaps else math.nan)] * bool(gaps)
        for key, row in chart.rows.items()
    ]
    if len(rows) <= _MAX_ROWS_SHOWN:
        unit = f" ({merit.difference_unit})" if merit.difference_unit else ""
        titles = [f"mean {in_sentence(merit.label())}", f"± 95%{unit}", "met"]
        titles += [f"{'below' if merit.maximise else 'above'} exact{unit}"] * bool(gaps)
        show_table((*grid.names, *titles), rows, numbers=len(titles))
    if any(row.met < row.samples for row in chart.rows.values()):
        show("A mean leaves out the draws in which the targets were not met.")
    show(f"{_count(results, channels)}\n{message}")


def _fields(results: "Results", settings: "RunSettings", message: str) -> dict[str, Any]:
    counts = {"trials": results.total, "resumed": results.resumed}
    return {"status": "ok", "message": message, "out": settings.out, "seed": settings.seed} | counts


def _count(results: "Results", channels: Path | None = None) -> str:
    source = f"the channels of {channels}" if channels else "simulated channels"
    earlier = f", {results.resumed:,} of them from an earlier run" if results.resumed else ""
    return f"{results.total:,} trials on {source}{earlier}."


def _db(level: float) -> str:
    if level == -math.inf:  # Both targets are 0.
        return "off"
    return "-" if math.isnan(level) else f"{level:.2f}"
