"""Keeping the AD936x's transmit calibration, which bursts at full drive, to one a run.

Left to itself, Analog Devices' kernel driver calibrates at every write of the rate, every change
of a bandwidth or of the FIR filter's switch, and every transmit retune by over 100 MHz.
"""

import contextlib
import errno

from .link import PlutoLink, Setting, Value

BURSTING: tuple[Setting, ...] = (
    "sample_rate",
    "fir_enabled",
    "rx_rf_bandwidth",
    "tx_rf_bandwidth",
    "tx_lo",
)

_ON_REQUEST = "manual_tx_quad"
# Wider than any offset that a run tunes out.
_SAME_CARRIER_HZ = 1e6


class Quadrature:
    """One radio's calibration mode. `on_request` is false for firmware that lacks that mode."""

    def __init__(self) -> None:
        self.on_request = False
        self._found: Value | None = None

    def hold(self, link: PlutoLink) -> None:
        """Stop the chip from calibrating unasked."""
        self._found = self._found or link.read("calib_mode")
        try:
            link.write("calib_mode", _ON_REQUEST)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
        self.on_request = link.read("calib_mode") == _ON_REQUEST

    def release(self, link: PlutoLink) -> None:
        """Leave the mode as it was found. The radio is silent by now, so a failure is no fault."""
        if self.on_request and self._found is not None:
            with contextlib.suppress(OSError):
                link.write("calib_mode", self._found)

    def is_due(self, link: PlutoLink, carrier_hz: float, bandwidth_hz: float) -> bool:
        """Whether sending like this takes a new calibration.

        The chip in its automatic mode, and this driver always, calibrate when they change the
        transmitter's carrier or bandwidth. So those two tell what it is calibrated for.
        """
        return self.on_request and not (
            self._found == "auto"
            and abs(float(link.read("tx_lo")) - carrier_hz) < _SAME_CARRIER_HZ
            and link.read("tx_rf_bandwidth") == bandwidth_hz
        )
