"""A surface with a state table: exhaustive search if it is small, else a Lagrangian search."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Ints, from_db, to_db
from ...config.states import StateTable
from .branch import Relaxed, relax
from .multipliers import evolve
from .patterns import Choices, exhaust
from .polish import Neighbourhood
from .scaled import INFEASIBLE, LEAST_AMPLITUDE, Found, Scaled

MAX_EXHAUSTIVE = 2**22
_GUIDE_GAP_DB = 0.05
_GUIDE_SOLVES = 12
_CLOSE_DB = 0.02
_FAR_DB = 0.1


class _Stage(NamedTuple):
    """`work` counts the states scored in a generation, and `keep` the changes in each half list."""

    work: int
    most_candidates: int
    generations: int
    polished: int
    keep: int


_STAGES = (
    _Stage(2**17 + 2**16, 192, 5, 4, 32),
    _Stage(2**21, 512, 7, 16, 512),
    *[_Stage(2**22, 512, 7, 8, 4096)] * 2,
)


def nearest_states(table_t: Complex, table_r: Complex, t: Complex, r: Complex) -> Ints:
    """The state nearest to each pair of coefficients."""
    states = np.array([table_t, table_r])
    size = (abs(states) ** 2).sum(axis=0) / 2
    wanted = np.array_split(np.column_stack([t, r]).conj(), len(t) * len(size) // 2**18 + 1)
    return np.concatenate([((q @ states).real - size).argmax(axis=1) for q in wanted])


def _enclosing(choices: Choices) -> tuple[Complex, float]:
    """The centre (t, r) and the radius of a ball that holds every state."""
    states = np.array([choices.t, choices.r])
    real, imag = ((part.max(axis=1) + part.min(axis=1)) / 2 for part in (states.real, states.imag))
    centres = np.array([np.zeros(2), real + 1j * imag])
    radii = np.linalg.norm(states - centres[:, :, None], axis=1).max(axis=1)
    # A centre away from zero acts as a direct path, which is slower to search.
    k = int(radii[1] < 0.95 * radii[0])
    return centres[k], float(radii[k])


def _search(choices: Choices, start: Found, multipliers: Complex, stages: int, seed: int) -> Found:
    """The best pattern found from the continuous setting `start` and its `multipliers`.

    Each stage costs more than the last, and runs only while the results so far disagree.
    """
    rng, radius = np.random.default_rng(seed), _enclosing(choices)[1]
    best = choices.found(nearest_states(choices.t, choices.r, start.t, start.r))
    guide = multipliers, choices.scaled.amplitudes(start.t, start.r)
    scores = choices.scaled.units * len(choices.t)
    for number, stage in enumerate(_STAGES[:stages]):
        size = min(max(stage.work // scores, 32), stage.most_candidates)
        population = evolve(choices, radius, guide, size, stage.generations, rng)
        polished = [
            Neighbourhood(choices, population.multipliers[k], population.predicted_y[k]).polish(
                stage.keep, rng
            )
            for k in range(min(stage.polished, len(population.cost)))
            if not k or choices.scaled.left_s
        ]
        before, best = best, min(best, *polished, key=lambda found: found.cost)
        guide = population.multipliers[0], population.predicted_y[0]
        gap_db = to_db(best.cost / population.predicted_cost[0])
        agreeing = sum(found.cost < best.cost * from_db(_CLOSE_DB / 2) for found in polished)
        agreed = 2 * agreeing >= len(polished)
        if not choices.scaled.left_s:
            break
        confirmed = number > 0 and before.cost < best.cost * from_db(_CLOSE_DB / 2)
        if gap_db < (_FAR_DB if agreed or confirmed else _CLOSE_DB) or (agreed and confirmed):
            break
    return best


class TableSearch:
    """The ways to search one problem's patterns. Each returns states as rows of `table`."""

    def __init__(self, scaled: Scaled, table: StateTable, seed: int) -> None:
        pairs = list(zip(table.t.tolist(), table.r.tolist(), strict=True))
        first_rows = {pair: row for row, pair in reversed(list(enumerate(pairs)))}
        self._rows, self._scaled, self._seed = np.sort(list(first_rows.values())), scaled, seed
        self._choices = Choices(scaled, table.t[self._rows], table.r[self._rows])
        self._centre, self._radius = _enclosing(self._choices)

    @property
    def is_small(self) -> bool:
        return bool(len(self._rows) ** min(self._scaled.units, 64) <= MAX_EXHAUSTIVE)

    def exhaustively(self) -> Found:
        return self._in_rows(exhaust(self._choices))

    def enclosing_channels(self) -> tuple[Complex, Complex]:
        """h and d of an ideal surface that can do all that the table can, and so bounds it."""
        scaled = self._scaled
        d = scaled.amplitudes(*np.repeat(self._centre[:, None], scaled.units, axis=1))
        return scaled.h * self._radius, d

    def from_enclosing(self, ideal: Relaxed, stages: int = len(_STAGES)) -> Found:
        """Search from a setting of that ideal surface."""
        t, r = self._centre[:, None] + self._radius * np.array([ideal.t, ideal.r])
        return self.from_setting(Found(t, r, ideal.cost), ideal.multipliers, stages)

    def from_setting(self, start: Found, multipliers: Complex, stages: int = len(_STAGES)) -> Found:
        return self._in_rows(_search(self._choices, start, multipliers, stages, self._seed))

    def _in_rows(self, found: Found) -> Found:
        return found._replace(states=self._rows[found.states])


def best_pattern(
    scaled: Scaled, table: StateTable, seed: int, start: Found | None = None
) -> tuple[Found, float]:
    """The least-power pattern found, and a proven lower bound in mW (infinite if infeasible).

    `start` is a continuous setting to quantise, in place of the one that this would work out.
    """
    search = TableSearch(scaled, table, seed)
    if search.is_small:
        best = search.exhaustively()
        return best, best.cost if best.cost < INFEASIBLE else math.inf
    if start is not None:
        y = scaled.amplitudes(start.t, start.r)
        multipliers = np.append(scaled.working_powers(y) / (y[:2] + LEAST_AMPLITUDE), [0, 0])
        return search.from_setting(start, multipliers), 0.0
    h, d = search.enclosing_channels()
    ideal = relax(replace(scaled, h=h, d=d), _GUIDE_GAP_DB, _GUIDE_SOLVES)
    stages = 2 if ideal.bound_mw == math.inf else len(_STAGES)
    return search.from_enclosing(ideal, stages), ideal.bound_mw
