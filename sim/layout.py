"""Where the antennas and the elements stand, and so the length and the loss of every path.

Places are in metres from the surface's centre. Seen from the reflecting side, x runs to the right
along a row, y up, and z toward the viewer.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..config.arrays import Real
from ..config.simulator import Position, Scenario

UL, BS_IN, BS_OUT, DL = range(4)
# The antennas at the two ends of y1 to y4.
SOURCE, SINK = np.array([UL, BS_OUT, UL, BS_OUT]), np.array([BS_IN, DL, DL, BS_IN])
# The path-loss law is for the far field of one antenna, so a shorter path loses as this one does.
_NEAREST_M = 0.1


def _toward_bs(scenario: Scenario) -> float:
    """The sign of the floor plan's y on the reflecting side, which is the BS's."""
    depths = (end[1] - scenario.surface[1] for end in (scenario.bs, scenario.ul))
    behind = scenario.dl[1] - scenario.surface[1]
    return math.copysign(1.0, next(filter(None, depths), -behind))


def places_of(scenario: Scenario) -> Real:
    """The four antennas of a floor plan, (4, 3). They stand at the height of the centre."""
    ends = np.array([scenario.ul, scenario.bs, scenario.bs, scenario.dl]) - scenario.surface
    return np.column_stack([ends[:, 0], np.zeros(4), _toward_bs(scenario) * ends[:, 1]])


def on_floor_plan(scenario: Scenario, place: Real) -> Position:
    """The point of the floor plan that has the distance of `place`, and its angle to a row."""
    depth = math.copysign(math.hypot(place[1], place[2]), place[2] * _toward_bs(scenario))
    return scenario.surface[0] + float(place[0]), scenario.surface[1] + depth


@dataclass(frozen=True, eq=False)
class Layout:
    """Each path is a line of sight and P scattered plane waves.

    `antennas` are (4, 3), and `home` is where they first stood. `elements` are (M, 3). The rest
    are unit vectors toward the scatterers: `at_surface` (4, P, 3) and `at_antenna` (4, P, 1, 3)
    for each antenna's path to the surface, and `at_ends` (2, 4, P, 3) for each direct path.
    Diffuse scattering has no direction at the surface, and `at_antenna` is (4, 1, M, 3).
    """

    antennas: Real
    home: Real
    elements: Real
    at_surface: Real
    at_antenna: Real
    at_ends: Real
    loss_exponent: float
    near_field: bool = False

    def moved(self, antenna: int, place: Real) -> Self:
        antennas = self.antennas.copy()
        antennas[antenna] = place
        return replace(self, antennas=antennas)

    @cached_property
    def hop_lengths_m(self) -> Real:
        """From each antenna by each ray to each element, less the ray's delay: (4, 1 + P, M)."""
        distance = np.linalg.norm(self.antennas, axis=1, keepdims=True)
        if self.near_field:
            sight = np.linalg.norm(self.antennas[:, None] - self.elements, axis=2)
        else:
            sight = distance - self.antennas / distance @ self.elements.T
        nearer = np.einsum("apmx,ax->apm", self.at_antenna, self.antennas - self.home)
        first = np.linalg.norm(self.home, axis=1)[:, None, None]
        scattered = first - self.at_surface @ self.elements.T - nearer
        return np.concatenate([sight[:, None], scattered], axis=1)

    @cached_property
    def direct_lengths_m(self) -> Real:
        """The same for each link's direct rays, (4, 1 + P). The BS's own leakage has no length."""
        steps = (self.antennas - self.home)[np.array([SOURCE, SINK])]
        nearer = np.einsum("elpx,elx->lp", self.at_ends, steps)
        lengths = np.column_stack([_apart(self.antennas), _apart(self.home)[:, None] - nearer])
        lengths[3] = 0
        return lengths

    @property
    def hop_amplitudes(self) -> Real:
        """Each antenna's amplitude gain to the surface, (4,), relative to that at one metre."""
        return self._amplitudes(np.linalg.norm(self.antennas, axis=1))

    @property
    def direct_amplitudes(self) -> Real:
        """The same for each direct path."""
        return np.append(self._amplitudes(_apart(self.antennas)[:3]), 1.0)

    def _amplitudes(self, distances_m: Real) -> Real:
        return np.asarray(np.maximum(distances_m, _NEAREST_M) ** (-self.loss_exponent / 2))


def _apart(antennas: Real) -> Real:
    return np.asarray(np.linalg.norm(antennas[SOURCE] - antennas[SINK], axis=1))
