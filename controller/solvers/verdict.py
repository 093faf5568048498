"""From a setting to a `Solution`: its powers, or the reason that there are none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Complex, Ints, from_db, to_db
from ..model.objectives import objective_of
from ..model.powers import LinkGains, link_gains, rate, sinrs
from ..model.problem import Problem, Shortfall, Solution
from ..model.shortfalls import common_shortfalls, describe, shortfalls
from .scaled import Found, Scaled, scale
from .single import Strongest, strongest

# The solver of a pattern that came with none. No function can have this name.
GIVEN = "a given pattern"


@dataclass(frozen=True, eq=False)
class Setting:
    """A setting of every element. An infinite `bound_mw` proves that no setting serves."""

    q_t: Complex
    q_r: Complex
    states: Ints | None
    bound_mw: float | None = None
    history_mw: tuple[float, ...] = ()


def spread(problem: Problem, unit_of: Ints, found: Found) -> Setting:
    """The elements' setting for a setting of the units."""
    if problem.table is None or found.states is None:
        return Setting(np.append(found.t, 0j)[unit_of], np.append(found.r, 1)[unit_of], None)
    states = np.append(found.states, 0)[unit_of]
    states[list(problem.stuck)] = list(problem.stuck.values())
    return Setting(problem.table.t[states], problem.table.r[states], states)


def devoted(problem: Problem, scaled: Scaled) -> list[Strongest]:
    """The best that the uplink and the downlink each get with the whole surface to themselves."""
    table = problem.table
    sides = (None, None) if table is None else (table.r, table.t)
    return [strongest(scaled.h[k], complex(scaled.d[k]), side) for k, side in enumerate(sides)]


def lone_gains(problem: Problem, amplitudes: list[float], si_gain: float = 0.0) -> LinkGains:
    """The gains of two links with no interference, from their scaled amplitudes."""
    noise_ul, noise_dl = problem.channels.noise_ul_mw, problem.channels.noise_dl_mw
    uplink = amplitudes[0] ** 2 * noise_ul * (problem.targets.sinr_ul or 1)
    downlink = amplitudes[1] ** 2 * noise_dl * (problem.targets.sinr_dl or 1)
    return LinkGains(uplink, downlink, 0, si_gain, noise_ul, noise_dl)


def lone_bound(problem: Problem, alone: list[Strongest], si_gain: float) -> float:
    """The total power if both links could have the whole surface at once: no setting needs less."""
    powers = powers_for(problem, lone_gains(problem, [best.bound for best in alone], si_gain))
    return math.inf if powers is None else sum(powers)


def powers_for(problem: Problem, gains: LinkGains) -> tuple[float, float] | None:
    return objective_of(problem).powers(gains)


def refusal(setting: Setting, short: tuple[Shortfall, ...], proven: bool, context: str) -> Solution:
    headline = (
        "No setting of this surface meets the targets (proven)."
        if proven
        else "No setting that meets the targets was found (not proven impossible)."
    )
    reason = describe(short)
    message = f"{headline} {context} {reason[:1].lower()}{reason[1:]}" if short else headline
    nan, bound = math.nan, setting.bound_mw
    return Solution(
        *("infeasible", message, "", setting.q_t, setting.q_r, setting.states, nan, nan, nan, nan),
        lower_bound_mw=bound if bound and bound < math.inf and not proven else None,
        history_mw=setting.history_mw,
        proven=proven,
        shortfalls=short,
    )


def _explain(problem: Problem, scaled: Scaled, setting: Setting, gains: LinkGains) -> Solution:
    limits = problem.targets, problem.ul, problem.dl
    alone = devoted(problem, scaled)
    proven = math.inf in (setting.bound_mw, lone_bound(problem, alone, problem.channels.si_gain))
    if short := shortfalls(lone_gains(problem, [best.amplitude for best in alone]), *limits):
        return refusal(setting, short, proven, "Even with the whole surface to itself:")
    served = gains.uplink > 0 and gains.downlink > 0
    short = common_shortfalls(gains, *limits) if served else shortfalls(gains, *limits)
    return refusal(setting, short, proven, "Each link could work alone, but at the nearest miss:")


