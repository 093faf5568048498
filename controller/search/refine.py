"""Refinement on the air: read around a pattern, fit, solve, and keep what the air confirms."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Ints, Real
from ..estimation.evidence import Readings
from ..estimation.local import Local
from .moves import best_move, slopes, worth_reading
from .patterns import Patterns
from .probe import Cost, Effort, Mixer, Probe

# How far a round's second pattern may lie from the first, where unrelated ones lie 1 apart.
_REACH, _LEAST_REACH, _SHRINK = 0.8, 0.2, 0.85
# In the first rounds neighbours switch together. That blurs what each does near this one pattern,
# and so lets the search pass by the nearest local optimum.
_OPEN_ROUNDS = 12
# It stops when this many rounds together have gained less than this.
_PATIENCE, _WORTH_DB = 5, 0.02
MOST_ROUNDS = 22
# One by one, each switched group needs two readings: its effect on a null is a complex number.
_READINGS_PER_GROUP = 2
# A move is compared with the pattern before it at most once for this many mixtures read.
_MIXTURES_PER_CHECK = 12


@dataclass(frozen=True, eq=False)
class Round:
    """One round, whole. Patterns give each element's state.

    `mixed` are readings of mixtures of the pattern so far and `second`. `checks` are of that
    pattern and of the move that the fit `proposed`, in turn. `states` is whichever the air
    preferred, and `gains` and `cost_db` are as measured for it. `predicted_gain_db` and `gain_db`
    are what the move was to save, and did.
    """

    second: Ints
    mixed: Readings
    proposed: Ints
    checks: Readings
    kept: bool
    states: Ints
    gains: Real
    cost_db: float
    predicted_gain_db: float
    gain_db: float


def refine(
    probe: Probe,
    patterns: Patterns,
    cost: Cost,
    local: Local,
    budget: Effort,
    rounds: int = MOST_ROUNDS,
) -> Iterator[Round]:
    """Rounds from `local.centre`, until they no longer pay or the next would pass `budget`."""
    start, reach = probe.spent, _REACH
    recent: deque[float] = deque(maxlen=_PATIENCE)
    last = Effort(0, 0)
    for number in range(rounds if len(patterns.free) and patterns.states > 1 else 0):
        before = probe.spent
        left = budget - (before - start)
        most = len(patterns.free)
        if not isinstance(probe, Mixer):
            most = min(most, _affordable_groups(left.readings))
            last = replace(last, readings=0)
        if not (most and left.covers(last)):
            return
        apart = number >= _OPEN_ROUNDS or patterns.states == 2
        second = patterns.spread(worth_reading(local, cost, patterns, reach, most, apart=apart))
        mixed = _mixtures(probe, patterns, patterns.spread(local.centre), second)
        local, proposed = propose(local, cost, patterns, second, mixed)
        pairs = min(len(mixed) // _MIXTURES_PER_CHECK, (left.readings - len(mixed)) // 2)
        if isinstance(probe, Mixer):
            pairs = 1  # A second would take as long as a third of its mixtures.
        checks = _compare(probe, cost, local, patterns.spread(local.centre), proposed, int(pairs))
        local, done = settle(local, cost, patterns, second, mixed, proposed, checks)
        last = probe.spent - before
        yield done
        recent.append(done.kept * done.predicted_gain_db)
        if len(recent) == _PATIENCE and sum(recent) < _WORTH_DB:
            return
        reach = reach if done.kept else max(reach * _SHRINK, _LEAST_REACH)


def propose(
    local: Local, cost: Cost, patterns: Patterns, second: Ints, mixed: Readings
) -> tuple[Local, Ints]:
    """A round's fit and solve. Like `settle`, it gives the same answer from a record."""
    local = local.informed(second[patterns.leaders], _by_group(mixed, patterns))
    return local, patterns.spread(best_move(local, cost, patterns.free))


def settle(
    local: Local,
    cost: Cost,
    patterns: Patterns,
    second: Ints,
    mixed: Readings,
    proposed: Ints,
    checks: Readings,
) -> tuple[Local, Round]:
    """The air's verdict on a move."""
    move = proposed[patterns.leaders]
    hoped_db = float(cost(abs(local.value) ** 2) - cost(abs(local.moved(move).value) ** 2))
    sides = [checks.take(slice(side, None, 2)) for side in range(min(len(checks), 2))]
    costs = [float(cost(side.mean_gains())) for side in sides]
    kept = costs[-1] < costs[0]
    local = local.informed(move, _by_group(checks, patterns))
    gains, noise = sides[kept].mean_gains(), sides[kept].noise.mean(axis=0) / len(sides[kept])
    if kept:
        local = local.moved(move).anchored(gains, noise)
    states = patterns.spread(local.centre)
    verdict = costs[kept], hoped_db, costs[0] - costs[-1]
    return local, Round(second, mixed, proposed, checks, kept, states, gains, *verdict)


def _by_group(readings: Readings, patterns: Patterns) -> Readings:
    return replace(readings, states=readings.states[:, patterns.leaders])


def _affordable_groups(readings: float) -> int:
    """The most groups whose mixtures, and one check, fit in so many readings."""
    rows = int(min(readings - 2, 2**30))
    return 2 ** (rows.bit_length() - 1) // _READINGS_PER_GROUP if rows > 1 else 0


def _mixtures(probe: Probe, patterns: Patterns, first: Ints, second: Ints) -> Readings:
    if isinstance(probe, Mixer):
        return probe.mix(first, second)
    groups = np.flatnonzero((first != second)[patterns.leaders])
    rows = 2 ** (_READINGS_PER_GROUP * len(groups) - 1).bit_length()
    index = np.zeros(patterns.groups, int)
    index[groups] = 1 + patterns.rng.permutation(rows - 1)[: len(groups)]
    # Walsh rows, shuffled so that drift does not pass for a slowly switching group.
    odd = np.bitwise_count(patterns.rng.permutation(rows)[:, None] & index[patterns.group_of]) & 1
    return probe.read(np.where(odd, second, first))


def _compare(
    probe: Probe, cost: Cost, local: Local, now: Ints, proposed: Ints, pairs: int
) -> Readings:
    """Read both in turn until the difference stands out of the noise, at most `pairs` times."""
    if np.array_equal(now, proposed):
        return probe.read(now[None])
    checks = probe.read(np.array([now, proposed]))
    while len(checks) < 2 * pairs:
        old, new = (checks.take(slice(side, None, 2)).mean_gains() for side in (0, 1))
        variance = slopes(local, cost) ** 2 @ (2 * (old + new) * checks.noise.mean(axis=0))
        if (cost(old) - cost(new)) ** 2 > 2 * variance / len(checks):
            break
        checks = Readings.join([checks, probe.read(np.array([now, proposed]))])
    return checks
