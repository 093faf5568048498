"""What a link is optimised for: the least total power, the sum rate, or max-min fairness."""

from ....config.errors import InputError
from ....config.text.spelling import excerpt, squash
from ..problem import Problem
from .base import Objective
from .power import LeastPower
from .rates import MaxMin, RateObjective, SumRate

__all__ = [
    "OBJECTIVES",
    "LeastPower",
    "MaxMin",
    "Objective",
    "RateObjective",
    "SumRate",
    "objective_named",
    "objective_of",
]

OBJECTIVES: dict[str, type[Objective]] = {
    LeastPower.name: LeastPower,
    SumRate.name: SumRate,
    MaxMin.name: MaxMin,
}


def objective_named(name: str) -> type[Objective]:
    """In any letter case, and with any separator."""
    if isinstance(name, str) and name in OBJECTIVES:
        return OBJECTIVES[name]
    for known, kind in OBJECTIVES.items():
        if isinstance(name, str) and squash(name) == squash(known):
            return kind
    raise InputError(f"there is no objective {excerpt(name)}; choose {', '.join(OBJECTIVES)}")


def objective_of(problem: Problem) -> Objective:
    return objective_named(problem.objective)(problem.targets, problem.ul, problem.dl)
