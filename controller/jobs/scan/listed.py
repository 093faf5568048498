"""The patterns of `scan --patterns`: a codebook, a log, or one pattern."""

import contextlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....config.arrays import Ints
from ....config.bench import UNKNOWN_STATES
from ....config.errors import InputError
from ....config.limits import MAX_CODEBOOK_ROWS, MAX_STATES
from ....config.states import StateTable
from ....config.text.reading import read_text
from ....config.text.sheet import Sheet, parse_sheet
from ....config.text.spelling import parse_real, squash
from ...files.codebook import read_codebook
from ...files.notation import Notation, detect_notation, read_patterns
from ...files.pattern import PatternFile, read_pattern
from ...model.constraints import Constraints

_TITLES = {"pattern": "pattern", "steerdeg": "steer_deg", "side": "side"}


@dataclass(frozen=True, eq=False)
class Listed:
    """Each way in which a file can be read. The size of the surface chooses among them.

    `steer_deg` and `sides` are the columns of a steering codebook, and are otherwise empty.
    """

    path: str
    readings: tuple[Ints, ...]
    single: PatternFile | None
    steer_deg: tuple[float, ...] = ()
    sides: tuple[str, ...] = ()

    def patterns(self, constraints: Constraints) -> Ints:
        elements, states = constraints.elements, len(constraints.table or ())
        found = next((each for each in self.readings if each.shape[1] == elements), None)
        # A matrix of states may also be one pattern, drawn as the surface's grid.
        many = any(min(each.shape) > 1 for each in self.readings)
        if found is None and self.single is not None:
            try:
                found = self.single.states(elements, constraints.columns)[None]
            except InputError:
                if not many:
                    raise
        if found is None:
            raise InputError(
                f"{self.path} has patterns of {self.readings[0].shape[1]} elements, and the "
                f"surface has {elements}; give one state for each."
            )
        if found.max() >= states:
            raise InputError(
                f"{self.path}: pattern {found.max(axis=1).argmax() + 1} has the state "
                f"{found.max()}, and this surface has the states 0 to {states - 1}; check --states."
            )
        return constraints.shown(found, self.path).astype(np.int16)


def read_listed(path: Path, table: StateTable) -> Listed:
    states = None if table.name == UNKNOWN_STATES else len(table)
    readings, failures, sheet, single = [], [], None, None
    with contextlib.suppress(InputError):
        sheet = parse_sheet(read_text(path), str(path), _TITLES, "", MAX_CODEBOOK_ROWS)
    if sheet is not None and "pattern" in sheet:
        # A log repeats its patterns and their numbers, and a 1-bit board's hex may lack letters.
        for notation in (detect_notation(sheet, states), Notation("hex"))[
            : 1 + (states in (None, 2))
        ]:
            with contextlib.suppress(InputError):
                readings.append(read_patterns(sheet, notation))
    # Under that title alone a row is one pattern, and its first state is no codebook's number.
    if not (readings and sheet is not None and len(sheet.header) == 1):
        try:
            readings.append(read_codebook(path, states).patterns)
        except InputError as error:
            failures.append(error)
    try:
        any_state = np.zeros(MAX_STATES, complex)
        single = read_pattern(
            path, table if states else StateTable("", any_state, any_state, np.arange(MAX_STATES))
        )
    except InputError as error:
        failures.append(error)
    if not readings and single is None:
        raise failures[0]
    return Listed(str(path), tuple(readings), single, *_steering_columns(sheet))


def _steering_columns(sheet: Sheet | None) -> tuple[tuple[float, ...], tuple[str, ...]]:
    if sheet is None or "steer_deg" not in sheet:
        return (), ()
    try:
        angles = tuple(parse_real(cell) for cell in sheet.columns["steer_deg"])
    except ValueError:
        return (), ()
    sides = tuple(map(squash, sheet.columns.get("side", ())))
    if not all(math.isfinite(angle) and abs(angle) <= 90 for angle in angles):
        return (), ()
    return angles, sides if set(sides) <= {"reflect", "transmit"} else ()
