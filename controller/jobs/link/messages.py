"""What a run tells its user about a link, and what to do when it falls short."""

from dataclasses import replace

from ....config.arrays import to_db
from ...model.objectives import Objective
from ...model.problem import Solution
from ...model.shortfalls import cause, describe, remedies, shortfalls
from ...phy.measurement import Measurement

LIVE_HALF_DUPLEX = "`starfd-ctl compare --methods refined,star-hd` measures both."


def link_verdict(measurement: Measurement, objective: Objective) -> str:
    """What was achieved on the air, or which target was missed, by how much, and why."""
    if measurement.satisfies(objective):
        return _achievement(measurement, objective)
    floors = objective.with_margin(0.0).floors
    limits = shortfalls(measurement.gains, floors, objective.ul, objective.dl)
    causes: dict[str, str] = {short.link: f": {cause(short)}" for short in limits}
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


def unproven(solution: Solution, where: str) -> Solution:
    """An infeasible solution, less the proof that only a model which held could give."""
    headline = f"No setting that meets the targets was found {where} (not proven impossible)."
    message = f"{headline} {describe(solution.shortfalls)}".strip()
    return replace(solution, message=message, proven=False, lower_bound_mw=None, upper_bound=None)


def _achievement(measurement: Measurement, objective: Objective) -> str:
    if objective.at_caps:
        value = f"{measurement.value(objective):.2f} {objective.unit}"
        floors = " Both floors are met." * objective.has_floors
        return f"The {objective.quantity} on the air is {value}.{floors}"
    if not objective.has_floors:
        return "Both targets are zero, so both transmitters stay off."
    return "Both targets are met on the air."
