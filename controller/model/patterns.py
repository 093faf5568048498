"""Patterns that obey a surface's constraints: at random, or from a state for each group."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...config.arrays import Ints
from ...config.states import StateTable
from .constraints import Constraints
from .wiring import Wiring


@dataclass(frozen=True, eq=False)
class Patterns:
    """`size` neighbours in wiring `order` are switched together, on top of the wired groups."""

    constraints: Constraints
    order: Ints
    rng: np.random.Generator
    size: int = 1

    @classmethod
    def of(cls, wiring: Wiring, rng: np.random.Generator) -> Self:
        return cls(wiring.constraints, wiring.order, rng)

    @property
    def states(self) -> int:
        return len(self.constraints.table or ())

    @property
    def elements(self) -> int:
        return self.constraints.elements

    @property
    def columns(self) -> int:
        return self.constraints.columns

    @cached_property
    def group_of(self) -> Ints:
        labels, fixed = np.argsort(self.order) // self.size, self.constraints
        for label, members in enumerate([*fixed.groups, *([m] for m in fixed.stuck)]):
            labels[list(members)] = self.elements + label
        return np.unique(labels, return_inverse=True)[1]

    @cached_property
    def leaders(self) -> Ints:
        """One element of each group."""
        return np.unique(self.group_of, return_index=True)[1]

    @property
    def groups(self) -> int:
        return len(self.leaders)

    @cached_property
    def free(self) -> Ints:
        """The groups that can switch."""
        return np.setdiff1d(np.arange(self.groups), self.group_of[list(self.constraints.stuck)])

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """For each group, those that it touches along a row or a column."""
        touching: list[set[int]] = [set() for _ in range(self.groups)]
        grid = self.group_of.reshape(-1, self.columns)
        for lines in (grid, grid.T):
            for a, b in zip(lines[:-1].ravel().tolist(), lines[1:].ravel().tolist(), strict=True):
                touching[a].add(b)
                touching[b].add(a)
        return touching

    def grouped(self, size: int) -> Self:
        return replace(self, size=size)

    def spread(self, group_states: Ints) -> Ints:
        """Each element's state, from each group's."""
        states = group_states[..., self.group_of].astype(np.int16)
        for element, state in self.constraints.stuck.items():
            states[..., element] = state
        return states

    def random(self, count: int) -> Ints:
        return self.spread(self.rng.integers(self.states, size=(count, self.groups)))

    def contrasting(self, table: StateTable, *, varied: bool) -> tuple[Ints, Ints]:
        """Two patterns that differ well on both sides of each group; fairly well, if `varied`."""
        first = self.rng.integers(len(table), size=(self.groups, 1))
        # Drawing a few dozen candidates keeps this cheap for a table of thousands.
        others = self.rng.integers(len(table), size=(self.groups, 48))
        firsts = np.broadcast_to(first, others.shape) if varied else np.roll(others, 1, axis=1)
        steps = [abs(side[firsts] - side[others]) for side in (table.t, table.r)]
        contrast = np.minimum(*steps) + 1e-3 * sum(steps)
        good = contrast >= (0.5 if varied else 0.9) * contrast.max(axis=1, keepdims=True)
        chosen = np.arange(self.groups), good.argmax(axis=1)
        return self.spread(firsts[chosen]), self.spread(others[chosen])
