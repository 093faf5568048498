"""A SoapySDR device as the controller's `Radio`."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ....config.arrays import Complex, from_db
from ....config.errors import DeviceError, InputError, warn_of_input
from ....controller.devices import Capture, FaultReporter, Side
from ....controller.model.problem import PowerRange
from ..registry import RadioSetup
from ..tuning import check_tuning
from .address import parse_address
from .chain import Chain
from .device import Device
from .gains import SPACING_DB, extended
from .library import RX, TX, load_soapy
from .modules import discovery_warning
from .receiver import Receiver
from .stream import Stream
from .transmitter import Transmitter

# An 8-bit converter's highest count is 0.992 of full scale.
_CLIPPED = 0.985
# A measured receive gain counts as reaching the requested one from this far above it.
_ROUNDING_DB = 0.5


class SoapyRadio:
    """One radio, with only the directions that its roles need. The constructor opens nothing."""

    fixed_scale = True

    def __init__(self, setup: RadioSetup) -> None:
        self.name = setup.name
        self._setup = setup
        self._address = parse_address(setup.settings.uri)
        self._device = Device(load_soapy(), setup.name, setup.settings.timeout_s)
        self._report: FaultReporter = lambda device, cause: None
        self._chains: dict[int, Chain] = {}
        self._transmitter: Transmitter | None = None
        self._receiver: Receiver | None = None
        self._overwritten: str | None = None
        self.gain_errors_db: dict[Side, dict[float, float]] = {}
        # By true gain: the setting that gives it, and its error. Empty until they are measured.
        self._rx_gains: dict[float, tuple[float, float]] = {}
        self._rx_reported_db: dict[float, float] = {}
        self._rx_error_db = 0.0

    @property
    def power_range(self) -> PowerRange:
        assert self._transmitter is not None
        return self._transmitter.power_range

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._chains[RX].gains[:2]

    def open(self, report: FaultReporter) -> dict[str, str]:
        setup, device, address = self._setup, self._device, self._address
        self._report = report
        identity = self._open_device()
        stated, serial = setup.settings.serial, identity["serial"]
        if stated and stated.lower() != serial.lower():
            cause = f"its serial number is {serial or 'unknown'}, not {stated}"
            raise DeviceError(self.name, cause, "Correct the uri or the serial.")
        setup.claim(serial)
        if setup.sends:
            self._chains[TX] = Chain(device, TX, address.tx)
            self._transmitter = Transmitter(self._chains[TX], setup, address)
        self._set_least_tx_gain()
        if setup.receives:
            self._chains[RX] = Chain(device, RX, address.rx)
        self._check_duplex()
        for direction, chain in self._chains.items():
            if antenna := chain.configure(setup.link.frequency_hz, setup.link.sample_rate_hz):
                identity["tx_antenna" if direction == TX else "rx_antenna"] = antenna
        self._check_independent()
        if setup.receives:
            stream = Stream(self._chains[RX], address.rx.stream)
            self._receiver = Receiver(
                stream, setup.link.sample_rate_hz, lambda cause: report(self.name, cause)
            )
        device.starting = False
        return identity | {"uri": setup.settings.uri, "soapysdr": device.library.version}

    def retune(
        self, *, tx_offset_hz: float | None = None, rx_offset_hz: float | None = None
    ) -> None:
        self._overwritten = self.restore_settings()
        tx_hz, rx_hz = (
            None if offset_hz is None else round(self._setup.link.frequency_hz + offset_hz)
            for offset_hz in (tx_offset_hz, rx_offset_hz)
        )
        if tx_hz is not None:
            self._chains[TX].retune(tx_hz)
        # A LimeSDR's receiver uses the transmit PLL while both are tuned alike. Once they differ
        # it returns to its own, which must be tuned again.
        if RX in self._chains:
            self._chains[RX].retune(rx_hz)
        if TX in self._chains and self._chains[TX].change():
            self._chains[TX].retune(None)
        self._check_independent()

    def check_carrier(self, carrier_hz: float) -> None:
        for chain in self._chains.values():
            offered = chain.optional([], "getFrequencyRange")
            spans = [span for span in offered if span.low <= carrier_hz <= span.high] or offered
            if spans:
                span = min(spans, key=lambda span: abs(carrier_hz - (span.low + span.high) / 2))
                check_tuning(
                    self.name, carrier_hz, span.low, span.high, "--frequencies", pluto=False
                )

    def set_carrier(self, carrier_hz: float) -> None:
        """The gain steps that were measured at the first carrier stay in use."""
        self.silence()
        if RX in self._chains:
            self.set_rx_gain(self.rx_gain_range_db[0])
        link = self._setup.link.model_copy(update={"frequency_hz": carrier_hz})
        self._setup = replace(self._setup, link=link)
        self.retune(tx_offset_hz=0 if TX in self._chains else None, rx_offset_hz=0)
        for chain in self._chains.values():
            chain.least_gain()  # Its range may follow the tuning.

    def set_rx_gain(self, gain_db: float) -> None:
        low, high = self.rx_gain_range_db
        if not low <= gain_db <= high:
            raise InputError(f"{self.name}: a gain of {gain_db:g} dB is outside {low} to {high}.")
        self._overwritten = self._overwritten or self._chains[RX].gain_change()
        if self._rx_gains:
            within = (gain for gain in self._rx_gains if low < gain_db >= gain - _ROUNDING_DB)
            gain_db, self._rx_error_db = self._rx_gains[max(within, default=min(self._rx_gains))]
        self._rx_reported_db[gain_db] = self._chains[RX].set_gain(gain_db)

    def gain_settings(self, side: Side) -> list[float]:
        if side == "transmit":
            assert self._transmitter is not None
            return self._transmitter.gain_settings
        low, high = self.rx_gain_range_db
        first = SPACING_DB * (math.floor(low / SPACING_DB) + 1)
        return [low, *range(first, math.floor(high) + 1, SPACING_DB)]

    def hold_tx_gain(self, gain_db: float | None) -> None:
        assert self._transmitter is not None
        self._transmitter.held_gain_db = gain_db

    def correct_gains(self, side: Side, errors_db: dict[float, float]) -> None:
        """Makes no call to the device, since a signal may interrupt this."""
        self.gain_errors_db[side] = errors_db
        if errors_db and side == "transmit":
            assert self._transmitter is not None
            self._transmitter.correct_gains(errors_db)
        elif errors_db:
            for setting, error_db in extended(errors_db, self.gain_settings(side)).items():
                true_db = self._rx_reported_db.get(setting, setting) + error_db
                self._rx_gains.setdefault(true_db, (setting, error_db))

    def transmit(self, waveform: Complex, power_mw: float) -> None:
        assert self._transmitter is not None
        self._transmitter.send(waveform, power_mw)

    def silence(self) -> None:
        if self._transmitter is not None:
            self._transmitter.silence()

    def held(self) -> bool:
        if self._transmitter is None or not self._transmitter.faltered():
            return True
        self._report(self.name, "an underflow broke its signal; measuring again")
        return False

    def restore_settings(self) -> str | None:
        change, self._overwritten = self._overwritten, None
        if self._transmitter is not None:
            self._transmitter.refuse_if_overruled()
        for chain in self._chains.values():
            if found := chain.change():
                chain.restore()
                change = found
        return change

    def capture(self, count: int) -> Capture:
        assert self._receiver is not None
        samples = self._receiver.capture(count)
        peak = float(abs(samples.view(np.float32)).max())
        if not math.isfinite(peak):
            cause = "its samples are not numbers"
            raise DeviceError(self.name, cause, "Update its module, or use another radio.")
        gain_db = self._chains[RX].gain_db + self._rx_error_db
        full_scale = from_db((self._setup.settings.rx_scale_dbm - gain_db) / 2)
        samples *= np.float32(full_scale)
        return Capture(samples, full_scale, full_scale * (1.0 if peak >= _CLIPPED else peak))

    def close(self) -> None:
        transmitter, receiver = self._transmitter, self._receiver
        self._transmitter = self._receiver = None
        self._chains.clear()
        self._device.starting = False
        used = transmitter is not None and transmitter.used
        try:
            if transmitter is not None:
                transmitter.close()
        except DeviceError as error:
            if used:
                remedy = "Unplug it, or reconnect it and run `starfd-ctl off`."
                raise self._not_silenced(error.cause, remedy) from None
        finally:
            with contextlib.suppress(DeviceError):
                if receiver is not None:
                    receiver.stream.close()
            self._device.close(in_use=transmitter is not None and transmitter.busy)

    def switch_off(self) -> None:
        """Silence the radio, whatever it thinks of the bench's settings."""
        try:
            self._open_device()
            self._set_least_tx_gain()
        except DeviceError as error:
            raise self._not_silenced(error.cause, error.remedy) from None
        finally:
            self.close()

    def _open_device(self) -> dict[str, str]:
        if warning := discovery_warning(self._setup.settings.uri):
            warn_of_input(warning)
        return self._device.open(self._address)

    def _set_least_tx_gain(self) -> None:
        """A killed program's signal ended with it, but the carrier may leak at the gain it left."""
        if self._setup.sends or self._device.optional(0, "getNumChannels", TX):
            chain = self._chains.get(TX) or Chain(self._device, TX, self._address.tx)
            chain.least_gain()

    def _check_duplex(self) -> None:
        chains = self._chains.values()
        if len(chains) == 2 and not all(chain.optional(True, "getFullDuplex") for chain in chains):
            needs = "the BS" if "bs" in self._setup.roles else "one radio for both users"
            raise DeviceError(
                self.name,
                f"it is half duplex, and {needs} must send and receive at once",
                "Use a full-duplex radio there. This one can be the UL user or the DL user.",
            )

    def _check_independent(self) -> None:
        """Where two directions share a clock or an oscillator, setting one moves the other."""
        for chain in self._chains.values():
            if change := chain.change():
                raise DeviceError(
                    self.name,
                    f"setting it up also changed {change}",
                    "Its transmitter and receiver cannot be set apart. Try another "
                    "link.sample_rate_hz, or give each user a radio of its own.",
                )

    def _not_silenced(self, cause: str, remedy: str) -> DeviceError:
        cause = f"it could not be silenced ({cause}) and MAY STILL BE TRANSMITTING"
        return DeviceError(self.name, cause, remedy)
