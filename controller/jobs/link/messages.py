"""What a run tells its user about a link or a fit, and what to do when it falls short."""

import math

from ....config.arrays import to_db
from ...model.problem import PowerRange, Targets
from ...model.quality import Quality
from ...model.shortfalls import describe, shortfalls
from .power_control import LinkCheck


def link_verdict(check: LinkCheck, targets: Targets, ranges: dict[str, PowerRange]) -> str:
    """Which target was missed on the air, by how much, and what limits it."""
    if check.meets(targets):
        return "Both targets are met on the air."
    links = (
        ("uplink", check.rate_ul, check.uplink, targets.rate_ul, targets.sinr_ul),
        ("downlink", check.rate_dl, check.downlink, targets.rate_dl, targets.sinr_dl),
    )
    misses = [
        f"The {name} measured {got:.2f} bit/s/Hz against a target of {target:g}, "
        f"{to_db(sinr / heard.sinr):.1f} dB of SINR short."
        for name, got, heard, target, sinr in links
        if heard.sinr < sinr
    ]
    limits = shortfalls(check.gains, targets, ranges["ul"], ranges["bs"])
    unsteady = "The link is too unsteady to trim: raise --margin-db, or look for interference."
    return " ".join([*misses, describe(limits) if limits else unsteady])


def fit_warning(fit: Quality) -> str | None:
    """What a user should know of a fit, and what to do about it."""
    missed = f"it misses {to_db(fit.model_error):.0f} dB of the surface's part of unseen patterns"
    remedies = {
        None: "The pilots are weak: raise the caps or sounding.budget_s.",
        "drift": "The same patterns read differently a moment later: keep the room still.",
        "slots": "A sequence's slots were lost: check surface.settle_s, or use --sounding auto.",
        "model": "The readings repeat, so the model is wrong: check the state table, or try "
        "--learn-states.",
    }
    if fit.poor:
        errors = [fit.held_out_error_db.get(link, math.nan) for link in ("uplink", "downlink")]
        return (
            f"The fit is poor: its error on unseen patterns is {errors[0]:.1f} dB on the uplink "
            f"and {errors[1]:.1f} dB on the downlink, where 0 dB is no better than a constant. "
            f"{remedies[fit.cause]}"
        )
    if fit.cause == "drift":
        return f"The room moved during the sounding. {remedies['drift']}"
    if fit.cause == "model":
        return f"The linear model does not hold, as when cells couple: {missed}."
    return None


def offline_warning(fit: Quality) -> str | None:
    """What a solution that rests on this fit alone is worth."""
    warning = fit_warning(fit)
    if warning is None and fit.model_holds is False:
        warning = "The fit failed its check on unseen patterns."
    return warning and (
        f"{warning} Powers, bounds and verdicts from this file hold for its channels, and may not "
        "on the air; optimize --live refines and checks them there."
    )
