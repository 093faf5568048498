"""Switching neighbours together, where single elements are too many, or too weak to measure.

A group is stronger than its elements only where they add in phase. Elsewhere grouping gives gain
away, so each grouping is measured before it is chosen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ...config.arrays import Real
from ..estimation.evidence import Readings
from ..model.patterns import Patterns
from ..probes.protocol import Probe
from ..run.events import Event, Notice

_SIZES = (4, 16, 64, 256, 1024)
# The p below which a grouping counts as stronger, and below which it is worth more readings.
_CLEAR, _WORTH_MORE = 0.01, 0.15
# Variances of a magnitude, over its noise's. Below the first the surface is lost in the noise, and
# above the second no coarser grouping is tried.
LOST, _ENOUGH = 1.5, 8.0
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Grouped:
    """The chosen `patterns`, and `readings` of random ones.

    `stood_out` says that some grouping varied the level clearly more than single elements do.
    """

    patterns: Patterns
    readings: Readings
    stood_out: bool


def grouping_notice(size: int, reason: str) -> Notice:
    return Notice(f"Switching elements in groups of {size}, because {reason}.")


def at_most(
    groups: float, patterns: Patterns, reason: str, emit: Callable[[Event], None]
) -> Patterns:
    """`patterns`, in runs of neighbours if it has more free groups than that."""
    size = math.ceil(patterns.elements / max(groups, 1))
    if len(patterns.free) <= groups or size <= patterns.size:
        return patterns
    emit(grouping_notice(size, reason))
    return patterns.grouped(size)


def runs(patterns: Patterns, longest: int = _SIZES[-1]) -> list[Patterns]:
    """Coarser groupings along the wiring order. They suit a line array, and a sequence."""
    sizes = [patterns.size * size for size in _SIZES if size <= longest]
    return [patterns.grouped(size) for size in sizes if size <= patterns.elements]


def squares(patterns: Patterns, largest: int) -> list[Patterns]:
    """Groupings in square tiles, which suit a planar array."""
    row, column = np.divmod(np.arange(patterns.elements), patterns.columns)
    sides = [math.isqrt(size) for size in _SIZES if size <= largest and patterns.size == 1]
    return [
        replace(patterns, order=np.lexsort((column // side, row // side)), size=side**2)
        for side in sides
        if patterns.columns % side == 0 and (row[-1] + 1) % side == 0
    ]


def best_grouping(
    probe: Probe,
    choices: Sequence[Patterns],
    count: int,
    noise: Callable[[Readings], Real],
    averaging: Callable[[int], float],
    links: Sequence[int] = (0,),
    seen: Sequence[Readings] = (),
) -> Grouped:
    """Read `count` random patterns of each choice, and keep the best for `links`.

    The first choice is the finest, and `seen` holds any earlier readings of it. `noise` gives each
    link's noise variance in magnitude. `averaging(groups)` is the SNR of one group's estimate over
    that of one reading, for a sounding of so many groups.
    """
    tried = [choices[0]]
    readings = [Readings.join([*seen, probe.read(choices[0].random(count))])]
    unit = noise(readings[0]) + _TINY

    def tested() -> tuple[Real, Real]:
        """Each choice's variance over the noise's, and the F-test's p for its excess."""
        variances = np.array([abs(each.values).var(axis=0, ddof=1) for each in readings])
        spreads = np.min((variances / unit)[:, list(links)], axis=1) + _TINY
        freedom = np.array([len(each) - 1 for each in readings])
        return spreads, fdtrc(freedom, freedom[0], spreads / spreads[0])

    spreads, p = tested()
    for choice in choices[1:]:
        enough = (spreads > _ENOUGH) & ((p < _CLEAR) | (np.arange(len(p)) == 0))
        if all(choice.size <= tried[index].size for index in np.flatnonzero(enough)):
            tried.append(choice)
            readings.append(probe.read(choice.random(count)))
            spreads, p = tested()
    if _CLEAR <= p[likeliest := int(p.argmin())] < _WORTH_MORE:
        more = probe.read(tried[likeliest].random(count))
        readings[likeliest] = Readings.join([readings[likeliest], more])
        spreads, p = tested()
    clear = p < _CLEAR
    if not clear.any():
        return Grouped(tried[0], readings[0], stood_out=False)
    floor = min(spreads[0], 1.0)
    measured = np.where(clear, spreads / floor - 1, 0)
    measured[0] = max(spreads[0] - LOST, 0)
    # Groups raise the surface's variance at most by their size, a bound for when noise hides it.
    members = np.array([each.size for each in tried])
    within = [[_divides(fine, coarse) for coarse in tried] for fine in tried]
    surface = members * np.max(np.array(within) * measured / members, axis=1)
    groups = np.array([len(each.free) for each in tried])
    snr = surface * [averaging(number) for number in groups]
    # The power of all groups in phase, less what wrong states lose.
    best = int(np.argmax(groups * surface * snr / (1 + snr)))
    return Grouped(tried[best], readings[best], stood_out=True)


def _divides(fine: Patterns, coarse: Patterns) -> bool:
    return bool((coarse.group_of[fine.leaders][fine.group_of] == coarse.group_of).all())