def acceptance(setting: Setting, powers: tuple[float, float], rates: list[float]) -> Solution:
    total = sum(powers)
    # The shaving covers rounding error, where the bound is the optimum itself.
    bound = min(setting.bound_mw, total) * (1 - 1e-9) if setting.bound_mw else None
    message = f"Both targets are met with {to_db(total):.2f} dBm in all"
    if not total:
        message = "Both targets are zero, so both transmitters stay off"
    elif bound and (gap_db := to_db(total / bound)) < 0.05:
        message += f", proven within {max(math.ceil(gap_db * 100), 1) / 100:g} dB of the optimum"
    elif bound:
        message += f"; no setting can need less than {math.floor(to_db(bound) * 100) / 100:.2f} dBm"
    return Solution(
        *("ok", f"{message}.", "", setting.q_t, setting.q_r, setting.states, *powers),
        rate_ul=rates[0],
        rate_dl=rates[1],
        lower_bound_mw=bound,
        history_mw=setting.history_mw,
    )


def judge(problem: Problem, scaled: Scaled, setting: Setting) -> Solution:
    """The powers and rates of `setting` on the problem's own channels."""
    gains = link_gains(problem.channels, setting.q_t, setting.q_r)
    if (powers := powers_for(problem, gains)) is None:
        return _explain(problem, scaled, setting, gains)
    if setting.bound_mw == math.inf:
        setting = replace(setting, bound_mw=None)
    return acceptance(setting, powers, [rate(sinr) for sinr in sinrs(gains, *powers)])


def rejudged(problem: Problem, first: Solution, states: Ints, slack_db: float | None) -> Solution:
    """`first`, with `states` on the channels of `problem`.

    Its bound is loosened by `slack_db` of the objective's cost. With None it has no bound.
    """
    assert problem.table is not None
    bound_mw = None
    if slack_db is not None and first.lower_bound_mw:
        bound_mw = first.lower_bound_mw * from_db(-slack_db)
    q_t, q_r = problem.table.t[states], problem.table.r[states]
    setting = Setting(q_t, q_r, states, bound_mw, first.history_mw)
    return replace(
        judge(problem, scale(problem)[0], setting),
        solver=first.solver,
        solve_s=first.solve_s,
        hint=first.hint,
        targets=problem.targets,
    )


def judge_given(
    problem: Problem, setting: Setting, name: str, exact: Solution | None = None
) -> Solution:
    """The powers and rates of a setting from the solver `name`, beside those of `exact`."""
    gains = link_gains(problem.channels, setting.q_t, setting.q_r)
    if powers := powers_for(problem, gains):
        solution = acceptance(setting, powers, [rate(sinr) for sinr in sinrs(gains, *powers)])
    else:
        short = shortfalls(gains, problem.targets, problem.ul, problem.dl)
        message = f"This setting misses the targets. {describe(short)}".rstrip()
        solution = replace(refusal(setting, short, False, ""), message=message)
    solution = replace(solution, solver=name, targets=problem.targets)
    if exact is None:
        return solution
    gap_db, remark = None, "The solver exact finds no setting that serves."
    if exact.status == "ok":
        remark = f"The solver exact meets them with {exact.p_total_dbm:.2f} dBm."
    if exact.status == "ok" and powers:
        gap_db = solution.p_total_dbm - exact.p_total_dbm if max(powers) > 0 else 0.0
        remark = f"That is {abs(gap_db):.2f} dB {'below' if gap_db < -0.005 else 'above'} exact."
    solution = replace(solution, lower_bound_mw=exact.lower_bound_mw, proven=exact.proven)
    return replace(solution, message=f"{solution.message} {remark}", gap_db=gap_db)
