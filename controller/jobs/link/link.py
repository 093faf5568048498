"""One pattern on the air, with both ends sending."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....config.arrays import Ints, to_db
from ...model.powers import LinkGains, Powers
from ...phy.front_end import FrontEnd
from ...phy.gain_control import fit_gain
from ...phy.measurement import Measurement
from ...phy.receivers import RECEIVERS
from ...phy.sinr import Reception
from .plan import Plan

# The share of the ADC's full scale that the link's signal may reach.
_PEAK = 0.6
# The powers may move this far before the receivers' gains are set anew.
_REGAIN_DB = 2
_OFF = Reception(0.0, 1.0, 0.0, False, np.empty(0, complex))


class Link:
    """The constructor applies the pattern and then the powers.

    `gains` are the predicted ones. `on_measurement` is given every measurement, those in mid-trim
    too. `up` is cleared by whoever takes the radios for something else.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        plan: Plan,
        states: Ints,
        gains: LinkGains,
        powers_mw: Powers,
        on_measurement: Callable[[Measurement], None],
    ) -> None:
        self.plan, self.states, self.up = plan, states, True
        self.waveform = plan.waveform(front_end, plan.objective)
        self._front_end, self._on_measurement = front_end, on_measurement
        self._gains = gains
        self._noise_mw = {"bs": gains.noise_ul_mw, "dl": gains.noise_dl_mw}
        self._regained_at_mw = math.nan
        self._gains_db: dict[str, float] = {}
        front_end.step = "verify"
        front_end.show(states)
        self.send(powers_mw)

    def send(self, powers_mw: Powers) -> None:
        self.powers_mw = powers_mw
        self.waveform.send(powers_mw)
        self._front_end.energy.carrying = True

    def measure(self) -> Measurement:
        tries = itertools.count()
        uplink, downlink = self._front_end.with_settings_held(
            lambda: self._receive(again=bool(next(tries)))
        )
        # The gains from a silent transmitter cannot be measured, so they stay as last known.
        (p_ul, p_dl), gains = self.powers_mw, self._gains
        if p_ul:
            leak, noise = self._split("bs", uplink, p_dl, gains.self_interference)
            gains = replace(
                gains, uplink=uplink.signal_mw / p_ul, self_interference=leak, noise_ul_mw=noise
            )
        if p_dl:
            leak, noise = self._split("dl", downlink, p_ul, gains.interference)
            gains = replace(
                gains, downlink=downlink.signal_mw / p_dl, interference=leak, noise_dl_mw=noise
            )
        self._gains = gains
        self._on_measurement(measurement := Measurement(self.powers_mw, uplink, downlink, gains))
        return measurement

    def _split(
        self, receiver: str, reception: Reception, other_mw: float, leak: float
    ) -> tuple[float, float]:
        """A receiver's error, as the other transmitter's gain into it and as noise.

        Whatever exceeds the known noise is put down to the other transmitter. If that is wrong,
        the next measurement corrects it.
        """
        if not other_mw:
            self._noise_mw[receiver] = reception.error_mw
            return leak, reception.error_mw
        excess_mw = max(reception.error_mw - self._noise_mw[receiver], 0.0)
        return excess_mw / other_mw, reception.error_mw - excess_mw

    def _receive(self, *, again: bool) -> list[Reception]:
        front_end = self._front_end
        moved = not abs(to_db(sum(self.powers_mw)) - to_db(self._regained_at_mw)) < _REGAIN_DB
        # Clipping may have lowered a gain, and whatever disturbed the last try may have misled one.
        if again or moved or front_end.gains_db != self._gains_db:
            self._set_gains()
        return front_end.undisturbed(
            lambda: [
                self.waveform.receive(role) if power_mw else _OFF
                for role, power_mw in zip(RECEIVERS, self.powers_mw, strict=True)
            ],
            lambda: front_end.show(self.states),
        )

    def _set_gains(self) -> None:
        """Each receiver as sensitive as this signal lets it be."""
        front_end = self._front_end
        for role in RECEIVERS:
            front_end.set_gain(role, front_end.sensitive_gains_db[role])
            fit_gain(front_end, role, _PEAK)
        self._regained_at_mw, self._gains_db = sum(self.powers_mw), dict(front_end.gains_db)
