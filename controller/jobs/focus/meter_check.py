"""The first readings: whether the meter follows the pattern, how noisily, and with what phase."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, fdtrc

from ....config.arrays import Real
from ....config.errors import DeviceError
from ...estimation.evidence import Readings
from ...model.patterns import Patterns
from ...probes.meter import STEADY_RAD, MeterProbe, decibels
from ...run.events import Notice
from .grouping import group_if_lost, lost_in_noise

_LEAST_PAIRS, _MOST_PAIRS, _SHARE = 4, 16, 1 / 8
# The chance that noise alone passes for a surface; and for a stale meter, which ends the run.
_BY_CHANCE, _STALE_BY_CHANCE = 2e-3, 1e-4
# Of two differences of noise, the first is under this share of the second that often.
_NEAR, _NEAR_BY_CHANCE = 0.2, 0.126
# A surface that shows within this many readings is not faint.
_PLAIN = 16
_LINEAR_DB = 0.1
_TINY_DB2 = 1e-18


class NoEffectError(Exception):
    """The readings do not follow the pattern."""

    remedy = (
        "Check the board's bias supply, that the antennas face the surface, that the source is on "
        "and at the meter's frequency, and that each reading takes a new sweep."
    )


@dataclass(frozen=True, eq=False)
class MeterCheck:
    """`seen` is the surface at rest, then random patterns of `patterns`.

    `proven` is whether the surface has been seen to move the level, and `faint` whether that
    was hard to see.
    """

    patterns: Patterns
    seen: Readings
    proven: bool
    faint: bool


def read_start(probe: MeterProbe, patterns: Patterns) -> Readings:
    """With every free element in state 0."""
    return probe.read(patterns.spread(np.zeros((1, patterns.groups), int)))


def check_meter(
    probe: MeterProbe, patterns: Patterns, start: Readings, budget: float
) -> MeterCheck:
    """Read patterns twice each, beginning with that of `start`, until the surface shows."""
    most = int(min(max(_SHARE * budget / 2, _LEAST_PAIRS), _MOST_PAIRS))
    seen, proven = Readings.join([start, probe.read(start.states)]), False
    # A few pairs may look lost by chance, and trying groups costs many more readings.
    while (not proven or lost_in_noise(seen)) and len(seen) < 2 * most:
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
    patterns, seen, stood_out = group_if_lost(probe, patterns, seen, budget)
    if np.ptp(abs(seen.values)) == 0 and not stood_out:
        raise NoEffectError(f"every pattern reads exactly {pairs[0, 0]:g} dB")
    return MeterCheck(patterns, seen, bool(proven or stood_out), len(seen) > _PLAIN or not proven)


def judge_phase(probe: MeterProbe, seen: Readings) -> None:
    """Trust the phase if it repeats, and if it moves with the pattern as a link's must."""
    values = seen.values[:, 0]
    loudest = int(abs(values).argmax())
    again = np.flatnonzero((seen.states[1:] == seen.states[:-1]).all(axis=1))
    if not (probe.has_phase and len(again) and values[loudest]):
        return
    first, second = values[again], values[again + 1]
    along = np.sum((abs(first) - abs(second)) ** 2)
    across = np.sum(abs(first - second) ** 2) - along
    allowed = min(STEADY_RAD**2 + 3 * along / np.sum(abs(first) ** 2), 0.5)
    turns = np.angle(values / values[loudest])
    if across < allowed * np.sum(abs(first) ** 2) and np.ptp(turns) > 1e-6:
        probe.trust_phase(seen.states[loudest], complex(values[loudest]))
    else:
        probe.emit(Notice("The meter gives no steady phase; going by levels alone."))


def _refuse_if_stale(probe: MeterProbe, pairs: Real) -> None:
    """A stale meter's first reading of a pattern is like the one before, and unlike the next."""
    across, within = pairs[1:, 0] - pairs[:-1, 1], pairs[1:, 1] - pairs[1:, 0]
    count, near = len(across), np.count_nonzero(abs(across) < _NEAR * abs(within))
    always = fdtrc(count, count, (within @ within) / (across @ across + _TINY_DB2))
    if min(always, bdtrc(near - 1, count, _NEAR_BY_CHANCE)) < _STALE_BY_CHANCE:
        raise DeviceError(
            probe.name,
            "its readings do not follow the pattern: they are stale, and show the one before",
            'Turn continuous sweep off ("INIT:CONT OFF" in meter.setup), and make each reading '
            'trigger a sweep and wait ("INIT;*WAI;" before meter.query). If the cells are slow, '
            "raise surface.settle_s.",
        )
