"""What `starfd-ctl fit` reports, as fields and in words."""

import math
from typing import Any

import numpy as np

from ..controller.estimation.log_fit import Log, LogFit
from ..controller.estimation.log_groups import FIXED
from ..controller.files.notation import Notation
from ..controller.search.extremes import strongest, weakest

_NOTATIONS = {"hex": "hexadecimal", "digits": "one digit each", "list": "state indices"}
# The search favours states with positive errors, so the best pattern of a simulated log fell
# short of its prediction by about twice its standard error.
_WELL_LEARNED_DB = 0.2


def fit_fields(
    log: Log, fit: LogFit, notation: Notation, asked: np.ndarray | None, asked_in: str
) -> dict[str, Any]:
    """The fields of `fit --json`, with levels for the patterns `asked` in the file `asked_in`."""
    setting = strongest(fit.model)
    best, null = fit.pattern(setting), fit.pattern(weakest(fit.model))
    best_dbm, null_dbm = fit.predict_dbm(np.array([best, null])).tolist()
    warnings, error_db = list(fit.warnings), fit.standard_error_db(setting)
    highest = notation.write(log.states[fit.measured_dbm.argmax()])
    if fit.learned and (error_db is None or error_db > _WELL_LEARNED_DB):
        size = "unknown" if error_db is None else f"{error_db:.1f} dB"
        warnings.append(
            f"the best pattern rests on poorly learned states (the standard error of its level is "
            f"{size}), so it may measure well below the prediction, and below the log's own best; "
            f"give the table with --states, add random patterns, or use the log's best: {highest}"
        )
    guessed = [] if asked is None else np.flatnonzero(fit.unsupported(asked)).tolist()
    if guessed:
        warnings.append(
            f"{len(guessed)} of the patterns in {asked_in} (the first is number {guessed[0] + 1}) "
            "split a group or switch an element that the log never switches; their levels are "
            "guesses that give a group's elements equal channels, and a fixed element none"
        )
    return {
        "status": "ok",
        "elements": log.states.shape[1],
        "groups": len(fit.grouping),
        "held_out_rms_db": fit.held_out_rms_db,
        "best_pattern": notation.write(best),
        "best_dbm": best_dbm,
        "best_error_db": error_db,
        "null_pattern": notation.write(null),
        "null_dbm": null_dbm,
        "null_floor_dbm": _null_floor_dbm(fit),
        "predicted_dbm": None if asked is None else fit.predict_dbm(asked).tolist(),
        "guessed_predictions": guessed,
        "rows": len(log.states),
        "patterns": fit.patterns,
        "highest_measured_dbm": float(fit.measured_dbm.max()),
        "highest_measured_pattern": highest,
        "notation": notation.kind,
        "method": "coherent" if fit.coherent else "magnitudes",
        "group_members": fit.grouping.members(),
        "fixed_elements": np.flatnonzero(fit.grouping.group_of == FIXED).tolist(),
        "plot": None,
        "warnings": warnings,
    }


def describe_fit(result: dict[str, Any]) -> str:
    """Those fields for a terminal."""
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
    return "\n".join(f"{label:<16}{text}" for label, text in lines)


def _null_floor_dbm(fit: LogFit) -> float | None:
    """The power of the model's error, which fills any null. Magnitudes show half of it."""
    if fit.held_out_dbm is None:
        return None
    miss = 10 ** (fit.held_out_dbm / 20) - 10 ** (fit.measured_dbm / 20)
    power_mw = 2 * float(np.mean(miss**2))
    return 10 * math.log10(power_mw) if power_mw else -math.inf
