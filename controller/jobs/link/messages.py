"""What a run tells its user about a link, and what to do when it falls short."""

from dataclasses import replace

from ....config.arrays import to_db
from ...model.objectives import Objective
from ...model.powers import LinkGains
from ...model.problem import Solution, Targets
from ...model.shortfalls import cause, describe, remedies, shortfalls
from ...phy.front_end import FrontEnd
from ...phy.measurement import Measurement
from ...phy.modem.thresholds import needed_sinr
from ...phy.modem.transmitter import CREST_DB
from .plan import Plan

LIVE_HALF_DUPLEX = "`starfd-ctl compare --methods refined,star-hd` measures both."


def link_verdict(measurement: Measurement, objective: Objective) -> str:
    """What was achieved on the air, or which target was missed, by how much, and why."""
    if measurement.delivers(objective):
        return _achievement(measurement, objective)
    floors = objective.with_margin(0.0).floors
    limits = shortfalls(measurement.gains, floors, objective.ul, objective.dl)
    causes: dict[str, str] = {short.link: f": {cause(short)}" for short in limits}
    if measurement.packets:
        return _packet_losses(measurement, floors, causes, remedies(limits) if limits else "")
    links = zip(
        ("uplink", "downlink"),
        (measurement.uplink, measurement.downlink),
        measurement.rates,
        (floors.rate_ul, floors.rate_dl),
        strict=True,
    )
    misses = [
        f"The {name} measured {rate:.2f} bit/s/Hz against a target of {target:g}, "
        f"{to_db(floors.sinr_for(target) / heard.sinr):.1f} dB of SINR short"
        f"{causes.get(name, '')}."
        for name, heard, rate, target in links
        if heard.sinr < floors.sinr_for(target)
    ]
    unsteady = "The link is too unsteady to trim: raise --margin-db, or look for interference."
    return " ".join([*misses, remedies(limits) if limits else unsteady])


def hardware_note(front_end: FrontEnd, plan: Plan, gains: LinkGains) -> str:
    """A sentence to append if it is not the user's cap that limits a transmitter."""
    return _crest_note(front_end, plan, gains) or _range_note(front_end, plan, gains)


def _range_note(front_end: FrontEnd, plan: Plan, gains: LinkGains) -> str:
    objective = plan.objective.with_margin(0.0)
    short = shortfalls(gains, objective.floors, objective.ul, objective.dl)
    ends = {"uplink": ("ul", "the UL user"), "downlink": ("bs", "the BS")}
    full = [
        f"{to_db(most_mw):.2f} dBm for {name}"
        for role, name in (ends[s.link] for s in short if s.limit == "cap")
        if (most_mw := front_end.ranges[role].cap_mw)
        >= 0.999 * front_end.radios[role].power_range.cap_mw
    ]
    if not full:
        return ""
    return (
        f" A higher cap also needs an amplifier (tx_external_gain_db): the radio's range ends at "
        f"{', and '.join(full)}."
    )


def _crest_note(front_end: FrontEnd, plan: Plan, gains: LinkGains) -> str:
    """If the packets' crest holds a transmitter below what a target needs."""
    objective = plan.objective.with_margin(0.0)
    full = replace(objective, ul=front_end.ranges["ul"], dl=front_end.ranges["bs"])
    short = shortfalls(gains, objective.floors, objective.ul, objective.dl)
    decisive = full.powers(gains) is not None
    ends = {
        "uplink": ("the UL user", objective.ul, full.ul),
        "downlink": ("the BS", objective.dl, full.dl),
    }
    held = [
        f"{name} to {to_db(now.cap_mw):.2f} dBm, {to_db(usual.cap_mw / now.cap_mw):.2f} dB less "
        "than with known symbols"
        for name, now, usual in (ends[s.link] for s in short if decisive or s.limit == "cap")
        if now.cap_mw < 0.999 * usual.cap_mw
    ]
    if not held:
        return ""
    effect = "is what puts the targets out of reach" if decisive else "adds to the shortfall"
    return (
        f" The packets' {CREST_DB:g} dB crest {effect}: it holds {', and '.join(held)}. If the "
        "cap is already above that radio's range, add an amplifier (tx_external_gain_db)."
    )


def _packet_losses(
    measurement: Measurement, floors: Targets, causes: dict[str, str], remedy: str
) -> str:
    assert floors.curve is not None
    sentences, per = [], floors.curve.per
    for name, heard in measurement.packets.items():
        lost, short_db = (
            heard.sent - heard.received,
            to_db(needed_sinr(heard.form, per) / heard.sinr),
        )
        floor = floors.rate_ul if name == "uplink" else floors.rate_dl
        if heard.form.goodput < floor:
            short_db = max(to_db(floors.sinr_for(floor) / heard.sinr), 0.0)
            sentences.append(
                f"The {name} fell back to a goodput of {heard.goodput:.2f} bit/s/Hz against a "
                f"target of {floor:g}, {short_db:.1f} dB of SINR short{causes.get(name, '')}."
            )
            remedy = remedy or "Raise the caps, or lower the targets."
            continue
        if short_db > 0:
            why = f"{short_db:.1f} dB of SINR short{causes.get(name, '')}"
            remedy = remedy or "Raise the caps or --margin-db, or lower the targets."
        elif lost - heard.hit > per * heard.sent:
            why = "although its SINR should carry them"
            remedy = remedy or "Raise --margin-db or --per, or look for interference."
        elif lost > per * heard.sent:
            why = f"{heard.hit} of them to bursts of interference"
            remedy = remedy or "Move to a quieter frequency, or raise --per."
        else:
            continue
        sentences.append(f"The {name} lost {lost} of {heard.sent} packets, {why}.")
    return " ".join([*sentences, remedy]).strip()


def unproven(solution: Solution, where: str) -> Solution:
    """An infeasible solution, less the proof that only a model which held could give."""
    headline = f"No setting that meets the targets was found {where} (not proven impossible)."
    message = f"{headline} {describe(solution.shortfalls)}".strip()
    return replace(solution, message=message, proven=False, lower_bound_mw=None, upper_bound=None)


def _achievement(measurement: Measurement, objective: Objective) -> str:
    if objective.at_caps:
        value = f"{measurement.value(objective):.2f} {objective.unit}"
        value += ", as goodput" * bool(measurement.packets)
        floors = " Both floors are met." * objective.has_floors
        targets = objective.targets.rate_ul, objective.targets.rate_dl
        if measurement.value(objective) < objective.value(measurement.powers_mw, targets):
            floors = " That is below the targets, which this objective takes only as weights."
        return f"The {objective.quantity} on the air is {value}.{floors}"
    if not objective.has_floors:
        return "Both targets are zero, so both transmitters stay off."
    return f"Both targets are met on the air{', by decoded packets' * bool(measurement.packets)}."
