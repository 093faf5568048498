"""A surface with a state table: every pattern when they are few, else a search led by prices."""

import math
from dataclasses import replace

import numpy as np

from ...config.arrays import Complex, Ints, from_db
from ...config.states import StateTable
from .branch import relax
from .patterns import Choices, exhaust
from .polish import Neighbourhood
from .pricing import evolve
from .scaled import MISS, Found, Scaled

MAX_EXHAUSTIVE = 2**22
_GUIDE_GAP_DB = 0.05
_GUIDE_PROBES = 12
_CLOSE_DB = 0.02
# Each stage: the work of one generation in state scores, the most prices in it, the generations,
# the offers polished, and the length of the lists that are crossed.
_STAGES = ((2**18, 256, 5, 6, 48), (2**21, 512, 7, 16, 512), (2**22, 512, 7, 8, 4096))


def nearest_states(table_t: Complex, table_r: Complex, t: Complex, r: Complex) -> Ints:
    """The state nearest to each pair of coefficients."""
    states = np.array([table_t, table_r])
    size = (abs(states) ** 2).sum(axis=0) / 2
    wanted = np.array_split(np.column_stack([t, r]).conj(), len(t) * len(size) // 2**18 + 1)
    return np.concatenate([((q @ states).real - size).argmax(axis=1) for q in wanted])


def _enclosing(choices: Choices) -> tuple[Scaled, Complex, float]:
    """An ideal surface that can do all that the table can: the problem, its centre and radius."""
    states = np.array([choices.t, choices.r])
    middle = sum(
        turn * (part.max(axis=1) + part.min(axis=1)) / 2
        for turn, part in ((1, states.real), (1j, states.imag))
    )
    centres = np.array([np.zeros(2), middle])
    radii = np.linalg.norm(states - centres[:, :, None], axis=1).max(axis=1)
    k = int(radii[1] < 0.95 * radii[0])
    scaled, units = choices.scaled, choices.scaled.units
    d = scaled.amplitudes(np.full(units, centres[k, 0]), np.full(units, centres[k, 1]))
    return replace(scaled, h=scaled.h * radii[k], d=d), centres[k], float(radii[k])


def _search(choices: Choices, rng: np.random.Generator, start: Found | None) -> tuple[Found, float]:
    ball, centre, radius = _enclosing(choices)
    ideal = relax(ball, _GUIDE_GAP_DB, _GUIDE_PROBES)
    t, r = centre[0] + radius * ideal.t, centre[1] + radius * ideal.r
    if start is not None:
        t, r = start.t, start.r
    best = choices.found(nearest_states(choices.t, choices.r, t, r))
    guide = ideal.prices, choices.scaled.amplitudes(t, r)
    scores = choices.scaled.units * len(choices.t)
    for work, most, generations, polished, keep in _STAGES:
        size = min(max(work // scores, 32), most)
        offers, plain = evolve(choices, radius, guide, size, generations, rng)
        best = min(best, choices.found(choices.richest(plain)), key=lambda found: found.cost)
        _, distinct = np.unique(np.log(offers.promise).round(4), return_index=True)
        for k in distinct[:polished]:
            around = Neighbourhood(choices, offers.prices[k], offers.hoped[:, k])
            found = choices.found(around.descend(around.recombine(around.richest, keep, rng)))
            best = min(best, found, key=lambda found: found.cost)
        guide = offers.prices[0], offers.hoped[:, 0]
        if best.cost < offers.promise[0] * from_db(_CLOSE_DB):
            break
    return best, ideal.bound_mw


def best_pattern(
    scaled: Scaled, table: StateTable, seed: int, start: Found | None = None
) -> tuple[Found, float]:
    """The best pattern found, and a proven lower bound in mW (infinite if none can serve)."""
    _, rows = np.unique(np.column_stack([table.t, table.r]), axis=0, return_index=True)
    rows.sort()
    choices = Choices(scaled, table.t[rows], table.r[rows])
    if len(rows) ** min(scaled.units, 64) <= MAX_EXHAUSTIVE:
        best = exhaust(choices)
        bound = best.cost * (1 - 1e-9) if best.cost < MISS else math.inf
    else:
        best, bound = _search(choices, np.random.default_rng(seed), start)
    return best._replace(states=rows[best.states]), bound
