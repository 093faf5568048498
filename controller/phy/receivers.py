"""The two receivers: their carrier offsets, their gains, and captures that did not clip."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...config.arrays import Complex
from ...config.errors import DeviceError
from ..devices import Capture, Radio
from ..run.events import Event, Fault
from ..run.guard import Guard

RECEIVERS = ("bs", "dl")
_BACK_OFF_DB = 6


class OverloadError(DeviceError):
    """A receiver clips at its least gain."""


@dataclass
class Offset:
    """How far a sender's carrier lies above a receiver's: the part tuned out, and the rest."""

    tuned_hz: float = 0.0
    residual_hz: float = 0.0


class Receivers:
    """`grab` takes one capture, clipped or not."""

    def __init__(
        self,
        radios: Mapping[str, Radio],
        guard: Guard,
        emit: Callable[[Event], None],
        grab: Callable[[str, int], Capture],
    ) -> None:
        # Keyed by receiver: the UL user's carrier at the BS, and the BS's at the DL user.
        self.offsets = {role: Offset() for role in RECEIVERS}
        self.gains_db = dict.fromkeys(RECEIVERS, 0.0)
        self._radios, self._guard, self._emit, self._grab = radios, guard, emit, grab

    def tune_out(self, receiver: str, offset_hz: float) -> None:
        """Bring the users' oscillators to the BS's, so that both signals share one band."""
        tuned_hz = self.offsets[receiver].tuned_hz + offset_hz
        with self._guard.uninterrupted():
            if receiver == "bs":
                self._radios["ul"].retune(tx_offset_hz=-tuned_hz)
            else:
                self._radios["dl"].retune(rx_offset_hz=tuned_hz)
        self.offsets[receiver] = Offset(tuned_hz)

    def set_gain(self, role: str, gain_db: float) -> None:
        """The nearest whole gain, at or below `gain_db`, that the receiver has."""
        low, high = self._radios[role].rx_gain_range_db
        self.gains_db[role] = min(max(math.floor(gain_db), low), high)
        with self._guard.uninterrupted():
            self._radios[role].set_rx_gain(self.gains_db[role])

    def at_least_gain(self, role: str) -> bool:
        return self.gains_db[role] <= self._radios[role].rx_gain_range_db[0]

    def capture(self, role: str, count: int) -> Complex:
        """Samples that did not clip. One clipped capture may be a burst; two lower the gain."""
        start_db = self.gains_db[role]
        capture = self._grab(role, count)
        if capture.clipped:
            while (capture := self._grab(role, count)).clipped:
                if self.at_least_gain(role):
                    raise self.overload(role)
                self.set_gain(role, self.gains_db[role] - _BACK_OFF_DB)
            lowered_db = start_db - self.gains_db[role]
            action = f"lowered its gain by {lowered_db:g} dB" if lowered_db else "took it again"
            self._emit(Fault(self._radios[role].name, f"a capture clipped; {action}"))
        return capture.samples

    def overload(self, role: str) -> DeviceError:
        return OverloadError(
            self._radios[role].name,
            "its receiver clips even at the least gain",
            "Look for a strong transmitter nearby, lower the caps, or fit a pad before the input.",
        )
