"""The usual searches by power readings alone: `random`, `greedy` and `csm`.

Each yields its best pattern so far as it goes, and the last is its answer. None passes a budget
of readings; a budget of time is passed by one batch at most. With no limit they never stop.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real
from ..estimation.evidence import Readings
from ..model.patterns import Patterns
from ..probes.protocol import Cost, Effort, MixtureProbe, Probe, RandomProbe

_BATCH = 16
# With noise, the best reading need not be of the best pattern, so the leaders are read again.
_FINALISTS, _FINAL_SHARE, _MOST_FINAL_ROUNDS = 4, 0.04, 6
# `greedy` starts from the best of a few random patterns, and plans to go round this often.
_START_SHARE, _MOST_STARTS, _PASSES = 0.03, 32, 4
_CONFIRMATIONS, _REFRESH_VISITS = 2, 8
# `csm` reads its own pattern whenever its samples have grown by this factor.
_GROWTH = 1.4


@dataclass(frozen=True, eq=False)
class Best:
    """Each element's state, and the cost as read. Selection biases that reading low."""

    states: Ints
    cost_db: float


Search = Callable[[Probe, Patterns, Cost, Effort], Iterator[Best]]


def random(probe: Probe, patterns: Patterns, cost: Cost, budget: Effort) -> Iterator[Best]:
    """The best of random patterns."""
    end, final = probe.spent + budget, _final_readings(budget)
    leaders: list[Best] = []
    for readings in _samples(probe, patterns, end - Effort(final, 0)):
        leaders = _leading(leaders, readings, cost)
        yield leaders[0]
    yield from _final(probe, leaders, cost, end)


def greedy(probe: Probe, patterns: Patterns, cost: Cost, budget: Effort) -> Iterator[Best]:
    """Try each group's states in turn, keep the best, and go round again.

    Where the budget cannot cover every state, a visit tries the next few, so that all groups get
    their turn. A step is confirmed before it is taken, and the current pattern is read again now
    and then, so that neither one noisy reading nor drift blocks every later step.
    """
    end = probe.spent + budget
    if not _left(probe, end):
        return
    starts = max(int(min(_START_SHARE * budget.readings, _MOST_STARTS)), 1)
    best = _leading([], probe.read(patterns.random(starts)), cost)[0]
    yield best
    if patterns.states < 2 or not len(patterns.free):
        return
    share = min(budget.readings, 2**30) / (_PASSES * len(patterns.free))
    tries = min(max(int(share), 1), patterns.states - 1)
    queues = [itertools.cycle(patterns.rng.permutation(patterns.states)) for _ in patterns.free]
    age = 0
    for group, queue in itertools.cycle(zip(patterns.free, queues, strict=True)):
        count = min(tries, _left(probe, end))
        if not count:
            return
        now = best.states[patterns.leaders[group]]
        trials = np.tile(best.states, (count, 1))
        others = list(itertools.islice((state for state in queue if state != now), count))
        trials[:, patterns.group_of == group] = np.array(others)[:, None]
        candidate = _leading([], probe.read(trials), cost)[0]
        if candidate.cost_db < best.cost_db:
            candidate = _read_again(probe, candidate, cost, min(_CONFIRMATIONS, _left(probe, end)))
        if candidate.cost_db < best.cost_db:
            best, age = candidate, 0
        age += 1
        if age % _REFRESH_VISITS == 0:
            best = _read_again(probe, best, cost, min(1, _left(probe, end)))
        yield best


