"""A Pluto's behaviour, from its settings to its converters, behind the driver's `PlutoLink`."""

import errno
import functools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ...config.arrays import Complex, from_db
from ...config.bench import Bench
from ...config.faults import RadioFaults
from ...controller.phy.periodic import Periodic
from ...controller.phy.reference_signals import PERIOD, SEARCH_TONE, tone
from ...drivers.radios.link import (
    RX_FULL_SCALE,
    TX_FULL_SCALE,
    TX_GAIN_AT_BOOT_DB,
    Setting,
    Value,
)
from ..air import Air, Emission
from ..paths import complex_normal
from .fir import Filter, stock_filter
from .kernel import accepted, calibrates
from .kernel import refusal as refusal

# The USB delays that the virtual clock is charged. They are assumed, not measured.
REQUEST_S = 0.5e-3
BUFFER_OPEN_S = 3e-3
USB_SAMPLES_PER_S = 4e6

_KERNEL_BUFFERS = 4
_LEAKAGE = 10 ** (-45 / 20)
_IMAGE = 10 ** (-45 / 20)
_ADC_NOISE_COUNTS = 0.5
_DC_COUNTS = 3.0
_WANDER_PPM, _WANDER_PERIOD_S = 0.05, 300.0
_OVERLOAD_DB = 100.0


class LateReplyError(OSError):
    """The radio will answer this request only after the client has given up."""


