"""One link, `y = d + Σ h_g c[s_g]`, fitted to an instrument's readings.

Group g has the channel h_g and is in state s_g, and c holds each state's coefficient. For a given
c, `fit_coherent` or `fit_magnitudes` finds d and h. This module chooses c, or learns it where no
table gives it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...config.arrays import Complex, Ints
from ...config.states import StateTable
from ...config.states.presets import PRESETS
from .coherent import fit_coherent
from .magnitudes import LevelMisfit, descend, fit_magnitudes
from .table_learning import table_design

# Rounds of learning the table: for each start, and for the best. Descent steps in each round.
_SCREENING_ROUNDS, _ROUNDS, _STEPS_PER_ROUND = 5, 6, 10
_STEPS, _TOLERANCE = 400, 1e-9
_RANDOM_TABLES = 4
# A search that leaves more than this share of the variance may be in a local minimum.
_UNEXPLAINED = 0.1
_RETRIES = 3


@dataclass(frozen=True, eq=False)
class LinkModel:
    """`direct` is d, `cascade` (G,) is h, and `table` (S,) is c."""

    direct: complex
    cascade: Complex
    table: Complex

    def amplitudes(self, settings: Ints) -> Complex:
        """y for the groups' states, shaped (..., G)."""
        return np.asarray(self.direct + self.table[settings] @ self.cascade)


@dataclass(frozen=True, eq=False)
class CandidateTables:
    """The `tables` that c may be. If `learn`, they are only guesses to start from."""

    tables: Sequence[Complex]
    learn: bool


def candidate_tables(known: Ints, table: StateTable | None) -> CandidateTables:
    """What c may be for the board's `known` states, in rising order, with or without a table."""
    if len(known) == 2:
        # Any two states are as good as ±1, since d and h absorb the difference.
        return CandidateTables([np.array([1, -1], complex)], learn=False)
    if table is not None:
        # The log does not say on which side of the surface its receiver stood.
        return CandidateTables([table.r] if table.reflect_only else [table.r, table.t], learn=False)
    count = 1 << int(known[-1]).bit_length()
    guesses = [np.exp(turn * known / (known[-1] + 1)) for turn in (2j * np.pi, 1j * np.pi)]
    gray = np.argsort(np.arange(count) ^ (np.arange(count) >> 1))
    guesses.append(np.exp(2j * np.pi * gray[known] / count))
    for preset in (make(None) for make in PRESETS.values()):
        if len(preset) == known[-1] + 1:
            guesses += [preset.r[known], preset.t[known]]
    return CandidateTables(guesses, learn=True)


def fit_link(
    settings: Ints,
    readings: Complex,
    coherent: bool,
    candidates: CandidateTables,
    rng: np.random.Generator,
) -> LinkModel:
    """Fit (K, G) `settings` to K `readings`, whose phases count only if `coherent`."""
    scale, learn = float(np.sqrt(np.mean(abs(readings) ** 2))) or 1.0, candidates.learn
    fit = _Fit(settings, readings / scale, coherent, LevelMisfit.of(readings / scale))

    def best_start(tables: Sequence[Complex]) -> LinkModel:
        guesses = fit.guess_tables(len(candidates.tables[0]), rng) if learn else []
        starts = [fit.start(table, rng) for table in (*tables, *guesses)]
        return min((fit.learn(s, 0.0, learn * _SCREENING_ROUNDS) for s in starts), key=fit.misfit)

    model = best_start(candidates.tables)
    for _ in range(0 if coherent else _RETRIES):
        if fit.misfit(model) < _UNEXPLAINED * fit.levels.levels.var() * len(readings):
            break
        model = min(model, best_start([] if learn else candidates.tables), key=fit.misfit)
    # The prior's weight follows the misfit, so it fades away on clean readings.
    for _ in range(3 if learn or not coherent else 0):
        fit = replace(fit, levels=fit.levels.without_outliers(model.amplitudes(settings)))
        prior = fit.prior_weight(model)
        model = fit.refit(fit.learn(model, prior, learn * _ROUNDS), prior, _STEPS)
    return LinkModel(model.direct * scale, model.cascade * scale, model.table)


@dataclass(frozen=True, eq=False)
class _Fit:
    """`readings` have unit mean power. `levels` is their misfit unless they are `coherent`."""

    settings: Ints
    readings: Complex
    coherent: bool
    levels: LevelMisfit

    def guess_tables(self, states: int, rng: np.random.Generator) -> list[Complex]:
        """From each state's mean effect on the readings, and without phases also at random."""
        seen = self.readings if self.coherent else abs(self.readings)
        groups = self.settings.shape[1]
        sums, uses = np.zeros((groups, states), seen.dtype), np.zeros((groups, states))
        np.add.at(sums, (np.arange(groups), self.settings), (seen - seen.mean())[:, None])
        np.add.at(uses, (np.arange(groups), self.settings), 1)
        axes = np.linalg.svd(sums / np.maximum(uses, 1), full_matrices=False)[2]
        if self.coherent:
            return [axes[0]]
        at_random = np.exp(2j * np.pi * rng.random((_RANDOM_TABLES, states)))
        return [axes[0] + 1j * axes[min(1, len(axes) - 1)], *at_random]

    def start(self, table: Complex, rng: np.random.Generator) -> LinkModel:
        """The best d and h for `table`, which is first centred and scaled to suit the search."""
        table = (table - table.mean()) / (table.std() or 1) + 0j
        if self.coherent:
            found = fit_coherent(table[self.settings], self.readings[:, None], np.zeros(1))[0][0]
        else:
            found = fit_magnitudes(table[self.settings], abs(self.readings)[:, None], rng)[0]
        return LinkModel(found[0], found[1:], table)

    def learn(self, model: LinkModel, prior: float, rounds: int) -> LinkModel:
        """Alternate between the table and the channels."""
        for _ in range(rounds):
            design = table_design(self.settings, model.cascade, len(model.table))
            loss = partial(self._loss, direct=model.direct)
            table = descend(design, loss, model.table, _STEPS_PER_ROUND, tolerance=_TOLERANCE)
            model = self.refit(replace(model, table=table), prior, _STEPS_PER_ROUND)
        return model

    def refit(self, model: LinkModel, prior: float, steps: int) -> LinkModel:
        """d and h again, for the model's table."""
        design = np.column_stack([np.ones(len(self.settings)), model.table[self.settings]])
        ridge = np.append(0, np.full(len(model.cascade), prior * model.table.var()))
        start = np.append(model.direct, model.cascade)
        found = descend(design, self._loss, start, steps, ridge=ridge, tolerance=_TOLERANCE)
        return LinkModel(found[0], found[1:], model.table)

    def misfit(self, model: LinkModel) -> float:
        return self._loss(model.amplitudes(self.settings))[0]

    def prior_weight(self, model: LinkModel) -> float:
        """For a Gaussian prior on h, with the variance that the readings' spread implies."""
        count, groups = self.settings.shape
        spare = max(count * (1 + self.coherent) - 2 * groups, 1)
        spread = float(np.var(self.readings) if self.coherent else 2 * np.var(abs(self.readings)))
        return float(self.misfit(model) / spare * 2 * groups / max(spread, 1e-12))

    def _loss(self, field: Complex, direct: complex = 0) -> tuple[float, Complex]:
        if not self.coherent:
            return self.levels(direct + field)
        error = direct + field - self.readings
        return float(np.vdot(error, error).real), error
