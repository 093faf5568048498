"""Refinement on the air: read around a pattern, fit, solve, and keep what measures better."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...config.arrays import Ints
from ..estimation.evidence import Readings
from ..estimation.local import LocalModel
from ..model.patterns import Patterns
from ..probes.protocol import Cost, Effort, MixtureProbe, Probe
from .local_steps import slopes, slopes_at, worth_reading
from .refinement_state import WORTH_DB, RefinementState, Round, Solver

__all__ = ["MOST_ROUNDS", "Round", "outpaced_by_drift", "refine"]

# How far a round's second pattern may lie from the first, where unrelated ones lie 1 apart.
_REACH, _LEAST_REACH, _SHRINK = 0.8, 0.2, 0.85
# In the first rounds neighbours switch together. That blurs what each does near this one pattern,
# and so lets the search pass by the nearest local optimum.
_OPEN_ROUNDS, _ANNEALING_ROUNDS = 14, 13
# It stops when this many rounds together have gained too little.
_PATIENCE = 6
MOST_ROUNDS = 19
# Another start seldom wins, so a shorter budget is better spent on the first.
_AMPLE = Effort(200, 5.0)
# One by one, each switched group needs two readings: its effect on a null is a complex number.
_READINGS_PER_GROUP = 2
# A step is compared with the pattern before it at most once for this many mixtures read.
_MIXTURES_PER_CHECK = 12
# A rise in the best pattern's cost that neither rounding nor a reading's noise explains.
_DRIFT_DB, _DRIFT_SIGMAS = 0.25, 3


def refine(
    probe: Probe,
    patterns: Patterns,
    cost: Cost,
    local: LocalModel,
    budget: Effort,
    rounds: int = MOST_ROUNDS,
    solver: Solver | None = None,
    starts: Ints | None = None,
    *,
    anneal: bool = False,
) -> Iterator[Round]:
    """Rounds from `local.centre`, until they no longer pay or the next would pass `budget`.

    If the budget is ample, the first round lets other `starts`, (K, M), compete with it, and with
    `anneal` the temperature of `RefinementState` falls from 1 to 0 before rounds or budget end.
    """
    start, reach, state = probe.spent, _REACH, RefinementState(patterns, cost, local, solver)
    stretch = max(rounds / MOST_ROUNDS, 1)  # A longer refinement keeps the same proportions.
    recent: deque[float] = deque(maxlen=round(stretch * _PATIENCE))
    last = Effort(0, 0)
    if starts is not None and len(starts) and budget.covers(_AMPLE):
        tried = probe.read(starts)
        pair = np.array([patterns.spread(local.centre), state.winner(tried)])
        state = replace(state, temperature=float(anneal)).started(tried, probe.read(pair))
        assert state.best is not None
        yield state.best
    movable = len(patterns.free) and patterns.states > 1
    for number in range(state.best is not None, rounds if movable else 0):
        before = probe.spent
        left, most = budget - (before - start), len(patterns.free)
        if not isinstance(probe, MixtureProbe):
            most = min(most, _affordable_groups(left.readings))
            last = replace(last, readings=0)
        if not (most and left.covers(last)):
            return
        apart = number >= stretch * _OPEN_ROUNDS or patterns.states == 2
        if anneal and budget.covers(_AMPLE):
            spent = (before - start + last).share_of(budget) * MOST_ROUNDS
            cooled = max(number / stretch, spent) / _ANNEALING_ROUNDS
            state = replace(state, temperature=max(1 - cooled, 0.0))
        now = patterns.spread(state.local.centre)
        second = patterns.spread(
            worth_reading(state.local, cost, patterns, reach, most, apart=apart)
        )
        mixed = _mixtures(probe, patterns, now, second)
        state = state.informed(second, mixed)
        proposed, global_step = state.proposal()
        pairs = min(len(mixed) // _MIXTURES_PER_CHECK, (left.readings - len(mixed)) // 2)
        if isinstance(probe, MixtureProbe):
            pairs = 1  # A second would take as long as a third of its mixtures.
        checks = _compare(probe, cost, state.local, now, proposed, int(pairs))
        state = state.settled(second, mixed, proposed, checks, global_step=global_step)
        done, last = state.best, probe.spent - before
        assert done is not None
        yield done
        recent.append((done.global_step or done.gain_db > 0) * done.predicted_gain_db)
        if len(recent) == recent.maxlen and sum(recent) < WORTH_DB and not state.temperature:
            return
        if not (done.gain_db > 0 or done.global_step):
            reach = max(reach * _SHRINK ** (1 / stretch), _LEAST_REACH)


def outpaced_by_drift(rounds: Sequence[Round], cost: Cost) -> bool:
    """Whether drift undoes more than is won: the best pattern has twice read worse."""
    last, costs_db = rounds[-1], [one.cost_db for one in rounds]
    variance = slopes_at(last.gains, cost) ** 2 @ (2 * last.gains * last.checks.noise.mean(axis=0))
    return min(costs_db[-2:]) - min(costs_db) > max(_DRIFT_DB, _DRIFT_SIGMAS * variance**0.5)


def _affordable_groups(readings: float) -> int:
    """The most groups whose mixtures, and one check, fit in so many readings."""
    rows = int(min(readings - 2, 2**30))
    return 2 ** (rows.bit_length() - 1) // _READINGS_PER_GROUP if rows > 1 else 0


def _mixtures(probe: Probe, patterns: Patterns, first: Ints, second: Ints) -> Readings:
    if isinstance(probe, MixtureProbe):
        return probe.mix(first, second)
    groups = np.flatnonzero((first != second)[patterns.leaders])
    rows = 2 ** (_READINGS_PER_GROUP * len(groups) - 1).bit_length()
    index = np.zeros(patterns.groups, int)
    index[groups] = 1 + patterns.rng.permutation(rows - 1)[: len(groups)]
    # Walsh rows, shuffled so that drift does not pass for a slowly switching group.
    odd = np.bitwise_count(patterns.rng.permutation(rows)[:, None] & index[patterns.group_of]) & 1
    return probe.read(np.where(odd, second, first))


def _compare(
    probe: Probe, cost: Cost, local: LocalModel, now: Ints, proposed: Ints, pairs: int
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
