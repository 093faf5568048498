"""Measuring the self-interference that digital cancellation leaves."""

import numpy as np

from ...config.arrays import Ints, Real
from ..model.channels import SELF, Calibration
from ..model.patterns import Patterns
from ..phy.gain_control import measure_noise
from ..phy.reference_signals import wideband
from ..phy.sinr import CAPTURE, Reception, cancel
from .pilot_setup import PilotSetup

_EXTREMES = 3
_CANDIDATES = 96
_TAKES = 4
# The receive gain leaves this much headroom in amplitude above the leakage of a random pattern.
_HEADROOM = 2.0


def measure_residual(
    setup: PilotSetup, patterns: Patterns, known: Calibration
) -> tuple[Real, Real]:
    """The BS's own power gain before and after cancellation, at its weakest and strongest leaks.

    Leaves both transmitters off.
    """
    front_end, power_mw = setup.pilots.front_end, setup.pilots.powers_mw["bs"]
    front_end.step = "self-interference"
    extremes = _extremes(patterns, known)

    def listen() -> Reception:
        for _ in range(_TAKES):
            reception = cancel(front_end.capture("bs", CAPTURE), front_end.own_left)
            if not reception.bursty:
                break
        return reception

    def measure() -> tuple[float, list[Reception]]:
        front_end.silence()
        noise_mw = setup.noise_mw["bs"]
        if front_end.gains_db["bs"] < front_end.sensitive_gains_db["bs"]:
            noise_mw = measure_noise(front_end, "bs")
        front_end.send("bs", wideband("bs"), power_mw)
        heard = [front_end.measure(states, listen) for states in extremes]
        front_end.silence()
        return noise_mw, heard

    noise_mw, heard = front_end.with_settings_held(measure)
    leak = np.array([reception.signal_mw for reception in heard])
    residual = np.array([reception.error_mw - noise_mw for reception in heard])
    return leak / power_mw, residual / power_mw


def _extremes(patterns: Patterns, known: Calibration) -> Ints:
    """Patterns that steer the leak down and up, as the best pattern may, short of clipping."""
    assert known.table is not None
    table, channels = known.table, known.channels
    weights = channels.cascade[SELF] * np.exp(-1j * np.angle(channels.direct[SELF]))
    pull = np.outer(weights[patterns.leaders], table.r).real
    steered = np.resize([pull.argmin(axis=1), pull.argmax(axis=1)], (_CANDIDATES, patterns.groups))
    share = np.linspace(0, 1, _CANDIDATES)[:, None] ** 2
    random = patterns.random(_CANDIDATES)
    chosen = patterns.rng.random(steered.shape) < share
    states = patterns.spread(np.where(chosen, steered, random[:, patterns.leaders]))
    usual, leak = (abs(channels.amplitudes(table.t[s], table.r[s])[SELF]) for s in (random, states))
    ranked = np.argsort(leak)[: max(np.sum(leak <= _HEADROOM * usual.max()), 2 * _EXTREMES)]
    return states[np.append(ranked[:_EXTREMES], ranked[-_EXTREMES:])]
