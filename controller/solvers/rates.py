"""Full duplex under a rate objective, on the ideal surface or on a state table."""

import math
from dataclasses import replace

import numpy as np

from ...config.states import StateTable
from ..model.objectives import RateObjective
from ..model.powers import link_gains
from ..model.problem import Problem, Targets
from .ideal import made_lossless
from .region import Effort, explore
from .scaled import Found, RateScaled, scale
from .tables import TableSearch
from .verdict import Setting, merit_of, single_link_optima, single_link_upper_bound, spread

_IN_FULL = Effort(
    ((0.003, 70), (0.008, 110), (0.045, 2000), (0.15, 2500), (0.5, 3000)), polish=True
)
# A table's bound is loose in any case, and its search needs only a place to start.
_AS_GUIDE = Effort(((0.1, 100),), polish=False)
_MOST_MADE_LOSSLESS = 8


def _on_ideal(scaled: RateScaled) -> tuple[list[Found], float]:
    trials, bound = explore(scaled, _IN_FULL)
    found: list[Found] = []
    best = -math.inf
    for trial in trials[:_MOST_MADE_LOSSLESS]:
        if trial.merit > best:
            found.append(made_lossless(scaled.for_targets(*trial.sinrs), trial.relaxed))
            snr = scaled.snr(scaled.amplitudes(found[-1].t, found[-1].r))
            best = max(best, float(scaled.objective.best_merit(snr)))
    return found, bound


def _on_table(scaled: RateScaled, table: StateTable, seed: int) -> tuple[list[Found], float]:
    search, objective = TableSearch(scaled, table, seed), scaled.objective
    if search.is_small:
        best = search.exhaustively()
        snr = scaled.snr(scaled.amplitudes(best.t, best.r))
        return [best], float(objective.best_merit(snr))
    h, d = search.enclosing_channels()
    trials, bound = explore(replace(scaled, h=h, d=d), _AS_GUIDE)
    if not trials or bound == -math.inf:
        return [], bound
    sinrs, guide, _ = trials[0]
    multipliers = guide.multipliers / np.sqrt([*sinrs, 1, 1])
    return [search.from_enclosing(replace(guide, multipliers=multipliers))], bound


def best_for_rates(problem: Problem, objective: RateObjective, seed: int) -> Setting:
    """The best setting found, with a proven upper bound. It may miss the objective's floors."""
    unscaled = replace(problem, targets=Targets(0.0, 0.0))
    plain, unit_of = scale(unscaled)
    scaled, table = RateScaled.of(plain, objective), problem.table
    found, bound = _on_ideal(scaled) if table is None else _on_table(scaled, table, seed)
    up, down = alone = single_link_optima(problem, plain)
    found += [Found(0 * up.q, up.q, 0, up.states), Found(down.q, 0 * down.q, 0, down.states)]
    best = max(
        (spread(problem, unit_of, each) for each in found),
        key=lambda s: merit_of(objective, link_gains(problem.channels, s.q_t, s.q_r)),
    )
    return replace(
        best, upper_bound=min(bound, single_link_upper_bound(objective, alone, plain.si))
    )
