"""Channels in a CSV file: a row per element, and single values in the first row or in all."""

import dataclasses
from typing import Any

from ...config.limits import MAX_ELEMENTS
from ...config.text.columns import complex_column, spellings
from ...config.text.sheet import Sheet, parse_sheet
from ...config.text.spelling import squash
from .channel_values import DIRECT, LEVELS, VECTORS

_NAMES = {squash(name): name for name in (*LEVELS, "element")}
for _name in (*VECTORS, *DIRECT):
    _NAMES |= spellings(_name, [squash(_name)])
_NEEDS = "a channel file has one row per element, under h1_re,h1_im,h2_re,h2_im,h3_re,h3_im"


def read_channel_sheet(text: str, path: str) -> dict[str, Any]:
    """The sheet's columns as variables."""
    sheet = parse_sheet(text, path, _NAMES, _NEEDS, MAX_ELEMENTS)
    sheet.check_order("element")
    variables: dict[str, Any] = {name: complex_column(sheet, name) for name in VECTORS}
    singles = _single_values(sheet)
    variables |= {name: complex_column(singles, name) for name in DIRECT}
    variables |= {name: singles.columns[name][0] for name in LEVELS if name in singles}
    return {name: value for name, value in variables.items() if value is not None}


def _single_values(sheet: Sheet) -> Sheet:
    """A sheet of one row, from the columns that hold one value for the whole surface."""
    columns = {}
    for name, cells in sheet.columns.items():
        filled = [cell for cell in cells if cell]
        if filled and (name in LEVELS or name.startswith(DIRECT)):
            for row, cell in enumerate(cells):
                if cell and cell != filled[0]:
                    raise sheet.error(
                        row, name, f"{cell} differs from {filled[0]} above; give this value once"
                    )
            columns[name] = filled[:1]
    return dataclasses.replace(sheet, columns=columns, lines=sheet.lines[:1])
