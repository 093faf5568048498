"""How closely a recorded fit follows the readings that it was made from."""

import numpy as np

from ..run.events import Calibrated
from .reader import Recorded

_PATHS = ("Uplink", "Downlink", "Interference", "Self-interference")
_MAX_PATTERNS = 400


def fitted_against_measured(record: Recorded, seq: int) -> dict[str, list[tuple[float, float]]]:
    """For each path, pairs of measured and fitted power gain in dB, over an even sample."""
    event = record.event(Calibrated, seq)
    calibration, table = event.calibration, event.calibration.table
    if event.evidence is None or table is None:
        return {}
    readings = event.evidence.readings
    readings = readings.take(slice(None, None, len(readings) // _MAX_PATTERNS + 1))
    states = readings.states.copy()
    states[:, list(calibration.stuck)] = list(calibration.stuck.values())
    fitted = calibration.channels.amplitudes(table.t[states], table.r[states])
    with np.errstate(divide="ignore"):
        pairs = 20 * np.log10(abs(np.stack([readings.values.T, fitted], axis=-1)))
    return {
        name: [(x, y) for x, y in path[np.isfinite(path).all(axis=1)].tolist()]
        for name, path in zip(_PATHS, pairs, strict=True)
    }
