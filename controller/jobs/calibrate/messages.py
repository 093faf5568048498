"""What a user should know of a fit, and what to do about it."""

import math

from ....config.arrays import to_db
from ...model.quality import Quality

_REMEDIES = {
    None: "The pilots are weak: raise the caps or sounding.budget_s.",
    "drift": "The same patterns read differently a moment later: keep people and objects still.",
    "slots": "A sequence's slots were lost: check surface.settle_s, or use --sounding auto.",
    "model": "The readings repeat, so the model is wrong: check the state table, or try "
    "starfd-ctl calibrate --learn-states.",
}


def fit_warning(fit: Quality) -> str | None:
    """Mutual coupling alone is no fault: every real surface has some, and the loop refines."""
    if fit.poor:
        errors = [fit.held_out_error_db.get(link, math.nan) for link in ("uplink", "downlink")]
        return (
            f"The fit is poor: its error on held-out patterns is {errors[0]:.1f} dB on the uplink "
            f"and {errors[1]:.1f} dB on the downlink, where 0 dB is no better than a constant. "
            f"{_REMEDIES[fit.cause]}"
        )
    if fit.cause == "drift":
        return f"The channels drifted during the sounding. {_REMEDIES['drift']}"
    return None


def coupling_remark(fit: Quality) -> str:
    return f"Mutual coupling is likely (linear model NMSE {to_db(fit.model_error):.0f} dB)"


def offline_warning(fit: Quality) -> str | None:
    """What a solution that rests on this fit alone is worth."""
    warning = fit_warning(fit)
    if warning is None and fit.cause == "model":
        warning = f"{coupling_remark(fit)}."
    elif warning is None and fit.model_holds is False:
        warning = "The fit failed its check on held-out patterns."
    return warning and (
        f"{warning} Powers, bounds and verdicts from this file hold for its channels, and may not "
        "on the air; optimize --live refines and checks them there."
    )
