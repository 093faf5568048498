"""The link that a transfer needs: packets, in just the directions that have something to send."""

from collections.abc import Collection
from dataclasses import replace

from ....config.errors import InputError
from ....config.limits import MIN_GOODPUT
from ...model.objectives import MaxMin, SumRate
from ...phy.modem.frame import Direction
from ...phy.packets import DIRECTIONS
from ..link.plan import Plan


def check_rates(objective: str, rates: tuple[float, float], ways: Collection[Direction]) -> None:
    """Only for the sum rate does a target of 0 leave a link on."""
    for way, end, rate in zip(DIRECTIONS, ("ul", "dl"), rates, strict=True):
        if way in ways and not rate and objective != SumRate.name:
            raise InputError(
                f"The {way} has a file to send, and a target of 0 switches it off; give "
                f"--rate-{end} at least {MIN_GOODPUT:g}."
            )


def plan_for(plan: Plan, ways: Collection[Direction]) -> Plan:
    """`plan` with every other transmitter off, and none of these left without a rate."""
    on = [way in ways for way in DIRECTIONS]
    up, down = (rate or MIN_GOODPUT for rate in (plan.targets.rate_ul, plan.targets.rate_dl))
    targets = replace(plan.targets, rate_ul=up * on[0], rate_dl=down * on[1])
    # The sum rate would keep an idle link on. Max-min of one link is that link's greatest rate.
    alone = plan.objective.at_caps and not all(on)
    plan = plan.aiming_at(targets, MaxMin.name if alone else None)
    if plan.powers_mw is None:
        return plan
    if any(sending and not power for sending, power in zip(on, plan.powers_mw, strict=True)):
        raise InputError("A direction with data to send was verified at 0 mW; give it a power.")
    return replace(plan, powers_mw=(plan.powers_mw[0] * on[0], plan.powers_mw[1] * on[1]))
