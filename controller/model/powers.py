"""Rates and powers for one fixed surface setting. Powers are in mW."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from ...config.arrays import Complex, to_db
from .channels import Channels
from .problem import POWER_TOLERANCE, Limit, PowerRange, Shortfall, Targets


@dataclass(frozen=True)
class LinkGains:
    """The power gains a, B, C and s of one setting, and the noise at each receiver."""

    uplink: float
    downlink: float
    interference: float
    self_interference: float
    noise_ul_mw: float
    noise_dl_mw: float


def link_gains(channels: Channels, q_t: Complex, q_r: Complex) -> LinkGains:
    uplink, downlink, interference, leak = (abs(channels.amplitudes(q_t, q_r)) ** 2).tolist()
    si = channels.si_gain + channels.si_share * leak
    return LinkGains(uplink, downlink, interference, si, channels.noise_ul_mw, channels.noise_dl_mw)


def sinrs(gains: LinkGains, p_ul_mw: float, p_dl_mw: float) -> tuple[float, float]:
    """The uplink's SINR and the downlink's, with both ends sending."""
    return (
        p_ul_mw * gains.uplink / (p_dl_mw * gains.self_interference + gains.noise_ul_mw),
        p_dl_mw * gains.downlink / (p_ul_mw * gains.interference + gains.noise_dl_mw),
    )


def rate(sinr: float) -> float:
    """Shannon's rate in bit/s/Hz."""
    return math.log1p(sinr) / math.log(2)


@dataclass(frozen=True)
class _Link:
    """One link, with the gain by which the other transmitter `leak`s into its receiver."""

    name: Literal["uplink", "downlink"]
    disturbance: Limit
    target_rate: float
    target: float
    gain: float
    leak: float
    noise: float
    powers: PowerRange

    def need(self, other_mw: float) -> float:
        return self.target * (other_mw * self.leak + self.noise) / self.gain if self.target else 0.0

    def least(self, other_mw: float) -> float:
        return self.powers.round_up(self.need(other_mw)) if self.target else 0.0

    def sinr(self, own_mw: float, other_mw: float) -> float:
        return own_mw * self.gain / (other_mw * self.leak + self.noise)

    @property
    def coupling(self) -> float:
        """The extra power needed for each mW that the other end sends."""
        return self.target * self.leak / self.gain if self.target else 0.0

    @property
    def dead(self) -> bool:
        return self.target > 0 and not self.gain > 0

    def shortfall(self, sinr: float, limit: Limit) -> Shortfall:
        short_db = to_db(self.target) - to_db(sinr)
        return Shortfall(self.name, self.target_rate, rate(sinr), short_db, limit)


def _links(g: LinkGains, t: Targets, ul: PowerRange, dl: PowerRange) -> tuple[_Link, _Link]:
    up = (t.rate_ul, t.sinr_ul, g.uplink, g.self_interference, g.noise_ul_mw, ul)
    down = (t.rate_dl, t.sinr_dl, g.downlink, g.interference, g.noise_dl_mw, dl)
    return _Link("uplink", "self-interference", *up), _Link("downlink", "interference", *down)


def least_powers(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[float, float] | None:
    """The least allowed UL and DL powers that meet both targets, or None if there are none."""
    up, down = _links(gains, targets, ul, dl)
    if up.dead or down.dead or not up.coupling * down.coupling < 1:
        return None
    p_ul = up.need(down.need(0.0)) / (1 - up.coupling * down.coupling)
    p_ul = max(ul.round_up(p_ul), up.least(dl.floor_mw if down.target else 0.0)) if p_ul else 0.0
    p_dl = down.least(p_ul)
    # Rounding one power up raises the other's need; climbing from below finds the least pair.
    while ul.allows(p_ul) and dl.allows(p_dl):
        if (raised := up.least(p_dl)) <= p_ul * (1 + POWER_TOLERANCE):
            return min(p_ul, ul.cap_mw), min(p_dl, dl.cap_mw)
        p_ul, p_dl = raised, down.least(raised)
    return None


def _balanced(capped: _Link, other: _Link) -> float:
    """The `other` power at which both links reach the same share of their targets."""
    cap = capped.powers.cap_mw
    product = cap * capped.gain / capped.target * other.need(cap)
    return 2 * product / (capped.noise + math.sqrt(capped.noise**2 + 4 * capped.leak * product))


def best_effort_powers(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[float, float]:
    """The allowed powers that give both SINRs the largest common share of their targets.

    Both caps must be finite. A link with no target or no channel stays off.
    """
    up, down = _links(gains, targets, ul, dl)
    up_on, down_on = (link.target > 0 and not link.dead for link in (up, down))
    if not (up_on and down_on):
        return ul.cap_mw * up_on, dl.cap_mw * down_on
    pairs = [(ul.cap_mw, p) for p in dl.around(_balanced(up, down))]
    pairs += [(p, dl.cap_mw) for p in ul.around(_balanced(down, up))]
    return max(pairs, key=lambda p: min(up.sinr(*p) / up.target, down.sinr(*p[::-1]) / down.target))


def _reach(link: _Link, other: _Link) -> float | None:
    """The best SINR of `link` that lets `other` meet its target; None if nothing lets it."""
    power = link.powers.cap_mw
    if other.dead or not other.powers.allows(other.least(link.powers.floor_mw)):
        return None
    if other.coupling:
        bearable = max(other.powers.cap_mw - other.need(0.0), 0.0) / other.coupling
        power = link.powers.around(min(power, bearable))[0]
    if math.isinf(power):
        loop = other.coupling * link.leak
        return link.gain / loop if loop else math.inf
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
    up, down = _links(gains, targets, ul, dl)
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


def _is_disturbed(link: _Link, other: _Link) -> bool:
    """Whether it is `link` that runs out of power as the two ends outbid each other."""
    if link.coupling * other.coupling >= 1:
        return True
    return not link.powers.allows(link.least(other.least(link.powers.cap_mw)))


def common_shortfalls(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[Shortfall, ...]:
    """Each link's shortfall when the two share the loss, at the best-effort powers."""
    # So much power that noise no longer counts stands in for a missing cap.
    ul, dl = (r if math.isfinite(r.cap_mw) else PowerRange(r.floor_mw, 1e40) for r in (ul, dl))
    up, down = _links(gains, targets, ul, dl)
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
    sentences, remedies = [], []
    for short in shortfalls:
        end = "ul" if short.link == "uplink" else "dl"
        cause = _CAUSES.get(short.limit, "a power cap limits it")
        amount = f", {short.short_db:.2f} dB of SINR short" if short.reachable_rate else ""
        sentences.append(
            f"The {short.link} reaches {short.reachable_rate:.2f} of its "
            f"{short.target_rate:g} bit/s/Hz{amount}: {cause}."
        )
        remedies.append(_REMEDIES.get(short.limit, f"raise --max-{end}-dbm"))
        if short.limit != "no channel":
            remedies.append(f"lower --rate-{end}")
    *others, last = dict.fromkeys(remedies or [""])
    advice = f"{', '.join(others)} or {last}" if others else last
    return " ".join([*sentences, f"{advice[:1].upper()}{advice[1:]}."]) if sentences else ""
