"""One round of refinement: its fit, its solve, and the measured verdict."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...config.arrays import Ints, Real
from ..estimation.evidence import Readings
from ..estimation.local import LocalModel
from ..model.patterns import Patterns
from ..probes.protocol import Cost
from .local_steps import best_step, slopes

Solver = Callable[[LocalModel], Ints]
"""The best states of the groups for a model, however far they lie from its centre."""

# A gain that is worth a few more rounds.
WORTH_DB = 0.02
# After this many rounds without a gain, a global re-solve is taken if it predicts this much.
_IDLE_BEFORE_GLOBAL, _GLOBAL_DB = 2, 0.1
# Refinement closes a small gap between two starts, so in a near tie the fit's own start is kept.
_CLEAR_WIN_DB = 0.2
# At temperature 1: the weights' perturbation, in standard deviations of their process noise, and
# the weight of a null's variance.
_PERTURBATION, _LEAST_CAUTION = 0.25, 0.1
# A search ranks changes by the null's present error, which annealing makes large. So it is run
# again from its own answer, where the model has restored the null.
_REPEATED_SEARCHES = 3


@dataclass(frozen=True, eq=False)
class Round:
    """One round, whole. Patterns give each element's state.

    `mixed` are readings of mixtures of the pattern so far and `second`. `checks` are of that
    pattern and of the one that the fit `proposed`, in turn. `states` is the best measured so far,
    `kept` says that it is new, and `gains` and `cost_db` are as measured for it.
    `predicted_gain_db` and `gain_db` are the step's fall in cost. In a `multi_start` round, `mixed`
    are readings of other starting patterns, and the best of them is proposed. `RefinementState`
    explains `temperature`.
    """

    second: Ints
    mixed: Readings
    proposed: Ints
    checks: Readings
    global_step: bool = field(metadata={"stored_as": "leap"})
    kept: bool
    states: Ints
    gains: Real
    cost_db: float
    predicted_gain_db: float
    gain_db: float
    multi_start: bool = field(default=False, metadata={"stored_as": "race"})
    temperature: float = 0.0


@dataclass(frozen=True, eq=False)
class RefinementState:
    """A refinement between two rounds. Its steps give the same answers from a record.

    `best` is the last round, and `idle` counts those since `local.centre` last moved for a gain.

    At a `temperature` above 0, and up to 1, it anneals: each step is the best for a perturbed
    model, hardly minds the variance of a null, and is followed whatever it measures. That leaves
    local optima, so once it has `annealed` it takes no global step.
    """

    patterns: Patterns
    cost: Cost
    local: LocalModel
    solver: Solver | None = None
    best: Round | None = None
    idle: int = 0
    annealed: bool = False
    temperature: float = 0.0

    def winner(self, tried: Readings) -> Ints:
        return np.asarray(tried.states[self._costs_db(tried).argmin()])

    def started(self, tried: Readings, checks: Readings) -> "RefinementState":
        """After a first round that reads other starts, of which `checks` try the winner again."""
        sides, costs = self._compared(checks)
        kept = costs[1] < costs[0] - _CLEAR_WIN_DB * (not self.temperature)
        now, proposed = checks.states[:2]
        done = Round(
            *(now, tried, proposed, checks, False, kept),
            *(checks.states[int(kept)], sides[kept].mean_gains(), costs[kept]),
            predicted_gain_db=costs[0] - float(self._costs_db(tried).min()),
            gain_db=costs[0] - costs[1],
            multi_start=True,
            temperature=self.temperature,
        )
        # Nothing has been learnt around the first start, so no less is known around the new one.
        there = self.local.moved(
            (proposed if self.temperature else done.states)[self.patterns.leaders]
        )
        return replace(
            self, local=replace(self.local, centre=there.centre, value=there.value), best=done
        )

    def informed(self, second: Ints, readings: Readings) -> "RefinementState":
        """The fit."""
        leaders = self.patterns.leaders
        by_group = replace(readings, states=readings.states[:, leaders])
        return replace(self, local=self.local.informed(second[leaders], by_group))

    def proposal(self) -> tuple[Ints, bool]:
        """The next pattern, and whether it comes from a global re-solve.

        Only local steps are predicted well enough to keep a null, and those soon run out. A global
        step goes where `solver` sees a far better pattern, and later rounds null it again.
        """
        caution = _LEAST_CAUTION**self.temperature
        model = self._perturbed()
        step = best_step(model, self.cost, self.patterns.free, caution)
        for _ in range(_REPEATED_SEARCHES if self.temperature else 0):
            there = model.moved(step)
            model = replace(model, centre=there.centre, value=there.value)
            step = best_step(model, self.cost, self.patterns.free, caution)
        if self.solver and self.best and self.idle == _IDLE_BEFORE_GLOBAL and not self.annealed:
            global_step = self.solver(self.local)
            if (
                self._predicted_db(global_step)
                < min(self._predicted_db(step), self.best.cost_db) - _GLOBAL_DB
            ):
                return self.patterns.spread(global_step), True
        return self.patterns.spread(step), False

    def settled(
        self, second: Ints, mixed: Readings, proposed: Ints, checks: Readings, *, global_step: bool
    ) -> "RefinementState":
        """After a step is measured. A global one is followed, but kept only once it pays."""
        step, best = proposed[self.patterns.leaders], self.best
        predicted_db = self._predicted_db(self.local.centre) - self._predicted_db(step)
        sides, costs = self._compared(checks)
        moves = global_step or (len(sides) > 1 if self.temperature else costs[-1] < costs[0])
        local, there = self.informed(proposed, checks).local, sides[moves]
        if moves:
            local = local.moved(step).anchored(there.mean_gains(), there.noise.mean(0) / len(there))
        if best is None or np.array_equal(best.states, checks.states[0]):
            held = checks.states[0], sides[0].mean_gains(), costs[0]
        else:
            held = best.states, best.gains, best.cost_db
        kept = costs[moves] < held[2]
        states, gains, cost_db = (
            (there.states[0], there.mean_gains(), costs[moves]) if kept else held
        )
        done = Round(
            *(second, mixed, proposed, checks, global_step, kept, states, gains, cost_db),
            predicted_gain_db=predicted_db,
            gain_db=costs[0] - costs[-1],
            temperature=self.temperature,
        )
        idle = 0 if moves and predicted_db > WORTH_DB else self.idle + 1
        annealed = self.annealed or self.temperature > 0
        return replace(self, local=local, best=done, idle=idle, annealed=annealed)

    def _compared(self, checks: Readings) -> tuple[list[Readings], list[float]]:
        """The checks of the pattern so far and of the step, if there was one, and their costs."""
        sides = [checks.take(slice(side, None, 2)) for side in range(min(len(checks), 2))]
        return sides, [float(self.cost(side.mean_gains())) for side in sides]

    def _perturbed(self) -> LocalModel:
        """With the wanted links' weights drawn at random around their estimates."""
        local = self.local
        if not self.temperature:
            return local
        # Seeded by the temperature, so that a replay draws the same.
        rng = np.random.default_rng(round(1e9 * self.temperature))
        noise = rng.standard_normal((*local.weights.shape, 2)) @ [1, 1j]
        wanted = (slopes(local, self.cost) < 0)[:, None]
        spread = _PERTURBATION * self.temperature * np.sqrt(wanted * local.process_variance / 2)
        return replace(local, weights=local.weights + spread[:, None] * noise)

    def _costs_db(self, readings: Readings) -> Real:
        return self.cost(abs(readings.values.T) ** 2)

    def _predicted_db(self, states: Ints) -> float:
        return float(self.cost(abs(self.local.moved(states).value) ** 2))
