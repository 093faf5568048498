"""The narrow way into one Pluto: pyadi-iio on a real bench, a virtual radio on the built-in one."""

from typing import Literal, Protocol

from ...config.arrays import Complex

Setting = Literal[
    "sample_rate",
    "rx_lo",
    "tx_lo",
    "rx_rf_bandwidth",
    "tx_rf_bandwidth",
    "gain_control_mode_chan0",
    "rx_hardwaregain_chan0",
    "tx_hardwaregain_chan0",
    "loopback",
    "ensm_mode",
    "rx_lo_powerdown",
    "tx_lo_powerdown",
    "dds_scale",
    "fir_enabled",
    "calib_mode",
]
Value = int | float | str

TX_FULL_SCALE = 2**15
RX_FULL_SCALE = 2**11
TX_GAIN_MIN_DB = -89.75
TX_GAIN_AT_BOOT_DB = -10.0
TX_GAIN_STEP_DB = 0.25


def rx_gain_limits_db(frequency_hz: float) -> tuple[int, int]:
    """The AD936x's three gain tables."""
    if frequency_hz <= 1.3e9:
        return -1, 73
    return (-3, 71) if frequency_hz <= 4e9 else (-10, 62)


class PlutoLink(Protocol):
    """One connection. Any failure is an `OSError` with libiio's errno."""

    def identity(self) -> dict[str, str]:
        """`serial`, `model` and `firmware`; empty where the radio does not say."""

    def tuning_range_hz(self, oscillator: Literal["rx_lo", "tx_lo"]) -> tuple[float, float]: ...

    def read(self, setting: Setting) -> Value: ...

    def write(self, setting: Setting, value: Value) -> None:
        """Writing the sample rate also loads pyadi-iio's FIR filter, and switches it on."""

    def start_tx(self, counts: Complex) -> None:
        """Repeat these DAC counts."""

    def stop_tx(self) -> None: ...

    def read_rx(self, count: int) -> Complex:
        """The next buffer of ADC counts. Up to four are queued while the buffer stays open."""

    def stop_rx(self) -> None: ...

    def close(self, *, broken: bool = False) -> None:
        """Let go. On a `broken` link, wait for no reply."""
