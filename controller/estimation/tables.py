"""Whether another state table explains a sounding far better than the bench file's."""

from dataclasses import replace

import numpy as np

from ...config.arrays import from_db
from ...config.states import StateTable
from ...config.states.presets import PRESETS
from ..model.quality import Quality
from .estimate import estimate
from .evidence import Evidence

# The mutual coupling of every published board gives a lower NMSE than this.
SUSPECT_DB = -10.5
# The board's own table may give this NMSE, if mutual coupling is also strong.
_FITS_DB = -8.5
_PRESET_GAIN_DB, _LEARNING_GAIN_DB = 3.0, 2.0


def is_suspect(fit: Quality) -> bool:
    return fit.cause == "model" and fit.model_error > from_db(SUSPECT_DB)


def fitting_preset(evidence: Evidence, table: StateTable, fit: Quality, bits: int) -> str | None:
    """The preset that a board of `bits` clearly has, given that it was sent `table`'s codes."""
    if table.transmit_only:  # It leaves the reflected links unexplained, so any preset would win.
        return None
    errors = {}
    # Presets can agree on the codes that were sent. The one that fills the board's bits wins then.
    for preset in sorted((make(None) for make in PRESETS.values()), key=lambda p: -p.bits):
        if preset.bits <= bits and preset.name != table.name:
            states = np.where(table.codes < len(preset), table.codes, 0)
            candidate = replace(table, t=preset.t[states], r=preset.r[states])
            tried = estimate(evidence, candidate, None).fit
            # A scrambled table is nearer to some wrong presets than to others.
            if min(tried.model_errors[:2]) < from_db(_FITS_DB):
                errors[preset.name] = _nmse_db(tried)
    best = min(errors, key=errors.__getitem__, default=None)
    return best if best and errors[best] < _nmse_db(fit) - _PRESET_GAIN_DB else None


def learning_helps(evidence: Evidence, table: StateTable, fit: Quality) -> bool:
    learned = estimate(replace(evidence, learn_states=True), table, None).fit
    return _nmse_db(learned) < _nmse_db(fit) - _LEARNING_GAIN_DB


def _nmse_db(fit: Quality) -> float:
    """The mean NMSE on held-out patterns in dB, over the links that set a rate."""
    return float(np.mean(list(fit.held_out_error_db.values())[:3]))
