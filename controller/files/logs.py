"""A lab's log of patterns and readings, and its list of patterns to predict."""

from pathlib import Path

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.errors import InputError
from ...config.limits import MAX_LOG_ROWS
from ...config.states import StateTable
from ...config.text.reading import read_text
from ...config.text.sheet import Sheet, parse_sheet
from ..estimation.log_fit import Log
from .notation import Notation, detect_notation, read_patterns

_PATTERN = dict.fromkeys(("pattern", "patterns", "patternhex", "hexpattern"), "pattern")
_NAMES = (
    _PATTERN
    | dict.fromkeys(("power", "powerdbm", "powerdb", "powerindbm", "rxpowerdbm"), "power")
    | {"powermw": "power_mw"}
    | dict.fromkeys(("re", "real", "s21re", "res21"), "re")
    | dict.fromkeys(("im", "imag", "s21im", "ims21"), "im")
)
_NEEDS = "a log has a column pattern, and either power (in dBm) or re and im"


def read_log(path: str | Path, table: StateTable | None = None) -> tuple[Log, Notation]:
    """The log, and the notation of its patterns. A `table` says which states exist."""
    sheet = parse_sheet(read_text(path), str(path), _NAMES, _NEEDS, MAX_LOG_ROWS)
    coherent = "re" in sheet and "im" in sheet
    if "pattern" not in sheet or not (coherent or "power" in sheet or "power_mw" in sheet):
        raise InputError(f"{path}: its columns are {', '.join(sheet.header[:12])}; {_NEEDS}")
    notation = detect_notation(sheet, None if table is None else len(table))
    states = read_patterns(sheet, notation)
    if table is not None:
        if notation.kind == "hex" and len(table) != 2:
            raise InputError(
                f"{path}: hexadecimal patterns are for 1-bit boards, but {table.name} has "
                f"{len(table)} states; leave --states out, or write state indices"
            )
        sheet.refuse(
            states.max(axis=1) >= len(table),
            "pattern",
            f"has a state that {table.name} lacks; its states are 0 to {len(table) - 1}",
        )
    return Log(str(path), states, _readings(sheet, coherent), coherent), notation


def read_predictions(
    path: str | Path, notation: Notation, log: Log, table: StateTable | None
) -> Ints:
    """The patterns of a file with a `pattern` column, written as in `log`."""
    needs = "--predict takes a file with a column named pattern"
    sheet = parse_sheet(read_text(path), str(path), _PATTERN, needs, MAX_LOG_ROWS)
    patterns = read_patterns(sheet, notation, log.states.shape[1])
    sheet.refuse(
        np.isin(patterns, log.known_states(table)).sum(axis=1) < patterns.shape[1],
        "pattern",
        "has a state that the fit does not know; measure it, or give a table with it in --states",
    )
    return patterns


def _readings(sheet: Sheet, coherent: bool) -> Complex:
    """Where a log has both, `power` sets the scale and re,im give the phase."""
    magnitudes = _magnitudes(sheet)
    if not coherent:
        return np.asarray(magnitudes, complex)
    values = sheet.reals("re") + 1j * sheet.reals("im")
    sheet.refuse(abs(values) > 1e15, "re", "or its im is too large for a reading; correct it")
    return np.asarray(values if magnitudes is None else magnitudes * np.exp(1j * np.angle(values)))


def _magnitudes(sheet: Sheet) -> Real | None:
    if "power" in sheet:
        dbm = sheet.reals("power", ("dbm", "db"))
        sheet.refuse(abs(dbm) > 300, "power", "is not a level in dBm; correct it or remove the row")
        if dbm.min() >= 0 and 0 < dbm.max() < 0.1:
            raise sheet.error(
                0, "power", "the values look linear; give dBm, or name the column power_mw"
            )
        return np.asarray(10 ** (dbm / 20))
    if "power_mw" in sheet:
        milliwatts = sheet.reals("power_mw", ("mw",))
        wrong = (milliwatts < 0) | (milliwatts > 1e30)
        sheet.refuse(wrong, "power_mw", "is not a power in mW; for dBm name the column power")
        return np.sqrt(milliwatts)
    return None
