"""What a run tells its user about a link or a fit, and what to do when it falls short."""

from ...config.arrays import to_db
from ..model.channels import Calibration
from ..model.link import describe, shortfalls
from ..model.problem import PowerRange, Targets
from .verify import LinkCheck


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


def poor_fit(calibration: Calibration) -> str:
    quality = calibration.quality
    errors = quality["held_out_error_db"]
    remedy = (
        "The pilots are weak: raise the caps or sounding.budget_s."
        if quality["model_holds"]
        else "Check the state table and the wiring, keep the room still, or try --learn-states."
    )
    return (
        f"The fit is poor: its error on unseen patterns is {errors['uplink']:.1f} dB on the uplink "
        f"and {errors['downlink']:.1f} dB on the downlink, where 0 dB is no better than a "
        f"constant. {remedy}"
    )
