"""Measuring the self-interference that digital cancellation leaves."""

import numpy as np

from ...config.arrays import Real
from ..estimation.evidence import Readings
from ..model.channels import SELF
from ..signals.receiver import CAPTURE, Reception, cancel
from ..signals.waveforms import wideband
from .level import Levels, measure_noise

_EXTREMES = 4
_TAKES = 4


def measure_residual(levels: Levels, readings: Readings) -> tuple[Real, Real]:
    """The BS's own power gain before and after cancellation, at its weakest and strongest leaks.

    Leaves both transmitters off.
    """
    rig, power_mw = levels.pilots.rig, levels.pilots.powers_mw["bs"]
    rig.step = "self-interference"
    rig.silence()
    noise_mw = levels.noise_mw["bs"]
    if rig.gains_db["bs"] < rig.quiet_gains_db["bs"]:
        noise_mw = measure_noise(rig, "bs")

    def listen() -> Reception:
        for _ in range(_TAKES):
            reception = cancel(rig.capture("bs", CAPTURE))
            if not reception.bursty:
                break
        return reception

    rig.send("bs", wideband("bs"), power_mw)
    ranked = readings.states[np.argsort(abs(readings.values[:, SELF]))]
    extremes = [*ranked[:_EXTREMES], *ranked[-_EXTREMES:]]
    heard = [rig.measure(states, listen) for states in extremes]
    rig.silence()
    leak = np.array([reception.signal_mw for reception in heard])
    residual = np.array([reception.error_mw - noise_mw for reception in heard])
    return leak / power_mw, residual / power_mw
