"""Checks what a user's program hands to an open bench, before anything is sent."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ...config.arrays import Ints, to_db
from ...config.bench import LinkSettings
from ...config.errors import InputError, TargetError
from ...config.limits import MAX_PER, MIN_PER
from ...config.states import StateTable
from ...config.text.spelling import excerpt
from ..model.objectives import Objective
from ..model.problem import POWER_TOLERANCE, Solution, Targets
from ..solvers.checks import checked_targets
from ..solvers.given import as_pattern


def states_of(solution: Solution, elements: int, tables: list[StateTable]) -> Ints:
    """Its states, if it was made for one of `tables`: the bench's own, or one learnt for it."""
    if solution.status != "ok":
        raise TargetError(solution.message)
    if solution.scheme != "star-fd":
        raise InputError(
            f"This solution is for {solution.scheme}, and verify runs star-fd; "
            "`starfd-ctl compare` measures the other schemes."
        )
    if solution.states is None or np.shape(solution.states) != (elements,):
        raise InputError("This solution has no states for this surface; solve with bench.table.")
    foreign = "This solution was made for another state table; solve with bench.table"
    try:
        states = as_pattern(solution.states, elements, len(tables[0]), "it")
    except InputError as error:
        raise InputError(f"{foreign} ({error}).") from None
    q = np.array([solution.q_t, solution.q_r])
    if not any(np.allclose(q, [one.t[states], one.r[states]], atol=1e-3) for one in tables):
        raise InputError(f"{foreign}, or pass solution.states to send those indices as they are.")
    return states


def as_targets(value: Any, usual: Targets) -> Targets:
    """`Targets`, or a pair of rates. With no margin of their own they get the bench's."""
    if not isinstance(value, Targets):
        value = Targets(*_pair(value, "targets must be Targets(rate_ul, rate_dl), or a pair"))
    targets = checked_targets(value)
    if targets.margin_db < 0:
        raise InputError(f"margin_db is {targets.margin_db:g}; on the air it cannot be negative.")
    return replace(targets, margin_db=targets.margin_db or usual.margin_db)


def as_per(packets: Any, per: Any, link: LinkSettings) -> float | None:
    """The packet error rate asked for, or None for known symbols. The bench gives the defaults."""
    if not isinstance(packets, bool | np.bool_ | None):
        raise InputError(f"packets must be True or False; got {excerpt(packets)}.")
    if per is not None and not (isinstance(per, Real) and MIN_PER <= float(per) <= MAX_PER):
        raise InputError(f"per must be from {MIN_PER:g} to {MAX_PER:g}; got {excerpt(per)}.")
    if packets is False or not (packets or link.packets or per):
        return None
    return float(per or link.per)


def as_timeout(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and float(value) > 0):
        raise InputError(f"{name} must be a number of seconds above 0; got {excerpt(value)}.")
    return float(value)


def as_powers(value: Any, objective: Objective) -> tuple[float, float]:
    """What the radios will send for these: each power, or the gain step next below it."""
    asked = _pair(value, "powers_mw must be a pair: the UL user's power and the BS's, in mW")
    sent = []
    for power_mw, limits, end in zip(
        asked, (objective.ul, objective.dl), ("ul", "dl"), strict=True
    ):
        if not 0 <= power_mw < math.inf:
            raise InputError(f"powers_mw holds {power_mw:g}; give mW, not dBm, or 0 for silence.")
        if not limits.allows(power_mw):
            raise InputError(
                f"{to_db(power_mw):.2f} dBm is above the cap of {to_db(limits.cap_mw):.2f} dBm, "
                f"which link.max_{end}_dbm and the radio set; ask for less."
            )
        if 0 < power_mw < limits.floor_mw * (1 - POWER_TOLERANCE):
            raise InputError(
                f"{to_db(power_mw):.2f} dBm is below the least that the radio can send, "
                f"{to_db(limits.floor_mw):.2f} dBm; ask for more, or for 0."
            )
        # A power that was printed, or went through dBm, may be a hair below its step.
        sent.append(limits.around(min(power_mw * 1.0001, limits.cap_mw))[0] if power_mw else 0.0)
    return sent[0], sent[1]


def _pair(value: Any, rule: str) -> tuple[float, float]:
    try:
        first, second = np.asarray(value).astype(float, casting="same_kind").tolist()
        return float(first), float(second)
    except (TypeError, ValueError):
        raise InputError(f"{rule}; got {excerpt(value)}.") from None
