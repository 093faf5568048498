"""Refuses a problem that makes no sense. One built in Python has passed no file's checks."""

import math
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from ...config.errors import InputError
from ...config.limits import MAX_ELEMENTS, MAX_RATE
from ...config.states import StateTable
from ..model.channels import Channels
from ..model.objectives import objective_of
from ..model.problem import POWER_TOLERANCE, PowerRange, Problem, Targets

_IN_MW = "above zero: mW, not dBm"
_LARGEST = 1e300


def _within(name: str, value: object, low: float, high: float, rule: str) -> float:
    if not (isinstance(value, float | Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value}; it must be {rule}")
    return float(value)


def _channels(channels: Channels) -> Channels:
    try:
        cascade, direct = (np.asarray(v, complex) for v in (channels.cascade, channels.direct))
    except (TypeError, ValueError):
        cascade = direct = np.empty(0, complex)
    if cascade.ndim != 2 or len(cascade) != 4 or direct.shape != (4,):
        raise InputError(
            "cascade must hold numbers shaped (4, elements), for h1 to h4, and direct the four "
            "of d1 to d4; use zeros for what is absent"
        )
    _within("the number of elements", cascade.shape[1], 1, MAX_ELEMENTS, f"1 to {MAX_ELEMENTS:,}")
    if not (np.isfinite(cascade).all() and np.isfinite(direct).all()):
        raise InputError("a channel is NaN or infinite; use zero for a dead element")
    gain, noise = (0, _LARGEST, "a linear gain, not dB"), (1 / _LARGEST, _LARGEST, _IN_MW)
    return Channels(
        cascade,
        direct,
        _within("si_gain", channels.si_gain, *gain),
        _within("si_share", channels.si_share, *gain),
        _within("noise_ul_mw", channels.noise_ul_mw, *noise),
        _within("noise_dl_mw", channels.noise_dl_mw, *noise),
    )


def checked_targets(targets: Targets) -> Targets:
    rate = 0, MAX_RATE, f"0 to {MAX_RATE:g} bit/s/Hz"
    return Targets(
        _within("rate_ul", targets.rate_ul, *rate),
        _within("rate_dl", targets.rate_dl, *rate),
        _within("margin_db", targets.margin_db, -100, 100, "-100 to 100 dB"),
        targets.curve,
    )


def _powers(end: str, powers: PowerRange) -> PowerRange:
    cap = _within(f"{end}.cap_mw", powers.cap_mw, 1e-100, math.inf, _IN_MW)
    highest = min(cap * (1 + POWER_TOLERANCE), _LARGEST)
    floor = _within(f"{end}.floor_mw", powers.floor_mw, 0, highest, "from 0 up to the cap, in mW")
    return PowerRange(floor, cap, _within(f"{end}.step_db", powers.step_db, 0, 100, "0 to 100 dB"))


def _check_wiring(problem: Problem, elements: int) -> None:
    table, grouped = problem.table, [m for group in problem.groups for m in group]
    if table is not None and not isinstance(table, StateTable):
        raise InputError("table must be what load_states returns, or None for the ideal surface")
    if not all(isinstance(m, Integral) and 0 <= m < elements for m in (*grouped, *problem.stuck)):
        raise InputError(f"stuck and grouped elements must be numbered from 0 to {elements - 1}")
    if len(set(grouped)) < len(grouped):
        raise InputError("an element is listed twice in the groups; list each at most once")
    if problem.stuck and table is None:
        raise InputError("a stuck element keeps one state of a table; name the table with --states")
    states = len(table or ())
    if not all(isinstance(k, Integral) and 0 <= k < states for k in problem.stuck.values()):
        raise InputError(f"a stuck element's state must be from 0 to {states - 1}")


def checked(problem: Problem) -> Problem:
    """`problem` in complex arrays and plain floats. Raises `InputError`."""
    channels = _channels(problem.channels)
    _check_wiring(problem, channels.elements)
    ul, dl = _powers("ul", problem.ul), _powers("dl", problem.dl)
    _within("budget_s", problem.budget_s, 0, math.inf, "a time in seconds")
    problem = replace(
        problem, channels=channels, targets=checked_targets(problem.targets), ul=ul, dl=dl
    )
    return replace(problem, objective=objective_of(problem).name)
