"""Any radio at any carrier: a driver that cannot retune so far is closed and opened again."""

from collections.abc import Callable
from typing import Any

from ...config.errors import DeviceError, InputError
from ...controller.devices import FaultReporter, Radio, SelfCalibrating, Tunable


class _Reopened:
    """Stands for the radio that `make` builds for the present carrier."""

    def __init__(self, radio: Radio, carrier_hz: float, make: Callable[[float], Radio]) -> None:
        self._radio, self._carrier_hz, self._make = radio, carrier_hz, make
        self._report: FaultReporter = lambda device, cause: None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._radio, name)

    def open(self, report: FaultReporter) -> dict[str, str]:
        self._report = report
        return self._radio.open(report)

    def check_carrier(self, carrier_hz: float) -> None:
        """Opening sends nothing, and is the only way to ask such a driver."""
        before_hz = self._carrier_hz
        try:
            self._reopen(carrier_hz)
        except (InputError, DeviceError) as error:
            # If it does not open as it did before, the carrier was not the cause.
            self._reopen(before_hz)
            cause = error.cause if isinstance(error, DeviceError) else str(error).rstrip(".")
            raise InputError(
                f"{self._radio.name} does not open at {carrier_hz / 1e6:.10g} MHz ({cause}). "
                "Choose --frequencies within its range."
            ) from None
        self._reopen(before_hz)

    def set_carrier(self, carrier_hz: float) -> None:
        self._reopen(carrier_hz)

    def _reopen(self, carrier_hz: float) -> None:
        self._radio.close()
        self._radio, self._carrier_hz = self._make(carrier_hz), carrier_hz
        self._radio.open(self._report)


class _Recalibrated(_Reopened):
    _sends = False

    def prepare_transmitter(self) -> None:
        assert isinstance(self._radio, SelfCalibrating)
        self._sends = True
        self._radio.prepare_transmitter()

    def set_carrier(self, carrier_hz: float) -> None:
        super().set_carrier(carrier_hz)
        if self._sends:
            self.prepare_transmitter()


def tunable(radio: Radio, carrier_hz: float, make: Callable[[float], Radio]) -> Any:
    """`radio`, which is set up for `carrier_hz`, as one that is also `Tunable`."""
    if isinstance(radio, Tunable):
        return radio
    kind = _Recalibrated if isinstance(radio, SelfCalibrating) else _Reopened
    return kind(radio, carrier_hz, make)
