"""The problem as the searches see it: free units, scaled by the noise and the targets.

A unit is one element, or one group of them. With `S = si + |y4|²` the targets read

    pU |y1|² ≥ pD S + 1        pD |y2|² ≥ pU |y3|² + 1
"""

import math
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.errors import InputError
from ..model.channels import REFLECTED
from ..model.objectives import RateObjective
from ..model.powers import power_needs, sinr_deficit
from ..model.problem import CEILING_MW, POWER_TOLERANCE, PowerRange, Problem

# An infeasible setting costs this times its SINR deficit, so any feasible one ranks before it.
INFEASIBLE = 1e32
LEAST_AMPLITUDE = 1e-25
_LEAST_GAIN = 1e-60
_MAX_AMPLITUDE = 1e25


class Found(NamedTuple):
    """One setting of the units, with its `Scaled.cost`; `states` is None on an ideal surface."""

    t: Complex
    r: Complex
    cost: float
    states: Ints | None = None


@dataclass(frozen=True, eq=False)
class Scaled:
    """`h` is (4, units) and `d` is (4,), in the order of y1 to y4. Both caps are finite."""

    h: Complex
    d: Complex
    si: float
    ul: PowerRange
    dl: PowerRange
    deadline_s: float = math.inf

    @property
    def left_s(self) -> float:
        """The time that a search may still take."""
        return max(self.deadline_s - time.perf_counter(), 0.0)

    @property
    def units(self) -> int:
        return int(self.h.shape[1])

    @property
    def peaks(self) -> Real:
        """The most that |y1| to |y4| can be with coefficients of modulus one."""
        peaks: Real = abs(self.h).sum(axis=1) + abs(self.d)
        return peaks

    @property
    def has_channels(self) -> bool:
        return bool(self.peaks[:2].min() > LEAST_AMPLITUDE)

    def amplitudes(self, t: Complex, r: Complex) -> Complex:
        """y1 to y4, shaped (4, ...), for coefficients shaped (..., units)."""
        h, d = self.h, self.d
        return np.array([d[0] + r @ h[0], d[1] + t @ h[1], d[2] + t @ h[2], d[3] + r @ h[3]])

    def weights(self, multipliers: Complex) -> tuple[Complex, Complex]:
        """w and v such that `m · y = m · d + w · t + v · r`, for multipliers m shaped (..., 4)."""
        return multipliers[..., 1:3] @ self.h[1:3], multipliers[..., ::3] @ self.h[::3]

    def eased(self, share: float) -> "Scaled":
        """The same problem with both SINR targets multiplied by `share`."""
        return self.for_targets(share, share)

    def for_targets(self, ul: float, dl: float) -> "Scaled":
        """The least-power problem with the SINR targets multiplied by `ul` and `dl`."""
        gain = np.array([ul**-0.5, dl**-0.5, 1, 1])
        h, d = self.h * gain[:, None], self.d * gain
        return Scaled(h, d, self.si, self.ul, self.dl, self.deadline_s)

    def pinned(self, units: Ints, t: Complex, r: Complex) -> "Scaled":
        """The problem left once `units` are fixed at `t` and `r`."""
        d = replace(self, h=self.h[:, units]).amplitudes(t, r)
        return replace(self, h=np.delete(self.h, units, axis=1), d=d)

    def gains(self, y: Complex) -> tuple[Real, Real, Real, Real]:
        """|y1|², |y2|², |y3|² and S."""
        power = y.real**2 + y.imag**2
        return power[0] + _LEAST_GAIN, power[1] + _LEAST_GAIN, power[2], power[3] + self.si

    def deficit(self, y: Complex) -> Real:
        return sinr_deficit(self.gains(y), self.ul, self.dl)

    def powers(self, y: Complex, share: Real | float = 1.0) -> tuple[Real, Real]:
        """The least powers above the floors for targets times `share`; huge if there are none."""
        a, b, c, s = self.gains(y)
        return power_needs((a / share, b / share, c, s), self.ul, self.dl)

    def working_powers(self, y: Complex) -> Real:
        """The least powers, stacked; if infeasible, those for the highest feasible targets."""
        return np.array(self.powers(y, np.minimum(1, 0.999 / self.deficit(y))))

    def cost(self, y: Complex) -> Real:
        """What every search minimises: the total power, or `INFEASIBLE` times the SINR deficit."""
        p_ul, p_dl = self.powers(y)
        slack = 1 + POWER_TOLERANCE / 2
        feasible = (p_ul <= self.ul.cap_mw * slack) & (p_dl <= self.dl.cap_mw * slack)
        if feasible.all():
            return p_ul + p_dl
        return np.where(feasible, p_ul + p_dl, INFEASIBLE * self.deficit(y))


