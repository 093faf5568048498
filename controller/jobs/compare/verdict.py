"""From the measurements of a method's patterns to its row."""

from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints, to_db
from ...model.objectives import Objective
from ...phy.measurement import Measurement
from ..link.messages import link_verdict
from ..link.plan import Plan
from .row import Row


@dataclass(frozen=True, eq=False)
class Slot:
    """One pattern as measured. Half duplex has one for each link, each with a plan of its own."""

    states: Ints
    plan: Plan
    measurement: Measurement


def full_duplex_row(row: Row, slot: Slot) -> Row:
    measurement, residual = slot.measurement, slot.measurement.gains.self_interference
    row = _with_rates(row, [slot], 1)
    if residual and all(measurement.powers_mw):
        row = replace(row, residual_si_db=to_db(residual))
    if miss := _miss(slot):
        return replace(row, status="unmet", note=miss)
    return _met(row, measurement.powers_mw, measurement.value(slot.plan.objective))


def half_duplex_row(row: Row, slots: list[Slot], objective: Objective) -> Row:
    row = _with_rates(row, slots, 2)
    p_ul, p_dl = np.sum([slot.measurement.powers_mw for slot in slots], axis=0) / 2
    rates = [0.0, 0.0]
    for slot in slots:
        uplink = bool(slot.plan.targets.rate_ul)
        rates[not uplink] = slot.measurement.value(slot.plan.objective) / 2
        if objective.at_caps:  # It was measured at its cap, and is judged by its floor.
            floors = objective.floors
            rate_ul, rate_dl = 2 * floors.rate_ul * uplink, 2 * floors.rate_dl * (not uplink)
            floors = replace(floors, rate_ul=rate_ul, rate_dl=rate_dl)
            slot = replace(slot, plan=slot.plan.aiming_at(floors, "power"))
        if miss := _miss(slot):
            return replace(row, status="unmet", note=f"In its slot, at twice the rate: {miss}")
    return _met(row, (p_ul, p_dl), objective.value((p_ul, p_dl), (rates[0], rates[1])))


def _with_rates(row: Row, slots: list[Slot], shares: int) -> Row:
    """Each slot has one of `shares` equal parts of the time."""
    rate_ul, rate_dl = (np.sum([s.measurement.rates for s in slots], axis=0) / shares).tolist()
    ul_pattern = slots[0].states if len(slots) > 1 else None
    row = replace(row, pattern=slots[-1].states, ul_pattern=ul_pattern)
    for slot in slots:
        if heard := slot.measurement.packets.get("uplink"):
            row = replace(row, goodput_ul=heard.goodput / shares, per_ul=heard.per)
        if heard := slot.measurement.packets.get("downlink"):
            row = replace(row, goodput_dl=heard.goodput / shares, per_dl=heard.per)
    return replace(row, measured_rate_ul=rate_ul, measured_rate_dl=rate_dl)


def _met(row: Row, powers_mw: tuple[float, float], value: float) -> Row:
    p_ul, p_dl = map(float, powers_mw)
    row = replace(row, p_ul_dbm=to_db(p_ul), p_dl_dbm=to_db(p_dl), p_total_dbm=to_db(p_ul + p_dl))
    return replace(row, status="ok", value=value)


def _miss(slot: Slot) -> str | None:
    objective = slot.plan.objective
    if not slot.measurement.delivers(objective):
        return link_verdict(slot.measurement, objective)
    if objective.powers(slot.measurement.gains) is None:
        return "The rates are reached, but no allowed powers give the whole margin."
    return None
