"""Why a fit mispredicts held-out patterns: noise, drift, lost slots, or the model itself.

Noise is known from each reading. A pattern that is read twice agrees with itself whatever the
model, so repeats show drift; and a sequence's row that is read again alone shows lost slots.
What is left is the model's.
"""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real, from_db
from ..model.channels import SELF
from ..model.quality import Cause, Quality
from .evidence import NO_FRAME, Evidence, Readings
from .score import Score, by_link_db

# An NMSE, over the surface's part of a link. Elements that are a few degrees off their table give
# -25 dB, and the real boards that have been published give -16 dB or more.
HOLDS_DB = -20.0
# Slots that are off by less than this cost less than sounding by magnitudes would.
_LOST_SLOTS_DB = -12.0
# A few repeats estimate a cause only to within this factor.
_CLEARLY = 3.0


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`model_error` (4,) is a share of the surface's part. `cause` is None if the model holds."""

    model_error: Real
    cause: Cause | None

    def quality(self) -> Quality:
        errors_db = by_link_db(self.model_error)
        return Quality(model_error_db=errors_db, model_holds=self.cause is None, cause=self.cause)


def diagnose(scored: Score, surface_power: Real, evidence: Evidence | None = None) -> Diagnosis:
    """`surface_power` (4,) is the variance of each link over random patterns."""
    # The MSE is of magnitudes, which show half of a circular error.
    whole = surface_power / 2 + 1e-60
    drift, slots = _unrepeatable(evidence)
    # The held-out patterns were read about half as long from the others as the repeats were.
    left = np.maximum(scored.mse - scored.expected - drift / 2 - slots, 0)
    model_error = np.minimum(left * scored.model_share / whole, 1)
    # A link that is mostly noise says nothing of the model.
    model_error *= scored.unexplained > 0
    if np.all(scored.unexplained[:SELF] * scored.model_share <= from_db(HOLDS_DB) * whole[:SELF]):
        return Diagnosis(model_error, None)
    parts = (scored.mse - scored.expected, drift, slots)
    excess, by_drift, by_slots = (np.mean((part / whole)[:SELF]) for part in parts)
    if by_slots > max(_CLEARLY * by_drift, from_db(_LOST_SLOTS_DB)):
        return Diagnosis(model_error, "slots")
    return Diagnosis(model_error, "drift" if _CLEARLY * by_drift > excess else "model")


def _unrepeatable(evidence: Evidence | None) -> tuple[Real, Real]:
    """The mean squared change of a magnitude on a second reading: by drift, and by lost slots."""
    if evidence is None or evidence.repeats is None or evidence.repeated is None:
        return np.zeros(4), np.zeros(4)
    first, again = evidence.readings.take(evidence.repeated), evidence.repeats

    def change(rows: Ints) -> Real:
        return excess_change(first.take(rows), again.take(rows)) if len(rows) else np.zeros(4)

    drift = change(np.flatnonzero(first.frame == NO_FRAME))
    return drift, np.maximum(change(np.flatnonzero(first.frame != NO_FRAME)) - drift, 0)


def excess_change(first: Readings, again: Readings) -> Real:
    """Each link's mean squared change of magnitude between two readings, beyond their noise."""
    squared = np.mean((abs(first.values) - abs(again.values)) ** 2, axis=0)
    # Twice the noise that is expected, since there are only a few repeats.
    return np.asarray(np.maximum(squared - (first.noise + again.noise).mean(axis=0), 0))
