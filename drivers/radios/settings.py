"""Reading, writing and wording a Pluto's settings, and silencing it."""

import errno

from ...config.errors import DeviceError
from .connection import CHECK_SETTINGS
from .link import TX_GAIN_AT_BOOT_DB, TX_GAIN_MIN_DB, PlutoLink, Setting, Value

_TOLERANCE: dict[Setting, float] = {"rx_lo": 50, "tx_lo": 50, "sample_rate": 10}
_TOLERANCE |= {"rx_rf_bandwidth": 1e4, "tx_rf_bandwidth": 1e4}
# With no buffer the DAC falls back to its tone generator, so that is zeroed too.
_SILENT: dict[Setting, Value] = {
    "tx_hardwaregain_chan0": TX_GAIN_MIN_DB,
    "tx_lo_powerdown": 1,
    "dds_scale": 0,
}
_WORDS: dict[Setting, str] = {
    "gain_control_mode_chan0": "gain control to {}",
    "rx_hardwaregain_chan0": "receive gain to {:g} dB",
    "sample_rate": "sample rate to {:.0f} S/s",
    "rx_lo": "receive frequency to {:.0f} Hz",
    "tx_lo": "transmit frequency to {:.0f} Hz",
    "rx_rf_bandwidth": "receive bandwidth to {:.0f} Hz",
    "tx_rf_bandwidth": "transmit bandwidth to {:.0f} Hz",
    "fir_enabled": "FIR filter's switch to {:g}",
}


def agrees(setting: Setting, found: Value, value: Value) -> bool:
    if isinstance(value, str) or isinstance(found, str):
        return found == value
    return abs(found - value) <= _TOLERANCE.get(setting, 0.01)


def in_words(changes: dict[Setting, Value]) -> str:
    return " and ".join(
        "its " + _WORDS.get(setting, f"{setting} to {{}}").format(value)
        for setting, value in changes.items()
    )


def write(name: str, link: PlutoLink, setting: Setting, value: Value) -> None:
    try:
        link.write(setting, value)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        raise DeviceError(name, f"it refused {setting} = {value}", CHECK_SETTINGS) from None
    if not agrees(setting, found := link.read(setting), value):
        raise OSError(errno.EIO, f"{setting} reads back as {found}, not {value}")


def silence(name: str, link: PlutoLink) -> None:
    refusals = []
    for setting, value in _SILENT.items():
        try:
            write(name, link, setting, value)
        except DeviceError as refusal:  # Each of the others helps by itself.
            refusals.append(refusal)
    link.stop_tx()
    if refusals:
        raise refusals[0]


def take_over(name: str, link: PlutoLink) -> None:
    """Silence a radio in any state. Asleep it refuses settings; alert, it sends nothing."""
    if link.read("ensm_mode") == "sleep":
        link.write("ensm_mode", "alert")
    silence(name, link)


def transmitting_at(link: PlutoLink) -> float | None:
    """The gain of a transmitter that is neither silent nor as it boots."""
    gain_db = float(link.read("tx_hardwaregain_chan0"))
    if gain_db <= TX_GAIN_MIN_DB or link.read("tx_lo_powerdown"):
        return None
    return gain_db if gain_db != TX_GAIN_AT_BOOT_DB or link.read("dds_scale") else None
