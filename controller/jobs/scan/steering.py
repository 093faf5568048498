"""Beam steering by geometry, and the array factor that predicts it.

With `exp(jωt)`, a path of length ℓ has the phase `−kℓ`. So for a source at s and a receiver at u,
element m at p_m has the cascaded channel `exp(−jk(|s − p_m| + |u − p_m|))`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....config.arrays import Complex, Ints, Real
from ....config.bench import UNKNOWN_STATES
from ....config.errors import InputError
from ....config.states import StateTable
from ...model.constraints import Constraints
from ...model.geometry import LIGHT_M_S, Side, direction, element_places
from ...model.patterns import Patterns
from ...solvers.single import strongest

# So far away that its wave is plane over any surface.
_FAR_M = 1e7


def far(azimuth_deg: float, side: Side) -> Real:
    return _FAR_M * direction(azimuth_deg, side)


def coefficients(table: StateTable, side: Side) -> Complex:
    return table.r if side == "reflect" else table.t


def check_side(table: StateTable, side: Side) -> None:
    if table.name == UNKNOWN_STATES:
        raise InputError("--steer needs the elements' state table; give --states FILE or a preset.")
    values = coefficients(table, side)
    if side == "transmit" and table.reflect_only:
        cause = "only reflects"
    elif np.abs(values - values[0]).max() <= 1e-3 * np.abs([table.t, table.r]).max():
        cause = f"has one {side} coefficient in all its states"
    else:
        return
    other = "reflect" if side == "transmit" else "transmit"
    raise InputError(
        f"The state table {table.name} {cause}, so it cannot steer on the {side} side. Use "
        f"--side {other}, or give another table with --states."
    )


@dataclass(frozen=True, eq=False)
class Aperture:
    """A surface at one frequency. Its constraints hold the state table of that frequency."""

    constraints: Constraints
    pitch_m: float
    frequency_hz: float

    def steer(self, source: Real, azimuth_deg: float, side: Side) -> Ints:
        """The pattern with the greatest gain toward this azimuth, within the constraints."""
        values, units = self._values(side), self._units
        channel = self._hop(source) * self._hop(far(azimuth_deg, side))
        stuck = self.constraints.stuck
        fixed = complex(channel[list(stuck)] @ values[list(stuck.values())])
        sums = np.zeros(units.groups, complex)
        np.add.at(sums, units.group_of, channel)
        states = np.zeros(units.groups, int)
        if len(units.free):
            states[units.free] = strongest(sums[units.free], fixed, values).states
        return units.spread(states)

    def array_factor(self, patterns: Ints, source: Real, receivers: Real, side: Side) -> Real:
        """The amplitudes (receivers, patterns) of isotropic, uncoupled elements in free space."""
        weighted = self._values(side)[patterns] * self._hop(source)
        return np.array([abs(weighted @ self._hop(receiver)) for receiver in receivers])

    def _values(self, side: Side) -> Complex:
        assert self.constraints.table is not None
        return coefficients(self.constraints.table, side)

    def _hop(self, place: Real) -> Complex:
        """A spherical wave at each element, relative to that at the centre."""
        lengths, centre = np.linalg.norm(place - self._places, axis=1), np.linalg.norm(place)
        wavenumber = 2 * math.pi * self.frequency_hz / LIGHT_M_S
        return np.asarray(centre / lengths * np.exp(-1j * wavenumber * (lengths - centre)))

    @cached_property
    def _places(self) -> Real:
        return element_places(self.constraints.elements, self.constraints.columns, self.pitch_m)

    @cached_property
    def _units(self) -> Patterns:
        order = np.arange(self.constraints.elements)
        return Patterns(self.constraints, order, np.random.default_rng(0))
