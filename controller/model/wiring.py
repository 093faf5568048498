"""From elements and states, as the model numbers them, to what the board is sent."""

import math
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints
from ...config.bench import SurfaceSettings
from ...config.errors import InputError
from ...config.states import StateTable


@dataclass(frozen=True, eq=False)
class Wiring:
    """Elements are numbered row by row. `order[i]` is the element at the board's i-th output."""

    table: StateTable
    order: Ints
    columns: int

    @property
    def elements(self) -> int:
        return len(self.order)

    def codes(self, states: Ints) -> Ints:
        return self.table.codes[states[self.order]]


def wire(settings: SurfaceSettings, table: StateTable, elements: int) -> Wiring:
    """The bench file's wiring, checked against a board of `elements`."""
    squarest = min(n for n in range(math.isqrt(elements), elements + 1) if elements % n == 0)
    columns = settings.columns or max(squarest, elements // squarest)
    if elements % columns:
        raise InputError(f"surface.columns = {columns} does not divide the {elements} elements.")
    grid = np.arange(elements).reshape(-1, columns)
    if settings.wiring == "columns":
        grid = grid.T
    elif settings.wiring == "serpentine":
        grid[1::2] = grid[1::2, ::-1]
    elif settings.wiring != "rows":
        if sorted(settings.wiring) != list(range(elements)):
            raise InputError(f"surface.wiring must list each element 0 to {elements - 1} once.")
        grid = np.array(settings.wiring)
    check_constraints(settings, len(table), elements)
    return Wiring(table, grid.ravel(), columns)


def check_constraints(settings: SurfaceSettings, states: int, elements: int) -> None:
    named = [element for group in settings.groups for element in group]
    named += [element for element, _ in settings.stuck]
    if len(set(named)) < len(named) or not all(0 <= element < elements for element in named):
        raise InputError(
            f"surface.groups and surface.stuck may name each element 0 to {elements - 1} "
            "at most once."
        )
    if not all(0 <= state < states for _, state in settings.stuck):
        raise InputError(f"surface.stuck holds [element, state] with states 0 to {states - 1}.")
