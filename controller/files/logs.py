"""A lab's log of patterns and readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.errors import InputError
from ...config.limits import MAX_LOG_ROWS
from ...config.states import StateTable
from ...config.text.grid import Grid, find_layout, read_grid
from ...config.text.reading import read_text
from ...config.text.sheet import Sheet
from ...config.text.spelling import excerpt, squash
from ..estimation.log_fit import Log
from .codebook import Codebook
from .log_columns import NEEDS, is_in_mw, pattern_place, reading_places
from .log_conditions import check_one_link, check_one_scan
from .log_frequencies import steady_carriers
from .log_names import LOG_NAMES
from .log_rows import name_sections, parse_where, select, working_rows
from .log_traces import mean_powers, trace_places
from .notation import Notation, detect_notation, read_patterns


@dataclass(frozen=True)
class Choices:
    """A user's options. A column goes by its name, or by its number from 1."""

    pattern_column: str | None = None
    power_column: str | None = None
    where: Sequence[str] = ()


def read_log(
    path: str | Path,
    table: StateTable | None = None,
    codebook: Codebook | None = None,
    choices: Choices | None = None,
) -> tuple[Log, Notation]:
    """The log, and the notation of its patterns. A `table` says which states exist."""
    choices = choices or Choices()
    where = parse_where(choices.where)
    grid = name_sections(_read_grid(path, choices, where))
    grid, carriers = steady_carriers(grid, _unclaimed(grid, choices, codebook))
    grid, selected = select(grid, where, carriers)
    check_one_scan(grid, selected)
    grid, traces = _traces_averaged(grid, choices)
    place = pattern_place(grid, choices.pattern_column, codebook, table is not None)
    readings = reading_places(grid, choices.power_column, place)
    rows, warnings = working_rows(grid.pick(readings))
    warnings += [
        f"column {grid.label(trace)} holds a trace in each row; its mean power is the reading"
        for trace in traces
        if trace in readings.values()
    ]
    numbers, grid = grid.cells(place), grid.take(rows)
    sheet = grid.pick({"pattern": place} | readings)
    if codebook and codebook.holds(grid.sample(place)):
        codebook = codebook.counted_as_in(numbers)
        notation = replace(codebook.notation, first_number=codebook.first_number)
        states = codebook.look_up(sheet)
    else:
        notation = detect_notation(sheet, None if table is None else len(table))
        states = read_patterns(sheet, notation)
    if table is not None:
        _check_states(sheet, states, notation, table)
    log = Log(str(path), states, _readings(sheet), coherent="re" in sheet)
    others = sorted(set(grid.places) - {place, *readings.values(), *selected})
    warnings += check_one_link(grid, others, log, table, carriers)
    return replace(log, warnings=tuple(warnings)), notation


def _read_grid(path: str | Path, choices: Choices, where: list[tuple[str, str]]) -> Grid:
    text = read_text(path)
    typed = [choices.pattern_column, choices.power_column, *(column for column, _ in where)]
    chosen = [choice for choice in typed if choice]
    # A name that the user gave helps to find the header.
    names = {key: key for key in map(squash, chosen) if key and not key.isdecimal()} | LOG_NAMES
    layout = find_layout(text, str(path), names, 2, MAX_LOG_ROWS)
    if layout is None:
        start = excerpt(text[:200].strip().partition("\n")[0])
        raise InputError(f"{path}: found no readings (the file begins {start}); {NEEDS}")
    return read_grid(text, str(path), layout, names, MAX_LOG_ROWS, chosen)


def _unclaimed(grid: Grid, choices: Choices, codebook: Codebook | None) -> list[int]:
    """The columns that no title, option or codebook marks as patterns or readings."""
    chosen = grid.find(choices.power_column or "")
    return [
        place
        for place in grid.places
        if place != chosen
        and squash(grid.titles[place]) not in LOG_NAMES
        and not (codebook and codebook.holds(grid.sample(place)))
    ]


def _traces_averaged(grid: Grid, choices: Choices) -> tuple[Grid, list[int]]:
    """With a power in place of each trace, and the columns that had them."""
    linear = grid.named("power_mw", LOG_NAMES)
    chosen = grid.find(choices.power_column or "")
    named = {*grid.named("power", LOG_NAMES), *linear, *([] if chosen is None else [chosen])}
    places = trace_places(grid, named)
    for place in places:
        in_mw = place in linear or is_in_mw(grid, place)
        grid = grid.with_cells(place, mean_powers(grid.cells(place), linear=in_mw))
    return grid, places


def _check_states(sheet: Sheet, states: Ints, notation: Notation, table: StateTable) -> None:
    if notation.kind == "hex" and len(table) != 2:
        raise InputError(
            f"{sheet.path}: hexadecimal patterns are for 1-bit boards, but {table.name} has "
            f"{len(table)} states; leave --states out, or write state indices"
        )
    sheet.refuse(
        states.max(axis=1) >= len(table),
        "pattern",
        f"has a state that {table.name} lacks; its states are 0 to {len(table) - 1}",
    )


def _readings(sheet: Sheet) -> Complex:
    """Where a log has both, `power` sets the scale and re,im give the phase."""
    magnitudes = _magnitudes(sheet)
    if "re" not in sheet:
        return np.asarray(magnitudes, complex)
    values = sheet.reals("re") + 1j * sheet.reals("im")
    return np.asarray(values if magnitudes is None else magnitudes * np.exp(1j * np.angle(values)))


def _magnitudes(sheet: Sheet) -> Real | None:
    if "power" in sheet:
        dbm = sheet.reals("power", ("dbm", "db"))
        if dbm.min() >= 0 and 0 < dbm.max() < 0.1:
            raise sheet.error(
                0, "power", "the values look linear; give dBm, or name the column power_mw"
            )
        return np.asarray(10 ** (dbm / 20))
    if "power_mw" in sheet:
        milliwatts = sheet.reals("power_mw", ("mw",))
        sheet.refuse(milliwatts < 0, "power_mw", "is no power in mW; for dBm name the column power")
        return np.sqrt(milliwatts)
    return None
