"""Closed-loop power control: the powers that the objective asks for, by the measured gains."""

import math
from dataclasses import replace

import numpy as np

from ...model.objectives import Objective
from ...model.powers import Powers
from ...phy.measurement import Measurement, mean_of
from .link import Link
from .rate_control import adapt, best_powers

_TRIMS = 8
# Powers rise once less than this share of the margin is left, since drift can take the rest within
# a cycle.
_KEPT_MARGIN = 0.8
_MARGIN_STEP_DB = 0.1
# Settling averages at least and at most so many measurements, to reach this standard error.
_LEAST_SETTLING, _MOST_SETTLING, _SETTLED_DB = 4, 48, 0.025
# Measurements at powers further apart than this see other shares of noise and interference.
_NEAR_DB = 0.6


def trim(link: Link, measurement: Measurement) -> Measurement:
    """Move the powers until they are the objective's, with the margin. Returns the last one."""
    objective = link.plan.objective
    kept_db = _KEPT_MARGIN * objective.targets.margin_db
    for attempt in range(_TRIMS):
        gains = measurement.gains
        feasible = _without_steps(objective).powers(gains) is not None
        if feasible and measurement.satisfies(objective, kept_db):
            # Late on, a link that holds is worth more than the last tenth of a decibel.
            if attempt >= _TRIMS // 2 or not objective.needs_trimming(gains, link.powers_mw):
                break
        elif attempt >= 2:
            objective = objective.with_margin(objective.targets.margin_db + _MARGIN_STEP_DB)
        powers_mw = best_powers(objective, gains)
        adapted = adapt(link, gains, powers_mw)
        if _same(powers_mw, link.powers_mw) and not (feasible or adapted):
            break
        link.send(powers_mw)
        measurement = link.measure()
    return measurement


def settle(link: Link, measurement: Measurement) -> Measurement:
    """After `trim`: the very gain steps that the mean of several measurements asks for.

    Returns the mean of those at the final powers. It takes more where interference makes the
    powers sensitive, and stops early where the targets are infeasible.
    """
    objective, near = link.plan.objective, [measurement]
    for _ in range(_MOST_SETTLING):
        mean = mean_of(near)
        powers_mw = objective.powers(mean.gains)
        if len(near) >= _LEAST_SETTLING:
            if powers_mw is None:
                return mean
            if not _same(powers_mw, link.powers_mw):
                link.send(powers_mw)
            elif _standard_error_db(near, objective) < _SETTLED_DB and mean.satisfies(objective):
                return mean
        latest = link.measure()
        near = [one for one in [*near, latest] if one.apart_db(latest) < _NEAR_DB]
    # With no margin, the least powers may meet a target only every other time.
    mean = mean_of(near)
    return mean if mean.satisfies(objective) else trim(link, mean)


def _without_steps(objective: Objective) -> Objective:
    ul, dl = (replace(limits, step_db=0.0) for limits in (objective.ul, objective.dl))
    return replace(objective, ul=ul, dl=dl)


def _same(first: Powers, second: Powers) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=0))


def _standard_error_db(measurements: list[Measurement], objective: Objective) -> float:
    costs_db = np.clip([objective.tracked_db(one.gains) for one in measurements], -300, 300)
    return float(np.std(costs_db, ddof=1)) / math.sqrt(len(measurements))
