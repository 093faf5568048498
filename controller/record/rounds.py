"""A refinement's rounds again, from the readings that the record holds."""

from dataclasses import dataclass, replace

import numpy as np

from ..events import Refined, Solved
from ..loop.choose import concluded
from ..model.quality import Quality
from ..search.costs import total_power
from ..search.refine import Round, propose, settle
from ..search.start import local_model, patterns_for


@dataclass(frozen=True)
class Reround:
    """`same` says that the fit proposed the same move, and the readings gave the same verdict."""

    seq: int
    round: int
    kept: bool
    same: bool


class Rounds:
    """The refinement of one replayed solve."""

    def __init__(self, first: Solved, fit: Quality, columns: int) -> None:
        assert first.solution.states is not None
        self._first, self._problem = first, first.problem
        self._patterns = patterns_for(first.problem, columns, np.random.default_rng(0))
        self._local = local_model(first.problem, fit, self._patterns, first.solution.states)
        self._last: Round | None = None

    def take(self, seq: int, event: Refined) -> Reround:
        was, self._problem = event.round, replace(self._problem, targets=event.targets)
        cost, patterns = total_power(self._problem), self._patterns
        local, proposed = propose(self._local, cost, patterns, was.second, was.mixed)
        # The checks are of the recorded move, so only that one can be judged.
        self._local, now = settle(
            local, cost, patterns, was.second, was.mixed, was.proposed, was.checks
        )
        self._last = now
        same = np.array_equal(proposed, was.proposed) and np.array_equal(now.states, was.states)
        return Reround(seq, event.number, now.kept, same)

    def conclude(self) -> Solved | None:
        if self._last is None:
            return None
        problem, solution = concluded(self._problem, self._first.solution, self._last)
        return Solved(problem, solution, self._first.seed, refined=True)
