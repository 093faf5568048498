"""From a log file to everything that `starfd-ctl fit` reports."""

from pathlib import Path
from typing import Any

import numpy as np

from ...config.arrays import to_db
from ...config.states.sources import StatesSpec, load_states
from ..estimation.log_fit import LogFit, fit_log
from ..estimation.log_groups import FIXED
from ..estimation.log_patterns import strongest, weakest
from .fit_plot import check_plot_path, write_fit_plot
from .logs import read_log, read_predictions


def fit_log_file(
    path: str | Path,
    *,
    predict: str | Path | None = None,
    states: StatesSpec | None = None,
    plot: str | Path | None = None,
    seed: int = 0,
    force: bool = False,
) -> dict[str, Any]:
    """Fit one link to a log, and return the fields of `fit --json`. docs/fit.md lists them."""
    if plot is not None:
        check_plot_path(Path(plot), force)
    table = None if states is None else load_states(states)
    log, notation = read_log(path, table)
    asked = None if predict is None else read_predictions(predict, notation, log, table)
    fit = fit_log(log, table, seed)
    best, null = fit.pattern(strongest(fit.model)), fit.pattern(weakest(fit.model))
    best_dbm, null_dbm = fit.predict_dbm(np.array([best, null])).tolist()
    warnings = list(fit.warnings)
    guessed = [] if asked is None else np.flatnonzero(fit.unsupported(asked)).tolist()
    if guessed:
        warnings.append(
            f"{len(guessed)} of the patterns in {predict} (the first is number {guessed[0] + 1}) "
            "split a group or move an element that the log never moves; their levels are guesses "
            "that give a group's elements equal shares, and an unmoved element none"
        )
    if plot is not None:
        write_fit_plot(Path(plot), log, fit, force)
    return {
        "status": "ok",
        "elements": log.states.shape[1],
        "groups": len(fit.grouping),
        "held_out_rms_db": fit.held_out_rms_db,
        "best_pattern": notation.write(best),
        "best_dbm": best_dbm,
        "null_pattern": notation.write(null),
        "null_dbm": null_dbm,
        "null_floor_dbm": _null_floor_dbm(fit),
        "predicted_dbm": None if asked is None else fit.predict_dbm(asked).tolist(),
        "guessed_predictions": guessed,
        "rows": len(log.states),
        "patterns": fit.patterns,
        "highest_measured_dbm": float(fit.measured_dbm.max()),
        "notation": notation.kind,
        "method": "coherent" if fit.coherent else "magnitudes",
        "group_members": fit.grouping.members(),
        "fixed_elements": np.flatnonzero(fit.grouping.group_of == FIXED).tolist(),
        "plot": None if plot is None else str(plot),
        "warnings": warnings,
    }


def _null_floor_dbm(fit: LogFit) -> float | None:
    """The power of the model's error, which fills any null. Magnitudes show half of it."""
    if fit.held_out_dbm is None:
        return None
    miss = 10 ** (fit.held_out_dbm / 20) - 10 ** (fit.measured_dbm / 20)
    return to_db(2 * float(np.mean(miss**2)))
