"""Array types, and decibels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]


def to_db(power: float) -> float:
    """A power ratio in dB, or mW in dBm. Zero gives minus infinity."""
    return 10 * math.log10(power) if power > 0 else -math.inf


def from_db(level_db: float) -> float:
    """The inverse of `to_db`."""
    return math.pow(10, level_db / 10)
