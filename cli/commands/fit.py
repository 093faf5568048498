"""`starfd-ctl fit`: one link, from a log made with any instrument."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import Force, Json, Seed, States
from ..output import show, show_json, tell

_HELP = """Fit one link to a log of patterns and readings from any instrument.

LOG is a CSV file with a column `pattern` (hex for 1-bit boards, else state indices) and either
`power` in dBm or `re,im`. Without --states, the states are learned from the log.

\b
Example:
  starfd-ctl fit log.csv --predict codebook.csv --plot fit.png
"""
_NOTATIONS = {"hex": "hexadecimal", "digits": "one digit each", "list": "state indices"}


def register(app: typer.Typer) -> None:
    app.command("fit", help=_HELP)(_fit)


def _fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The log of patterns and readings.")],
    predict: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Predict this file's `pattern` column.")
    ] = None,
    states: States = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw predicted against measured (.png, .pdf, .svg)."),
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    from ...controller.files.fit_report import fit_log_file

    result = fit_log_file(log, predict=predict, states=states, plot=plot, seed=seed, force=force)
    for warning in result["warnings"]:
        tell(f"warning: {warning}")
    if as_json:
        show_json(result)
    else:
        _describe(result)


def _describe(result: dict[str, Any]) -> None:
    rms_db = result["held_out_rms_db"]
    fixed = f"; {len(result['fixed_elements'])} never switch" if result["fixed_elements"] else ""
    floor_dbm = result["null_floor_dbm"]
    limited = floor_dbm is not None and floor_dbm > result["null_dbm"]
    caveat = f"; the fit's error makes about {floor_dbm:.0f} dBm likelier" if limited else ""
    notation = _NOTATIONS[result["notation"]]
    groups = f"{result['groups']} groups that the log can tell apart"
    highest = f"the log's highest reading is {result['highest_measured_dbm']:.2f}"
    lines = [
        ("Log", f"{result['rows']} rows, {result['patterns']} different patterns ({notation})"),
        ("Elements", f"{result['elements']}, in {groups}{fixed}"),
        ("Held-out error", "not known" if rms_db is None else f"{rms_db:.2f} dB RMS"),
        ("Best pattern", result["best_pattern"]),
        ("", f"predicted {result['best_dbm']:.2f} dBm; {highest}"),
        ("Null pattern", result["null_pattern"]),
        ("", f"predicted {result['null_dbm']:.2f} dBm{caveat}"),
    ]
    if result["plot"]:
        lines.append(("Figure", result["plot"]))
    if result["predicted_dbm"]:
        lines.append(("Predicted dBm", "in the order of --predict"))
        lines += [("", f"{level:.2f}") for level in result["predicted_dbm"]]
    show("\n".join(f"{label:<16}{text}" for label, text in lines))
