"""Random patterns that respect the surface's groups and stuck elements."""

import numpy as np

from ...config.arrays import Ints
from ...config.bench import SurfaceSettings
from ..wiring import Wiring


class Patterns:
    """`size` neighbours in wiring order are switched together, on top of the declared groups."""

    def __init__(
        self, surface: SurfaceSettings, wiring: Wiring, rng: np.random.Generator, size: int = 1
    ) -> None:
        self.size = size
        self.rng = rng
        self._surface, self._wiring = surface, wiring
        labels = np.argsort(wiring.order) // size
        for label, members in enumerate([*surface.groups, *([m] for m, _ in surface.stuck)]):
            labels[list(members)] = wiring.elements + label
        self.group_of: Ints = np.unique(labels, return_inverse=True)[1]
        self.groups = int(self.group_of.max()) + 1

    def grouped(self, size: int) -> "Patterns":
        return Patterns(self._surface, self._wiring, self.rng, size)

    def spread(self, group_states: Ints) -> Ints:
        """Each element's state, from each group's."""
        states = group_states[..., self.group_of].astype(np.int16)
        for element, state in self._surface.stuck:
            states[..., element] = state
        return states

    def random(self, count: int) -> Ints:
        return self.spread(self.rng.integers(len(self._wiring.table), size=(count, self.groups)))
