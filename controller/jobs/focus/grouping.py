"""Switching neighbours together, when single elements are lost in a meter's noise.

That helps only where neighbours add in phase. Elsewhere it would give gain away, so it is tried.
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from ...estimation.evidence import Readings
from ...model.patterns import Patterns
from ...probes.meter import MeterProbe
from ...run.events import Notice

_RUNS, _SQUARES, _LEAST_GROUPS = (4, 16), (4, 16, 64), 4
_MOST_PATTERNS, _LEAST_PATTERNS, _SHARE = 96, 6, 0.3
_BY_CHANCE = 0.01
# The mean of two readings has half the noise, so here the surface adds as much as the noise is.
_LOST = 1.5
# What a run with no limit is taken to read, for each group.
USUAL_READINGS = 16
_TINY = 1e-200


def lost_in_noise(pairs: Readings) -> bool:
    """Whether the surface moves the level less than the noise. `pairs` is as `group_if_lost`'s."""
    sizes = abs(pairs.values[2:]).reshape(-1, 2)
    return bool(sizes.mean(axis=1).var(ddof=1) <= _LOST * sizes.var(axis=1, ddof=1).mean() + _TINY)


def group_if_lost(
    probe: MeterProbe, patterns: Patterns, pairs: Readings, budget: float
) -> tuple[Patterns, Readings, bool]:
    """The grouping that promises most, its readings, and whether any grouping stood out.

    `pairs` is the surface at rest and then random patterns, each read twice.
    """
    sizes = abs(pairs.values[2:]).reshape(-1, 2)
    noise = float(sizes.var(axis=1, ddof=1).mean()) + _TINY
    budget = min(budget, USUAL_READINGS * (len(patterns.free) + 1))
    choices = [patterns, *_coarser(patterns)]
    count = int(min(_MOST_PATTERNS, _SHARE * budget / len(choices)))
    if not lost_in_noise(pairs) or len(choices) < 2 or count < _LEAST_PATTERNS:
        return patterns, pairs, False
    readings = [probe.read(each.random(count)) for each in choices]
    readings[0] = Readings.join([pairs, readings[0]])
    spreads = np.array([abs(each.values[-count:]).var(ddof=1) for each in readings]) + _TINY
    single = (count * spreads[0] + sizes.size * sizes.var(ddof=1)) / (count + sizes.size)
    clear = fdtrc(count - 1, count - 1 + len(sizes), spreads / single) < _BY_CHANCE
    clear[0] = False
    if not clear.any():
        return patterns, readings[0], False
    # Groups raise the surface's variance at most by their size, which bounds it where it is unseen.
    members = np.array([each.size for each in choices])
    seen = np.where(clear, spreads - min(noise, single), 0)
    within = [[_divides(fine, coarse) for coarse in choices] for fine in choices]
    surface = members * np.max(np.array(within) * seen / members, axis=1)
    groups = np.array([len(each.free) for each in choices])
    snr = (1 - _SHARE) * budget * surface / groups / single
    # The power of all groups in phase, less what wrong states lose.
    best = int(np.argmax(groups * surface * snr / (1 + snr)))
    if not best:
        return patterns, readings[0], True
    lost = "Single elements are lost in the meter's noise"
    probe.emit(Notice(f"{lost}; switching them in groups of {members[best]}."))
    return choices[best], Readings.join([pairs.take(slice(2)), readings[best]]), True


def _coarser(patterns: Patterns) -> list[Patterns]:
    """Runs of neighbours, which suit a line array, and squares, which suit a plane."""
    row, column = np.divmod(np.arange(patterns.elements), patterns.columns)
    found = [replace(patterns, size=patterns.size * size) for size in _RUNS]
    for size in _SQUARES if row.any() and patterns.size == 1 else ():
        side = round(size**0.5)
        if patterns.columns % side == 0 and (row[-1] + 1) % side == 0:
            order = np.lexsort((column // side, row // side))
            found.append(replace(patterns, order=order, size=size))
    return [each for each in found if len(each.free) >= _LEAST_GROUPS]


def _divides(fine: Patterns, coarse: Patterns) -> bool:
    return bool((coarse.group_of[fine.leaders][fine.group_of] == coarse.group_of).all())
