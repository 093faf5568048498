"""Places, in metres from the surface's centre.

Seen from the reflecting side, x runs to the right along a row, y up, and z toward the viewer.
Element 0 is at the top left. An azimuth counts from the normal of its side, positive toward +x.
"""

import math
from typing import Literal

import numpy as np

from ...config.arrays import Real
from ...config.bench import Bench

LIGHT_M_S = 299_792_458.0
Side = Literal["reflect", "transmit"]


def pitch_m(bench: Bench) -> float:
    """The distance between neighbouring elements: as stated, or half the carrier's wavelength."""
    return bench.surface.pitch_m or LIGHT_M_S / bench.link.frequency_hz / 2


def element_places(elements: int, columns: int, pitch_m: float) -> Real:
    """(M, 3), row by row."""
    row, column = np.divmod(np.arange(elements), columns)
    return np.asarray(
        pitch_m * np.column_stack([column - column.mean(), row.mean() - row, 0 * row])
    )


def direction(azimuth_deg: float, side: Side) -> Real:
    """The unit vector at this azimuth."""
    angle = math.radians(azimuth_deg)
    return np.array([math.sin(angle), 0, math.cos(angle) * (1 if side == "reflect" else -1)])


def azimuth_deg(place: Real) -> float:
    """The steering angle at which `place` is strongest: a level beam is a cone round the row."""
    return math.degrees(math.asin(place[0] / np.linalg.norm(place)))
