"""A virtual Pluto as libiio sees it: its devices, their attributes, and the context's XML."""

import errno
from xml.sax.saxutils import quoteattr

from ...drivers.radios.link import Setting, rx_gain_limits_db
from .fir import parse_filter
from .virtual import VirtualPluto, refusal

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
Target = tuple[str, ...]

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_DDS = [(DAC, "OUTPUT", f"altvoltage{tone}") for tone in range(4)]
_SETTINGS: dict[Target, Setting] = {
    (PHY, "INPUT", "voltage0", "sampling_frequency"): "sample_rate",
    (PHY, "OUTPUT", "voltage0", "sampling_frequency"): "sample_rate",
    (PHY, "INPUT", "voltage0", "rf_bandwidth"): "rx_rf_bandwidth",
    (PHY, "OUTPUT", "voltage0", "rf_bandwidth"): "tx_rf_bandwidth",
    (PHY, "INPUT", "voltage0", "gain_control_mode"): "gain_control_mode_chan0",
    (PHY, "INPUT", "voltage0", "hardwaregain"): "rx_hardwaregain_chan0",
    (PHY, "OUTPUT", "voltage0", "hardwaregain"): "tx_hardwaregain_chan0",
    (PHY, "OUTPUT", "altvoltage0", "frequency"): "rx_lo",
    (PHY, "OUTPUT", "altvoltage1", "frequency"): "tx_lo",
    (PHY, "OUTPUT", "altvoltage0", "powerdown"): "rx_lo_powerdown",
    (PHY, "OUTPUT", "altvoltage1", "powerdown"): "tx_lo_powerdown",
    (PHY, "DEBUG", "loopback"): "loopback",
    (PHY, "ensm_mode"): "ensm_mode",
    (PHY, "calib_mode"): "calib_mode",
    (PHY, "INPUT", "out", "voltage_filter_fir_en"): "fir_enabled",
}
_FILTER: Target = (PHY, "filter_fir_config")
_CHANNEL_NAMES = {(PHY, "altvoltage0"): "RX_LO", (PHY, "altvoltage1"): "TX_LO"} | {
    (DAC, tone[2]): f"TX1_{name}"
    for tone, name in zip(_DDS, ("I_F1", "I_F2", "Q_F1", "Q_F2"), strict=True)
}
# The FPGA's filters, which divide the rate by eight when that rate is written here.
_FPGA_RATES = [
    (ADC, "INPUT", "voltage0", "sampling_frequency"),
    (DAC, "OUTPUT", "voltage0", "sampling_frequency"),
]
# Attributes that clients set and read back. Only the first tone's change the simulation.
_INERT: dict[Target, str] = {
    (PHY, "xo_correction"): "40000000",
    (PHY, "INPUT", "voltage0", "rf_port_select"): "A_BALANCED",
    (PHY, "OUTPUT", "voltage0", "rf_port_select"): "A",
    **{
        (PHY, "INPUT", "voltage0", f"{loop}_tracking_en"): "1"
        for loop in ("quadrature", "rf_dc_offset", "bb_dc_offset")
    },
    **{(*tone, "raw"): "0" for tone in _DDS},
    **{(*tone, name): "0" for tone in _DDS for name in ("frequency", "phase")},
}
_DTD = (
    "<!DOCTYPE context [<!ELEMENT context (device | context-attribute)*>"
    "<!ELEMENT context-attribute EMPTY><!ELEMENT device (channel | attribute | debug-attribute)*>"
    "<!ELEMENT channel (scan-element?, attribute*)><!ELEMENT attribute EMPTY>"
    "<!ELEMENT scan-element EMPTY><!ELEMENT debug-attribute EMPTY>"
    "<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ATTLIST attribute name CDATA #REQUIRED><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"
)
_STREAMS = {DAC: ("output", "le:S16/16&gt;&gt;0"), ADC: ("input", "le:S12/16&gt;&gt;0")}


