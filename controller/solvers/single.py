"""One link with the whole surface to itself."""

import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Ints

_DIRECTIONS = 1024
_MAX_TURNS = 2**21


class Strongest(NamedTuple):
    """The coefficients that make `|d + h·q|` largest, that amplitude, and a bound on it."""

    q: Complex
    states: Ints | None
    amplitude: float
    bound: float


def strongest(h: Complex, d: complex, values: Complex | None) -> Strongest:
    """Maximise `|d + h·q|` with each q one of `values`, or of modulus one if that is None.

    As the phase aimed at goes round, each unit steps through the corners of the values' convex
    hull. Sorting those steps visits every pattern that can be best.
    """
    if values is None:
        peak = abs(d) + float(abs(h).sum())
        return Strongest(np.exp(1j * (np.angle(d) - np.angle(h))), None, peak, peak)
    directions = _DIRECTIONS
    if len(h) * len(values) > _MAX_TURNS:
        directions = min(_DIRECTIONS, max(_MAX_TURNS // len(h), 64))
    aims = np.linspace(0, math.tau, directions, endpoint=False)
    facing = (np.column_stack([np.cos(aims), np.sin(aims)]) @ [values.real, values.imag]).argmax(1)
    corners = facing[values[facing] != values[np.roll(facing, 1)]]
    corners = corners if len(corners) else facing[:1]
    edges = np.roll(values[corners], -1) - values[corners]
    turns = (np.angle(edges) - math.pi / 2 + np.angle(h)[:, None]) % math.tau
    order = np.argsort(turns, axis=None)
    # Each unit starts at the corner that it leaves first, and ends a full turn back there.
    at = turns.argmin(axis=1)
    steps = (h[:, None] * edges).ravel()[order]
    sums = d + h @ values[corners[at]] + np.append(0, steps.cumsum())
    taken = np.bincount(order[: abs(sums).argmax()] // len(corners), minlength=len(h))
    states = corners[(at + taken) % len(corners)]
    amplitude = float(abs(d + h @ values[states]))
    # A corner that faces none of the directions lies this close to those that do.
    overlooked = math.tau / directions * float(abs(edges).max() * abs(h).sum()) / 4
    return Strongest(values[states], states, amplitude, amplitude + overlooked)
