"""From a setting to a `Solution`: its powers, or the reason that there are none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Complex, Ints, from_db
from ..model.objectives import Objective, RateObjective, objective_of
from ..model.powers import LinkGains, Powers, link_gains, sinrs
from ..model.problem import Problem, Shortfall, Solution
from ..model.shortfalls import common_shortfalls, describe, shortfalls
from .messages import beside_exact, rate_reached, targets_met
from .scaled import Found, Scaled, link_scales, scale
from .single import Strongest, strongest

# The solver of a pattern that came with none. No function can have this name.
GIVEN = "a given pattern"


@dataclass(frozen=True, eq=False)
class Setting:
    """A setting of every element, with the bound that its solver proved.

    An infinite `bound_mw` proves the problem infeasible. `upper_bound` is for a rate objective.
    """

    q_t: Complex
    q_r: Complex
    states: Ints | None
    bound_mw: float | None = None
    history_mw: tuple[float, ...] = ()
    upper_bound: float | None = None


def spread(problem: Problem, unit_of: Ints, found: Found) -> Setting:
    """The elements' setting for a setting of the units."""
    if problem.table is None or found.states is None:
        return Setting(np.append(found.t, 0j)[unit_of], np.append(found.r, 1)[unit_of], None)
    states = np.append(found.states, 0)[unit_of]
    states[list(problem.stuck)] = list(problem.stuck.values())
    return Setting(problem.table.t[states], problem.table.r[states], states)


def single_link_optima(problem: Problem, scaled: Scaled) -> list[Strongest]:
    """The best that the uplink and the downlink each get with the whole surface to themselves."""
    table = problem.table
    sides = (None, None) if table is None else (table.r, table.t)
    return [strongest(scaled.h[k], complex(scaled.d[k]), side) for k, side in enumerate(sides)]


def single_link_gains(problem: Problem, amplitudes: list[float], si_gain: float = 0.0) -> LinkGains:
    """The gains of two links with no interference, from their scaled amplitudes."""
    noise_ul, noise_dl = problem.channels.noise_ul_mw, problem.channels.noise_dl_mw
    uplink, downlink = ((amplitudes / link_scales(problem)[:2]) ** 2).tolist()
    return LinkGains(uplink, downlink, 0, si_gain, noise_ul, noise_dl)


def single_link_bound(problem: Problem, alone: list[Strongest], si_gain: float) -> float:
    """The total power if both links could have the whole surface at once: no setting needs less."""
    powers = powers_for(
        problem, single_link_gains(problem, [best.bound for best in alone], si_gain)
    )
    return math.inf if powers is None else sum(powers)


def single_link_upper_bound(objective: RateObjective, alone: list[Strongest], si: float) -> float:
    """The merit if both links could have the whole surface at once; `alone` is over the noise."""
    return float(objective.best_merit(np.array([alone[0].bound ** 2, alone[1].bound ** 2, 0, si])))


def rates_at(objective: Objective, gains: LinkGains, powers: Powers) -> tuple[float, float]:
    rate_ul, rate_dl = objective.targets.rate_at(np.array(sinrs(gains, *powers))).tolist()
    return rate_ul, rate_dl


def merit_of(objective: RateObjective, gains: LinkGains) -> float:
    """With the gain steps; minus infinity where the floors are out of reach."""
    powers = objective.powers(gains)
    return objective.value(powers, rates_at(objective, gains, powers)) if powers else -math.inf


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
    alone = single_link_optima(problem, scaled)
    proven = math.inf in (
        setting.bound_mw,
        single_link_bound(problem, alone, problem.channels.si_gain),
    )
    if short := shortfalls(single_link_gains(problem, [best.amplitude for best in alone]), *limits):
        return refusal(setting, short, proven, "Even with the whole surface to itself:")
    connected = gains.uplink > 0 and gains.downlink > 0
    short = common_shortfalls(gains, *limits) if connected else shortfalls(gains, *limits)
    return refusal(setting, short, proven, "Each link could work alone, but at the nearest miss:")


def acceptance(
    objective: Objective, setting: Setting, powers: Powers, rates: tuple[float, float]
) -> Solution:
    lower = upper = None
    # Each bound is widened by rounding error, for where it is the optimum itself.
    if isinstance(objective, RateObjective):
        value = objective.value(powers, rates)
        if setting.upper_bound is not None and math.isfinite(setting.upper_bound):
            upper = max(setting.upper_bound, value) * (1 + 1e-9)
        message = rate_reached(objective, value, rates, upper)
    else:
        lower = min(setting.bound_mw, sum(powers)) * (1 - 1e-9) if setting.bound_mw else None
        message = targets_met(sum(powers), lower)
    return Solution(
        *("ok", message, "", setting.q_t, setting.q_r, setting.states, *powers, *rates),
        lower_bound_mw=lower,
        history_mw=setting.history_mw,
        objective=objective.name,
        upper_bound=upper,
    )


def judge(problem: Problem, scaled: Scaled, setting: Setting) -> Solution:
    """The powers and rates of `setting` on the problem's own channels."""
    gains = link_gains(problem.channels, setting.q_t, setting.q_r)
    objective = objective_of(problem)
    if (powers := objective.powers(gains)) is None:
        return replace(_explain(problem, scaled, setting, gains), objective=objective.name)
    if setting.bound_mw == math.inf:
        setting = replace(setting, bound_mw=None)
    return acceptance(objective, setting, powers, rates_at(objective, gains, powers))


def rejudged(problem: Problem, first: Solution, states: Ints, slack_db: float | None) -> Solution:
    """`first`, with `states` on the channels of `problem`.

    Its bound is loosened by `slack_db` of the objective's cost. With None it has no bound.
    """
    assert problem.table is not None
    bound_mw = upper_bound = None
    if slack_db is not None and first.upper_bound is not None:
        objective = objective_of(problem)
        upper_bound = first.upper_bound + objective.value_at(-slack_db) - objective.value_at(0.0)
    if slack_db is not None and first.lower_bound_mw:
        bound_mw = first.lower_bound_mw * from_db(-slack_db)
    q_t, q_r = problem.table.t[states], problem.table.r[states]
    setting = Setting(q_t, q_r, states, bound_mw, first.history_mw, upper_bound)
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
    objective = objective_of(problem)
    if powers := objective.powers(gains):
        solution = acceptance(objective, setting, powers, rates_at(objective, gains, powers))
    else:
        short = shortfalls(gains, objective.floors, problem.ul, problem.dl)
        message = f"This setting misses the targets. {describe(short)}".rstrip()
        solution = replace(refusal(setting, short, False, ""), message=message)
    solution = replace(solution, solver=name, targets=problem.targets, objective=objective.name)
    if exact is None:
        return solution
    gap_db = None
    if exact.status == solution.status == "ok" and not isinstance(objective, RateObjective):
        gap_db = solution.p_total_dbm - exact.p_total_dbm if any(powers or ()) else 0.0
    return replace(
        solution,
        message=f"{solution.message} {beside_exact(objective, solution, exact, gap_db)}",
        gap_db=gap_db,
        lower_bound_mw=exact.lower_bound_mw,
        upper_bound=exact.upper_bound,
        proven=exact.proven,
    )
