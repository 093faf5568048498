"""The first readings: whether the meter follows the pattern, and how to group the elements."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtrc, fdtrc

from ....config.arrays import Real
from ....config.errors import DeviceError
from ...estimation.evidence import Readings
from ...model.patterns import Patterns
from ...probes.meter import LinkProbe, decibels
from ...search.grouping import LOST, Grouped, best_grouping, grouping_notice, runs, squares

_LEAST_PAIRS, _MOST_PAIRS, _SHARE = 4, 16, 1 / 8
# The chance that noise alone passes for a surface; and for a stale meter, which ends the run.
_BY_CHANCE, _STALE_BY_CHANCE = 2e-3, 1e-4
# Of two differences of noise, the first is under this share of the second that often.
_NEAR, _NEAR_BY_CHANCE = 0.2, 0.126
# A surface that shows within this many readings is not faint.
_FAINT_AFTER = 16
_LINEAR_DB = 0.1
_LONGEST_RUN, _LARGEST_SQUARE, _LEAST_GROUPS = 16, 64, 4
# Random patterns for each grouping that is tried, and the share of the readings for all of them.
_MOST_PATTERNS, _LEAST_PATTERNS, _GROUPING_SHARE = 96, 6, 0.3
# What a run with no limit is taken to read, for each group.
USUAL_READINGS = 16
_TINY_DB2, _TINY = 1e-18, 1e-200


class NoEffectError(Exception):
    """The readings do not follow the pattern."""

    remedy = (
        "Check the board's bias supply, that the antennas face the surface, that the source is on "
        "and at the meter's frequency, and that each reading takes a new sweep."
    )


@dataclass(frozen=True, eq=False)
class MeterCheck:
    """`seen` is the all-zero start, then random patterns of `patterns`.

    `proven` is whether the surface has been seen to move the level, and `faint` whether that
    was hard to see.
    """

    patterns: Patterns
    seen: Readings
    proven: bool
    faint: bool


def read_start(probe: LinkProbe, patterns: Patterns) -> Readings:
    """With every free element in state 0."""
    return probe.read(patterns.spread(np.zeros((1, patterns.groups), int)))


def check_meter(probe: LinkProbe, patterns: Patterns, start: Readings, budget: float) -> MeterCheck:
    """Read patterns twice each, beginning with that of `start`, until the surface shows."""
    most = int(min(max(_SHARE * budget / 2, _LEAST_PAIRS), _MOST_PAIRS))
    seen, proven = Readings.join([start, probe.read(start.states)]), False
    # A few pairs may look lost by chance, and trying groups costs many more readings.
    while (not proven or _lost_in_noise(seen)) and len(seen) < 2 * most:
        seen = Readings.join([seen, probe.read(patterns.random(1).repeat(2, axis=0))])
        pairs = decibels(abs(seen.values)).reshape(-1, 2)
        noise_db2 = float(pairs.var(axis=1, ddof=1).mean()) + _TINY_DB2
        if (count := len(pairs)) >= _LEAST_PAIRS:
            _refuse_if_stale(probe, pairs)
            ratio = 2 * pairs.mean(axis=1).var(ddof=1) / noise_db2
            proven = fdtrc(count - 1, count, ratio) < _BY_CHANCE
    if not probe.has_phase and pairs.min() >= 0 and pairs.min() < pairs.max() < _LINEAR_DB:
        cause = f"its readings, such as {pairs.max():.3g}, look like watts or volts"
        raise DeviceError(probe.name, cause, "Make it give dB or dBm.")
    grouped = _group_if_lost(probe, patterns, seen, budget)
    patterns, seen, stood_out = grouped.patterns, grouped.readings, grouped.stood_out
    if np.ptp(abs(seen.values)) == 0 and not stood_out:
        raise NoEffectError(f"every pattern reads exactly {pairs[0, 0]:g} dB")
    return MeterCheck(
        patterns, seen, bool(proven or stood_out), len(seen) > _FAINT_AFTER or not proven
    )


def _lost_in_noise(pairs: Readings) -> bool:
    """Whether the surface moves the level less than the noise does."""
    sizes = abs(pairs.values[2:]).reshape(-1, 2)
    # The mean of two readings has half the noise, so here the surface adds as much as the noise is.
    return bool(sizes.mean(axis=1).var(ddof=1) <= LOST * sizes.var(axis=1, ddof=1).mean() + _TINY)


def _group_if_lost(probe: LinkProbe, patterns: Patterns, pairs: Readings, budget: float) -> Grouped:
    """`pairs` is the start and then random patterns, each read twice. The start stays first."""
    coarser = [*runs(patterns, _LONGEST_RUN), *squares(patterns, _LARGEST_SQUARE)]
    choices = [patterns, *(each for each in coarser if len(each.free) >= _LEAST_GROUPS)]
    budget = min(budget, USUAL_READINGS * (len(patterns.free) + 1))
    count = int(min(_MOST_PATTERNS, _GROUPING_SHARE * budget / len(choices)))
    if not _lost_in_noise(pairs) or len(choices) < 2 or count < _LEAST_PATTERNS:
        return Grouped(patterns, pairs, stood_out=False)
    noise = abs(pairs.values[2:]).reshape(-1, 2, 1).var(axis=1, ddof=1).mean(axis=0)
    left = (1 - _GROUPING_SHARE) * budget
    best = best_grouping(
        probe,
        choices,
        count,
        noise=lambda readings: noise,
        averaging=lambda groups: left / groups,
        seen=[pairs.take(slice(2, None))],
    )
    if best.patterns is not patterns:
        reason = "single elements are lost in the meter's noise"
        probe.emit(grouping_notice(best.patterns.size, reason))
    return replace(best, readings=Readings.join([pairs.take(slice(2)), best.readings]))


def _refuse_if_stale(probe: LinkProbe, pairs: Real) -> None:
    """A stale meter's first reading of a pattern is like the one before, and unlike the next."""
    across, within = pairs[1:, 0] - pairs[:-1, 1], pairs[1:, 1] - pairs[1:, 0]
    count, near = len(across), np.count_nonzero(abs(across) < _NEAR * abs(within))
    always = fdtrc(count, count, (within @ within) / (across @ across + _TINY_DB2))
    if min(always, bdtrc(near - 1, count, _NEAR_BY_CHANCE)) < _STALE_BY_CHANCE:
        raise DeviceError(
            probe.name,
            "its readings do not follow the pattern: they are stale, and show the one before",
            'Turn continuous sweep off ("INIT:CONT OFF" in meter.setup), and make each reading '
            'trigger a sweep and wait ("INIT;*WAI;" before meter.query). If the elements are slow, '
            "raise surface.settle_s.",
        )
