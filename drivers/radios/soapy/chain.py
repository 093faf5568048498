"""One direction of one channel. A module may coerce a setting in silence, so all are read back."""

import math
from dataclasses import dataclass
from typing import Any

from ....config.errors import DeviceError
from .address import Port
from .device import Device
from .library import RX, TX, CKwargs, Range, SoapyError


@dataclass(frozen=True)
class _Quantity:
    label: str
    unit: str
    scale: float
    tolerance: float
    key: str

    def shown(self, value: float) -> str:
        return f"{value / self.scale:.10g} {self.unit}"


# The BS finds its own signal only within about 100 Hz, and the receiver needs the rate to 1 ppm.
_QUANTITIES = {
    "SampleRate": _Quantity("sample rate", "MS/s", 1e6, 1.0, "link.sample_rate_hz"),
    "Frequency": _Quantity("frequency", "MHz", 1e6, 100.0, "link.frequency_hz"),
}
# The loop tracks a retune's residual offset, up to two bins of its shortest capture.
_RETUNE_SHARE = 1 / 2048
# The waveforms reach 0.32 of the sample rate from the carrier.
_LEAST_BANDWIDTH = 0.7
# A gain that reads back further off than this is stuck. A LimeSDR's lowest transmit gains come
# from a small integer, and can be up to 12 dB off.
_GAIN_TOLERANCE_DB = 12.0
_SAME_DB = 0.01


