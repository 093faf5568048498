"""One link, `y = d + Σ h_g c[s_g]`, fitted to an instrument's readings.

Group g has the channel h_g and is in state s_g, and c holds each state's coefficient. For a given
c, the air's fitters find d and h. This module chooses c, or learns it where no table gives it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...config.arrays import Complex, Ints
from ...config.states import StateTable
from ...config.states.presets import PRESETS
from .coherent import fit_coherent
from .magnitudes import LevelMisfit, descend, fit_magnitudes

_SCREENING_STEPS = 60
_STEPS = 400
_RANDOM_CELLS = 4
# A search that leaves more than this share of the variance may have stuck, and is run again.
_UNEXPLAINED = 0.1
_RETRIES = 3


@dataclass(frozen=True, eq=False)
class LinkModel:
    """`direct` is d, `cascade` (G,) is h, and `cells` (S,) is c."""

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
    cells: CandidateTables,
    rng: np.random.Generator,
) -> LinkModel:
    """Fit (K, G) `settings` to K `readings`, whose phases count only if `coherent`."""
    scale = float(np.sqrt(np.mean(abs(readings) ** 2))) or 1.0
    fit = _Fit(settings, readings / scale, coherent, len(cells.tables[0]), cells.learn)
    tables = [*cells.tables, *(fit.guess_cells(rng) if cells.learn else ())]
    model = fit.best_start(tables, rng)
    for _ in range(0 if coherent else _RETRIES):
        if fit.misfit(model) < _UNEXPLAINED * fit.level_misfit.levels.var() * len(readings):
            break
        other = fit.best_start(list(fit.guess_cells(rng)) if cells.learn else tables, rng)
        model = min(model, other, key=fit.misfit)
    if cells.learn or not coherent:
        # The prior's weight follows the misfit, so it fades away on clean readings.
        for _ in range(3):
            fit.level_misfit = fit.level_misfit.without_outliers(model.amplitudes(settings))
            model = fit.refine(model, fit.prior_weight(model), _STEPS)
    return LinkModel(model.direct * scale, model.cascade * scale, model.table)


class _Fit:
    """Readings of unit mean power, with the design that marks each group's state in each."""

    def __init__(
        self, settings: Ints, readings: Complex, coherent: bool, states: int, learn: bool
    ) -> None:
        self.settings, self.readings = settings, readings
        self.coherent, self.learn = coherent, learn
        count, groups = settings.shape
        self.shape = (groups, states)
        marks = (settings + states * np.arange(groups, dtype=np.int32)).ravel()
        rows = np.arange(count + 1, dtype=np.int32) * groups
        self.design = sparse.csr_array(
            (np.ones(marks.size, complex), marks, rows), shape=(count, groups * states)
        )
        self.transposed = self.design.T
        self.level_misfit = LevelMisfit.of(readings)

    def guess_cells(self, rng: np.random.Generator) -> Iterator[Complex]:
        """What each state does on average to the readings, then some guesses at random."""
        seen = self.readings if self.coherent else abs(self.readings)
        uses = (self.transposed @ np.ones(len(seen))).real
        effects = (self.transposed @ (seen - seen.mean()) / np.maximum(uses, 1)).reshape(self.shape)
        if self.coherent:
            yield np.linalg.svd(effects, full_matrices=False)[2][0]
        else:
            axes = np.linalg.svd(effects.real, full_matrices=False)[2]
            yield axes[0] + 1j * axes[min(1, len(axes) - 1)]
            for _ in range(_RANDOM_CELLS):
                yield np.exp(2j * np.pi * rng.random(self.shape[1]))

    def best_start(self, tables: Sequence[Complex], rng: np.random.Generator) -> LinkModel:
        starts = [self._start(table, rng) for table in tables]
        if self.learn:
            starts = [self.refine(start, 0.0, _SCREENING_STEPS) for start in starts]
        return min(starts, key=self.misfit)

    def _start(self, table: Complex, rng: np.random.Generator) -> LinkModel:
        """The best d and h for `table`, which is first centred and scaled to suit the search."""
        cells = (table - table.mean()) / (table.std() or 1) + 0j
        coefficients = cells[self.settings]
        if self.coherent:
            found = fit_coherent(coefficients, self.readings[:, None], np.zeros(1))[0][0]
        else:
            found = fit_magnitudes(coefficients, abs(self.readings)[:, None], rng)[0]
        return LinkModel(found[0], found[1:], cells)

    def misfit(self, model: LinkModel) -> float:
        return self._loss(model.amplitudes(self.settings))[0]

    def prior_weight(self, model: LinkModel) -> float:
        """For a Gaussian prior on h, as wide as the readings' spread says that h is."""
        count, groups = self.settings.shape
        spare = max(count * (1 + self.coherent) - 2 * groups, 1)
        spread = float(np.var(self.readings) if self.coherent else 2 * np.var(abs(self.readings)))
        return float(self.misfit(model) / spare * 2 * groups / max(spread, 1e-12))

    def refine(self, model: LinkModel, prior: float, steps: int) -> LinkModel:
        groups = self.shape[0]

        def unpack(values: Complex) -> LinkModel:
            cells = values[1 + groups :] if self.learn else model.table
            return LinkModel(values[0], values[1 : 1 + groups], cells)

        def cost(point: Complex) -> tuple[float, Complex]:
            now = unpack(point)
            terms = np.outer(now.cascade, now.table)
            loss, slope = self._loss(now.direct + self.design @ terms.ravel())
            # The prior is on h times c, since either alone can be scaled away.
            weight = prior / self.shape[1]
            pull = (self.transposed @ slope).reshape(self.shape) + 2 * weight * terms
            parts = [[slope.sum()], pull @ now.table.conj()]
            parts += [now.cascade.conj() @ pull] if self.learn else []
            return loss + weight * np.vdot(terms, terms).real, np.concatenate(parts)

        start = np.concatenate([[model.direct], model.cascade, model.table if self.learn else []])
        return unpack(descend(cost, start, steps, tolerance=1e-9))

    def _loss(self, field: Complex) -> tuple[float, Complex]:
        if not self.coherent:
            return self.level_misfit(field)
        miss = field - self.readings
        return float(np.vdot(miss, miss).real), 2 * miss
