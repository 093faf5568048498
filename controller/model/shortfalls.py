"""Why a setting is infeasible: which link falls short, by how much, and what limits it."""

import math
from dataclasses import replace

from .powers import Direction, LinkGains, best_effort_powers, directions, least_powers
from .problem import PowerRange, Shortfall, Targets


def _reach(link: Direction, other: Direction) -> float | None:
    """The best SINR of `link` that lets `other` meet its target; None if nothing lets it."""
    power = link.powers.cap_mw
    if other.dead or not other.powers.allows(other.least(link.powers.floor_mw)):
        return None
    if other.coupling:
        bearable = max(other.powers.cap_mw - other.need(0.0), 0.0) / other.coupling
        power = link.powers.around(min(power, bearable))[0]
    if math.isinf(power):
        loop_gain = other.coupling * link.leak
        return link.gain / loop_gain if loop_gain else math.inf
    return link.sinr(power, other.least(power))


def shortfalls(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[Shortfall, ...]:
    """Why this setting cannot meet the targets; empty if it can.

    A link that fails even with the other end silent is blamed alone. Each figure is the best that
    the link reaches while the other keeps its target, or with the other silent if it cannot.
    """
    if least_powers(gains, targets, ul, dl) is not None:
        return ()
    up, down = directions(gains, targets, ul, dl)
    alone: list[Shortfall] = []
    together: list[Shortfall] = []
    for link, other in ((up, down), (down, up)):
        if link.dead:
            alone.append(link.shortfall(0.0, "no channel"))
        elif link.target:
            fails_alone = not link.powers.allows(link.need(0.0))
            best = _reach(link, other)
            if fails_alone:
                best = best or _reach(link, replace(other, target=0.0))
                alone.append(link.shortfall(best or 0.0, "cap"))
            elif best is not None and _is_disturbed(link, other):
                together.append(link.shortfall(best, link.disturbance))
    if alone or together:
        return tuple(alone or together)
    return common_shortfalls(gains, targets, ul, dl)


def _is_disturbed(link: Direction, other: Direction) -> bool:
    """Whether it is `link` that runs out of power as each end rises to beat the other."""
    if link.coupling * other.coupling >= 1:
        return True
    return not link.powers.allows(link.least(other.least(link.powers.cap_mw)))


def common_shortfalls(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[Shortfall, ...]:
    """Each link's shortfall when the two share the loss, at the best-effort powers."""
    # So much power that noise no longer counts stands in for a missing cap.
    ul, dl = (r if math.isfinite(r.cap_mw) else PowerRange(r.floor_mw, 1e40) for r in (ul, dl))
    up, down = directions(gains, targets, ul, dl)
    p_ul, p_dl = best_effort_powers(gains, targets, ul, dl)
    return tuple(
        link.shortfall(
            link.sinr(own, other), link.disturbance if other * link.leak > link.noise else "cap"
        )
        for link, own, other in ((up, p_ul, p_dl), (down, p_dl, p_ul))
        if link.sinr(own, other) < link.target
    )


_CAUSES = {
    "no channel": "no signal reaches its receiver",
    "interference": "interference from the UL user limits it",
    "self-interference": "self-interference at the BS limits it",
}
_REMEDIES = {
    "no channel": "check the antennas and the channels",
    "interference": "shield the DL user from the UL user",
    "self-interference": "isolate the BS's antennas better",
}


def describe(shortfalls: tuple[Shortfall, ...]) -> str:
    """The shortfalls in sentences, with what to change."""
    sentences = [
        f"The {short.link} reaches {short.reachable_rate:.2f} of its {short.target_rate:g} bit/s/Hz"
        + (f", {short.short_db:.2f} dB of SINR short" if short.reachable_rate else "")
        + f": {cause(short)}."
        for short in shortfalls
    ]
    return " ".join([*sentences, remedies(shortfalls)]) if sentences else ""


def cause(shortfall: Shortfall) -> str:
    return _CAUSES.get(shortfall.limit, "a power cap limits it")


def remedies(shortfalls: tuple[Shortfall, ...]) -> str:
    """What to change, as one sentence."""
    options = []
    for short in shortfalls:
        end = "ul" if short.link == "uplink" else "dl"
        options.append(_REMEDIES.get(short.limit, f"raise --max-{end}-dbm"))
        if short.limit != "no channel":
            options.append(f"lower --rate-{end}")
    *others, last = dict.fromkeys(options)
    advice = f"{', '.join(others)} or {last}" if others else last
    return f"{advice[:1].upper()}{advice[1:]}."
