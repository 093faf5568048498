"""From elements and states, as the model numbers them, to what the board is sent."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints
from ...config.bench import SurfaceSettings
from ...config.errors import InputError
from ...config.states import StateTable
from .constraints import Constraints


@dataclass(frozen=True, eq=False)
class Wiring:
    """A board's constraints, and `order[i]`, the element at the board's i-th output."""

    constraints: Constraints
    order: Ints

    @property
    def table(self) -> StateTable:
        assert self.constraints.table is not None
        return self.constraints.table

    @property
    def elements(self) -> int:
        return self.constraints.elements

    @property
    def columns(self) -> int:
        return self.constraints.columns

    def codes(self, states: Ints) -> Ints:
        """Every pattern passes here on its way to the board, so none breaks a constraint."""
        return self.table.codes[self.constraints.shown(states)[self.order]]


def wire(settings: SurfaceSettings, table: StateTable, elements: int) -> Wiring:
    """The bench file's wiring, checked against a board of `elements`."""
    constraints = Constraints.of(settings, table, elements)
    grid = np.arange(elements).reshape(-1, constraints.columns)
    if settings.wiring == "columns":
        grid = grid.T
    elif settings.wiring == "serpentine":
        grid[1::2] = grid[1::2, ::-1]
    elif settings.wiring != "rows":
        if sorted(settings.wiring) != list(range(elements)):
            raise InputError(f"surface.wiring must list each element 0 to {elements - 1} once.")
        grid = np.array(settings.wiring)
    return Wiring(constraints, grid.ravel())
