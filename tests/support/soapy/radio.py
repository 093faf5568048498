"""A streaming radio on the simulated air. Its figures are invented, and are no real radio's."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from starfd.config.arrays import from_db
from starfd.controller.phy.periodic import Periodic
from starfd.controller.phy.reference_signals import PERIOD
from starfd.sim.air import Emission
from starfd.sim.paths import complex_normal

TX, RX = 0, 1
# What a bench file should state for it, at 0 dB gain.
TX_SCALE_DBM, RX_SCALE_DBM = -60.0, 0.0
_LEAKAGE = _IMAGE = 10 ** (-45 / 20)
_FULL_SCALES = {"CS16": 2**15, "CS8": 2**7}
# An overflow comes this far into a stream, where a driver that drains has begun its capture.
_OVERFLOW_AT = 2 * PERIOD


class Refusal(Exception):
    """The module throws this."""


@dataclass(frozen=True)
class Traits:
    """How one model of radio differs from another. A pair is for TX and RX; a range has a step."""

    channels: tuple = (1, 1)
    wired_channel: int = 0
    antennas: tuple = ("TX/RX", "RX2")
    first_antenna: str = "TX/RX"
    full_duplex: bool = True
    gains: tuple = ((0, 70, 0.5), (0, 76, 1))
    stuck_gain: tuple = (None, None)
    # Functions of the requested gain, to the one that it reports, and of that, to the true one.
    reported_gain: tuple = (None, None)
    true_gain: tuple = (None, None)
    frequencies: tuple = ((70e6, 6e9, 0),)
    tuning_step_hz: float = 2.0
    one_oscillator: bool = False
    # As in LimeSuite: while both are tuned alike, the receiver uses the transmit PLL.
    shares_pll: bool = False
    rates: tuple = ((2e5, 56e6, 0),)
    rate_divides_hz: tuple = (None, None)
    bandwidths: tuple = ((2e5, 56e6, 0),)
    # Whether the sample clock comes from the crystal that makes the carrier.
    one_crystal: bool = True
    bits: int = 12
    formats: tuple = ("CS8", "CS16", "CF32")
    native: str = "CS16"
    native_full_scale: int = 2**15
    mtu: int = 2040
    queue_s: float = 0.016
    # The stream argument bufferLength replaces `queue_s`, whether or not it is on offer.
    offers_buffer_length: bool = False
    # Delays that the queues do not show: seconds on transmit, and transfers on receive.
    lag_s: float = 0.0
    in_flight: int = 1
    stale: int = 4
    # A stop within a receive buffer of this size breaks the stream until it is closed.
    remainder_buffer: int = 0
    # The air repeats each block of this many samples.
    period: int = PERIOD
    has_status: bool = True
    stamps_time: bool = True
    reports_overflows: bool = True
    ignores_timeouts: bool = False
    unsupported: tuple = ()
    # Faults. Counts are of captures taken on the whole bench.
    in_use: bool = False
    underflow_after: tuple = ()
    overflow_after: tuple = ()
    longest_run: float = math.inf
    vanish_after: float = math.inf
    stall_after: float = math.inf
    hang_after: float = math.inf
    overload_after: float = math.inf


class VirtualSoapy:
    """The methods that start with `on_` answer the module. `peak_mw` is the most ever sent."""

    def __init__(self, roles, bench, air, rng, traits):
        self.traits = traits
        self.serial = f"virtual-{id(self):x}"
        self.released = threading.Event()
        self.peak_mw = 0.0
        self.underflows = self.overflows = 0
        self._air, self._rng = air, rng
        self._receiver = "dl" if "dl" in roles else roles[0]
        sim = bench.sim
        self._carrier_error, clock_error = rng.uniform(-1, 1, 2) * sim.oscillator_ppm * 1e-6
        self._clock_error = self._carrier_error if traits.one_crystal else clock_error
        self._scale_error_db = rng.uniform(-1, 1, 2) * sim.scale_error_db
        # As a program that was killed might leave it.
        found = {"rate": 1e6, "frequency": 1e9, "bandwidth": 2e5, "agc": 1, "streamed": None}
        self.settings = [
            found | {"gain": gains[1], "antenna": traits.first_antenna} for gains in traits.gains
        ]
        self.stream_arguments = [{}, {}]
        self._requested_hz, self._rx_pll_hz = [None, None], found["frequency"]
        self._playing, self._until_s = None, math.inf
        self._underflowed = False
        self._overflows_due = sorted(traits.overflow_after)
        self._joins, self._streamed = {}, 0
        for role in {"bs", "ul"}.intersection(roles):
            air.transmitters[role] = self.emission

    @property
    def reachable(self):
        return not (self._past(self.traits.vanish_after) or self._past(self.traits.hang_after))

    @property
    def silent(self):
        """No samples, and the least gain."""
        least_db = self._reported_db(TX, self.traits.gains[TX][0])
        least = not self.traits.channels[TX] or self.settings[TX]["gain"] == least_db
        return least and not self._sending()

    def emission(self):
        if not (self._sending() and self._wired(TX)):
            return None
        if any(0 <= self._air.captures - due < 2 for due in self.traits.underflow_after):
            self.underflows += not self._underflowed
            self._underflowed = True
            return None
        waveform, power = self._playing
        scale_mw = self._scale_mw()
        return Emission(waveform, math.sqrt(scale_mw), scale_mw * power, *self._true(TX))

    def before_request(self, name):
        if self._past(self.traits.vanish_after):
            raise Refusal("the device is gone")
        if self._past(self.traits.hang_after) and name != "read":
            self.released.wait()

    def on_open(self):
        if self.traits.in_use:
            raise Refusal("Device or resource busy")

    def on_get(self, name, way, channel):
        way = int(way)
        self._check(name, way, channel)
        if name == "serial":
            return self.serial
        if name in self.settings[way]:
            return self.settings[way][name]
        value = getattr(self.traits, name)
        value = value[way] if name in ("channels", "gains") else value
        return " ".join(map(str, np.ravel(int(value) if isinstance(value, bool) else value)))

    def on_set(self, name, way, channel, value):
        """Like many real modules, it coerces and says nothing."""
        way, traits = int(way), self.traits
        self._check(name, way, channel)
        if name == "gain":
            value = traits.stuck_gain[way] or self._reported_db(way, float(value))
        elif name == "frequency":
            value = round(float(value) / traits.tuning_step_hz) * traits.tuning_step_hz
            if traits.one_oscillator:
                self.settings[1 - way][name] = value
            if traits.shares_pll:
                self._requested_hz[way] = value
                shared = self._requested_hz[TX] == self._requested_hz[RX]
                if way == RX and not shared:
                    self._rx_pll_hz = value
                self.settings[RX][name] = value if shared else self._rx_pll_hz
        elif name == "rate":
            value = _nearest(float(value), traits.rates)
            if master_hz := traits.rate_divides_hz[way]:
                value = master_hz / round(master_hz / value)
        elif name == "bandwidth":
            value = _nearest(float(value), traits.bandwidths)
        elif name != "antenna":
            value = int(value)
        self.settings[way][name] = value
        self._note_power()

    def on_arguments(self, way, markup=b""):
        pairs = (pair.strip().split("=") for pair in markup.decode().split(",") if pair)
        self.stream_arguments[int(way)] = dict(pairs)

    def on_setup(self, way, format):
        traits = self.traits
        if format not in traits.formats:
            raise Refusal(f"invalid format {format}")
        full_scale = traits.native_full_scale if format == traits.native else None
        told = {
            "full_scale": full_scale or _FULL_SCALES.get(format, 1),
            "rate": self.settings[int(way)]["rate"],
        }
        told |= {
            key: value for key, value in vars(traits).items() if isinstance(value, int | float)
        }
        if length := self.stream_arguments[int(way)].get("bufferLength"):
            if not length.isdigit():
                raise Refusal("stoul")
            told["queue_s"] = int(length) / told["rate"]
        return ",".join(f"{key}={float(value)}" for key, value in told.items())

    def on_air(self, body):
        period = self._converted(np.frombuffer(body, np.complex64).copy())
        self._playing, self._until_s = None, math.inf
        if period.any():
            mixed = np.asarray(period + _IMAGE * period.conj() + _LEAKAGE, complex)
            self._playing = Periodic(mixed), float(np.mean(abs(mixed) ** 2))
        self._note_power()

    def on_stop(self):
        self._playing = None

    def on_linger(self):
        self._until_s = self._air.clock.monotonic() + self.traits.queue_s

    def on_stalled(self):
        return int(self._past(self.traits.stall_after))

    def on_underflowed(self):
        underflowed, self._underflowed = self._underflowed, False
        return int(underflowed)

    def on_listen(self):
        self._air.captures += 1
        self._joins, self._streamed = {}, 0

    def on_read(self):
        traits, air, settings = self.traits, self._air, self.settings[RX]
        if self._past(min(traits.stall_after, traits.hang_after)):
            return "nothing"
        due = self._overflows_due and self._past(self._overflows_due[0])
        if (due and self._streamed >= _OVERFLOW_AT) or self._streamed >= traits.longest_run:
            del self._overflows_due[:1]
            self.overflows += 1
            self._joins, self._streamed = {}, 0
            air.clock.sleep(1000 / settings["rate"])
            return "overflow"
        count = PERIOD if self._streamed < 4 * PERIOD else 4 * PERIOD
        (tuned_hz, rate_hz), scene = self._true(RX), air.scene()
        if not self._wired(RX):
            scene.emissions.clear()
        signal = air.render(
            scene, self._receiver, scene.time_s, count, rate_hz, tuned_hz, joins=self._joins
        )
        air.clock.sleep(count / rate_hz)
        self._streamed += count
        gain_db = self._true_db(RX) + 100 * self._past(traits.overload_after)
        full_scale = from_db((RX_SCALE_DBM + self._scale_error_db[RX] - gain_db) / 2)
        if settings["agc"]:
            full_scale = 4 * float(signal.std())
        shares = (signal + _IMAGE * signal.conj()) / full_scale + 1e-3
        shares += 2.0**-traits.bits * complex_normal(self._rng, count)
        return self._converted(shares.astype(np.complex64)).tobytes()

    def _converted(self, shares):
        top = 2 ** (self.traits.bits - 1)
        counts = np.clip(np.rint(shares.view(np.float32) * top), -top, top - 1)
        return (counts / top).view(np.complex64)

    def _check(self, name, way, channel):
        if name in self.traits.unsupported:
            raise Refusal(f"{name} is not implemented")
        if name not in ("channels", "serial") and int(channel) >= self.traits.channels[way]:
            raise Refusal("no such channel")

    def _wired(self, way):
        settings, traits = self.settings[way], self.traits
        passes = settings["bandwidth"] >= 0.65 * settings["rate"] or not traits.bandwidths
        on_antenna = not traits.antennas or settings["antenna"] == traits.antennas[0]
        return passes and on_antenna and settings["streamed"] == traits.wired_channel

    def _true(self, way):
        settings = self.settings[way]
        carrier_hz = settings["frequency"] * (1 + self._carrier_error)
        return carrier_hz, settings["rate"] * (1 + self._clock_error)

    def _reported_db(self, way, requested_db):
        law = self.traits.reported_gain[way]
        return law(requested_db) if law else _nearest(requested_db, [self.traits.gains[way]])

    def _true_db(self, way):
        return (self.traits.true_gain[way] or float)(self.settings[way]["gain"])

    def _scale_mw(self):
        return from_db(TX_SCALE_DBM + self._scale_error_db[TX] + self._true_db(TX))

    def _sending(self):
        return self._playing is not None and self._air.clock.monotonic() < self._until_s

    def _note_power(self):
        if self._sending():
            self.peak_mw = max(self.peak_mw, self._scale_mw() * self._playing[1])

    def _past(self, captures):
        return self._air.captures >= captures


def _nearest(value, ranges):
    def within(low, high, step):
        stepped = low + round((value - low) / step) * step if step else value
        return min(max(stepped, low), high)

    return min(
        (within(*each) for each in ranges), key=lambda found: abs(found - value), default=value
    )
