"""A Pluto as the controller's `Radio`: checked settings, fresh captures, and a sure silence."""

import errno
from collections.abc import Callable
from typing import TypeVar

from ...config.arrays import Complex
from ...config.bench import LinkSettings
from ...config.errors import DeviceError, InputError
from ...config.radios import RadioSettings
from ...controller.devices import Capture, FaultReporter
from ...controller.model.problem import PowerRange
from .connection import CHECK_SETTINGS, Connection
from .converters import at_antenna, dac_counts, power_range, tx_gain_db
from .link import TX_GAIN_AT_BOOT_DB, TX_GAIN_MIN_DB, PlutoLink, Setting, Value, rx_gain_limits_db
from .tuning import check_tuning

T = TypeVar("T")

# The DMA's FIFO may hold a few samples from before the buffer was opened.
_LEAD_IN = 64
_TOLERANCE: dict[Setting, float] = {"rx_lo": 50, "tx_lo": 50, "sample_rate": 10}
_TOLERANCE |= {"rx_rf_bandwidth": 1e4, "tx_rf_bandwidth": 1e4}
# With no buffer the DAC falls back to its tone generator, so that is zeroed too.
_SILENT: dict[Setting, Value] = {
    "tx_hardwaregain_chan0": TX_GAIN_MIN_DB,
    "tx_lo_powerdown": 1,
    "dds_scale": 0,
}


def _agrees(setting: Setting, found: Value, value: Value) -> bool:
    if isinstance(value, str) or isinstance(found, str):
        return found == value
    return abs(found - value) <= _TOLERANCE.get(setting, 0.01)