def csm(probe: Probe, patterns: Patterns, cost: Cost, budget: Effort) -> Iterator[Best]:
    """Conditional sample mean: give each group the state whose mean gains cost least.

    The means are over random patterns, link by link. Where the best sample beats that pattern on
    the air, as it does with too few samples or no direct path, the sample is the answer.
    """
    end, final = probe.spent + budget, _final_readings(budget)
    groups = np.arange(patterns.groups)
    counts = np.zeros((patterns.groups, patterns.states))
    sums: Real = np.zeros(0)
    leaders: list[Best] = []
    due = patterns.groups

    def chosen() -> Ints:
        costs = cost(np.moveaxis(sums, -1, 0) / np.maximum(counts, 1) + (counts == 0))
        return patterns.spread(np.where(counts > 0, costs, np.inf).argmin(axis=1))

    for readings in _samples(probe, patterns, end - Effort(final + (budget.readings > 1), 0)):
        gains, bins = abs(readings.values) ** 2, (groups, readings.states[:, patterns.leaders])
        sums = sums if sums.size else np.zeros((*counts.shape, gains.shape[1]))
        np.add.at(counts, bins, 1)
        np.add.at(sums, bins, gains[:, None] + 1e-300)
        leaders = _leading(leaders, readings, cost)
        if counts[0].sum() >= due and _left(probe, end) > final + 1:
            due = _GROWTH * counts[0].sum()
            leaders = _leading(leaders, probe.read(chosen()[None]), cost)
        yield leaders[0]
    if leaders and _left(probe, end):
        leaders = _leading(leaders, probe.read(chosen()[None]), cost)
        yield leaders[0]
    yield from _final(probe, leaders, cost, end)


SEARCHES: dict[str, Search] = {"random": random, "greedy": greedy, "csm": csm}


def _left(probe: Probe, end: Effort) -> int:
    """The readings that may still be taken; none once the time is up."""
    left = end - probe.spent
    return int(min(max(left.readings, 0), 2**30)) if left.seconds > 0 else 0


def _samples(probe: Probe, patterns: Patterns, end: Effort) -> Iterator[Readings]:
    """Readings of random patterns.

    Mixtures of two random patterns are far quicker, but each tells less. So they are used where
    only time is limited, or where a `RandomProbe` weighs the two.
    """
    while count := min(_left(probe, end), _BATCH):
        if isinstance(probe, RandomProbe):
            readings = probe.read_random(patterns, _left(probe, end))
        elif end.readings == np.inf and isinstance(probe, MixtureProbe) and patterns.states > 1:
            readings = probe.mix(*patterns.random(2))
        else:
            readings = probe.read(patterns.random(count))
        if len(readings):
            yield readings


def _leading(leaders: list[Best], readings: Readings, cost: Cost) -> list[Best]:
    """The few distinct patterns of least cost, best first."""
    costs = cost(readings.gains().T)
    fresh = [Best(readings.states[k], float(costs[k])) for k in np.argsort(costs)[:_FINALISTS]]
    distinct = {best.states.astype(int).tobytes(): best for best in [*leaders, *fresh]}
    return sorted(distinct.values(), key=lambda best: best.cost_db)[:_FINALISTS]


def _read_again(probe: Probe, best: Best, cost: Cost, times: int) -> Best:
    if not times:
        return best
    fresh = float(cost(probe.read(np.tile(best.states, (times, 1))).mean_gains()))
    return Best(best.states, (best.cost_db + times * fresh) / (1 + times))


def _final_readings(budget: Effort) -> int:
    return _FINALISTS * int(min(_FINAL_SHARE * budget.readings / _FINALISTS, _MOST_FINAL_ROUNDS))


def _final(probe: Probe, leaders: list[Best], cost: Cost, end: Effort) -> Iterator[Best]:
    """The leader that is best when read again, in turn, with what is left of the budget."""
    count = len(leaders)
    rounds = min(_left(probe, end) // max(count, 1), _MOST_FINAL_ROUNDS)
    if count > 1 and rounds:
        again = probe.read(np.tile([best.states for best in leaders], (rounds, 1)))
        fresh = [float(cost(again.take(slice(k, None, count)).mean_gains())) for k in range(count)]
        means = (rounds * np.array(fresh) + [best.cost_db for best in leaders]) / (rounds + 1)
        yield Best(leaders[means.argmin()].states, float(means.min()))
