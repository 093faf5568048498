"""From a setting to a `Solution`: its powers, or the reason that there are none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Complex, Ints, to_db
from ..model.link import (
    LinkGains,
    common_shortfalls,
    describe,
    least_powers,
    link_gains,
    rate,
    shortfalls,
    sinrs,
)
from ..model.problem import Problem, Shortfall, Solution
from .scaled import CEILING_MW, Found, Scaled
from .single import Strongest, strongest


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


def devoted(problem: Problem, scaled: Scaled, link: int) -> Strongest:
    """The best that the uplink (0) or the downlink (1) gets with the whole surface to itself."""
    values = None if problem.table is None else (problem.table.r, problem.table.t)[link]
    return strongest(scaled.h[link], complex(scaled.d[link]), values)


def lone_gains(problem: Problem, amplitudes: list[float]) -> LinkGains:
    """The gains of two links that never disturb each other, from their scaled amplitudes."""
    channels, targets = problem.channels, problem.targets
    uplink = amplitudes[0] ** 2 * channels.noise_ul_mw * (targets.sinr_ul or 1)
    downlink = amplitudes[1] ** 2 * channels.noise_dl_mw * (targets.sinr_dl or 1)
    return LinkGains(uplink, downlink, 0, 0, channels.noise_ul_mw, channels.noise_dl_mw)


def powers_for(problem: Problem, gains: LinkGains) -> tuple[float, float] | None:
    powers = least_powers(gains, problem.targets, problem.ul, problem.dl)
    return powers if powers and max(powers) <= CEILING_MW else None


def refusal(setting: Setting, short: tuple[Shortfall, ...], proven: bool, context: str) -> Solution:
    headline = (
        "No setting of this surface meets the targets (proven)."
        if proven
        else "No setting that meets the targets was found (not proven impossible)."
    )
    message = f"{headline} {context} {describe(short)}" if short else headline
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
    alone = [devoted(problem, scaled, link) for link in (0, 1)]
    proven = setting.bound_mw == math.inf
    proven |= powers_for(problem, lone_gains(problem, [best.bound for best in alone])) is None
    if short := shortfalls(lone_gains(problem, [best.amplitude for best in alone]), *limits):
        return refusal(
            setting, short, proven, "Give one link the whole surface, and it still fails."
        )
    served = gains.uplink > 0 and gains.downlink > 0
    short = common_shortfalls(gains, *limits) if served else shortfalls(gains, *limits)
    return refusal(setting, short, proven, "Each link could work alone; this is the nearest miss.")


def acceptance(setting: Setting, powers: tuple[float, float], rates: list[float]) -> Solution:
    total = sum(powers)
    bound = min(setting.bound_mw, total) if setting.bound_mw else None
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