class VirtualPluto:
    """One radio, in the state that a Pluto boots in. `roles` are the parts that it plays."""

    def __init__(self, roles: list[str], bench: Bench, air: Air, rng: np.random.Generator) -> None:
        settings, sim = bench.radios.by_role()[roles[0]], bench.sim
        self.serial = settings.serial or f"virtual-{rng.integers(2**48):012x}"
        self._air, self._rng = air, rng
        self._receiver = "dl" if "dl" in roles else roles[0]
        self._ppm = rng.uniform(-1, 1) * sim.oscillator_ppm
        self._distortion_dbc = sim.distortion_dbc
        self._wander_phase = rng.uniform(0, 2 * math.pi)
        tx_error_db, rx_error_db = rng.uniform(-1, 1, 2) * sim.scale_error_db
        # Without the FIR filter. A scale that is stated, or exact, holds with the filter on.
        self._tx_scale_dbm = settings.tx_scale_dbm + tx_error_db
        if settings.tx_full_scale_dbm is not None or not sim.scale_error_db:
            self._tx_scale_dbm -= stock_filter(bench.link.sample_rate_hz).tx_gain_db
        self._rx_scale_dbm = settings.rx_scale_dbm + rx_error_db
        self._rx_step_error_db = rng.uniform(-0.2, 0.2, 128) * sim.scale_error_db
        stock = 325e6 <= bench.link.frequency_hz <= 3.8e9
        self._tuning_hz = (325e6, 3.8e9) if stock else (70e6, 6e9)
        self.settings: dict[Setting, Value] = {
            "sample_rate": 30_720_000,
            "rx_lo": 2_400_000_000,
            "tx_lo": 2_450_000_000,
            "rx_rf_bandwidth": 18_000_000,
            "tx_rf_bandwidth": 18_000_000,
            "gain_control_mode_chan0": "slow_attack",
            "rx_hardwaregain_chan0": 71.0,
            "tx_hardwaregain_chan0": TX_GAIN_AT_BOOT_DB,
            "loopback": 0,
            "ensm_mode": "fdd",
            "rx_lo_powerdown": 0,
            "tx_lo_powerdown": 0,
            "dds_scale": 0.0,
            "fir_enabled": 0,
            "calib_mode": "auto",
        }
        self.filter = Filter()
        # When the chip calibrated its transmitter, which it does at full drive.
        self.bursts_s: list[float] = []
        self._calibrated_at_hz = float(self.settings["tx_lo"])
        # The tone generator's frequency, in cycles per sample.
        self.dds_tone = SEARCH_TONE
        self._playing: tuple[Periodic, float] | None = None
        self._queue: deque[Callable[[], Complex]] = deque()
        stated = (getattr(sim.faults, role).model_dump(exclude_defaults=True) for role in roles)
        self.faults = RadioFaults(**{key: value for part in stated for key, value in part.items()})
        self._late = sorted(self.faults.late_reply_after)
        self._drops = sorted(self.faults.drop_link_after)
        self._clips = sorted(self.faults.clip_after)
        self._timeout_s = settings.timeout_s
        if self.faults.left_transmitting:
            self.settings |= {"dds_scale": 0.9, "tx_hardwaregain_chan0": 0.0}
            self.settings["tx_lo"] = round(bench.link.frequency_hz)
        for role in {"bs", "ul"}.intersection(roles):
            air.transmitters[role] = self.emission
        if "bs" in roles:
            air.tuned_hz = lambda: float(self.settings["rx_lo"])

    @property
    def listening(self) -> bool:
        return not (self.faults.refuse or self._past(self.faults.vanish_after))

    @property
    def hung(self) -> bool:
        """Nothing is refused and nothing answered, as when a network cable is pulled."""
        return self._past(self.faults.hang_after)

    def connect(self) -> "VirtualPluto":
        if not self.listening:
            raise refusal(errno.ECONNREFUSED)
        self._wait_if_hung()
        return self

    def identity(self) -> dict[str, str]:
        return {"serial": self.serial, "model": "starfd virtual Pluto", "firmware": "virtual"}

    def tuning_range_hz(self, oscillator: Literal["rx_lo", "tx_lo"]) -> tuple[float, float]:
        return self._tuning_hz

    def read(self, setting: Setting) -> Value:
        self._request()
        self._delay_if_due()
        if self._receiver == "ul" and self._due(self._drops):
            raise refusal(errno.EPIPE)
        return self.settings[setting]

    def write(self, setting: Setting, value: Value) -> None:
        """As pyadi-iio writes, which loads a filter with each rate."""
        if setting == "sample_rate":
            self.store("fir_enabled", 0)
            self.filter = stock_filter(float(value))
            self.store("fir_enabled", 1)
        self.store(setting, value)

    def store(self, setting: Setting, value: Value) -> None:
        """As the kernel's driver takes one attribute."""
        self._request()
        self._delay_if_due()
        value = accepted(self.settings, setting, value, self._tuning_hz)
        if value == "manual_tx_quad" and self.faults.old_firmware:
            return
        if calibrates(self.settings, setting, value, self._calibrated_at_hz):
            if self.settings["tx_lo_powerdown"]:
                if setting != "tx_lo":  # A retune calibrates in the background, and fails silently.
                    raise refusal(errno.EFAULT)
            else:
                self.bursts_s.append(self._air.clock.monotonic())
            if setting == "tx_lo":
                self._calibrated_at_hz = float(value)
        if value != "tx_quad":
            self.settings[setting] = value

    def start_tx(self, counts: Complex) -> None:
        self._open_buffer()
        self._air.clock.sleep(len(counts) / USB_SAMPLES_PER_S)
        twelve_bits = np.floor(counts.real / 16) + 1j * np.floor(counts.imag / 16)
        self._playing = _transmitted(twelve_bits * 16 / TX_FULL_SCALE, self._distortion_dbc)

    def stop_tx(self) -> None:
        self._playing = None

    def open_rx(self, count: int) -> None:
        self._open_buffer()
        length_s = count / float(self.settings["sample_rate"])
        self._queue = deque(self._fill(count, n * length_s) for n in range(_KERNEL_BUFFERS))

    def read_rx(self, count: int) -> Complex:
        if not self._queue:
            self.open_rx(count)
        self._request()
        self._delay_if_due()
        if self._due(self._drops):
            raise refusal(errno.EPIPE)
        self._air.captures += 1
        self._air.clock.sleep(count / float(self.settings["sample_rate"]))
        self._queue.append(self._fill(count, 0.0))
        self._air.clock.sleep(count / USB_SAMPLES_PER_S)
        return self._queue.popleft()()

    def stop_rx(self) -> None:
        self._queue.clear()

    def close(self, *, broken: bool = False) -> None:
        """As on a Pluto, the buffers go but the settings stay, and the oscillator stays on."""
        self.stop_rx()
        self.stop_tx()

    def emission(self) -> Emission | None:
        if self.settings["tx_lo_powerdown"] or self.settings["ensm_mode"] != "fdd":
            return None
        waveform, power = self._playing or _dds(float(self.settings["dds_scale"]), self.dds_tone)
        gain_db = float(self.settings["tx_hardwaregain_chan0"]) + self._filtering().tx_gain_db
        scale_mw = from_db(self._tx_scale_dbm + gain_db)
        carrier_hz, rate_hz = self._true("tx_lo"), self._true("sample_rate")
        return Emission(waveform, math.sqrt(scale_mw), scale_mw * power, carrier_hz, rate_hz)

    def _filtering(self) -> Filter:
        return self.filter if self.settings["fir_enabled"] else Filter()

    def _true(self, setting: Setting) -> float:
        """A frequency as this radio's one crystal really makes it."""
        turn = 2 * math.pi * self._air.clock.monotonic() / _WANDER_PERIOD_S + self._wander_phase
        return float(self.settings[setting]) * (
            1 + (self._ppm + _WANDER_PPM * math.sin(turn)) * 1e-6
        )

    def _request(self) -> None:
        self._air.clock.sleep(REQUEST_S)
        if not self.listening:
            raise refusal(errno.EPIPE)
        self._wait_if_hung()

    def _wait_if_hung(self) -> None:
        if self.hung:
            self._air.clock.sleep(self._timeout_s)
            raise refusal(errno.ETIMEDOUT)

    def _open_buffer(self) -> None:
        self._request()
        if self.faults.in_use:
            raise refusal(errno.EBUSY)
        self._air.clock.sleep(BUFFER_OPEN_S)

    def _delay_if_due(self) -> None:
        if self._due(self._late):
            raise LateReplyError(errno.EPIPE, "late reply")

    def _due(self, counts: list[int]) -> bool:
        if counts and self._past(counts[0]):
            del counts[0]
            return True
        return False

    def _past(self, captures: int | None) -> bool:
        return captures is not None and self._air.captures >= captures

    def _fill(self, count: int, delay_s: float) -> Callable[[], Complex]:
        """A kernel buffer that fills from now. Its samples are worked out only if it is read."""
        scene, rate_hz, tuned_hz = self._air.scene(), self._true("sample_rate"), self._true("rx_lo")
        deaf = self.settings["rx_lo_powerdown"] or self.settings["loopback"]
        if deaf or self.settings["ensm_mode"] != "fdd":
            scene = replace(scene, emissions={})
        gain_db = float(self.settings["rx_hardwaregain_chan0"])
        gain_db += self._rx_step_error_db[int(gain_db)] + self._filtering().rx_gain_db
        automatic = self.settings["gain_control_mode_chan0"] != "manual"

        def convert() -> Complex:
            start_s = scene.time_s + delay_s
            signal = self._air.render(scene, self._receiver, start_s, count, rate_hz, tuned_hz)
            swamped = self._past(self.faults.overload_after) or self._due(self._clips)
            full_scale = from_db((self._rx_scale_dbm - gain_db - swamped * _OVERLOAD_DB) / 2)
            if automatic:
                full_scale = 4 * float(signal.std())
            counts = np.asarray(signal + _IMAGE * signal.conj(), np.complex64)
            counts *= RX_FULL_SCALE / full_scale
            counts += _ADC_NOISE_COUNTS * complex_normal(self._rng, count)
            counts += _DC_COUNTS * complex_normal(self._rng, 1)
            rails = np.clip(np.rint(counts.view(np.float32)), -RX_FULL_SCALE, RX_FULL_SCALE - 1)
            return np.asarray(rails.view(np.complex64))

        return convert


def _transmitted(period: Complex, distortion_dbc: float | None) -> tuple[Periodic, float]:
    """What leaves the mixer and the amplifier, and its power, with full scale at 1."""
    mixed = np.asarray(period + _IMAGE * period.conj() + _LEAKAGE, np.complex64)
    envelope = abs(mixed) ** 2
    power = float(np.mean(envelope, dtype=float))
    if distortion_dbc is not None:
        # Of two tones of amplitude 1/2, x (1 - a |x|²) puts the products at a/4.
        gain = 1 - 4 * from_db(distortion_dbc / 2) * envelope
        # The mean power is kept, as by a scale that was measured at this drive.
        mixed *= gain * math.sqrt(power / np.mean(envelope * gain**2, dtype=float))
    return Periodic(mixed), power


@functools.lru_cache(maxsize=4)
def _dds(scale: float, frequency: float) -> tuple[Periodic, float]:
    return _transmitted(scale * tone(round(frequency * PERIOD) / PERIOD), None)
