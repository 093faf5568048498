"""The ideal surface: the relaxed optimum made lossless, or the least infeasible setting."""

import math

import numpy as np

from ...config.arrays import Complex, from_db
from .branch import Relaxed, relax
from .scaled import INFEASIBLE, Found, Scaled

_GAP_DB = 0.004
_MAX_DUAL_SOLVES = 300
_MAX_PINS = 4
_DEFICIT_GAP_DB = 0.01


def _lossless(scaled: Scaled, t: Complex, r: Complex) -> Found:
    """The setting with each unit's spare energy sent to the side where it does best."""
    spare = np.maximum(1 - abs(t) ** 2 - abs(r) ** 2, 0)
    full_t, full_r = (np.sqrt(abs(q) ** 2 + spare) * np.exp(1j * np.angle(q)) for q in (t, r))
    sees_t, sees_r = scaled.h[1:3].any(axis=0), scaled.h[::3].any(axis=0)
    to_t = np.array([~sees_r, sees_t, sees_t & (~sees_r | (abs(t) > abs(r)))])
    t, r = np.where(to_t, full_t, t), np.where(to_t, r, full_r)
    costs = scaled.cost(scaled.amplitudes(t, r))
    k = int(costs.argmin())
    return Found(t[k], r[k], float(costs[k]))


def made_lossless(scaled: Scaled, relaxed: Relaxed, pins: int = _MAX_PINS) -> Found:
    """A lossless setting near `relaxed`.

    A unit that absorbs power in `relaxed` is fixed lossless, and the others are solved again.
    """
    best = _lossless(scaled, relaxed.t, relaxed.r)
    if not pins or not scaled.units or best.cost <= relaxed.cost * from_db(_GAP_DB):
        return best
    change = abs(scaled.h[1:3] * (best.t - relaxed.t)) + abs(scaled.h[::3] * (best.r - relaxed.r))
    m = (change / (abs(scaled.h).sum(axis=1)[[[1], [2]]] + 1e-300)).sum(axis=0).argmax()[None]
    rest = scaled.pinned(m, best.t[m], best.r[m])
    if not rest.has_channels:
        return best
    found = made_lossless(rest, relax(rest, _GAP_DB, _MAX_DUAL_SOLVES // 4), pins - 1)
    if found.cost >= best.cost:
        return best
    return Found(np.insert(found.t, m, best.t[m]), np.insert(found.r, m, best.r[m]), found.cost)


def _least_infeasible(scaled: Scaled, best: Found) -> Found:
    """The setting that reaches the largest common share of both targets, by bisection."""
    low, high = INFEASIBLE / best.cost, 1.0
    while high > low * from_db(_DEFICIT_GAP_DB) and scaled.left_s:
        # Failed searches already end near the answer, so the steps lean towards it.
        share = low * max((high / low) ** 0.25, from_db(_DEFICIT_GAP_DB))
        eased = scaled.eased(share)
        found = made_lossless(
            eased, relax(eased, _GAP_DB, _MAX_DUAL_SOLVES // 8, enough_mw=INFEASIBLE)
        )
        y = scaled.amplitudes(found.t, found.r)
        reached = 1 / float(scaled.deficit(y))
        if reached > low:
            best, low = Found(found.t, found.r, float(scaled.cost(y))), reached
        if reached < share:
            high = share * (1 - 1e-9)
    return best


def best_ideal(scaled: Scaled) -> tuple[Found, float]:
    """The best lossless setting, and a proven lower bound in mW (infinite if infeasible)."""
    relaxed = relax(scaled, _GAP_DB, _MAX_DUAL_SOLVES)
    best = made_lossless(scaled, relaxed)
    if INFEASIBLE <= best.cost < math.inf:
        best = _least_infeasible(scaled, best)
    return best, relaxed.bound_mw
