"""The opened devices, worked as one instrument within the bench's caps."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from ...config.arrays import Complex, Ints, from_db, to_db
from ...config.bench import Bench
from ...config.errors import DeviceError, InputError, TargetError, UnsteadyError
from ..devices import Capture, Devices, Player, Radio, Sequence, Surface, SurfaceInfo, Tunable
from ..model.problem import PowerRange
from ..model.wiring import Wiring
from ..run.events import Captured, Event, EventStream, Fault, Notice
from ..run.guard import Guard
from .band import check_in_band
from .energy import EnergyMeter
from .waveforms import CREST_DB

T = TypeVar("T")

RECEIVERS = ("bs", "dl")
_ATTEMPTS = 5
_BACK_OFF_DB = 6


class OverloadError(DeviceError):
    """A receiver clips at its least gain."""


@dataclass
class Offset:
    """How far a sender's carrier lies above a receiver's: the part tuned out, and the rest."""

    tuned_hz: float = 0.0
    residual_hz: float = 0.0


def capped(radio: PowerRange, cap_dbm: float | None, key: str) -> PowerRange:
    """A radio's range, cut at the highest gain step that does not pass the cap."""
    if cap_dbm is None or from_db(cap_dbm) >= radio.cap_mw:
        return radio
    steps = math.ceil((to_db(radio.cap_mw) - cap_dbm) / radio.step_db - 1e-9)
    top_mw = radio.cap_mw * from_db(-steps * radio.step_db)
    if top_mw < radio.floor_mw * (1 - 1e-9):
        raise InputError(
            f"{key} = {cap_dbm:g} is below the least that the radio can send, "
            f"{to_db(radio.floor_mw):.2f} dBm. Raise the cap, or fit a pad and state it as "
            "tx_external_gain_db."
        )
    return PowerRange(min(radio.floor_mw, top_mw), top_mw, radio.step_db)


def power_ranges(bench: Bench, bs: PowerRange, ul: PowerRange) -> dict[str, PowerRange]:
    """What each transmitter may send, given what its radio can."""
    return {
        "bs": capped(bs, bench.link.max_dl_dbm, "max_dl_dbm"),
        "ul": capped(ul, bench.link.max_ul_dbm, "max_ul_dbm"),
    }


def has_fixed_scale(radio: Radio) -> bool:
    """Whether it says that a waveform below unit power goes out weaker by just that much."""
    return bool(getattr(radio, "fixed_scale", False))


