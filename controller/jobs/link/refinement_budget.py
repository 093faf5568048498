"""How long a new pattern may be refined. While tracking, refinement is outage."""

from dataclasses import dataclass

# It may take this share of the pattern's life, if that is enough for this many soundings.
_REFINING_SHARE, _LEAST_SOUNDINGS = 0.02, 3


@dataclass(frozen=True)
class RefinementBudget:
    """For a pattern that is expected to last `life_s`. An infeasible one may take `most_s`."""

    sounding_s: float
    life_s: float
    most_s: float

    @property
    def routine_s(self) -> float:
        """Before the pattern goes on the air."""
        return self._if_enough(_REFINING_SHARE * self.life_s)

    @property
    def feasible_s(self) -> float:
        """For a pattern that meets the targets, but needs more power than predicted."""
        return max(self.routine_s, _LEAST_SOUNDINGS * self.sounding_s)

    @property
    def infeasible_s(self) -> float:
        return max(self.feasible_s, self.most_s)

    def fallen_back_s(self, lost_share: float) -> float:
        """Refinement wins back about the share of goodput by which a pattern was mispredicted."""
        return min(self.infeasible_s, self._if_enough(lost_share * self.life_s))

    def _if_enough(self, budget_s: float) -> float:
        return budget_s if budget_s > _LEAST_SOUNDINGS * self.sounding_s else 0.0
