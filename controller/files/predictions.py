"""The patterns whose levels a user wants predicted."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_LOG_ROWS
from ...config.states import StateTable
from ...config.text.grid import Grid, find_layout, read_grid
from ...config.text.reading import read_text
from ...config.text.rows import WHOLE_LINE
from ...config.text.spelling import squash
from ..estimation.log_fit import Log
from .codebook import Codebook
from .log_columns import chosen_patterns, id_place, offer
from .log_names import PATTERN_NAMES
from .notation import Notation, count_elements, read_patterns

_NEEDS = "--predict takes a file with a column named pattern"


def read_predictions(
    path: str | Path,
    notation: Notation,
    log: Log,
    table: StateTable | None = None,
    codebook: Codebook | None = None,
    column: str | None = None,
) -> Ints:
    """The patterns of a file, written as in `log` or by their numbers in `codebook`."""
    elements = log.states.shape[1]

    def are_patterns(cells: list[str]) -> bool:
        return 2 * sum(count_elements(c, notation) == elements for c in cells) > len(cells)

    def are_ids(cells: list[str]) -> bool:
        return codebook is not None and codebook.holds(cells)

    grid = _read_grid(str(path), column, None if notation.kind == "hex" else elements)
    if column is not None:
        place = chosen_patterns(grid, column, lambda cells: are_patterns(cells) or are_ids(cells))
    else:
        fitting = [place for place in grid.places if are_patterns(grid.sample(place))]
        place = _place(grid, fitting, codebook)
    sheet = grid.pick({"pattern": place})
    if codebook and (are_ids(grid.sample(place)) or not are_patterns(grid.sample(place))):
        counted = codebook.counted_as_in(grid.cells(place), notation.first_number)
        patterns = counted.look_up(sheet)
    else:
        patterns = read_patterns(sheet, notation, elements)
    if patterns.shape[1] != elements:
        raise InputError(
            f"{path}: its patterns have {patterns.shape[1]} elements where the log's have "
            f"{elements}; give the log's own codebook"
        )
    sheet.refuse(
        np.isin(patterns, log.known_states(table)).sum(axis=1) < elements,
        "pattern",
        "has a state that the fit does not know; measure it, or give a table with it in --states",
    )
    return patterns


def _read_grid(path: str, column: str | None, listed: int | None) -> Grid:
    """A row of `listed` cells under no header is one pattern, whose states are listed."""
    text, key = read_text(path), squash(column or "")
    names = PATTERN_NAMES | ({key: "pattern"} if key and not key.isdecimal() else {})
    layout = find_layout(text, path, names, 1, MAX_LOG_ROWS)
    if layout is None:
        raise InputError(f"{path} holds no patterns; {_NEEDS}")
    if not layout.header and layout.width == listed:
        layout = replace(layout, separator=WHOLE_LINE, width=1)
    return read_grid(text, path, layout, names, MAX_LOG_ROWS, [column or ""])


def _place(grid: Grid, fitting: list[int], codebook: Codebook | None) -> int:
    """`fitting` are the columns that are written as the log's patterns are."""
    named = grid.named("pattern", PATTERN_NAMES)
    if len(named) == 1:
        ids = codebook is not None and codebook.holds(grid.sample(named[0]))
        if ids or named[0] in fitting or not fitting:
            return named[0]
    elif len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(f"{grid.path}: {offer(grid, fitting, 'patterns', '--pattern-column')}")
    if codebook:
        return id_place(grid, codebook)
    if len(grid.places) == 1:
        return 0
    raise InputError(
        f"{grid.path}: none of {grid.describe(grid.places)} holds patterns like the log's; write "
        "them in its notation and in full, or give --codebook if they are numbered"
    )
