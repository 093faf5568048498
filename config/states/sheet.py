"""State tables in CSV files."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..limits import MAX_STATES
from ..text.columns import complex_column, spellings
from ..text.reading import read_text
from ..text.sheet import Sheet, parse_sheet
from ..text.spelling import excerpt, squash
from . import StateTable
from .checks import checked_table

_NAMES = (
    spellings("t", ("t", "qt", "tx", "trans", "transmit", "transmission", "s21"))
    | spellings("r", ("r", "qr", "", "refl", "reflect", "reflection", "s11"))
    | {"code": "code", "codes": "code", "state": "state"}
)
_NEEDS = "a state table has the columns t_mag,t_deg,r_mag,r_deg (t_db and r_db for dB)"


def read_state_sheet(path: Path) -> StateTable:
    """One row per state. With no t columns the board is reflect-only."""
    sheet = parse_sheet(read_text(path), str(path), _NAMES, _NEEDS, MAX_STATES)
    t, r = complex_column(sheet, "t"), complex_column(sheet, "r")
    if r is None:
        raise InputError(f"{path}: no columns give the reflection; {_NEEDS}")
    if t is None:
        _refuse_misspelt_side(sheet)
    _refuse_linear_as_db(sheet)
    sheet.check_order("state")
    codes = _codes(sheet) if any(sheet.columns.get("code", ())) else None
    return checked_table(
        path.name, r if t is None else t, r, codes, lambda row: f"{path}, line {sheet.lines[row]}"
    )


def _refuse_misspelt_side(sheet: Sheet) -> None:
    """A transmit side under unknown names would pass for a reflect-only board."""
    for title in sheet.header:
        key = squash(title)
        if key not in _NAMES and re.fullmatch(r"t.*(mag|amp|db|deg|phase).*", key):
            raise InputError(f"{sheet.path}: unknown column {excerpt(title)}; {_NEEDS}")


def _refuse_linear_as_db(sheet: Sheet) -> None:
    names = [name for name in ("t_db", "r_db") if name in sheet]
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