class Chain:
    """The constructor checks that the channel exists, and changes nothing."""

    def __init__(self, device: Device, direction: int, port: Port) -> None:
        self.device = device
        self.direction = direction
        self.port = port
        self.side = "transmit" if direction == TX else "receive"
        self._key = "tx" if direction == TX else "rx"
        if port.channel >= (count := device.call("getNumChannels", direction)):
            if not count:
                raise DeviceError(device.name, f"it cannot {self.side}", "Give it another role.")
            cause = f"it has no {self.side} channel {port.channel}"
            remedy = f"Set {self._key}_channel in its uri to at most {count - 1}."
            raise DeviceError(device.name, cause, remedy)
        self.gains = Range(0.0, 0.0, 0.0)
        self.gain_db = self._asked_db = 0.0
        self._coarse_stages: dict[str, Range] = {}
        self._frequency_hz = 0.0
        self._has_agc = False
        self._settings: dict[str, float] = {}
        self._antenna = ""

    def call(self, name: str, *arguments: object) -> Any:
        return self.device.call(name, self.direction, self.port.channel, *arguments)

    def optional(self, default: Any, name: str, *arguments: object) -> Any:
        return self.device.optional(default, name, self.direction, self.port.channel, *arguments)

    def configure(self, frequency_hz: float, rate_hz: float) -> str:
        """Returns the antenna. The gain comes last, since its range may follow the tuning."""
        self._set("SampleRate", rate_hz)
        self._set("Frequency", frequency_hz)
        self._frequency_hz = frequency_hz
        self._set_bandwidth(rate_hz)
        self._set_antenna()
        self._has_agc = self.direction == RX and self.optional(False, "hasGainMode")
        self._stop_agc()
        self.least_gain()
        return self._antenna

    def retune(self, frequency_hz: float | None) -> None:
        """With None, to the same frequency again."""
        frequency_hz = frequency_hz or self._frequency_hz
        self._set("Frequency", frequency_hz, _RETUNE_SHARE * self._settings["SampleRate"])
        self._frequency_hz = frequency_hz
        self.set_gain(self._asked_db)  # Tuning may load another gain table.

    def least_gain(self) -> None:
        whole = self.call("getGainRange")
        # The overall range hides the steps of the stages that make it up.
        stages = {
            name: self.optional(whole, "getGainElementRange", name)
            for name in self.optional([], "listGains")
        }
        self._coarse_stages = {name: stage for name, stage in stages.items() if stage.step > 1}
        self.gains = whole._replace(step=max(stage.step for stage in [whole, *stages.values()]))
        self.set_gain(whole.low)

    def set_gain(self, gain_db: float) -> float:
        """Returns the gain that the module reports, which the hardware may not have."""
        self.call("setGain", gain_db)
        self._round_stages()
        self.gain_db, self._asked_db = float(self.call("getGain")), gain_db
        if not abs(self.gain_db - gain_db) <= max(self.gains.step, _GAIN_TOLERANCE_DB) + _SAME_DB:
            raise DeviceError(
                self.device.name,
                f"it set its {self.side} gain to {self.gain_db:g} dB, not {gain_db:g} dB",
                f"Its module offers {self.gains.low:g} to {self.gains.high:g} dB; update the "
                "module, or use another radio.",
            )
        return self.gain_db

    def gain_change(self) -> str | None:
        if abs((found := self.call("getGain")) - self.gain_db) <= _SAME_DB:
            return None
        return f"its {self.side} gain to {found:g} dB"

    def change(self) -> str | None:
        """What is no longer as it was set, as in "its receive gain to 20 dB"."""
        for name, value in self._settings.items():
            kind, found = _QUANTITIES[name], self.call(f"get{name}")
            if not abs(found - value) <= kind.tolerance:
                return f"its {self.side} {kind.label} to {kind.shown(found)}"
        if self._has_agc and self.call("getGainMode"):
            return "its gain control to automatic"
        return self.gain_change()

    def restore(self) -> None:
        for name, value in list(self._settings.items()):
            self._set(name, value)
        self._stop_agc()
        self.set_gain(self._asked_db)

    def _round_stages(self) -> None:
        """SoapyHackRF reports a stage's gain as it was requested, even between two of its steps."""
        for name, (low, _, step) in self._coarse_stages.items():
            found = self.optional(low, "getGainElement", name)
            stepped = low + step * math.floor((found - low + _SAME_DB) / step)
            if found - stepped > _SAME_DB:
                self.optional(None, "setGainElement", name, stepped)

    def _stop_agc(self) -> None:
        if self._has_agc:
            self.optional(None, "setGainMode", False)
            if self.call("getGainMode"):
                cause = "it keeps its automatic gain control on"
                raise DeviceError(self.device.name, cause, "Use a radio whose gain can be set.")

    def _set(self, name: str, value: float, tolerance: float | None = None) -> None:
        kind = _QUANTITIES[name]
        offered: list[Range] = self.optional([], f"get{name}Range")
        wanted = kind.shown(value)
        # A module that only remembers the frequency would read back one that it cannot reach.
        if name == "Frequency" and offered and not any(r.low <= value <= r.high for r in offered):
            raise self._refusal(kind, f"it cannot {self.side} at {wanted}", offered)
        extra = [CKwargs()] if name == "Frequency" else []
        try:
            self.device.attempt(f"set{name}", self.direction, self.port.channel, value, *extra)
        except SoapyError as error:
            cause = f"it refused a {self.side} {kind.label} of {wanted} ({error})"
            raise self._refusal(kind, cause, offered) from None
        found = self._settings[name] = self.call(f"get{name}")
        if not abs(found - value) <= (tolerance or kind.tolerance):
            cause = f"it set its {self.side} {kind.label} to {kind.shown(found)}, not {wanted}"
            raise self._refusal(kind, cause, offered)

    def _refusal(self, kind: _Quantity, cause: str, offered: list[Range]) -> DeviceError:
        spans = [
            " to ".join(dict.fromkeys(f"{end / kind.scale:g}" for end in span[:2]))
            for span in offered
        ]
        listed = ", ".join(spans if len(spans) <= 8 else [*spans[:4], "…", *spans[-3:]])
        offer = f"; its module offers {listed} {kind.unit}" if listed else ""
        remedy = f"Set {kind.key} to a value that every radio makes exactly{offer}."
        return DeviceError(self.device.name, cause, remedy)

    def _set_bandwidth(self, rate_hz: float) -> None:
        """The narrowest filter that passes the whole sample rate, if there is a choice."""
        if not (offered := [r for r in self.optional([], "getBandwidthRange") if r.high > 0]):
            return
        wide = [_at_least(r, rate_hz) for r in offered if r.high >= rate_hz]
        asked = min(wide, default=max(r.high for r in offered))
        self.optional(None, "setBandwidth", asked)
        if 0 < (found := self.optional(0.0, "getBandwidth")) < _LEAST_BANDWIDTH * rate_hz:
            raise DeviceError(
                self.device.name,
                f"it set its {self.side} filter to {found / 1e6:g} MHz, which is too narrow for "
                f"{rate_hz / 1e6:g} MS/s",
                "Lower link.sample_rate_hz.",
            )

    def _set_antenna(self) -> None:
        offered, wanted = self.optional([], "listAntennas"), self.port.antenna
        if wanted:
            wanted = next((name for name in offered if name.lower() == wanted.lower()), wanted)
            if wanted in offered or not offered:
                self.optional(None, "setAntenna", wanted)
        self._antenna = self.optional("", "getAntenna")
        if wanted and self._antenna != wanted:
            cause = f'it did not select the {self.side} antenna "{wanted}"'
        elif not wanted and self._antenna.upper() == "NONE" and len(offered) > 1:
            cause = f"it has no {self.side} antenna selected"
        else:
            return
        remedy = f"Set {self._key}_antenna in its uri to one of: {', '.join(offered) or 'none'}."
        raise DeviceError(self.device.name, cause, remedy)


def _at_least(span: Range, value: float) -> float:
    if span.step > 0:
        value = span.low + math.ceil((value - span.low) / span.step) * span.step
    return min(max(value, span.low), span.high)