class Attributes:
    """Reads and writes in sysfs's words. A target is the words of a request after its verb."""

    def __init__(self, radio: VirtualPluto) -> None:
        self._radio = radio
        self._inert = dict(_INERT)
        self._divided = dict.fromkeys(_FPGA_RATES, False)
        left_on = float(radio.settings["dds_scale"])
        self._scales = {(*tone, "scale"): left_on * (n % 2 == 0) for n, tone in enumerate(_DDS)}

    def read(self, target: Target) -> str:
        if setting := _SETTINGS.get(target):
            value = self._radio.read(setting)
            return f"{value:.6f} dB" if "hardwaregain" in setting else str(value)
        if target in self._scales:
            return f"{self._scales[target]:.6f}"
        if (text := (self._inert | self._derived()).get(target)) is None:
            raise refusal(errno.ENOENT)
        return text

    def write(self, target: Target, text: str) -> None:
        try:
            if target in self._inert:
                if target[-1] in ("frequency", "phase"):
                    self._radio.dds_tone = self._tone(self._inert | {target: text})
                self._inert[target] = text
            elif target == _FILTER:
                self._radio.filter = parse_filter(text)
            elif target in self._divided:
                self._divided[target] = int(text) < int(self._radio.settings["sample_rate"])
            elif target in self._scales:
                scales = self._scales | {target: abs(float(text))}
                self._radio.store("dds_scale", max(scales.values()))
                self._scales = scales
            elif (setting := _SETTINGS[target]).endswith(("_mode", "_mode_chan0")):
                self._radio.store(setting, text)
            else:
                self._radio.store(setting, float(text) if "hardwaregain" in setting else int(text))
        except (ValueError, OverflowError):
            raise refusal(errno.EINVAL) from None
        except KeyError:
            raise refusal(errno.ENOENT) from None

    def xml(self) -> str:
        identity = self._radio.identity()
        names = {"hw_serial": "serial", "hw_model": "model", "fw_version": "firmware"}
        parts = [f'<?xml version="1.0" encoding="utf-8"?>{_DTD}<context name="network">']
        for name, key in names.items():
            parts.append(f'<context-attribute name="{name}" value={quoteattr(identity[key])}/>')
        targets = [*_SETTINGS, *self._inert, *self._scales, *self._derived()]
        for device, name in _NAMES.items():
            own = [target[1:] for target in targets if target[0] == device]
            parts.append(f'<device id="{device}" name="{name}">{_device_xml(device, own)}</device>')
        return "".join([*parts, "</context>"])

    def _tone(self, values: dict[Target, str]) -> float:
        """The tone lies below the carrier if Q leads I. Until it is set, it keeps its place."""
        hertz = int(values[*_DDS[0], "frequency"])
        i_phase, q_phase = (int(values[*_DDS[n], "phase"]) for n in (0, 2))
        if not 0 <= hertz <= int(self._radio.settings["sample_rate"]) // 2:
            raise ValueError(hertz)
        sign = -1 if q_phase > i_phase else 1
        return sign * hertz / float(self._radio.settings["sample_rate"]) or self._radio.dds_tone

    def _derived(self) -> dict[Target, str]:
        settings, fir = self._radio.settings, self._radio.filter
        rate = int(settings["sample_rate"])
        clocks = zip(
            ("BBPLL", "DAC", "T2", "T1", "TF", "TXSAMP"), (512, 32, 16, 8, 4, 1), strict=True
        )
        low_hz, high_hz = self._radio.tuning_range_hz("rx_lo")
        low_db, high_db = rx_gain_limits_db(float(settings["rx_lo"]))
        tuning = f"[{low_hz:.0f} 1 {high_hz:.0f}]"
        return {
            _FILTER: f"FIR Rx: {fir.taps},{fir.ratio} Tx: {fir.taps},{fir.ratio}",
            (PHY, "tx_path_rates"): " ".join(f"{name}:{rate * times}" for name, times in clocks),
            (PHY, "OUTPUT", "altvoltage0", "frequency_available"): tuning,
            (PHY, "OUTPUT", "altvoltage1", "frequency_available"): tuning,
            (PHY, "INPUT", "voltage0", "hardwaregain_available"): f"[{low_db} 1 {high_db}]",
            (PHY, "OUTPUT", "voltage0", "hardwaregain_available"): "[-89.750000 0.250000 0.000000]",
            **{target: str(rate // 8 if on else rate) for target, on in self._divided.items()},
            (ADC, "INPUT", "voltage0", "sampling_frequency_available"): f"{rate} {rate // 8}",
            (DAC, "OUTPUT", "voltage0", "sampling_frequency_available"): f"{rate} {rate // 8}",
        }


def _device_xml(device: str, targets: list[Target]) -> str:
    channels: dict[tuple[str, str], str] = {}
    if device in _STREAMS:
        kind, layout = _STREAMS[device]
        for index in range(2):
            channels[kind, f"voltage{index}"] = f'<scan-element index="{index}" format="{layout}"/>'
    loose = ""
    for *place, name in targets:
        if len(place) == 2:
            key = place[0].lower(), place[1]
            channels[key] = channels.get(key, "") + f'<attribute name="{name}"/>'
        else:
            loose += f'<{"debug-" if place else ""}attribute name="{name}"/>'
    listed = ""
    for (kind, channel), xml in channels.items():
        label = _CHANNEL_NAMES.get((device, channel))
        named = f' name="{label}"' if label else ""
        listed += f'<channel id="{channel}"{named} type="{kind}">{xml}</channel>'
    return listed + loose
