"""A Pluto as the controller's `Radio`: checked settings, fresh captures, and a sure silence."""

import contextlib
import errno
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...config.arrays import Complex, from_db, to_db
from ...config.bench import LinkSettings, RadioSettings
from ...config.errors import DeviceError, InputError
from ...controller.devices import Capture, Clock, FaultReporter
from ...controller.model.problem import PowerRange
from .link import (
    RX_FULL_SCALE,
    TX_FULL_SCALE,
    TX_GAIN_MIN_DB,
    TX_GAIN_STEP_DB,
    PlutoLink,
    Setting,
    Value,
    rx_gain_limits_db,
)

T = TypeVar("T")

# Room for a waveform's 3 dB crest. The DAC is always driven this high and the power set by
# attenuation, because oscillator leakage does not fall with the digital amplitude.
BACK_OFF_DB = 3.25
# The DMA's FIFO may hold a few samples from before the buffer was opened.
_LEAD_IN = 64
_RECONNECTIONS = 2
_TOLERANCE: dict[Setting, float] = {"rx_lo": 50, "tx_lo": 50, "sample_rate": 10}
_TOLERANCE |= {"rx_rf_bandwidth": 1e4, "tx_rf_bandwidth": 1e4}
_SILENT: dict[Setting, Value] = {
    "tx_hardwaregain_chan0": TX_GAIN_MIN_DB,
    "dds_scale": 0,
    "tx_lo_powerdown": 1,
}

_CHECK_CABLE = "Check its USB cable and power, and that `iio_info -u URI` answers."
_DIAGNOSES = {
    errno.EBUSY: ("it is in use", "Close the other program that has it open, or replug it."),
    errno.EACCES: ("permission was denied", "Install Analog Devices' udev rules for the Pluto."),
    errno.EINVAL: ("it refused a setting", "Check [link] against what this radio supports."),
    errno.ECONNREFUSED: ("the connection was refused", f"Check the uri. {_CHECK_CABLE}"),
    errno.EPIPE: ("the link was lost or a reply came too late", _CHECK_CABLE),
    errno.ECONNRESET: ("the link was lost", _CHECK_CABLE),
    errno.ETIMEDOUT: ("it timed out", _CHECK_CABLE),
}


def power_range(settings: RadioSettings) -> PowerRange:
    top_dbm = settings.tx_scale_dbm - BACK_OFF_DB
    return PowerRange(from_db(top_dbm + TX_GAIN_MIN_DB), from_db(top_dbm), TX_GAIN_STEP_DB)


def _diagnose(error: OSError) -> tuple[str, str]:
    return _DIAGNOSES.get(error.errno or 0, (str(error.strerror).rstrip("."), _CHECK_CABLE))


