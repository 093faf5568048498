"""From a lab's files to everything that `starfd-ctl fit` reports."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.errors import InputError
from ..config.states import StateTable
from ..config.states.sources import StatesSpec, load_states
from ..config.text.units import quantity
from ..config.text.writing import check_writable, write_atomically
from ..controller.estimation.log_fit import fit_log
from ..controller.files.codebook import read_codebook
from ..controller.files.log_columns import WrongColumn
from ..controller.files.logs import Choices, read_log
from ..controller.files.predictions import read_predictions
from ..monitor.fit_plot import FORMATS, draw_fit
from ..monitor.fit_report import fit_fields


def fit_log_file(
    path: str | Path,
    *,
    predict: str | Path | None = None,
    codebook: str | Path | None = None,
    choices: Choices | None = None,
    states: StatesSpec | None = None,
    frequency: str | None = None,
    plot: str | Path | None = None,
    seed: int = 0,
    force: bool = False,
) -> dict[str, Any]:
    """Fit one link to a log, and return the fields of `fit --json`. docs/fit.md lists them."""
    kind = "" if plot is None else _check_plot(Path(plot), force)
    table = _table(states, frequency)
    book = None if codebook is None else read_codebook(codebook, len(table) if table else None)
    choices = choices or Choices()
    # The one --pattern-column may be meant for the log, for the file to predict, or for both.
    column, suits_log = choices.pattern_column, True
    try:
        log, notation = read_log(path, table, book, choices)
    except WrongColumn:
        if predict is None:
            raise
        log, notation = read_log(path, table, book, replace(choices, pattern_column=None))
        suits_log = False
    asked = None
    if predict is not None:
        try:
            asked = read_predictions(predict, notation, log, table, book, column)
        except WrongColumn:
            if not suits_log:
                raise
            asked = read_predictions(predict, notation, log, table, book)
    fit = fit_log(log, table, seed)
    fields = fit_fields(log, fit, notation, asked, str(predict))
    if plot is not None:
        fields["plot"] = str(write_atomically(plot, draw_fit(log, fit, kind), force))
    return fields


def _check_plot(path: Path, force: bool) -> str:
    """The figure's format. A name that cannot be written is refused before the fit."""
    kind = path.suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"cannot draw {path}; end the name in one of .{', .'.join(FORMATS)}")
    check_writable(path, force)
    return kind


def _table(states: StatesSpec | None, frequency: str | None) -> StateTable | None:
    if frequency is None:
        return None if states is None else load_states(states)
    if states is None:
        raise InputError("--frequency is for --states; to fit one frequency of a log, use --where")
    try:
        frequency_hz = quantity(frequency, "Hz")
    except ValueError as error:
        raise InputError(f"--frequency: {error}") from None
    if not 1e3 < frequency_hz < math.inf:
        raise InputError(f"--frequency: {frequency_hz:g} Hz is no carrier; write it as in 5.5GHz")
    return load_states(states, frequency_hz)
