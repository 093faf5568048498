"""The figure of a fitted log: predicted against measured."""

import io
import warnings
from pathlib import Path

import numpy as np

from ..controller.estimation.log_fit import Log, LogFit

FORMATS = ("png", "pdf", "svg")


def draw_fit(log: Log, fit: LogFit, kind: str) -> bytes:
    """Predictions against readings, and beside them the error row by row, where drift shows."""
    from matplotlib.figure import Figure

    if fit.held_out_dbm is None:
        predicted_dbm = fit.predict_dbm(log.states)
        verdict = "on the fitted patterns; none could be held out"
    else:
        predicted_dbm = fit.held_out_dbm
        verdict = f"{fit.held_out_rms_db:.2f} dB RMS on held-out patterns"
    figure = Figure(figsize=(9.5, 4.4), layout="constrained")
    figure.suptitle(f"{Path(log.name).name}: {verdict}", parse_math=False)
    scatter, errors = figure.subplots(1, 2, width_ratios=(1, 1.25))
    dots = {"s": 12, "alpha": 0.6, "linewidths": 0, "rasterized": len(predicted_dbm) > 5000}
    both = np.concatenate([fit.measured_dbm, predicted_dbm])
    span = (both.min() - 1, both.max() + 1)
    scatter.plot(span, span, color="0.4", linewidth=0.8)
    scatter.scatter(fit.measured_dbm, predicted_dbm, **dots)
    scatter.set(xlim=span, ylim=span, aspect="equal")
    scatter.set(xlabel="Measured (dBm)", ylabel="Predicted (dBm)")
    errors.axhline(0, color="0.4", linewidth=0.8)
    errors.scatter(np.arange(len(predicted_dbm)) + 1, predicted_dbm - fit.measured_dbm, **dots)
    errors.set(xlabel="Row of the log", ylabel="Predicted − measured (dB)")
    for axes in (scatter, errors):
        axes.grid(alpha=0.3)
    buffer = io.BytesIO()
    # A file's name may have letters that the font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
