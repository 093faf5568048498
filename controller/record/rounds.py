"""A refinement's rounds again, from the readings that the record holds."""

from dataclasses import dataclass, replace

import numpy as np

from ..jobs.link.refinement import concluded
from ..model.quality import Quality
from ..run.events import Refined, Solved
from ..search.costs import link_cost
from ..search.refinement_state import RefinementState
from ..search.start import exact_solver, local_model, patterns_for


@dataclass(frozen=True)
class ReplayedRound:
    """`same` says that the fit proposed the same step, and the readings gave the same verdict."""

    seq: int
    round: int
    kept: bool
    same: bool


class Rounds:
    """The refinement of one replayed solve."""

    def __init__(self, first: Solved, fit: Quality, columns: int) -> None:
        assert first.solution.states is not None
        self._first, self._problem = first, first.problem
        patterns = patterns_for(first.problem, columns, np.random.default_rng(0))
        local = local_model(first.problem, fit, patterns, first.solution.states)
        self._state = RefinementState(patterns, link_cost(first.problem), local)

    def take(self, seq: int, event: Refined) -> ReplayedRound:
        was, self._problem = event.round, replace(self._problem, targets=event.targets)
        solver = exact_solver(self._problem, self._state.patterns)
        state = replace(
            self._state, cost=link_cost(self._problem), solver=solver, temperature=was.temperature
        )
        # The checks are of the recorded step, so only that one can be judged.
        if was.multi_start:
            proposed, self._state = state.winner(was.mixed), state.started(was.mixed, was.checks)
        else:
            state = state.informed(was.second, was.mixed)
            proposed, global_step = state.proposal()
            self._state = state.settled(
                was.second, was.mixed, was.proposed, was.checks, global_step=global_step
            )
        now = self._state.best
        assert now is not None
        same = np.array_equal(proposed, was.proposed) and np.array_equal(now.states, was.states)
        return ReplayedRound(seq, event.number, now.kept, same)

    def conclude(self) -> Solved | None:
        if self._state.best is None:
            return None
        problem, solution = concluded(self._problem, self._first.solution, self._state.best)
        return Solved(problem, solution, self._first.seed, refined=True)
