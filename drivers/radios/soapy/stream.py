"""One stream of samples, in whichever format the module offers."""

from ctypes import byref, c_double, c_int, c_longlong, c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....config.arrays import Complex
from ....config.errors import DeviceError
from .chain import Chain
from .device import CHECK_CABLE
from .library import NOT_SUPPORTED, TIMEOUT, SoapyError, to_kwargs

Raw = NDArray[Any]
"""Samples in the stream's format, one row of I and Q each."""

# Best first, with the full scale that holds unless the module states another.
_FORMATS = {
    "CF32": ("f4", 1.0),
    "CF64": ("f8", 1.0),
    "CS16": ("i2", 2.0**15),
    "CS8": ("i1", 2.0**7),
}
_USUAL_MTU = 1024


class Stream:
    """For one thread at a time. `read`, `write` and `status` return SoapySDR's counts and codes."""

    def __init__(self, chain: Chain, arguments: dict[str, str]) -> None:
        self.device = device = chain.device
        self.latency_s = chain.port.latency_s
        self._chain, self._arguments = chain, arguments
        offered = chain.optional([], "getStreamFormats") or ["CF32"]
        name = next((name for name in _FORMATS if name in offered), None)
        if name is None:
            cause = f"it streams only {', '.join(offered)}"
            raise DeviceError(device.name, cause, f"Use a module with {', '.join(_FORMATS)}.")
        stated = c_double()
        native = chain.optional("", "getNativeStreamFormat", byref(stated))
        self.eight_bit = "8" in native or "8" in name
        self._type, self._full_scale = _FORMATS[name]
        if native == name and stated.value > 0:
            self._full_scale = stated.value
        self._format, self._is_set_up = name, False
        self._set_up()
        self.mtu: int = device.optional(0, "getStreamMTU", self._handle) or _USUAL_MTU
        self.flags, self.time_ns = c_int(), c_longlong()
        self._buffer = c_void_p()
        self._c, self._owner = device.library.c, device.handle

    def empty(self, count: int) -> Raw:
        return np.zeros((count, 2), self._type)

    def encode(self, samples: Complex) -> Raw:
        """From fractions of full scale."""
        parts = np.stack([samples.real, samples.imag], axis=1) * self._full_scale
        return (parts if self._type[0] == "f" else np.rint(parts)).astype(self._type)

    def decode(self, raw: Raw) -> Complex:
        """To fractions of full scale."""
        parts = raw.astype(np.float32, copy=False) * np.float32(1 / self._full_scale)
        return parts.view(np.complex64)[:, 0]

    def activate(self) -> None:
        self._switch("activateStream", 0, 0, 0)

    def deactivate(self) -> None:
        self._switch("deactivateStream", 0, 0)

    def close(self) -> None:
        if self._is_set_up:
            self._is_set_up = False
            self.device.call("closeStream", self._handle)

    def renew(self) -> None:
        """Close it and set it up again, which discards all of the module's buffers."""
        self.close()
        self._set_up()

    def read(self, address: int, count: int, timeout_s: float) -> int:
        self._buffer.value, self.flags.value = address, 0
        code: int = self._c.SoapySDRDevice_readStream(
            *(self._owner, self._handle, self._buffer, min(count, self.mtu)),
            *(self.flags, self.time_ns, int(timeout_s * 1e6)),
        )
        return code or TIMEOUT

    def write(self, address: int, count: int, timeout_s: float, flags: int = 0) -> int:
        self._buffer.value, self.flags.value = address, flags
        code: int = self._c.SoapySDRDevice_writeStream(
            *(self._owner, self._handle, self._buffer, min(count, self.mtu)),
            *(self.flags, 0, int(timeout_s * 1e6)),
        )
        return code or TIMEOUT

    def status(self) -> int:
        """The next event that waits, or `TIMEOUT`. A module that throws has none to give."""
        self.flags.value = 0
        code: int = self._c.SoapySDRDevice_readStreamStatus(
            self._owner, self._handle, c_size_t(), self.flags, self.time_ns, 0
        )
        return NOT_SUPPORTED if self._c.SoapySDRDevice_lastStatus() else code

    def _set_up(self) -> None:
        chain, arguments = self._chain, to_kwargs(self._arguments)
        channel = byref(c_size_t(chain.port.channel))
        try:
            self._handle = self.device.attempt(
                "setupStream", chain.direction, self._format, channel, 1, arguments
            )
        except SoapyError as error:
            cause = f"its {chain.side} stream could not be set up ({error})"
            remedy = f"Close any other program that has it open. {CHECK_CABLE}"
            if chain.port.stream:
                remedy = f"Check the stream arguments in its uri. {remedy}"
            raise DeviceError(self.device.name, cause, remedy) from None
        self._is_set_up = True

    def _switch(self, name: str, *arguments: int) -> None:
        try:
            self.device.attempt(name, self._handle, *arguments)
        except SoapyError as error:
            if str(error) != "NOT_SUPPORTED":  # Such a stream runs from when it is set up.
                cause = f"{name} failed ({error})"
                raise DeviceError(self.device.name, cause, CHECK_CABLE) from None
