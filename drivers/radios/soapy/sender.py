"""Repeating a waveform. SoapySDR has no cyclic buffer, so a thread keeps writing."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator
from time import perf_counter, sleep

import numpy as np

from ....config.arrays import Complex
from ....config.errors import DeviceError
from .device import CHECK_CABLE, WAIT_S
from .library import END_BURST, NOT_SUPPORTED, TIMEOUT
from .modules import TRANSFERS_IN_FLIGHT
from .stream import Raw, Stream

_STATUS_EVERY_S = 0.02
_MOST_EVENTS = 64
# These offer a stream's status, but the library beneath them tells of no underflow.
_NEVER_REPORTING = ("bladerf",)
# What lies past the module's queue: a transfer, the cable, and the radio's own buffer.
_IN_FLIGHT_S = 0.01
# In samples. No radio queues half a gigabyte, so a module whose writes get this far ahead of the
# clock has no clock, as a simulator has none. It is then taken to hold what a LimeSDR does.
_UNCLOCKED_LEAD, _UNCLOCKED_DEPTH = 2**26, 2**22
# Far more than the radio's clock and the host's can differ.
_CLOCK_TOLERANCE = 1e-3

_intervals: list[float] = []


@contextlib.contextmanager
def _prompt_threads(interval_s: float) -> Iterator[None]:
    """Python lets a busy thread keep another waiting for 5 ms, which is several writes."""
    if not _intervals:
        _intervals.append(sys.getswitchinterval())
    _intervals.append(interval_s)
    sys.setswitchinterval(min(_intervals))
    try:
        yield
    finally:
        del _intervals[_intervals.index(interval_s, 1)]
        sys.setswitchinterval(min(_intervals))
        if len(_intervals) == 1:
            _intervals.clear()


class Backlog:
    """How many samples wait to be sent, judged by how far the writes run ahead of the clock.

    No call gives a queue's depth. But a write blocks when the queue is full, so the furthest
    that the writes ever get ahead is its depth.
    """

    def __init__(self, rate_hz: float) -> None:
        self.depth = 0.0
        self._rate_hz = rate_hz
        self._least = self._most = 0.0
        self._time_s = -math.inf
        self._unclocked = False

    def add(self, count: int, now_s: float) -> bool:
        """Count a write. Returns whether the queue must have run dry before it."""
        sent, self._time_s = (now_s - self._time_s) * self._rate_hz, now_s
        self._least = max(self._least - sent * (1 + _CLOCK_TOLERANCE), 0) + count
        self._unclocked |= self._least > _UNCLOCKED_LEAD
        self.depth = _UNCLOCKED_DEPTH if self._unclocked else max(self.depth, self._least)
        left = self._most - sent * (1 - _CLOCK_TOLERANCE)
        self._most = min(max(left, 0) + count, self.depth)
        return left < -count


class Sender:
    """The stream belongs to the thread while that runs."""

    def __init__(self, stream: Stream, rate_hz: float) -> None:
        self.stream = stream
        self._rate_hz = rate_hz
        self._backlog = Backlog(rate_hz)
        self._thread: threading.Thread | None = None
        self._running = contextlib.ExitStack()
        self._stopping = False
        # Periods end to end, so that a whole write can start anywhere in the first.
        self._wanted: tuple[Raw, int] = stream.empty(0), 0
        self._playing: Raw | None = None
        self._written = 0
        self._failure = ""
        self._has_status = stream.device.driver not in _NEVER_REPORTING
        self._breaks = self._breaks_told = 0
        self._asked = False
        # What the caller is waiting for. The thread checks it after each write.
        self._awaited: Callable[[], bool] | None = None
        self._arrived = threading.Event()

    @property
    def running(self) -> bool:
        return self._thread is not None

    def play(self, period: Complex) -> None:
        """Repeat `period`, in fractions of full scale. Returns once nothing older is queued."""
        repeats = 1 + math.ceil(self.stream.mtu / len(period))
        tiled = np.tile(self.stream.encode(period), (repeats, 1))
        self._wanted = tiled, len(period)
        if self._thread is None:
            self._start()
        self._await(lambda: self._playing is tiled)
        in_flight = TRANSFERS_IN_FLIGHT.get(self.stream.device.driver, 2) * self.stream.mtu
        past = self._written + in_flight + (_IN_FLIGHT_S + self.stream.latency_s) * self._rate_hz
        self._await(lambda: self._written >= past + 1.25 * self._backlog.depth)

    def faltered(self) -> bool:
        """Whether the signal broke off since this was last asked."""
        if self._thread is not None:
            self._asked = True
            self._await(lambda: not self._asked)
        told, self._breaks_told = self._breaks_told, self._breaks
        return told != self._breaks_told

    def stop(self) -> None:
        """Some modules play their queue out after a stop, and some keep it, so zeros go first."""
        if self._thread is None:
            return
        device = self.stream.device
        try:
            with contextlib.suppress(DeviceError):  # A stream that takes nothing is just stopped.
                self.play(np.zeros(1, complex))
        finally:
            self._stopping = True
            self._running.close()
        self._thread.join(device.timeout_s + 2 * WAIT_S)
        if self._thread.is_alive():
            raise DeviceError(device.name, "it does not answer", CHECK_CABLE)
        self._thread = None
        self.stream.deactivate()

    def _start(self) -> None:
        self.stream.activate()
        write_s = self.stream.mtu / self._rate_hz
        self._running.enter_context(_prompt_threads(min(max(write_s / 8, 1e-5), 1e-3)))
        self._stopping, self._failure, self._playing = False, "", None
        self._thread = threading.Thread(target=self._feed, name="soapy sender", daemon=True)
        self._thread.start()

    def _await(self, condition: Callable[[], bool]) -> None:
        device = self.stream.device
        self._arrived.clear()
        self._awaited = condition
        # Counted in waits, so that time spent suspended is not held against the radio.
        idle_waits, written = 0, self._written
        while not condition():
            if self._arrived.wait(WAIT_S):
                self._arrived.clear()
                continue
            idle_waits, written = (idle_waits + 1) * (written == self._written), self._written
            if idle_waits * WAIT_S >= device.timeout_s:
                cause = "it does not answer: it takes no samples"
                if self._failure:
                    cause = f"its transmit stream failed ({self._failure})"
                raise DeviceError(device.name, cause, CHECK_CABLE)
        self._awaited = None

    def _feed(self) -> None:
        stream, library = self.stream, self.stream.device.library
        place = address = 0
        checked_s = -math.inf
        while not self._stopping:
            (tiled, period), asked = self._wanted, self._asked
            if tiled is not self._playing:
                self._playing, address, place = tiled, tiled.ctypes.data, place % period
            code = stream.write(address + place * tiled.strides[0], stream.mtu, WAIT_S)
            now_s = perf_counter()
            if code > 0:
                place = (place + code) % period
                dry = self._backlog.add(code, now_s)
                self._written += code
                if self._has_status and (asked or now_s - checked_s > _STATUS_EVERY_S):
                    self._read_status()
                    checked_s = now_s
                self._breaks += dry and not self._has_status
                if asked:
                    self._asked = False
                if (awaited := self._awaited) and awaited():
                    self._arrived.set()
            elif code != TIMEOUT or library.c.SoapySDRDevice_lastStatus():
                self._breaks, self._failure = self._breaks + 1, library.explain(code)
                sleep(1e-3)
        zeros = stream.empty(stream.mtu)
        stream.write(zeros.ctypes.data, stream.mtu, WAIT_S, END_BURST)

    def _read_status(self) -> None:
        for _ in range(_MOST_EVENTS):
            code = self.stream.status()
            if code == NOT_SUPPORTED:
                self._has_status = False
            if code in (TIMEOUT, NOT_SUPPORTED):
                return
            self._breaks += code < 0
