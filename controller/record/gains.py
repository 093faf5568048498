"""The power gains that a recorded fit predicts."""

import numpy as np

from ...config.arrays import to_db
from ..model.powers import link_gains
from ..run.events import Calibrated, Solved
from .reader import Recorded


def bare_si_db(record: Recorded, seq: int) -> float:
    """A calibration's self-interference after cancellation, with nothing by way of the surface."""
    channels = record.event(Calibrated, seq).calibration.channels
    dark = np.zeros(channels.elements, complex)
    return to_db(link_gains(channels, dark, dark).self_interference)


def solution_gains_db(record: Recorded, seq: int) -> dict[str, float]:
    """Each path's gain with the surface as a solution sets it."""
    solved = record.event(Solved, seq)
    gains = link_gains(solved.problem.channels, solved.solution.q_t, solved.solution.q_r)
    return {
        "Uplink": to_db(gains.uplink),
        "Downlink": to_db(gains.downlink),
        "Interference": to_db(gains.interference),
        "Residual self-interference": to_db(gains.self_interference),
    }
