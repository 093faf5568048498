"""The rules of the AD936x's kernel driver: which writes it takes, and which make it calibrate."""

import errno
import os

from ...drivers.radios.link import (
    TX_GAIN_MIN_DB,
    TX_GAIN_STEP_DB,
    Setting,
    Value,
    rx_gain_limits_db,
)

Settings = dict[Setting, Value]

_MODES = {
    "gain_control_mode_chan0": ("manual", "slow_attack", "fast_attack", "hybrid"),
    "ensm_mode": ("sleep", "wait", "alert", "fdd"),
    "calib_mode": ("auto", "manual", "manual_tx_quad", "tx_quad"),
}
_CALIBRATING = ("fir_enabled", "rx_rf_bandwidth", "tx_rf_bandwidth")
_RECALIBRATE_HZ = 100e6


def refusal(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def accepted(
    settings: Settings, setting: Setting, value: Value, tuning_hz: tuple[float, float]
) -> Value:
    """What the setting is after this write. Raises `OSError` as the driver does."""
    if settings["ensm_mode"] == "sleep" and setting != "ensm_mode":
        raise refusal(errno.EINVAL)
    if setting in _MODES:
        if value not in _MODES[setting]:
            raise refusal(errno.EINVAL)
        return value
    limits: dict[Setting, tuple[float, float, float]] = {
        "sample_rate": (521e3, 61.44e6, 1),
        "rx_lo": (*tuning_hz, 4),
        "tx_lo": (*tuning_hz, 6),
        "rx_rf_bandwidth": (200e3, 56e6, 1),
        "tx_rf_bandwidth": (200e3, 40e6, 1),
        "rx_hardwaregain_chan0": (*rx_gain_limits_db(float(settings["rx_lo"])), 1),
        "tx_hardwaregain_chan0": (TX_GAIN_MIN_DB, 0, TX_GAIN_STEP_DB),
        "loopback": (0, 2, 1),
        "fir_enabled": (0, 1, 1),
        "rx_lo_powerdown": (0, 1, 1),
        "tx_lo_powerdown": (0, 1, 1),
        "dds_scale": (0, 1, 2**-14),
    }
    low, high, step = limits[setting]
    if not low <= float(value) <= high:
        raise refusal(errno.EINVAL)
    automatic = settings["gain_control_mode_chan0"] != "manual"
    if setting == "rx_hardwaregain_chan0" and automatic:
        return settings[setting]
    return round(float(value) / step) * step


def calibrates(settings: Settings, setting: Setting, value: Value, last_hz: float) -> bool:
    """Whether this write makes the chip calibrate. `last_hz` is where a retune last did."""
    mode = settings["calib_mode"]
    if setting == "tx_lo":
        return mode == "auto" and abs(float(value) - last_hz) > _RECALIBRATE_HZ
    changed = setting in _CALIBRATING and value != settings[setting]
    unasked = mode != "manual_tx_quad" and (changed or setting == "sample_rate")
    return unasked or value == "tx_quad"
