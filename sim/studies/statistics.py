"""What many draws say about one value."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """The mean of dB values with its 95% confidence interval, over the draws that were served."""

    mean: float
    low: float
    high: float
    median: float
    worst: float
    served: int
    draws: int


def estimate(values_db: ArrayLike) -> Estimate:
    """NaN marks a draw that was not served. Fewer than two draws give no interval."""
    values = np.asarray(values_db, float)
    served = values[~np.isnan(values)]
    count = len(served)
    if not count:
        return Estimate(math.nan, math.nan, math.nan, math.nan, math.nan, 0, len(values))
    mean, half = float(served.mean()), math.nan
    if count > 1 and math.isfinite(mean):
        half = float(stdtrit(count - 1, 0.975) * served.std(ddof=1)) / math.sqrt(count)
    median, worst = float(np.median(served)), float(served.max())
    return Estimate(mean, mean - half, mean + half, median, worst, count, len(values))
