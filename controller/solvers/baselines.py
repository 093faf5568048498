"""`star-hd`, the paper's half-duplex baseline, and the hint that it would do better."""

import math
from dataclasses import replace

import numpy as np

from ...config.arrays import to_db
from ..model.objectives import RateObjective, objective_of
from ..model.problem import Problem, Solution
from ..model.shortfalls import shortfalls
from .messages import value_of
from .scaled import Found, scale
from .verdict import (
    Setting,
    acceptance,
    powers_for,
    rates_at,
    refusal,
    single_link_bound,
    single_link_gains,
    single_link_optima,
    spread,
)

_WORTH_A_HINT_DB = 0.05


def in_slots(problem: Problem) -> Problem:
    """The problem that half duplex poses within each slot, at twice the rates."""
    targets = problem.targets
    doubled = replace(targets, rate_ul=2 * targets.rate_ul, rate_dl=2 * targets.rate_dl)
    return replace(problem, targets=doubled)


def _halved(pair: tuple[float, float]) -> tuple[float, float]:
    return pair[0] / 2, pair[1] / 2


def half_duplex(problem: Problem) -> Solution:
    """Each link has the whole surface for half of the time, at twice its rate.

    Powers are averages over time, so each end sends twice as much in its own slot; caps apply to
    that. `q_t` and `states` are the downlink slot's, and `q_r` and `ul_states` the uplink slot's.
    """
    slots = in_slots(problem)
    scaled, unit_of = scale(slots)
    alone = single_link_optima(slots, scaled)
    up, down = (spread(slots, unit_of, Found(best.q, best.q, 0, best.states)) for best in alone)
    q_t = np.where(unit_of < 0, 1, down.q_t) if problem.table is None else down.q_t
    setting = Setting(q_t, up.q_r, down.states, single_link_bound(slots, alone, 0) / 2)
    gains = single_link_gains(slots, [best.amplitude for best in alone])
    if powers := powers_for(slots, gains):
        objective = objective_of(problem)
        if isinstance(objective, RateObjective):
            caps = problem.ul.cap_mw, problem.dl.cap_mw
            most = rates_at(
                objective, single_link_gains(slots, [best.bound for best in alone]), caps
            )
            setting = replace(setting, upper_bound=objective.value(caps, _halved(most)))
        rates = _halved(rates_at(objective, gains, powers))
        solution = acceptance(objective, setting, _halved(powers), rates)
        note = "Powers are averages over time: each end sends 3.01 dB more in its own slot."
        solution = replace(solution, message=f"{solution.message} {note}")
    else:
        short = tuple(
            replace(s, target_rate=s.target_rate / 2, reachable_rate=s.reachable_rate / 2)
            for s in shortfalls(gains, slots.targets, problem.ul, problem.dl)
        )
        solution = refusal(setting, short, setting.bound_mw == math.inf, "With half of the time:")
    return replace(solution, ul_states=up.states)


def half_duplex_hint(problem: Problem, peaks: list[float], full: Solution) -> str | None:
    """A sentence if half duplex would do better than `full`, or is feasible where that is not.

    `peaks` bound the two scaled amplitudes, and settle most least-power cases without a search.
    """
    objective, targets = objective_of(problem), problem.targets
    for_rates = isinstance(objective, RateObjective)
    least_mw = sum(
        targets.sinr_for(2 * rate) / targets.sinr_for(rate) / 2 / (peak**2 + 1e-300)
        for rate, peak in zip((targets.rate_ul, targets.rate_dl), peaks, strict=True)
        if 0 < targets.sinr_for(rate) < math.inf
    )
    if not for_rates and to_db(least_mw) > full.p_total_dbm:
        return None
    half = half_duplex(problem)
    if half.status != "ok":
        return None
    value = value_of(objective, half)
    if for_rates:
        if value < value_of(objective, full) + objective.value_at(-_WORTH_A_HINT_DB):
            return None
        return f"Half duplex would reach a {objective.quantity} of {value:.2f} {objective.unit}."
    if full.status != "ok":
        return f"Half duplex would meet both targets, with {value:.2f} dBm on average."
    if not full.p_total_dbm > value + _WORTH_A_HINT_DB:
        return None
    return f"Half duplex would need {full.p_total_dbm - value:.2f} dB less power on average."
