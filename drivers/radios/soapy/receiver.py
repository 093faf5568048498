"""Captures from a receive stream: unbroken, and with nothing from before they were asked for."""

import contextlib
import math
from collections.abc import Callable
from time import perf_counter

from ....config.arrays import Complex
from ....config.errors import DeviceError, UnsteadyError
from .device import CHECK_CABLE, WAIT_S
from .library import CORRUPTION, END_ABRUPT, HAS_TIME, OVERFLOW, TIMEOUT
from .modules import RESTARTS_CLEANLY
from .stream import Stream

TRIES = 8
SLOW_HOST = "Lower link.sample_rate_hz, give it a USB port of its own, and close other programs."
# When the queue is empty, older samples may still be in one transfer and on the cable.
_IN_FLIGHT_S = 3e-3
# More than the usual modules queue. One that gives this much without a pause makes its samples
# on demand, as a simulator does, and from then on is drained of a few transfers only.
_DEEPEST_QUEUE, _ON_DEMAND_TRANSFERS = 2**22, 32
_WAITS = 4
# In samples. A lost packet is far longer, and the rounding of a time stamp far shorter.
_LEAST_GAP = 32


class Receiver:
    """The stream runs only during a capture, so little can queue up between two.

    Each capture gets a new stream. A module that is stopped in mid-buffer may keep the remainder
    and miscount its buffers from then on, as SoapyHackRF does, with no error.
    """

    def __init__(self, stream: Stream, rate_hz: float, report: Callable[[str], None]) -> None:
        self.stream = stream
        self._rate_hz = rate_hz
        self._report = report
        self._scratch = stream.empty(max(stream.mtu, 2**14))
        self._failing_since_s: float | None = None
        self._most_stale = _DEEPEST_QUEUE
        self._used = False

    def capture(self, count: int) -> Complex:
        """`count` samples, as fractions of full scale. An overflow starts the capture again."""
        raw = self.stream.empty(count)
        self._failing_since_s = None
        if self._used and self.stream.device.driver not in RESTARTS_CLEANLY:
            self.stream.renew()
        self._used = True
        self.stream.activate()
        try:
            for broken in range(TRIES):
                self._drain()
                if self._fill(raw.ctypes.data, count, raw.strides[0]):
                    if broken:
                        self._report("an overflow broke a capture; took it again")
                    break
            else:
                cause = f"an overflow broke each of {TRIES} tries at one capture"
                raise UnsteadyError(self.stream.device.name, cause, SLOW_HOST)
        except BaseException:
            with contextlib.suppress(DeviceError):
                self.stream.deactivate()
            raise
        self.stream.deactivate()
        return self.stream.decode(raw)

    def _drain(self) -> None:
        """Read until the queue is empty. Some modules never say so, and wait for more instead."""
        address, size = self._scratch.ctypes.data, len(self._scratch)
        drained = waits = 0
        while drained < self._most_stale and waits < _WAITS:
            began_s = perf_counter()
            if (code := self._read(address, size, 0.0)) == TIMEOUT:
                break
            if code > 0:
                drained += code
                waits += perf_counter() - began_s > max(code / self._rate_hz / 2, 2e-4)
        if drained >= _DEEPEST_QUEUE:
            self._most_stale = min(_ON_DEMAND_TRANSFERS * self.stream.mtu, _DEEPEST_QUEUE)
        left = self.stream.mtu + math.ceil((_IN_FLIGHT_S + self.stream.latency_s) * self._rate_hz)
        while left > 0:
            left -= max(self._read(address, min(left, size), WAIT_S), 0)

    def _fill(self, address: int, count: int, sample_bytes: int) -> bool:
        """Whether `count` samples came without a break."""
        stream, got = self.stream, 0
        first: tuple[int, int] | None = None
        while got < count:
            code = self._read(address + got * sample_bytes, count - got, WAIT_S)
            if code == TIMEOUT:
                continue
            if code < 0 or stream.flags.value & END_ABRUPT:
                return False
            # A LimeSDR's module shows an overflow only as a jump in time.
            if stream.flags.value & HAS_TIME:
                first = first or (stream.time_ns.value, got)
                passed = (stream.time_ns.value - first[0]) * 1e-9 * self._rate_hz
                if passed > (got - first[1]) * (1 + 2e-6) + _LEAST_GAP:
                    return False
            got += code
        return True

    def _read(self, address: int, count: int, timeout_s: float) -> int:
        """Raises once no sample has come for the radio's timeout."""
        device = self.stream.device
        code = self.stream.read(address, count, timeout_s)
        if code > 0:
            self._failing_since_s = None
        elif self._failing_since_s is None:
            self._failing_since_s = perf_counter()
        elif perf_counter() - self._failing_since_s > device.timeout_s:
            cause = f"its receive stream failed ({device.library.explain(code)})"
            if code == TIMEOUT and not device.library.c.SoapySDRDevice_lastStatus():
                cause = "it does not answer: no samples come"
            remedy = SLOW_HOST if code in (OVERFLOW, CORRUPTION) else CHECK_CABLE
            raise DeviceError(device.name, cause, remedy)
        return code
