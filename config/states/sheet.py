"""State tables in CSV files."""

import contextlib
import re
from pathlib import Path

import numpy as np

from ..arrays import Complex
from ..errors import InputError
from ..limits import MAX_OTHER_COLUMNS, MAX_STATES, MAX_SWEEP_ROWS
from ..text.columns import complex_column, magnitudes
from ..text.layout import Layout
from ..text.reading import read_text
from ..text.sheet import Sheet, find_header, known_places, list_columns, read_sheet
from ..text.spelling import excerpt, squash
from . import StateTable, is_leakage
from .by_frequency import fill_down, rows_of_states, side_by_side
from .checks import ZERO, checked_table
from .exports import BEGIN
from .hfss import with_plain_titles
from .names import NAMES, NEEDS
from .sweeps import FREQUENCY, frequency_place, read_hertz, sweep_of, without_jitter

# A table of one frequency holds for carriers this close to it.
_SAME_BAND = 0.02
_ONE_STATE = "holds one state's sweep; give the folder that has such a file for each state"


def read_state_sheet(path: Path, frequency_hz: float | None = None) -> StateTable:
    """One row per state, or per state and frequency. With no t columns it is reflect-only."""
    text, name = with_plain_titles(read_text(path)), str(path)
    if BEGIN.search(text):
        raise InputError(f"{path} {_ONE_STATE}")
    layout = find_header(text, name, NAMES, NEEDS, MAX_STATES)
    places, swept = known_places(layout, name, NAMES), frequency_place(layout)
    if swept is None:
        return _table(path, read_sheet(text, name, layout, places, MAX_STATES))
    if not any(column.startswith(("r", "t")) for column in places):
        return _read_wide(path, text, layout, swept, frequency_hz)
    others = sorted(set(range(min(layout.width, MAX_OTHER_COLUMNS))) - {*places.values(), swept})
    places |= {FREQUENCY: swept} | {str(place + 1): place for place in others}
    sheet = read_sheet(text, name, layout, places, MAX_SWEEP_ROWS)
    if not any(re.search(r"\d", cell) for cell in sheet.columns[FREQUENCY]):
        return _table(path, sheet)
    return _read_long(path, fill_down(sheet), layout.titles()[swept], frequency_hz)


def _read_long(path: Path, sheet: Sheet, title: str, frequency_hz: float | None) -> StateTable:
    hertz = without_jitter(read_hertz(sheet, title))
    if hertz.min() == hertz.max():
        if frequency_hz and abs(hertz[0] - frequency_hz) > _SAME_BAND * frequency_hz:
            raise InputError(
                f"{path} covers only {hertz[0] / 1e9:g} GHz, not {frequency_hz / 1e9:g} GHz; set "
                "frequency_hz under [link] to that, or remove the column to use the table anyway"
            )
        return _table(path, sheet)
    states = rows_of_states(sheet, hertz)
    if len(states) == len(hertz):
        # A frequency for each state, such as its resonance, is a remark.
        return _table(path, sheet)
    if len(states) == 1:
        raise InputError(f"{path} {_ONE_STATE}, or add a column named state if each row is one")
    t, r = _sides(sheet, swept=True)
    found = [sweep_of(sheet, rows, hertz, r, t).at(frequency_hz) for rows in states]
    t, r = np.array(found).T.copy()
    return _table(path, sheet.take([rows[0] for rows in states]), (t, r))


def _read_wide(
    path: Path, text: str, layout: Layout, swept: int, frequency_hz: float | None
) -> StateTable:
    """A row for each frequency, and a pair of columns for each state."""
    places, states = side_by_side(layout)
    if len(states) < 2 or len(places) == len(states):
        raise InputError(f"{path}: its columns are {list_columns(layout.header)}; {NEEDS}")
    rows = MAX_SWEEP_ROWS // len(states)
    sheet = read_sheet(text, str(path), layout, places | {FREQUENCY: swept}, rows)
    hertz, found = read_hertz(sheet, layout.titles()[swept]), []
    for state in states:
        values = complex_column(sheet, state, swept=True)
        assert values is not None
        found.append(sweep_of(sheet, range(len(hertz)), hertz, values, None).at(frequency_hz))
    t, r = np.array(found).T.copy()
    return checked_table(path.name, t, r, None, lambda state: f"{path}, state {states[state]}")


def _sides(sheet: Sheet, swept: bool = False) -> tuple[Complex | None, Complex]:
    t, r = (_side(sheet, side, swept) for side in "tr")
    if r is None:
        raise InputError(
            f"{sheet.path}: none of the columns {list_columns(sheet.header)} gives the "
            f"reflection; {NEEDS}{'' if t is None else '; if it only transmits, write r_mag as 0'}"
        )
    if t is None:
        _refuse_misspelt_side(sheet)
    _refuse_linear_as_db(sheet, ["r_db"] if t is None or is_leakage(t, r) else ["t_db", "r_db"])
    return t, r


def _side(sheet: Sheet, side: str, swept: bool) -> Complex | None:
    """One side's coefficients. Empty columns are absent, and a magnitude of zero needs no phase."""
    own = [cells for name, cells in sheet.columns.items() if name.partition("_")[0] == side]
    if not any(cell.strip("-–") for cells in own for cell in cells):
        return None
    if {f"{side}_mag", f"{side}_db"} & set(sheet.columns) and f"{side}_re" not in sheet:
        sizes = magnitudes(sheet, side)
        if sizes.max() <= ZERO:
            with contextlib.suppress(InputError):
                return complex_column(sheet, side, swept=swept)
            return np.zeros(len(sizes), complex)
    return complex_column(sheet, side, swept=swept)


def _table(path: Path, sheet: Sheet, sides: tuple[Complex, Complex] | None = None) -> StateTable:
    """From a sheet with one row per state. `sides` replaces its t and r."""
    t, r = sides or _sides(sheet)
    sheet.check_order("state")
    codes = _codes(sheet) if any(sheet.columns.get("code", ())) else None
    return checked_table(
        path.name, r if t is None else t, r, codes, lambda row: f"{path}, line {sheet.lines[row]}"
    )


def _refuse_misspelt_side(sheet: Sheet) -> None:
    """A transmit side under unknown names would pass for a reflect-only board."""
    for title in sheet.header:
        key = squash(title)
        if key not in NAMES and re.fullmatch(r"t.*(mag|amp|db|deg|phase).*", key):
            raise InputError(f"{sheet.path}: unknown column {excerpt(title)}; {NEEDS}")


def _refuse_linear_as_db(sheet: Sheet, used: list[str]) -> None:
    names = [name for name in used if name in sheet]
    levels = [sheet.reals(name, ("db",), infinite=True) for name in names]
    if names and np.min(levels) >= 0:
        for name, levels_db in zip(names, levels, strict=True):
            sheet.refuse(
                levels_db >= 0.5,
                name,
                f"dB is a gain; write a loss as negative dB, or name the column {name[0]}_mag if "
                "it is linear",
            )


def _codes(sheet: Sheet) -> list[float]:
    """Decimal, or hexadecimal and binary with their prefixes."""
    cells = sheet.columns["code"]
    if all(re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}|0[bB][01]{1,32}", cell) for cell in cells):
        return [int(cell, 0) for cell in cells]
    if all(re.fullmatch("[01]+", cell) for cell in cells) and len(cells) > 2:
        bits = np.array([len(cell) > 1 for cell in cells])
        sheet.refuse(bits, "code", "may be binary or decimal; begin binary codes with 0b")
    return list(sheet.reals("code"))
