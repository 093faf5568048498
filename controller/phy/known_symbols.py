"""The waveform that measures Shannon rates: known OFDM symbols in both directions."""

import functools
from dataclasses import replace

from ..model.objectives import Objective
from ..model.powers import Powers
from .front_end import FrontEnd
from .reference_signals import wideband
from .sinr import CAPTURE, Reception, receive
from .waveform import SENDER_TO

_TAKES = 4
_LOCK_SINR = 0.03
# One capture gives a signal's power to 0.1 dB at this SINR, and only to 1 dB at -20 dB.
_MEASURABLE_SINR = 0.5


class KnownSymbols:
    def __init__(self, front_end: FrontEnd, objective: Objective) -> None:
        self._front_end = front_end
        floors = objective.floors
        self._target_sinr = (
            {} if objective.at_caps else {"bs": floors.sinr_ul, "dl": floors.sinr_dl}
        )
        self._powers_mw: dict[str, float] = {}
        self._last_sinr: dict[str, float] = {}

    def send(self, powers_mw: Powers) -> None:
        self._powers_mw = dict(zip(("ul", "bs"), powers_mw, strict=True))
        for sender, power_mw in self._powers_mw.items():
            self._front_end.send(sender, wideband(sender), power_mw)

    def receive(self, receiver: str) -> Reception:
        """Far below the noise, the signal is measured at a higher power and scaled back.

        The noise and the interference are always measured at the link's own powers.
        """
        front_end, sender = self._front_end, SENDER_TO[receiver]
        power_mw, limits = self._powers_mw[sender], front_end.ranges[sender]
        boost = _MEASURABLE_SINR / (self._target_sinr.get(receiver) or _MEASURABLE_SINR)
        reception, boosted_mw = self._demodulate(receiver), limits.around(power_mw * boost)[0]
        if boosted_mw < 2 * power_mw or 2 * reception.sinr > _MEASURABLE_SINR:
            return reception
        front_end.send(sender, wideband(sender), boosted_mw)
        boosted = self._demodulate(receiver)
        front_end.send(sender, wideband(sender), power_mw)
        return replace(reception, signal_mw=boosted.signal_mw * power_mw / boosted_mw)

    def _demodulate(self, receiver: str) -> Reception:
        front_end, offset = self._front_end, self._front_end.offsets[receiver]
        # In most radios one crystal sets the carrier and the sample rate, so they err alike.
        offset_hz = offset.tuned_hz + offset.residual_hz
        demodulate = functools.partial(
            receive,
            role=SENDER_TO[receiver],
            offset=offset.residual_hz / front_end.rate_hz,
            clock_ratio=1 + offset_hz / front_end.bench.link.frequency_hz,
            cancel_own=receiver == "bs" and self._powers_mw["bs"] > 0,
            own_left=front_end.own_left,
        )
        for _ in range(_TAKES):
            samples = front_end.capture(receiver, CAPTURE)
            reception = demodulate(samples, locked=receiver in self._last_sinr)
            if reception.sinr < 0.7 * self._last_sinr.get(receiver, 0):
                reception = demodulate(samples, locked=False)  # The carrier may have moved.
            if not reception.bursty:
                break
        self._last_sinr.pop(receiver, None)
        if reception.sinr > _LOCK_SINR:
            self._last_sinr[receiver] = reception.sinr
            offset.residual_hz = reception.offset * front_end.rate_hz
        return reception
