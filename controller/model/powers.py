"""SINRs and power allocation for one fixed surface setting. Powers are in mW."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...config.arrays import Complex, Real, to_db
from .channels import Channels
from .problem import POWER_TOLERANCE, Limit, PowerRange, Shortfall, Targets

Powers = tuple[float, float]
"""The UL user's and the BS's."""

# At the radios' least powers many settings tie; a trace of the power needed picks the safest.
_TIE_BREAK = 1e-10


@dataclass(frozen=True)
class LinkGains:
    """The power gains a, B, C and s of one setting, and the noise at each receiver."""

    uplink: float
    downlink: float
    interference: float
    self_interference: float
    noise_ul_mw: float
    noise_dl_mw: float

    @property
    def snr(self) -> Real:
        """a, B, C and s, each over the noise at its receiver."""
        gains = self.uplink, self.downlink, self.interference, self.self_interference
        up, down = self.noise_ul_mw, self.noise_dl_mw
        return np.asarray(np.divide(gains, [up, down, down, up]), float)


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


def power_needs(gains: Real | Sequence[Real], ul: PowerRange, dl: PowerRange) -> tuple[Real, Real]:
    """The least powers, with no caps or steps, such that `pU a ≥ pD s + 1` and `pD b ≥ pU c + 1`.

    `gains` holds a, b, c and s. Where no powers are feasible, the result is huge.
    """
    a, b, c, s = gains
    determinant = np.maximum(a * b - s * c, 1e-200)
    p_ul, p_dl = (b + s) / determinant, (a + c) / determinant
    if not (ul.floor_mw or dl.floor_mw):
        return p_ul, p_dl
    least_ul = np.maximum(ul.floor_mw, (dl.floor_mw * s + 1) / a)
    least_dl = np.maximum(dl.floor_mw, (ul.floor_mw * c + 1) / b)
    return (
        np.maximum(p_ul, least_ul) + _TIE_BREAK * p_ul,
        np.maximum(p_dl, least_dl) + _TIE_BREAK * p_dl,
    )


def sinr_deficit(gains: Real | Sequence[Real], ul: PowerRange, dl: PowerRange) -> Real:
    """The factor by which both SINR targets must shrink for allowed powers to meet them.

    The arguments are those of `power_needs`. It is below one where there is power to spare. Each
    cap gives the spectral radius of a 2x2 matrix, and each floor a least interference.
    """
    a, b, c, s = gains
    half_ul, half_dl = 0.5 / ul.cap_mw / a, 0.5 / dl.cap_mw / b
    by_ul = half_ul + np.sqrt(half_ul**2 + s / a * (c + 1 / ul.cap_mw) / b)
    by_dl = half_dl + np.sqrt(half_dl**2 + c / b * (s + 1 / dl.cap_mw) / a)
    by_floors = np.maximum(half_ul * (dl.floor_mw * s + 1), half_dl * (ul.floor_mw * c + 1))
    worst: Real = np.maximum(np.maximum(by_ul, by_dl), 2 * by_floors)
    return worst


@dataclass(frozen=True)
class Direction:
    """One link, with the gain by which the other transmitter `leak`s into its receiver."""

    name: Literal["uplink", "downlink"]
    disturbance: Limit
    target_rate: float
    target: float
    gain: float
    leak: float
    noise: float
    powers: PowerRange
    rate_at: Callable[[Real], Real]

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
        reached = float(self.rate_at(np.array(sinr)))
        return Shortfall(self.name, self.target_rate, reached, short_db, limit)


def directions(
    g: LinkGains, t: Targets, ul: PowerRange, dl: PowerRange
) -> tuple[Direction, Direction]:
    up = (t.rate_ul, t.sinr_ul, g.uplink, g.self_interference, g.noise_ul_mw, ul, t.rate_at)
    down = (t.rate_dl, t.sinr_dl, g.downlink, g.interference, g.noise_dl_mw, dl, t.rate_at)
    return Direction("uplink", "self-interference", *up), Direction(
        "downlink", "interference", *down
    )


def least_powers(
    gains: LinkGains, targets: Targets, ul: PowerRange, dl: PowerRange
) -> Powers | None:
    """The least allowed UL and DL powers that meet both targets, or None if there are none."""
    up, down = directions(gains, targets, ul, dl)
    if up.dead or down.dead or not up.coupling * down.coupling < 1:
        return None
    p_ul = up.need(0.0)
    if up.target and down.target:
        scaled = gains.snr / np.array([up.target, down.target, 1.0, 1.0], float)
        p_ul = float(power_needs(scaled, PowerRange(), PowerRange())[0])
    p_ul = max(ul.round_up(p_ul), up.least(dl.floor_mw if down.target else 0.0)) if p_ul else 0.0
    p_dl = down.least(p_ul)
    # Rounding one power up raises the other's need; climbing from below finds the least pair.
    while ul.allows(p_ul) and dl.allows(p_dl):
        if (raised := up.least(p_dl)) <= p_ul * (1 + POWER_TOLERANCE):
            return min(p_ul, ul.cap_mw), min(p_dl, dl.cap_mw)
        p_ul, p_dl = raised, down.least(raised)
    return None


def _balanced(capped: Direction, other: Direction) -> float:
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
    up, down = directions(gains, targets, ul, dl)
    up_on, down_on = (link.target > 0 and not link.dead for link in (up, down))
    if not (up_on and down_on):
        return ul.cap_mw * up_on, dl.cap_mw * down_on
    pairs = [(ul.cap_mw, p) for p in dl.around(_balanced(up, down))]
    pairs += [(p, dl.cap_mw) for p in ul.around(_balanced(down, up))]
    return max(pairs, key=lambda p: min(up.sinr(*p) / up.target, down.sinr(*p[::-1]) / down.target))
