"""Adaptive modulation and coding: each direction's goodput, and the fall-back from a target."""

import math

import numpy as np

from ....config.arrays import to_db
from ....config.limits import MIN_GOODPUT
from ...model.objectives import Objective
from ...model.powers import Direction, LinkGains, Powers, directions, sinrs
from ...phy.modem.thresholds import needed_sinr
from ...phy.packets import DIRECTIONS, PacketWaveform
from .link import Link

# A format stays while it keeps this share of the margin, and has no more than this beyond it.
_KEPT_MARGIN, _SPARE_DB = 0.6, 0.25
# The directions that deliver anything, whether one keeps its floor, and the sum of their shares.
_Rank = tuple[int, bool, float]


def is_feasible(objective: Objective, gains: LinkGains) -> bool:
    """Whether some allowed powers reach the floors, if with no margin."""
    return objective.with_margin(0.0).powers(gains) is not None


def best_powers(objective: Objective, gains: LinkGains) -> Powers:
    """`Objective.powers_or_nearest`, unless packets have to fall back.

    Then one direction keeps its target, if that leaves the other any goodput. Of the two ways to
    do so, the one that delivers the greater share of the targets is taken.
    """
    nearest = objective.powers_or_nearest(gains)
    if not (objective.floors.curve and all(nearest)) or is_feasible(objective, gains):
        return nearest
    up, down = directions(gains, objective.floors, objective.ul, objective.dl)
    pairs = [*_keeping(up, down), *((p_ul, p_dl) for p_dl, p_ul in _keeping(down, up))]
    return max([*pairs, nearest], key=lambda powers_mw: _rank(objective, gains, powers_mw))


def rank(objective: Objective, gains: LinkGains) -> _Rank:
    """What patterns that miss the floors are compared by; greater is better."""
    return _rank(objective, gains, best_powers(objective, gains))


def worst_share(objective: Objective, gains: LinkGains) -> float:
    """The least share of its floor that a direction's packets deliver at `best_powers`."""
    return min(_shares(objective, gains, best_powers(objective, gains)))


def adapt(link: Link, gains: LinkGains, powers_mw: Powers, *, anyway: bool = False) -> bool:
    """Choose the formats for the next `send`, at these powers. Returns whether one changed.

    A direction carries its floor if the caps allow. Under a rate objective it carries more, and
    beyond the caps less: the highest goodput that its SINR carries with the margin.
    """
    waveform, objective = link.waveform, link.plan.objective
    if not isinstance(waveform, PacketWaveform):
        return False
    floors, margin_db = objective.floors, objective.targets.margin_db
    held = link.plan.powers_mw is not None or is_feasible(objective, gains)
    before = [waveform.form(direction) for direction in DIRECTIONS]
    for form, floor, sinr, power_mw in zip(
        before, (floors.rate_ul, floors.rate_dl), sinrs(gains, *powers_mw), powers_mw, strict=True
    ):
        if not power_mw:
            continue
        goodput, reached = (
            float(floors.rate_at(np.array(sinr))),
            held or sinr >= floors.sinr_for(floor),
        )
        if reached:
            goodput = max(goodput * objective.at_caps, floor)
        spare_db = to_db(sinr / needed_sinr(form, waveform.per))
        suits = _KEPT_MARGIN * margin_db <= spare_db <= margin_db + _SPARE_DB
        if anyway or not suits or (reached and form.goodput * (1 - waveform.per) < floor):
            waveform.carry(form.direction, max(goodput, MIN_GOODPUT))
    return before != [waveform.form(direction) for direction in DIRECTIONS]


def _keeping(kept: Direction, other: Direction) -> list[Powers]:
    """Their powers, if any, with `other` at the highest that leaves `kept` its target."""
    headroom_mw = kept.powers.cap_mw * kept.gain / kept.target - kept.noise
    most_mw = min(headroom_mw / max(kept.leak, 1e-100), other.powers.cap_mw)
    if most_mw <= other.powers.floor_mw:
        return []
    other_mw = other.powers.around(most_mw)[0]
    return [(min(kept.least(other_mw), kept.powers.cap_mw), other_mw)]


def _rank(objective: Objective, gains: LinkGains, powers_mw: Powers) -> _Rank:
    shares = _shares(objective, gains, powers_mw)
    return sum(share > 0 for share in shares), math.isclose(max(shares), 1), sum(shares)


def _shares(objective: Objective, gains: LinkGains, powers_mw: Powers) -> list[float]:
    """Of the directions that have a floor."""
    floors, shares = objective.floors, []
    for floor, sinr in zip((floors.rate_ul, floors.rate_dl), sinrs(gains, *powers_mw), strict=True):
        if floor:
            goodput = max(float(floors.rate_at(np.array(sinr))), MIN_GOODPUT)
            carried = floor if sinr >= floors.sinr_for(floor) else goodput
            shares.append(carried / floor * (sinr >= floors.sinr_for(MIN_GOODPUT)))
    return shares