@dataclass(frozen=True, eq=False)
class RateScaled(Scaled):
    """Scaled by the noise alone, with the cost of a rate objective as a linear ratio."""

    objective: RateObjective = field(kw_only=True)

    @classmethod
    def of(cls, plain: Scaled, objective: RateObjective) -> "RateScaled":
        return cls(**vars(plain), objective=objective)

    def snr(self, y: Complex) -> Real:
        return np.array(self.gains(y))

    def working_powers(self, y: Complex) -> Real:
        """The best powers, stacked; the caps where the best would switch a link off."""
        powers = self.objective.best_powers(self.snr(y))
        caps = np.reshape([self.ul.cap_mw, self.dl.cap_mw], (2, *[1] * (y.ndim - 1)))
        return np.where(powers.all(axis=0), powers, caps)

    def cost(self, y: Complex) -> Real:
        return np.asarray(10 ** (self.objective.cost_db(self.snr(y)) / 10))


def _unit_of(problem: Problem) -> Ints:
    """Each element's unit, or -1 where no choice is left or none matters."""
    elements = problem.channels.elements
    label = np.arange(elements)
    for group in filter(None, problem.groups):
        label[list(group)] = group[0]
    label[list(problem.stuck)] = -1
    used = np.zeros(elements + 1, bool)
    used[label[problem.channels.cascade.any(axis=0)]] = True
    used[-1] = False
    return np.where(used, used.cumsum() - 1, -1)[label]


def _stuck_paths(problem: Problem) -> Complex:
    """What the stuck elements add to each direct path."""
    table, states = problem.table, list(problem.stuck.values())
    assert table is not None
    sides = np.where(REFLECTED[:, None], table.r[states], table.t[states])
    paths: Complex = (problem.channels.cascade[:, list(problem.stuck)] * sides).sum(axis=1)
    return paths


def link_scales(problem: Problem) -> Real:
    """What y1 to y4 are multiplied by. A target of zero, or past any SINR, is scaled as 1."""
    channels, targets = problem.channels, problem.targets
    up, down = (sinr if 0 < sinr < math.inf else 1 for sinr in (targets.sinr_ul, targets.sinr_dl))
    noise_ul, noise_dl = channels.noise_ul_mw, channels.noise_dl_mw
    needs = noise_ul * up, noise_dl * down, noise_dl
    return np.sqrt([*(1 / need for need in needs), channels.si_share / noise_ul])


def scale(problem: Problem) -> tuple[Scaled, Ints]:
    """The scaled problem, and each element's unit (-1 for none)."""
    channels, gain = problem.channels, link_scales(problem)
    unit_of = _unit_of(problem)
    h = np.zeros((4, unit_of.max(initial=-1) + 2), complex)
    if problem.groups:
        np.add.at(h.T, unit_of, channels.cascade.T)
    else:
        h[:, unit_of] = channels.cascade
    d = channels.direct + (_stuck_paths(problem) if problem.stuck else 0)
    h, d, si = h[:, :-1] * gain[:, None], d * gain, channels.si_gain / channels.noise_ul_mw
    if not abs(h).sum() + abs(d).sum() + math.sqrt(si) < _MAX_AMPLITUDE:
        raise InputError(
            "a channel lies more than 500 dB above what its target needs; channels are linear "
            "amplitude gains, noise is in dBm, and a link that is not wanted has a rate of 0"
        )
    ul, dl = (PowerRange(r.floor_mw, min(r.cap_mw, CEILING_MW)) for r in (problem.ul, problem.dl))
    return Scaled(h, d, si, ul, dl, time.perf_counter() + problem.budget_s), unit_of
