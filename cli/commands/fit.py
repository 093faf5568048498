"""`starfd-ctl fit`: one link, from a log made with any instrument."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Force, Json, Seed, States
from ..output import show, show_json, tell

_HELP = """Fit one link to a log of patterns and readings from any instrument.

LOG is a CSV file with a column `pattern` (hex for 1-bit boards, else state indices) and either
`power` in dBm or `re,im`. Without --states, the states are learned from the log.

A column C goes by its name, or by its number from 1.

\b
Examples:
  starfd-ctl fit log.csv --predict others.csv --plot fit.png
  starfd-ctl fit log.csv --codebook codebook.json --where freq_GHz=5.3
"""


def register(app: typer.Typer) -> None:
    app.command("fit", help=_HELP)(_fit)


def _fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The log of patterns and readings.")],
    predict: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Predict this file's `pattern` column.")
    ] = None,
    codebook: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The patterns that the log's numbers stand for."),
    ] = None,
    pattern_column: Annotated[
        str | None, typer.Option(metavar="C", help="The patterns' column, in either file.")
    ] = None,
    power_column: Annotated[
        str | None, typer.Option(metavar="C", help="The readings' column, or C,C for re and im.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="C=VALUE", help="Fit only these rows; may repeat.")
    ] = None,
    states: States = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="Where to read --states, such as 5.5GHz.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw predicted against measured (.png, .pdf, .svg)."),
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    from ...api.fit import fit_log_file
    from ...controller.files.logs import Choices
    from ...monitor.fit_report import describe_fit

    result = fit_log_file(
        log,
        predict=predict,
        codebook=codebook,
        choices=Choices(pattern_column, power_column, where or ()),
        states=states,
        frequency=frequency,
        plot=plot,
        seed=seed,
        force=force,
    )
    for warning in result["warnings"]:
        tell(f"warning: {warning}")
    if as_json:
        show_json(result)
    else:
        show(describe_fit(result))
