"""What the searches lower: the total power for full duplex, or the level of one link."""

import math
from dataclasses import replace

import numpy as np

from ...config.arrays import Real
from ..model.problem import PowerRange, Problem
from ..probes.protocol import Cost
from ..solvers.scaled import MISS, link_scales, scale

# A link with no target is given so much gain that it needs no power.
_IDLE_GAIN = 1e30


def total_power(problem: Problem) -> Cost:
    """The least total power in dBm, for the gains of y1 to y4. Gain steps are left out.

    Where no allowed power serves, it is the sum of the caps plus the dB by which the targets
    would have to shrink. Only the noise and the self-interference are taken from the channels.
    """
    idle = np.array([not problem.targets.rate_ul, not problem.targets.rate_dl])
    scaled, scales = scale(problem)[0], link_scales(problem)
    scaled = replace(
        scaled,
        ul=PowerRange(0, scaled.ul.cap_mw) if idle[0] else scaled.ul,
        dl=PowerRange(0, scaled.dl.cap_mw) if idle[1] else scaled.dl,
    )
    lift = np.append(idle, [0, 0]) * math.sqrt(_IDLE_GAIN)
    caps_mw = scaled.ul.cap_mw + scaled.dl.cap_mw

    def cost(gains: Real) -> Real:
        total = scaled.cost((np.sqrt(gains).T * scales + lift).T.astype(complex))
        return np.asarray(10 * np.log10(np.where(total < MISS / 2, total, total / MISS * caps_mw)))

    return cost


def level(*, null: bool) -> Cost:
    """One link's level in dB for a null, and its negative for a focus."""
    return lambda gains: np.asarray((10 if null else -10) * np.log10(gains[0] + 1e-300))
