"""From a tone's level at many gain settings to each setting's error."""

import math
from typing import NamedTuple

from ..devices import Side


class Estimate(NamedTuple):
    db: float
    error_db: float


class Reading(NamedTuple):
    """The apparent channel gain, and the capture's peak over full scale.

    `tx` and `rx` are the settings, or None on a radio whose gains need no measuring.
    """

    tx: float | None
    rx: float | None
    gain: Estimate
    peak: float


def gain_errors(readings: list[Reading], drift_db: float) -> dict[Side, dict[float, float]]:
    """The true gain less the reported one, by setting.

    Each reading has at most one new setting. One with none gives the channel's gain anew.
    """
    channel = readings[0].gain
    tx = {readings[0].tx: Estimate(0.0, channel.error_db)}
    rx = {readings[0].rx: Estimate(0.0, channel.error_db)}
    for reading in readings[1:]:
        known = [side[key] for side, key in ((tx, reading.tx), (rx, reading.rx)) if key in side]
        rest_db = reading.gain.db - sum(estimate.db for estimate in known)
        error_db = math.hypot(reading.gain.error_db, *(estimate.error_db for estimate in known))
        if len(known) == 2:
            channel = Estimate(rest_db, error_db)
        else:
            side, key = (rx, reading.rx) if reading.tx in tx else (tx, reading.tx)
            side[key] = Estimate(rest_db - channel.db, math.hypot(error_db, channel.error_db))
    sent, received = _significant(tx, drift_db), _significant(rx, drift_db)
    if len(received) < 2:  # A transmitter can scale its waveform, but a receiver needs its steps.
        received = {}
    # The transmit scale is measured near the cap, and the receive scale is that of 0 dB. Where that
    # gain is too low to measure, the best of the lowest few stands in, as modules round down.
    tx_anchor = sent[max(sent)] if sent else 0.0
    rx_anchor = received.get(0, max(list(received.values())[:4], default=0.0))
    return {
        "transmit": {gain: error - tx_anchor for gain, error in sent.items()},
        "receive": {gain: error - rx_anchor for gain, error in received.items()},
    }


def _significant(estimates: dict[float | None, Estimate], drift_db: float) -> dict[float, float]:
    """Ascending. If noise and drift explain every error, the radio is right and they are all 0."""
    gains = sorted(key for key in estimates if key is not None)
    right = all(abs(estimates[g].db) <= 3 * estimates[g].error_db + drift_db for g in gains)
    return {gain: 0.0 if right else estimates[gain].db for gain in gains}