class Pluto:
    """One radio. The constructor opens nothing.

    `claim` is called with the serial number before anything is written, and raises if that radio
    is not this run's to touch.
    """

    def __init__(
        self,
        name: str,
        settings: RadioSettings,
        link: LinkSettings,
        connect: Callable[[], PlutoLink],
        clock: Clock,
        claim: Callable[[str], None] = lambda serial: None,
    ) -> None:
        self.name = name
        self._settings = settings
        self._frequency_hz = link.frequency_hz
        self._connect = connect
        self._clock = clock
        self._claim = claim
        self._report: FaultReporter = lambda device, cause: None
        self._link: PlutoLink | None = None
        self._serial: str | None = None
        self._waveform: Complex | None = None
        self._tx_gain_db = TX_GAIN_MIN_DB
        self._interrupted = False
        # In the order of writing: a gain is ignored under AGC, and its range follows the tuning.
        self._wanted: dict[Setting, Value] = {
            "loopback": 0,
            "sample_rate": round(link.sample_rate_hz),
            "rx_rf_bandwidth": round(link.sample_rate_hz),
            "tx_rf_bandwidth": round(link.sample_rate_hz),
            "rx_lo": round(link.frequency_hz),
            "tx_lo": round(link.frequency_hz),
            "gain_control_mode_chan0": "manual",
            "rx_hardwaregain_chan0": 0.0,
        }

    @property
    def power_range(self) -> PowerRange:
        return power_range(self._settings)

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        # Retuning may cross into the next gain table, so only what both allow is offered.
        below, above = (rx_gain_limits_db(self._frequency_hz + shift) for shift in (-1e6, 1e6))
        return max(below[0], above[0]), min(below[1], above[1])

    def open(self, report: FaultReporter) -> dict[str, str]:
        self._report = report
        return self._do(lambda link: link.identity()) | {"uri": self._settings.uri}

    def retune(
        self, *, tx_offset_hz: float | None = None, rx_offset_hz: float | None = None
    ) -> None:
        if tx_offset_hz is not None:
            self._change("tx_lo", round(self._frequency_hz + tx_offset_hz))
        if rx_offset_hz is not None:
            self._change("rx_lo", round(self._frequency_hz + rx_offset_hz))

    def set_rx_gain(self, gain_db: float) -> None:
        low, high = self.rx_gain_range_db
        if not low <= gain_db <= high:
            raise InputError(f"{self.name}: a gain of {gain_db:g} dB is outside {low} to {high}.")
        self._change("rx_hardwaregain_chan0", float(round(gain_db)))

    def transmit(self, waveform: Complex, power_mw: float) -> None:
        gain_db = self._gain_for(power_mw)
        if waveform is not self._waveform:
            counts = self._counts(waveform)
            self._waveform = None
            self._do(lambda link: self._start(link, counts))
            self._waveform, self._tx_gain_db = waveform, TX_GAIN_MIN_DB
        self._do(lambda link: self._write(link, "tx_hardwaregain_chan0", gain_db))
        self._tx_gain_db = gain_db

    def silence(self) -> None:
        self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
        self._do(self._silence)

    def held(self) -> bool:
        gain_db = float(self._do(lambda link: link.read("tx_hardwaregain_chan0")))
        if abs(gain_db - self._tx_gain_db) > 0.01:
            raise DeviceError(
                self.name,
                f"its transmit gain was changed to {gain_db:g} dB from outside this run",
                "Run one program on a bench at a time; `starfd-ctl off` also ends a run this way.",
            )
        interrupted, self._interrupted = self._interrupted, False
        return not interrupted

    def capture(self, count: int) -> Capture:
        def fresh(link: PlutoLink) -> Complex:
            # A buffer of its own for each capture: nothing queued can be stale, its size is
            # never ignored, and an overflow, which falls between buffers, cannot cut it.
            counts = link.read_rx(count + _LEAD_IN)
            link.stop_rx()
            return counts[_LEAD_IN:]

        counts = self._do(fresh)
        gain_db = float(self._wanted["rx_hardwaregain_chan0"])
        full_scale = math.sqrt(from_db(self._settings.rx_scale_dbm - gain_db))
        unit = full_scale / RX_FULL_SCALE
        peak = float(abs(counts.view(np.float32)).max())
        return Capture(counts * np.float32(unit), full_scale, peak * unit)

    def close(self) -> None:
        if self._serial is not None:
            try:
                self.switch_off()
            finally:
                self._serial = None

    def switch_off(self) -> None:
        """Silence the radio and let go, whether or not it was opened, and change nothing else."""
        self._waveform = None
        for _ in range(_RECONNECTIONS):
            try:
                self._link = self._link or self._attach()
                self._silence(self._link)
                return
            except OSError as error:
                cause = _diagnose(error)[0]
            finally:
                self._drop()
        raise DeviceError(
            self.name,
            f"it could not be silenced ({cause}) and MAY STILL BE TRANSMITTING",
            "Unplug it, or reconnect it and run `starfd-ctl off`.",
        )

    def _do(self, action: Callable[[PlutoLink], T]) -> T:
        """Run `action`. After a fault, start again on a new connection.

        The old one cannot be trusted: a late reply would be taken for the next request's.
        """
        first_cause = None
        for attempt in range(_RECONNECTIONS + 1):
            try:
                if self._link is None:
                    self._link = self._attach()
                    self._restore(self._link)
                result = action(self._link)
            except OSError as error:
                self._drop()
                cause, remedy = _diagnose(error)
                if self._serial is None or error.errno == errno.EINVAL:
                    break
                first_cause = first_cause or cause
                self._clock.sleep(0.1 * attempt)
            else:
                if first_cause:
                    self._interrupted = True
                    self._report(self.name, f"{first_cause}; reconnected and set it up again")
                return result
        if first_cause not in (None, cause):
            cause = f"{first_cause}, and then {cause}"
        raise DeviceError(self.name, cause, remedy)

    def _attach(self) -> PlutoLink:
        link = self._connect()
        try:
            serial = link.identity()["serial"]
            expected = self._settings.serial or self._serial
            if expected and serial.lower() != expected.lower():
                raise DeviceError(
                    self.name,
                    f"its serial number is {serial or 'unknown'}, not {expected}",
                    "Addresses can move when Plutos are replugged: correct the uri or the serial.",
                )
            if self._serial is None:
                self._claim(serial)
        except BaseException:
            link.close()
            raise
        self._serial = serial
        return link

    def _drop(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close()

    def _restore(self, link: PlutoLink) -> None:
        """A Pluto keeps whatever the last program left, so everything is set and read back."""
        self._silence(link)
        for oscillator in ("rx_lo", "tx_lo"):
            low, high = link.tuning_range_hz(oscillator)
            if not low <= self._frequency_hz <= high:
                raise InputError(
                    f"{self.name} tunes from {low / 1e6:g} to {high / 1e6:g} MHz, not to "
                    f"{self._frequency_hz / 1e6:g} MHz. Change link.frequency_hz, or set the "
                    "radio up as an AD9364 (docs/bring-up.md)."
                )
        # The chip calibrates its transmitter as it is set up, and needs the oscillator for that.
        self._write(link, "tx_lo_powerdown", 0)
        for setting, value in self._wanted.items():
            self._write(link, setting, value)
        if self._waveform is None:
            self._write(link, "tx_lo_powerdown", 1)
        else:
            self._start(link, self._counts(self._waveform))
            self._write(link, "tx_hardwaregain_chan0", self._tx_gain_db)

    def _change(self, setting: Setting, value: Value) -> None:
        if self._wanted[setting] != value:
            self._do(lambda link: self._write(link, setting, value))
            self._wanted[setting] = value

    def _write(self, link: PlutoLink, setting: Setting, value: Value) -> None:
        try:
            link.write(setting, value)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            remedy = _DIAGNOSES[errno.EINVAL][1]
            raise DeviceError(self.name, f"it refused {setting} = {value}", remedy) from None
        found = link.read(setting)
        if isinstance(value, str) or isinstance(found, str):
            agrees = found == value
        else:
            agrees = abs(found - value) <= _TOLERANCE.get(setting, 0.01)
        if not agrees:
            raise OSError(errno.EIO, f"{setting} reads back as {found}, not {value}")

    def _start(self, link: PlutoLink, counts: Complex) -> None:
        self._write(link, "tx_hardwaregain_chan0", TX_GAIN_MIN_DB)
        self._write(link, "tx_lo_powerdown", 0)
        link.start_tx(counts)

    def _silence(self, link: PlutoLink) -> None:
        """With no buffer the DAC falls back to its tone generator, so that is zeroed too."""
        for setting, value in _SILENT.items():
            self._write(link, setting, value)
        link.stop_tx()

    def _gain_for(self, power_mw: float) -> float:
        limits = self.power_range
        steps = to_db(power_mw / limits.cap_mw) / TX_GAIN_STEP_DB
        if not TX_GAIN_MIN_DB / TX_GAIN_STEP_DB - 1e-6 <= steps <= 1e-6:
            raise InputError(
                f"{self.name} sends from {to_db(limits.floor_mw):.2f} to "
                f"{to_db(limits.cap_mw):.2f} dBm, not {to_db(power_mw):.2f} dBm."
            )
        return math.floor(steps + 1e-6) * TX_GAIN_STEP_DB

    @staticmethod
    def _counts(waveform: Complex) -> Complex:
        """pyadi-iio casts to int16 unchecked, and the DAC drops the low four bits."""
        counts = 16 * np.round(waveform * (TX_FULL_SCALE / 16 * from_db(-BACK_OFF_DB / 2)))
        if not max(abs(counts.real).max(), abs(counts.imag).max()) < TX_FULL_SCALE:
            raise ValueError("the waveform's crest is above 3 dB and would wrap in the DAC")
        return np.asarray(counts)
