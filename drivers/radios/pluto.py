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
from .connection import IN_USE, Connection
from .converters import at_antenna, dac_counts, power_range, tx_gain_db
from .link import TX_GAIN_MIN_DB, PlutoLink, Setting, Value, rx_gain_limits_db
from .quadrature import BURSTING, Quadrature
from .settings import agrees, in_words, silence, take_over, transmitting_at, write
from .tuning import check_tuning

T = TypeVar("T")

# The DMA's FIFO may hold a few samples from before the buffer was opened.
_LEAD_IN = 64
# The chip itself calibrates its transmitter again after a retune by more than this.
_RECALIBRATE_HZ = 100e6
_TRANSMITTER: tuple[Setting, ...] = ("tx_lo", "tx_rf_bandwidth")
_OUT_OF_REACH = "Unplug it, or reconnect it and run `starfd-ctl off`."
_HELD = (
    "Over `usb:` nothing can reach a Pluto that a live program holds: end that program and run "
    "`starfd-ctl off`, or unplug the radio."
)
_ONE_PROGRAM = "Run one program on a bench at a time; `starfd-ctl off` also ends a run this way."


class Pluto:
    """One radio. The constructor opens nothing."""

    # A waveform below unit power goes out weaker by just that much.
    fixed_scale = True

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
        self._prepared = False
        self._calibrated_hz: float | None = None
        self._listens = False
        self._quadrature = Quadrature()
        self._foreign: dict[Setting, Value] = {}
        # In the order of writing. Old firmware calibrates with a burst at a new rate or bandwidth,
        # so the tuning comes first. A receive gain is ignored under AGC, and its range follows the
        # tuning.
        self._wanted: dict[Setting, Value] = {
            "loopback": 0,
            "ensm_mode": "fdd",
            "rx_lo_powerdown": 0,
            "rx_lo": round(link.frequency_hz),
            "tx_lo": round(link.frequency_hz),
            "sample_rate": round(link.sample_rate_hz),
            "fir_enabled": 1,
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

    def prepare_transmitter(self) -> None:
        def prepare(link: PlutoLink) -> None:
            carrier_hz, bandwidth_hz = (float(self._wanted[key]) for key in _TRANSMITTER)
            due = self._quadrature.is_due(link, carrier_hz, bandwidth_hz)
            for setting in _TRANSMITTER:
                write(self.name, link, setting, self._wanted[setting])
            if due:
                self._calibrate(link)

        if not self._prepared:
            self._do(prepare)
            self._prepared = True
        self._calibrated_hz = self._calibrated_hz or self._frequency_hz

    def check_carrier(self, carrier_hz: float) -> None:
        def check(link: PlutoLink) -> None:
            for oscillator in ("rx_lo", "tx_lo"):
                limits = link.tuning_range_hz(oscillator)
                check_tuning(self.name, carrier_hz, *limits, setting="--frequencies")

        self._do(check)

    def set_carrier(self, carrier_hz: float) -> None:
        """A transmitter calibrates again only at the new carrier, and only if the chip would."""

        def retune(link: PlutoLink) -> None:
            if self._calibrated_hz and not self._quadrature.on_request:
                # Old firmware decides for itself, and needs its carrier if it does calibrate.
                write(self.name, link, "tx_lo_powerdown", 0)
            write(self.name, link, "tx_lo", round(carrier_hz))
            if far and self._quadrature.on_request:
                self._calibrate(link)
            silence(self.name, link)

        far = abs(carrier_hz - (self._calibrated_hz or carrier_hz)) > _RECALIBRATE_HZ
        self.silence()
        self.set_rx_gain(0)  # Every gain table has it.
        self._change("rx_lo", round(carrier_hz))
        if self._prepared:
            self._do(retune)
        self._frequency_hz, self._wanted["tx_lo"] = carrier_hz, round(carrier_hz)
        self._calibrated_hz = carrier_hz if far else self._calibrated_hz

    def _calibrate(self, link: PlutoLink) -> None:
        """The chip refuses to calibrate while its oscillator is powered down."""
        write(self.name, link, "tx_lo_powerdown", 0)
        link.write("calib_mode", "tx_quad")
        silence(self.name, link)

    def retune(
        self, *, tx_offset_hz: float | None = None, rx_offset_hz: float | None = None
    ) -> None:
        if tx_offset_hz is not None:
            self.prepare_transmitter()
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
        self.prepare_transmitter()
        if self._waveform is not None:
            self._refuse(self._do(self._overruled))
        if waveform is not self._waveform:
            counts = dac_counts(waveform)
            self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
            self._do(lambda link: self._start(link, counts))
            self._waveform = waveform
        self._do(lambda link: write(self.name, link, "tx_hardwaregain_chan0", gain_db))
        self._tx_gain_db = gain_db

    def silence(self) -> None:
        overruled = self._do(self._overruled) if self._waveform is not None else None
        self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
        self._do(lambda link: silence(self.name, link))
        self._refuse(overruled)

    def held(self) -> bool:
        self._refuse(self._do(self._gain_overruled))
        interrupted, self._interrupted = self._interrupted, False
        return not interrupted

    def restore_settings(self) -> str | None:
        def restore(link: PlutoLink) -> None:
            self._refuse(self._overruled(link))
            if self._note_changes(link):
                self._restore(link)

        self._do(restore)
        foreign, self._foreign = self._foreign, {}
        return in_words(foreign) or None

    def capture(self, count: int) -> Capture:
        def fresh(link: PlutoLink) -> Complex:
            # A buffer of its own for each capture: nothing queued can be stale, its size is
            # never ignored, and an overflow, which falls between buffers, cannot cut it.
            counts = link.read_rx(count + _LEAD_IN)
            link.stop_rx()
            if len(counts) != count + _LEAD_IN:
                raise OSError(errno.EIO, "a capture came back cut short")
            return counts[_LEAD_IN:]

        self._listens = True
        gain_db = float(self._wanted["rx_hardwaregain_chan0"])
        return at_antenna(self._do(fresh), self._settings.rx_scale_dbm - gain_db)

    def close(self) -> None:
        if self._connection.attached:
            self.switch_off()

    def switch_off(self) -> None:
        """Silence the radio and let go, whether or not it was opened."""

        def last(link: PlutoLink) -> None:
            take_over(self.name, link)
            self._quadrature.release(link)

        self._waveform, self._tx_gain_db = None, TX_GAIN_MIN_DB
        if cause := self._connection.finish(last):
            raise DeviceError(
                self.name,
                f"it could not be silenced ({cause}) and MAY STILL BE TRANSMITTING",
                _HELD if cause == IN_USE else _OUT_OF_REACH,
            )

    def _do(self, action: Callable[[PlutoLink], T]) -> T:
        return self._connection.run(action, self._restore, self._recovered)

    def _recovered(self, cause: str) -> None:
        self._interrupted = True
        self._report(self.name, f"{cause}; reconnected and set it up again")

    def _gain_overruled(self, link: PlutoLink) -> str | None:
        if self._waveform is not None:
            gain_db = link.read("tx_hardwaregain_chan0")
            if not agrees("tx_hardwaregain_chan0", gain_db, self._tx_gain_db):
                return f"its transmit gain was changed to {gain_db:g} dB"
        return None

    def _overruled(self, link: PlutoLink) -> str | None:
        """What another program has done to the transmitter's level, if anything."""
        if cause := self._gain_overruled(link):
            return cause
        down = bool(link.read("tx_lo_powerdown"))
        if down != (self._waveform is None):
            return f"its transmitter was switched {'off' if down else 'on'}"
        return None

    def _refuse(self, overruled: str | None) -> None:
        """Whoever changed the level, `off` perhaps, must not find it silently changed back."""
        if overruled:
            raise DeviceError(self.name, f"{overruled} from outside this run", _ONE_PROGRAM)

    def _in_force(self) -> list[Setting]:
        return [key for key in self._wanted if self._prepared or key not in _TRANSMITTER]

    def _note_changes(self, link: PlutoLink) -> bool:
        """Whether a setting that matters is not as it was left. Each read costs bench time."""
        watched = [k for k in self._in_force() if self._listens or not k.startswith(("rx", "gain"))]
        found = {setting: link.read(setting) for setting in watched}
        changes = {k: value for k, value in found.items() if not agrees(k, value, self._wanted[k])}
        self._foreign |= changes
        return bool(changes)

    def _restore(self, link: PlutoLink) -> None:
        """A Pluto keeps whatever the last program left, so everything is read and put right."""
        if not self._set_up and self._found_on_db is None:
            self._found_on_db = transmitting_at(link)
        # First, since the transmitter is 6 dB stronger while its filter is being loaded.
        take_over(self.name, link)
        for oscillator in ("rx_lo", "tx_lo"):
            check_tuning(self.name, self._frequency_hz, *link.tuning_range_hz(oscillator))
        self._quadrature.hold(link)
        if not (self._quadrature.on_request or self._set_up):
            # Old firmware is about to calibrate unasked, and needs its carrier for that.
            self._prepared = True
            write(self.name, link, "tx_lo_powerdown", 0)
        for setting in self._in_force():
            self._put_right(link, setting)
        self._set_up = True
        # Both write the gain again, which a change of rate has been seen to reset.
        if self._waveform is None:
            silence(self.name, link)
        else:
            self._start(link, dac_counts(self._waveform))
            write(self.name, link, "tx_hardwaregain_chan0", self._tx_gain_db)

    def _put_right(self, link: PlutoLink, setting: Setting) -> None:
        # The power scale rests on the FIR filter, which cannot be read. Writing the rate loads it.
        unknown_filter = setting == "sample_rate" and not self._set_up
        if not unknown_filter:
            if agrees(setting, found := link.read(setting), self._wanted[setting]):
                return
            if self._set_up:
                self._foreign.setdefault(setting, found)
        if self._set_up and not self._quadrature.on_request and setting in BURSTING:
            raise DeviceError(
                self.name,
                f"another program changed {in_words(self._foreign)}, and on this firmware "
                "putting that back would send a burst above the cap",
                "Close that program, and update the Pluto's firmware.",
            )
        setting = "sample_rate" if setting == "fir_enabled" else setting
        write(self.name, link, setting, self._wanted[setting])

    def _change(self, setting: Setting, value: Value) -> None:
        def change(link: PlutoLink) -> None:
            # Read first, or this write would hide what another program did just before.
            if not agrees(setting, link.read(setting), self._wanted[setting]):
                self._refuse(self._overruled(link))
                self._restore(link)
            write(self.name, link, setting, value)

        if self._wanted[setting] != value:
            self._do(change)
            self._wanted[setting] = value

    def _start(self, link: PlutoLink, counts: Complex) -> None:
        write(self.name, link, "tx_hardwaregain_chan0", TX_GAIN_MIN_DB)
        write(self.name, link, "tx_lo_powerdown", 0)
        link.start_tx(counts)