class FrontEnd:
    """Every transmission and capture of a run goes through here."""

    def __init__(
        self,
        bench: Bench,
        devices: Devices,
        board: SurfaceInfo,
        wiring: Wiring,
        events: EventStream,
        guard: Guard,
    ) -> None:
        self.bench = bench
        self.board = board
        self.wiring = wiring
        self.clock = devices.clock
        self.radios = devices.radios
        self.ranges = power_ranges(bench, *(self.radios[r].power_range for r in ("bs", "ul")))
        self.step = "open"
        # The share of its own signal's amplitude that the BS's digital canceller is to leave.
        self.own_left = 0.0
        self.readings = 0
        # The pattern from whose phase complex readings count, once there is one.
        self.phase_reference: Ints | None = None
        # Keyed by receiver: the UL user's carrier at the BS, and the BS's at the DL user.
        self.offsets = {role: Offset() for role in RECEIVERS}
        self.gains_db = dict.fromkeys(RECEIVERS, 0.0)
        self.sensitive_gains_db = dict(self.gains_db)
        self.energy = EnergyMeter(self.clock)
        self._allowed = bench.link
        self._surface = devices.surface
        self._events = events
        self._guard = guard
        self.suspended_s = 0.0
        self._sending: dict[str, tuple[Complex, float, float]] = {}
        self._paused: dict[str, tuple[Complex, float, float]] = {}
        self._spoilings = self._suspensions = 0
        self._spoiler = ("", "")
        self._unchecked = False

    @property
    def rate_hz(self) -> float:
        return self.bench.link.sample_rate_hz

    @property
    def can_play(self) -> bool:
        return self.board.min_dwell_s is not None and isinstance(self._surface, Player)

    def emit(self, event: Event) -> None:
        with self._guard.uninterrupted():
            self._events.emit(event)

    def _require_open(self) -> None:
        """A driver would connect again by itself, and then no guard would silence it."""
        if self._guard.on_air is not self:
            raise InputError("This bench is closed; use it inside its `with open_bench` block.")

    def show(self, states: Ints) -> None:
        self._require_open()
        with self._guard.uninterrupted():
            self._surface.apply(self.wiring.codes(states))

    def play(self, sequence: Sequence) -> None:
        assert isinstance(self._surface, Player)
        with self._guard.uninterrupted():
            self._surface.play(sequence)

    def range_at(self, role: str, back_off_db: float) -> PowerRange:
        """The mean powers at which `role` can send a waveform that is so far below unit power.

        The radio is asked for that much more power. Only one whose gain is known not to depend on
        the waveform may be asked for more than the cap.
        """
        radio, limits, share = self.radios[role], self.ranges[role], from_db(-back_off_db)
        cap_mw = limits.cap_mw * share
        if back_off_db and has_fixed_scale(radio):
            cap_mw = min(limits.cap_mw, radio.power_range.cap_mw * share)
        return replace(limits, floor_mw=limits.floor_mw * share, cap_mw=cap_mw)

    def send(self, role: str, waveform: Complex, power_mw: float, back_off_db: float = 0.0) -> None:
        """Transmit at this mean power, or fall silent if it is zero. Nothing passes the cap.

        `waveform` is `back_off_db` below unit power, so that its peaks fit the DAC.
        """
        self._require_open()
        if power_mw > (cap_mw := self.range_at(role, back_off_db).cap_mw) * (1 + 1e-9):
            raise InputError(
                f"{to_db(power_mw):.2f} dBm is above the {role} transmitter's cap of "
                f"{to_db(cap_mw):.2f} dBm."
            )
        if not power_mw:
            self.silence(role)
            return
        playing = role in self._sending and self._sending[role][0] is waveform
        if not (playing or abs(waveform).max() ** 2 <= from_db(CREST_DB) * (1 + 1e-6)):
            raise ValueError("the waveform's peaks would clip in the DAC")
        with self._guard.uninterrupted():
            self._sending[role] = waveform, power_mw, back_off_db
            self.radios[role].transmit(waveform, power_mw * from_db(back_off_db))
            self.energy.set(role, power_mw)

    def silence(self, *roles: str) -> None:
        """Silence these transmitters, or both."""
        with self._guard.uninterrupted():
            for role in sorted(set(self._sending).intersection(roles or self._sending)):
                self.radios[role].silence()
                del self._sending[role]
                self.energy.set(role, 0.0)

    def pause(self) -> None:
        """Silence every transmitter that can be, for the guard, which holds signals off."""
        self._paused, self._sending = self._paused | self._sending, {}
        with contextlib.ExitStack() as stack:
            for role in self._paused:
                self.energy.set(role, 0.0)
                stack.callback(self.radios[role].silence)

    def resume(self, paused_s: float) -> None:
        paused, self._paused = self._paused, {}
        self.suspended_s += paused_s
        self._suspensions += 1
        self.emit(Notice(f"The run was suspended for {paused_s:.1f} s, and was silent meanwhile."))
        for role, sending in paused.items():
            self.send(role, *sending)

    def check_carrier(self, carrier_hz: float) -> None:
        """Raise `InputError` if the band or a radio rules this carrier out. Sends nothing."""
        check_in_band(self._allowed, carrier_hz)
        if carrier_hz != self._allowed.frequency_hz:
            for radio in self._tunable():
                with self._guard.uninterrupted():
                    radio.check_carrier(carrier_hz)

    def set_carrier(self, carrier_hz: float) -> None:
        """Retune every radio, in silence. The offsets scale with it, as they are the crystals'."""
        if (ratio := carrier_hz / self.bench.link.frequency_hz) == 1:
            return
        self._require_open()
        check_in_band(self._allowed, carrier_hz)
        self.silence()
        with self._guard.uninterrupted():
            for radio in self._tunable():
                radio.set_carrier(carrier_hz)
            link = self.bench.link.model_copy(update={"frequency_hz": carrier_hz})
            self.bench = self.bench.model_copy(update={"link": link})
            self.ranges = power_ranges(
                self.bench, *(self.radios[r].power_range for r in ("bs", "ul"))
            )
        for role, old in list(self.offsets.items()):
            self.offsets[role] = Offset()
            self.tune_out(role, ratio * (old.tuned_hz + old.residual_hz))
            self.set_gain(role, self.gains_db[role])

    def _tunable(self) -> list[Tunable]:
        radios = dict.fromkeys(self.radios.values())
        tunable = [radio for radio in radios if isinstance(radio, Tunable)]
        assert len(tunable) == len(radios)
        return list(tunable)

    def tune_out(self, receiver: str, offset_hz: float) -> None:
        """Bring the users' oscillators to the BS's, so that both signals share one band."""
        tuned_hz = self.offsets[receiver].tuned_hz + offset_hz
        with self._guard.uninterrupted():
            if receiver == "bs":
                self.radios["ul"].retune(tx_offset_hz=-tuned_hz)
            else:
                self.radios["dl"].retune(rx_offset_hz=tuned_hz)
        self.offsets[receiver] = Offset(tuned_hz)

    def set_gain(self, role: str, gain_db: float) -> None:
        """The nearest whole gain, at or below `gain_db`, that the receiver has."""
        self._require_open()
        low, high = self.radios[role].rx_gain_range_db
        self.gains_db[role] = min(max(math.floor(gain_db), low), high)
        with self._guard.uninterrupted():
            self.radios[role].set_rx_gain(self.gains_db[role])

    def at_least_gain(self, role: str) -> bool:
        return self.gains_db[role] <= self.radios[role].rx_gain_range_db[0]

    def grab(self, role: str, count: int) -> Capture:
        """One capture, clipped or not, of a surface that has had time to settle."""
        settling = math.ceil(self.bench.surface.settle_s * self.rate_hz)
        self._unchecked = True
        with self._guard.uninterrupted():
            capture = self.radios[role].capture(count + settling)
        samples = capture.samples[settling:]
        self.emit(Captured(role, self.step, samples, self.rate_hz, self.bench.link.frequency_hz))
        return Capture(samples, capture.full_scale, capture.peak)

    def capture(self, role: str, count: int) -> Complex:
        """Samples that did not clip. One clipped capture may be a burst; two lower the gain."""
        start_db = self.gains_db[role]
        capture = self.grab(role, count)
        if capture.clipped:
            while (capture := self.grab(role, count)).clipped:
                if self.at_least_gain(role):
                    raise self.overload(role)
                self.set_gain(role, self.gains_db[role] - _BACK_OFF_DB)
            lowered_db = start_db - self.gains_db[role]
            action = f"lowered its gain by {lowered_db:g} dB" if lowered_db else "took it again"
            self.emit(Fault(self.radios[role].name, f"a capture clipped; {action}"))
        return capture.samples

    def overload(self, role: str) -> DeviceError:
        return OverloadError(
            self.radios[role].name,
            "its receiver clips even at the least gain",
            "Look for a strong transmitter nearby, lower the caps, or fit a pad before the input.",
        )

    def with_settings_held(self, step: Callable[[], T]) -> T:
        """`step()`, run again if another program changed a radio's settings before it ended.

        It is also run again if the process was suspended meanwhile. So a step must keep and
        publish nothing itself. Steps may nest; a change then spoils them all.
        """
        tries = 0
        while tries < _ATTEMPTS:
            before = self._spoilings, self._suspensions
            offsets = {role: replace(offset) for role, offset in self.offsets.items()}
            try:
                result = step()
            except (TargetError, OverloadError):  # A changed setting can pass for either.
                if self._mishaps() == before:
                    raise
            else:
                if self._mishaps() == before:
                    return result
            tries += self._spoilings != before[0]
            for role, old in offsets.items():  # What the step learnt of the carriers is spoilt too.
                offset = self.offsets[role]
                offset.residual_hz = old.tuned_hz + old.residual_hz - offset.tuned_hz
        device, change = self._spoiler
        raise DeviceError(
            device,
            f"another program keeps changing its settings, last {change}",
            "Close that program: over `ip:` a Pluto lets several use it at once.",
        )

    def _mishaps(self) -> tuple[int, int]:
        """Check the radios. Returns how many changes, and how many suspensions, there have been."""
        if self._unchecked:
            self._unchecked = False
            for radio in dict.fromkeys(self.radios.values()):
                with self._guard.uninterrupted():
                    change = radio.restore_settings()
                if change:
                    self._spoilings, self._spoiler = self._spoilings + 1, (radio.name, change)
                    cause = f"another program changed {change}; put it back and measured again"
                    self.emit(Fault(radio.name, cause))
        return self._spoilings, self._suspensions

    def undisturbed(self, measure: Callable[[], T], restore: Callable[[], None]) -> T:
        """`measure()`, taken again if the board or a transmitter faltered meanwhile."""
        for _ in range(_ATTEMPTS):
            result = measure()
            with self._guard.uninterrupted():
                devices: list[Radio | Surface] = [self.radios[r] for r in sorted(self._sending)]
                devices.append(self._surface)
                faltered = [device.name for device in devices if not device.held()]
            if not faltered:
                return result
            restore()
        raise UnsteadyError(
            faltered[0],
            f"it was reset, lost or starved of samples during each of {_ATTEMPTS} tries at one "
            "measurement",
            "Check its power supply and its cable; for a streaming radio, lower "
            "link.sample_rate_hz and close other programs.",
        )

    def measure(self, states: Ints, measure: Callable[[], T]) -> T:
        """`measure()` with the surface certain to have shown `states` throughout."""
        self.show(states)
        return self.undisturbed(measure, lambda: self.show(states))
