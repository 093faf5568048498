"""When trimming no longer serves."""

import math
from typing import Literal

from ....config.arrays import to_db

Action = Literal["trim", "update", "sound", "level"]

# Rises in the power that the pattern needs: since it was chosen, and within one cycle.
_DRIFT_DB, _JUMP_DB = 1.35, 2.0
# Where the linear model fails, an update wins less of the rise back, and takes longer.
_COUPLED_DRIFT_DB = 1.7
# A pattern that needs this much more than its channels promised was chosen on stale ones.
BROKEN_PROMISE_DB = 1.5
_LONGEST_WAIT = 256
# A pattern can hold its own while a better one appears, so none outlives the usual by more.
_OLD_AGE = 1.4
# In cycles. A pattern chosen in haste is looked at again, when there is time to refine it.
_LIFE_AFTER_JUMP = 1000


class Tracker:
    """Decides after each cycle's first measurement how far back in the loop to go."""

    def __init__(self) -> None:
        self._chosen_mw = self._last_mw = math.inf
        self._patience = self._waited = 0
        self._over_promise_db = 0.0
        self._misled = False
        self._usual_life: float | None = None

    def restart(self, needed_mw: float, promised_mw: float, met: bool) -> None:
        """A new pattern is on the air."""
        # A jump during a sounding shows only here. A model that always errs alike is no jump.
        over_db = to_db(needed_mw) - to_db(promised_mw)
        self._misled = met and over_db - self._over_promise_db > BROKEN_PROMISE_DB
        self._over_promise_db = max(over_db, 0.0) if math.isfinite(over_db) else 0.0
        self._chosen_mw = self._last_mw = needed_mw
        # If even fresh channels do not serve, look again less and less often.
        self._patience = 0 if met else min(2 * self._patience + 2, _LONGEST_WAIT)
        self._waited = 0

    def decide(self, needed_mw: float, servable: bool, *, linear: bool = True) -> Action:
        jumped, self._last_mw = self._misled or self.jumped(needed_mw), needed_mw
        self._waited += 1
        if self._patience and not servable:
            return "trim" if self._waited <= self._patience else "level"
        if jumped:
            self._usual_life = self._usual_life or _LIFE_AFTER_JUMP
            return "sound"
        old = self._waited > _OLD_AGE * (self._usual_life or math.inf)
        risen_db = to_db(needed_mw) - to_db(self._chosen_mw)
        if old or not servable or risen_db > (_DRIFT_DB if linear else _COUPLED_DRIFT_DB):
            # In a room that has gone still, each life is longer than the last.
            self._usual_life = (self._waited + (self._usual_life or self._waited)) / 2
            return "update"
        return "trim"

    def jumped(self, needed_mw: float) -> bool:
        """Whether this is far from the need at the last decision."""
        return abs(to_db(needed_mw) - to_db(self._last_mw)) > _JUMP_DB