class Pluto:
    """One radio. The constructor opens nothing."""

    def __init__(self, connection: Connection, settings: RadioSettings, link: LinkSettings) -> None:
        self.name = connection.name
        self._connection = connection
        self._settings = settings
        self._frequency_hz = link.frequency_hz
        self._report: FaultReporter = lambda device, cause: None
        self._waveform: Complex | None = None
        self._tx_gain_db = TX_GAIN_MIN_DB
        self._found_on_db: float | None = None
        self._set_up = False
        self._interrupted = False
        # In the order of writing. A new rate or bandwidth makes the chip calibrate with a tone of
        # its own, so it is tuned to the bench's frequency first. A receive gain is ignored under
        # AGC, and its range follows the tuning.
        self._wanted: dict[Setting, Value] = {
            "loopback": 0,
            "ensm_mode": "fdd",
            "rx_lo_powerdown": 0,
            "rx_lo": round(link.frequency_hz),
            "tx_lo": round(link.frequency_hz),
            "sample_rate": round(link.sample_rate_hz),
            "rx_rf_bandwidth": round(link.sample_rate_hz),
            "tx_rf_bandwidth": round(link.sample_rate_hz),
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
        identity = self._do(lambda link: link.identity())
        if self._found_on_db is not None:
            gain = f"{self._found_on_db:g} dB of gain"
            report(self.name, f"an earlier program left it transmitting at {gain}; silenced it")
        return identity | {"uri": self._settings.uri}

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
        gain_db = tx_gain_db(self.name, self.power_range, power_mw)
        self._refuse_if_overruled()
        if waveform is not self._waveform:
            counts = dac_counts(waveform)
            self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
            self._do(lambda link: self._start(link, counts))
            self._waveform = waveform
        self._do(lambda link: self._write(link, "tx_hardwaregain_chan0", gain_db))
        self._tx_gain_db = gain_db

    def silence(self) -> None:
        self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
        self._do(self._silence)

    def held(self) -> bool:
        self._refuse_if_overruled()
        interrupted, self._interrupted = self._interrupted, False
        return not interrupted

    def capture(self, count: int) -> Capture:
        def fresh(link: PlutoLink) -> Complex:
            # A buffer of its own for each capture: nothing queued can be stale, its size is
            # never ignored, and an overflow, which falls between buffers, cannot cut it.
            counts = link.read_rx(count + _LEAD_IN)
            link.stop_rx()
            if len(counts) != count + _LEAD_IN:
                raise OSError(errno.EIO, "a capture came back cut short")
            return counts[_LEAD_IN:]

        gain_db = float(self._wanted["rx_hardwaregain_chan0"])
        return at_antenna(self._do(fresh), self._settings.rx_scale_dbm - gain_db)

    def close(self) -> None:
        if self._connection.attached:
            self.switch_off()

    def switch_off(self) -> None:
        """Silence the radio and let go, whether or not it was opened."""
        self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
        if cause := self._connection.finish(self._take_over):
            raise DeviceError(
                self.name,
                f"it could not be silenced ({cause}) and MAY STILL BE TRANSMITTING",
                "Unplug it, or reconnect it and run `starfd-ctl off`.",
            )

    def _do(self, action: Callable[[PlutoLink], T]) -> T:
        return self._connection.run(action, self._restore, self._recovered)

    def _recovered(self, cause: str) -> None:
        self._interrupted = True
        self._report(self.name, f"{cause}; reconnected and set it up again")

    def _refuse_if_overruled(self) -> None:
        """Whoever changed the gain, `off` perhaps, must not find it quietly changed back."""
        if self._waveform is None:
            return
        gain_db = self._do(lambda link: link.read("tx_hardwaregain_chan0"))
        if not _agrees("tx_hardwaregain_chan0", gain_db, self._tx_gain_db):
            raise DeviceError(
                self.name,
                f"its transmit gain was changed to {gain_db:g} dB from outside this run",
                "Run one program on a bench at a time; `starfd-ctl off` also ends a run this way.",
            )

    def _restore(self, link: PlutoLink) -> None:
        """A Pluto keeps whatever the last program left, so everything is read and put right."""
        if not self._set_up and self._found_on_db is None:
            self._found_on_db = _transmitting_at(link)
        self._take_over(link)
        for oscillator in ("rx_lo", "tx_lo"):
            check_tuning(self.name, self._frequency_hz, *link.tuning_range_hz(oscillator))
        # The chip refuses to calibrate its transmitter while the oscillator is powered down.
        self._write(link, "tx_lo_powerdown", 0)
        for setting, value in self._wanted.items():
            # Writing the rate also loads the FIR filter, on which the power scale rests.
            unknown_filter = setting == "sample_rate" and not self._set_up
            if unknown_filter or not _agrees(setting, link.read(setting), value):
                self._write(link, setting, value)
        self._set_up = True
        # Both write the gain again, which a change of rate has been seen to reset.
        if self._waveform is None:
            self._silence(link)
        else:
            self._start(link, dac_counts(self._waveform))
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
            cause = f"it refused {setting} = {value}"
            raise DeviceError(self.name, cause, CHECK_SETTINGS) from None
        if not _agrees(setting, found := link.read(setting), value):
            raise OSError(errno.EIO, f"{setting} reads back as {found}, not {value}")

    def _start(self, link: PlutoLink, counts: Complex) -> None:
        self._write(link, "tx_hardwaregain_chan0", TX_GAIN_MIN_DB)
        self._write(link, "tx_lo_powerdown", 0)
        link.start_tx(counts)

    def _take_over(self, link: PlutoLink) -> None:
        """Silence a radio in any state. Asleep it refuses settings; alert, it sends nothing."""
        if link.read("ensm_mode") == "sleep":
            link.write("ensm_mode", "alert")
        self._silence(link)

    def _silence(self, link: PlutoLink) -> None:
        refusals = []
        for setting, value in _SILENT.items():
            try:
                self._write(link, setting, value)
            except DeviceError as refusal:  # Each of the others helps by itself.
                refusals.append(refusal)
        link.stop_tx()
        if refusals:
            raise refusals[0]


def _transmitting_at(link: PlutoLink) -> float | None:
    """The gain of a transmitter that is neither silent nor as it boots."""
    gain_db = float(link.read("tx_hardwaregain_chan0"))
    if gain_db <= TX_GAIN_MIN_DB or link.read("tx_lo_powerdown"):
        return None
    return gain_db if gain_db != TX_GAIN_AT_BOOT_DB or link.read("dds_scale") else None
