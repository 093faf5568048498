"""Sample means with Student's 95% confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """Statistics of the `met` samples, out of `samples`, that have a value."""

    mean: float
    low: float
    high: float
    median: float
    worst: float
    met: int
    samples: int


def estimate(
    values: ArrayLike, *, maximise: bool = False, step: float = 0.0, fewest: int = 2
) -> Estimate:
    """NaN marks a sample that missed its targets. Under `fewest` samples, the interval is NaN.

    `worst` is the greatest value, or the least with `maximise`. Values that are quantised to
    `step` can agree by chance, so their variance is taken as at least step²/12.
    """
    samples = np.asarray(values, float)
    met = samples[~np.isnan(samples)]
    if not (count := len(met)):
        return Estimate(math.nan, math.nan, math.nan, math.nan, math.nan, 0, len(samples))
    mean, half = float(met.mean()), math.nan
    if count >= fewest and math.isfinite(mean):
        variance = max(float(met.var(ddof=1)), step**2 / 12)
        half = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
    median, worst = float(np.median(met)), float(met.min() if maximise else met.max())
    return Estimate(mean, mean - half, mean + half, median, worst, count, len(samples))
