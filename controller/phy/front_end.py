"""The opened devices, worked as one instrument within the bench's caps."""

import contextlib
import math
from collections.abc import Callable
from typing import TypeVar

from ...config.arrays import Complex, Ints, from_db, to_db
from ...config.bench import Bench
from ...config.errors import InputError
from ..devices import Capture, Devices, Player, Radio, Sequence, Surface, SurfaceInfo, Tunable
from ..model.problem import PowerRange
from ..model.wiring import Wiring
from ..run.events import Captured, Event, EventStream, Notice
from ..run.guard import Guard
from .band import check_in_band
from .caps import backed_off, power_ranges
from .energy import EnergyMeter
from .receivers import Offset, Receivers
from .reference_signals import CREST_DB
from .retries import Retries

T = TypeVar("T")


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
        self._receivers = receivers = Receivers(self.radios, guard, self.emit, self.grab)
        self.offsets, self.gains_db = receivers.offsets, receivers.gains_db
        self.tune_out, self.capture = receivers.tune_out, receivers.capture
        self.at_least_gain, self.overload = receivers.at_least_gain, receivers.overload
        self._retries = Retries(self.radios, self.offsets, guard, self.emit)
        self.sensitive_gains_db = dict(self.gains_db)
        self.energy = EnergyMeter(self.clock)
        self._allowed = bench.link
        self._surface = devices.surface
        self._events = events
        self._guard = guard
        self.suspended_s = 0.0
        self._sending: dict[str, tuple[Complex, float, float]] = {}
        self._paused: dict[str, tuple[Complex, float, float]] = {}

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
        """The mean powers at which `role` can send a waveform that is so far below unit power."""
        return backed_off(self.ranges[role], self.radios[role], back_off_db)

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
        self._retries.suspensions += 1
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

    def set_gain(self, role: str, gain_db: float) -> None:
        self._require_open()
        self._receivers.set_gain(role, gain_db)

    def grab(self, role: str, count: int) -> Capture:
        """One capture, clipped or not, of a surface that has had time to settle."""
        settling = math.ceil(self.bench.surface.settle_s * self.rate_hz)
        self._retries.unchecked = True
        with self._guard.uninterrupted():
            capture = self.radios[role].capture(count + settling)
        samples = capture.samples[settling:]
        self.emit(Captured(role, self.step, samples, self.rate_hz, self.bench.link.frequency_hz))
        return Capture(samples, capture.full_scale, capture.peak)

    def with_settings_held(self, step: Callable[[], T]) -> T:
        """`step()`, run again if a radio's settings changed. It must keep and publish nothing."""
        return self._retries.with_settings_held(step)

    def undisturbed(self, measure: Callable[[], T], restore: Callable[[], None]) -> T:
        """`measure()`, taken again if the board or a transmitter faltered meanwhile."""
        return self._retries.undisturbed(measure, restore, self._in_use)

    def _in_use(self) -> list[Radio | Surface]:
        return [*(self.radios[role] for role in sorted(self._sending)), self._surface]

    def measure(self, states: Ints, measure: Callable[[], T]) -> T:
        """`measure()` with the surface certain to have shown `states` throughout."""
        self.show(states)
        return self.undisturbed(measure, lambda: self.show(states))
