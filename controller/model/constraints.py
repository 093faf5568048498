"""What a surface can show: its state table, its grid, its groups and its stuck elements."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...config.arrays import Ints
from ...config.bench import SurfaceSettings
from ...config.errors import InputError
from ...config.states import StateTable
from .channels import Calibration

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Constraints:
    """Elements are numbered row by row, on a grid that is `columns` wide.

    The elements of each of `groups` always share one state, and `stuck` maps an element to the
    state that it never leaves. No element is in both. No `table` means the ideal surface.
    """

    table: StateTable | None
    elements: int
    columns: int
    groups: Groups = ()
    stuck: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: SurfaceSettings, table: StateTable | None, elements: int) -> Self:
        """A bench file's, checked against a surface of `elements`."""
        columns = settings.columns or _squarest(elements)
        if elements % columns:
            raise InputError(
                f"surface.columns = {columns} does not divide the {elements} elements."
            )
        named = [element for group in settings.groups for element in group]
        named += [element for element, _ in settings.stuck]
        if len(set(named)) < len(named) or not all(0 <= element < elements for element in named):
            raise InputError(
                f"surface.groups and surface.stuck may name each element 0 to {elements - 1} "
                "at most once."
            )
        if settings.stuck and table is None:
            raise InputError("surface.stuck names states, and an ideal surface has none.")
        states = len(table or ())
        if not all(0 <= state < states for _, state in settings.stuck):
            raise InputError(f"surface.stuck holds [element, state] with states 0 to {states - 1}.")
        groups = tuple(filter(None, settings.groups))
        return cls(table, elements, columns, groups, dict(settings.stuck))

    def with_file(self, saved: Calibration) -> Self:
        """These, and also those that a channel file states. Where the two conflict, these win."""
        wired = {element for group in self.groups for element in group}
        # A stuck state is a row of one table, and means nothing in another.
        stated = saved.stuck if self.table is saved.table else {}
        stuck = {element: state for element, state in stated.items() if element not in wired}
        return self.restricted(saved.groups, stuck)

    def with_calibration(self, known: Calibration) -> Self:
        """`with_file`, and with the calibration's table, which may have been learnt on the air."""
        return replace(self, table=known.table or self.table).with_file(known)

    def restricted(self, groups: Groups = (), stuck: dict[int, int] | None = None) -> Self:
        """With more groups and more stuck elements.

        Groups that overlap become one. An element that is stuck already keeps its state and joins
        no group. An element that is newly stuck holds its whole group in its state.
        """
        held = dict(stuck or {})
        for group in self.groups:
            if (state := next((held[m] for m in group if m in held), None)) is not None:
                held |= dict.fromkeys(group, state)
        held |= self.stuck
        leader = np.arange(self.elements)
        for group in (*self.groups, *groups):
            if members := [m for m in group if m not in held]:
                leader[np.isin(leader, leader[members])] = leader[members].min()
        shared = np.flatnonzero(np.bincount(leader) > 1)
        merged = tuple(tuple(np.flatnonzero(leader == first).tolist()) for first in shared)
        return replace(self, groups=merged, stuck=held)

    def shown(self, patterns: Ints, what: str = "the pattern") -> Ints:
        """What the surface shows when it is sent `patterns`, shaped (..., M).

        A stuck element keeps its state. A pattern that splits a group raises `InputError`.
        """
        split = np.argwhere(patterns != patterns[..., self._leader])
        if len(split):
            *row, element = split[0].tolist()
            where = f"row {row[0]} of {what}" if row else what
            raise InputError(
                f"{where} gives the elements {self._leader[element]} and {element} different "
                "states, and surface.groups wires them together; give each group one state"
            )
        shown = patterns.copy()
        shown[..., list(self.stuck)] = list(self.stuck.values())
        return shown

    @cached_property
    def _leader(self) -> Ints:
        """For each element, the first of its group."""
        leader = np.arange(self.elements)
        for group in self.groups:
            leader[list(group)] = group[0]
        return leader


def _squarest(elements: int) -> int:
    """The columns of the grid that is nearest to a square, and no taller than it is wide."""
    divisor = min(n for n in range(math.isqrt(elements), elements + 1) if elements % n == 0)
    return max(divisor, elements // divisor)
