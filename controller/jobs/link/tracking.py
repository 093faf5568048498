"""When trimming the powers is no longer enough. Costs are `Objective.tracked_db`."""

import math

from ....config.arrays import from_db
from ...model.quality import Quality
from ..calibrate.calibrator import Renewal

# Rises in the pattern's cost: since it was chosen, and within one cycle.
_DRIFT_DB, _JUMP_DB = 1.35, 2.0
# Under mutual coupling an update wins less of the rise back, and takes longer.
_COUPLED_DRIFT_DB = 1.7
# The NMSE from which a surface counts as coupled. Drift within one sounding can pass for less.
_COUPLED_NMSE_DB = -17.0
# A pattern that costs this much more than predicted was chosen on stale channels.
MISPREDICTION_DB = 1.6
_LONGEST_WAIT = 256
# A pattern can keep its cost while a better one appears, so none outlives the usual by more.
_OLD_AGE = 1.4
# In cycles. An unrefined pattern is reviewed once there is time to refine it.
_LIFE_AFTER_JUMP = 1000


class GoodputLoss:
    """What the worse direction has failed to deliver on one pattern, in seconds of outage.

    A link that has fallen back still delivers, so a sounding is due only once it would have paid
    for itself. If the loss grows steadily, that is also the best period at which to sound.
    """

    def __init__(self, share: float, now_s: float, sounding_s: float) -> None:
        self.share = self._fresh = share
        self._last_s, self._sounding_s = now_s, sounding_s
        self._below_fresh_s = self._below_target_s = 0.0

    def add(self, share: float, now_s: float) -> None:
        """This share of the target has been delivered since the last call."""
        self.share, elapsed_s, self._last_s = share, now_s - self._last_s, now_s
        self._below_fresh_s = max(self._below_fresh_s + (self._fresh - share) * elapsed_s, 0.0)
        self._below_target_s += (1 - share) * elapsed_s

    def worth_sounding(self, patience: int) -> bool:
        """What even the fresh pattern missed must be worth `patience` soundings more."""
        return max(self._below_fresh_s, self._below_target_s / (1 + patience)) > self._sounding_s


class Tracker:
    """Decides after each cycle's first measurement whether the channels must be renewed."""

    def __init__(self) -> None:
        self._chosen_db = self._last_db = math.inf
        self._patience = self._waited = 0
        self._usual_excess_db = 0.0
        self._mispredicted = False
        self._usual_life: float | None = None

    def restart(self, cost_db: float, predicted_db: float, met: bool) -> None:
        """A new pattern is on the air."""
        # A jump during a sounding shows only here. A steady model error is no jump.
        excess_db = cost_db - predicted_db
        self._mispredicted = met and excess_db - self._usual_excess_db > MISPREDICTION_DB
        self._usual_excess_db = max(excess_db, 0.0) if math.isfinite(excess_db) else 0.0
        self._chosen_db = self._last_db = cost_db
        # If even fresh channels are infeasible, sound again less and less often.
        self._patience = 0 if met else min(2 * self._patience + 2, _LONGEST_WAIT)
        self._waited = 0

    def decide(
        self, cost_db: float, feasible: bool, fit: Quality, loss: GoodputLoss | None = None
    ) -> Renewal | None:
        """None means that trimming will do. A link that can fall back has a `loss`."""
        jumped, self._last_db = self._mispredicted or self.jumped(cost_db), cost_db
        self._waited += 1
        if loss and not feasible and (self._patience or not jumped):
            if not loss.worth_sounding(self._patience):
                return None
            return "sound" if jumped else "update" if loss.share else "set-up"
        if self._patience and not feasible:
            return None if self._waited <= self._patience else "set-up"
        if jumped:
            self._usual_life = self._usual_life or _LIFE_AFTER_JUMP
            return "sound"
        old = self._waited > _OLD_AGE * (self._usual_life or math.inf)
        most_db = _DRIFT_DB if fit.model_error < from_db(_COUPLED_NMSE_DB) else _COUPLED_DRIFT_DB
        if old or not feasible or cost_db - self._chosen_db > most_db:
            # Once the channels stop changing, each life is longer than the last.
            self._usual_life = (self._waited + (self._usual_life or self._waited)) / 2
            return "update"
        return None

    def jumped(self, cost_db: float) -> bool:
        """Whether this is far from the cost at the last decision."""
        return abs(cost_db - self._last_db) > _JUMP_DB
