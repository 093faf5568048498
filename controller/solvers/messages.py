"""The sentences of a feasible `Solution`. A bound is always rounded away from the answer."""

import math

from ...config.arrays import to_db
from ..model.objectives import Objective, RateObjective
from ..model.problem import Solution

# A gap below this, in dB or in the objective's unit, is told in place of the bound.
_NEAR = 0.05


def _rounded_up(gap: float) -> float:
    return max(math.ceil(gap * 100), 1) / 100


def targets_met(total_mw: float, bound_mw: float | None) -> str:
    if not total_mw:
        return "Both targets are zero, so both transmitters stay off."
    met = f"Both targets are met with {to_db(total_mw):.2f} dBm in all"
    if not bound_mw:
        return f"{met}."
    if (gap_db := to_db(total_mw / bound_mw)) < _NEAR:
        return f"{met}, proven within {_rounded_up(gap_db):g} dB of the optimum."
    return (
        f"{met}; no setting can need less than {math.floor(to_db(bound_mw) * 100) / 100:.2f} dBm."
    )


def rate_reached(
    objective: RateObjective, value: float, rates: tuple[float, float], bound: float | None
) -> str:
    message = f"The {objective.quantity} is {value:.2f} {objective.unit}"
    if bound is not None and bound - value < _NEAR:
        message += f", proven within {_rounded_up(bound - value):g} of the optimum"
    elif bound is not None:
        message += f"; no setting can exceed {_rounded_up(bound):.2f}"
    targets = objective.targets
    wanted = {"uplink": targets.rate_ul, "downlink": targets.rate_dl}
    pairs = list(zip(wanted.items(), rates, strict=True))
    short = [link for (link, target), rate in pairs if rate < target * (1 - 1e-6)]
    if short and not objective.has_floors:
        links = "both links fall short of their targets"
        links = links if len(short) > 1 else f"the {short[0]} falls short of its target"
        return f"{message}. It is below 1, so {links}."
    off = [link for (link, _), rate in pairs if not rate]
    return f"{message}. The {off[0]} stays off." if len(off) == 1 else f"{message}."


def beside_exact(objective: Objective, own: Solution, exact: Solution, gap_db: float | None) -> str:
    """How a user's solution compares with that of `exact`, in the objective's unit."""
    if exact.status != "ok":
        return "The solver exact finds no feasible setting."
    if gap_db is not None:
        return f"That is {abs(gap_db):.2f} dB {'below' if gap_db < -0.005 else 'above'} exact."
    best = value_of(objective, exact)
    if own.status != "ok":
        figure = f"a {objective.quantity} of " if isinstance(objective, RateObjective) else ""
        return f"The solver exact meets them with {figure}{best:.2f} {objective.unit}."
    gap = best - value_of(objective, own)
    side = "less" if gap < -0.005 else "more"
    return f"The solver exact reaches {best:.2f}, which is {abs(gap):.2f} {objective.unit} {side}."


def value_of(objective: Objective, solution: Solution) -> float:
    """The objective's figure, or NaN for an infeasible solution."""
    if solution.status != "ok":
        return math.nan
    powers = solution.p_ul_mw, solution.p_dl_mw
    return objective.value(powers, (solution.rate_ul, solution.rate_dl))
