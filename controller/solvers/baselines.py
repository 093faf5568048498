"""The paper's two baselines: half duplex, and a pair of conventional surfaces."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...config.arrays import to_db
from ..model.channels import REFLECTED
from ..model.powers import rate, sinrs
from ..model.problem import Problem, Solution
from ..model.shortfalls import shortfalls
from .scaled import Found, scale
from .verdict import (
    Setting,
    acceptance,
    devoted,
    lone_bound,
    lone_gains,
    powers_for,
    refusal,
    spread,
)

_WORTH_A_HINT_DB = 0.05


def conventional(problem: Problem) -> Problem:
    """Two surfaces side by side: the first half of the elements transmits, the rest reflects."""
    transmits = _transmits(problem)
    cascade = problem.channels.cascade * (transmits != REFLECTED[:, None])
    boundary = int(transmits.sum())
    groups = tuple(
        tuple(m for m in group if (m < boundary) == side)
        for group in problem.groups
        for side in (True, False)
    )
    return replace(problem, channels=replace(problem.channels, cascade=cascade), groups=groups)


def one_sided(problem: Problem, solution: Solution) -> Solution:
    """A solution of the `conventional` problem, without the side that each element lacks."""
    transmits, q_t, q_r = _transmits(problem), solution.q_t, solution.q_r
    if problem.table is None:
        # The searches leave an element that no link in use sees on either side.
        q_t, q_r = np.exp(1j * np.angle(q_t)), np.exp(1j * np.angle(q_r))
    return replace(solution, q_t=q_t * transmits, q_r=q_r * ~transmits)


def _transmits(problem: Problem) -> NDArray[np.bool]:
    return 2 * np.arange(problem.channels.elements) < problem.channels.elements


def in_slots(problem: Problem) -> Problem:
    """The problem that half duplex poses within each slot, at twice the rates."""
    targets = problem.targets
    doubled = replace(targets, rate_ul=2 * targets.rate_ul, rate_dl=2 * targets.rate_dl)
    return replace(problem, targets=doubled)


def half_duplex(problem: Problem) -> Solution:
    """Each link has the whole surface for half of the time, at twice its rate.

    Powers are averages over time, so each end sends twice as much in its own slot; caps apply to
    that. `q_t` and `states` are the downlink slot's, and `q_r` and `ul_states` the uplink slot's.
    """
    slots = in_slots(problem)
    scaled, unit_of = scale(slots)
    alone = devoted(slots, scaled)
    up, down = (spread(slots, unit_of, Found(best.q, best.q, 0, best.states)) for best in alone)
    q_t = np.where(unit_of < 0, 1, down.q_t) if problem.table is None else down.q_t
    setting = Setting(q_t, up.q_r, down.states, lone_bound(slots, alone, 0) / 2)
    gains = lone_gains(slots, [best.amplitude for best in alone])
    if powers := powers_for(slots, gains):
        rates = [rate(sinr) / 2 for sinr in sinrs(gains, *powers)]
        solution = acceptance(setting, (powers[0] / 2, powers[1] / 2), rates)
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
    """A sentence if half duplex would cost less than `full`, or serve where it does not.

    `peaks` bound the two scaled amplitudes, and settle most cases without a search.
    """
    targets = problem.targets
    penalties = ((2**r + 1) / 2 if r else 0 for r in (targets.rate_ul, targets.rate_dl))
    least_mw = sum(k / (peak**2 + 1e-300) for k, peak in zip(penalties, peaks, strict=True))
    if to_db(least_mw) > full.p_total_dbm:
        return None
    half = half_duplex(problem)
    if half.status != "ok" or half.p_total_dbm > full.p_total_dbm - _WORTH_A_HINT_DB:
        return None
    if full.status != "ok":
        return (
            f"Half duplex would meet both targets, with {half.p_total_dbm:.2f} dBm on average "
            "(--scheme star-hd)."
        )
    saving_db = full.p_total_dbm - half.p_total_dbm
    return f"Half duplex would need {saving_db:.2f} dB less power on average (--scheme star-hd)."
