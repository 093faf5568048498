"""libSoapySDR 0.8 by ctypes: finding it, its signatures, and its results as Python values."""

import atexit
import collections
import ctypes
import ctypes.util
import functools
import os
import sys
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t
from ctypes import c_void_p as pointer
from pathlib import Path
from typing import Any, NamedTuple

from ....config.errors import DeviceError

ABI = "0.8"
TX, RX = 0, 1
END_BURST, HAS_TIME, END_ABRUPT = 1 << 1, 1 << 2, 1 << 3
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW, NOT_SUPPORTED = -1, -2, -3, -4, -5
WARNING = 4


class SoapyError(Exception):
    """A call failed. The text is the module's own, where it gave one."""


class Range(NamedTuple):
    """A step of 0 says nothing: the values may still come in steps."""

    low: float
    high: float
    step: float


class CRange(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class CKwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("vals", POINTER(c_char_p)))


class CArgInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", CRange),
        ("numOptions", c_size_t),
        ("options", POINTER(c_char_p)),
        ("optionNames", POINTER(c_char_p)),
    )


LogHandler = ctypes.CFUNCTYPE(None, c_int, c_char_p)
# Results that the caller must free. A list's length comes back through a last argument.
TEXT, TEXTS = POINTER(ctypes.c_char), POINTER(c_char_p)
RANGES, KWARGS, ARG_INFOS = POINTER(CRange), POINTER(CKwargs), POINTER(CArgInfo)
_LENGTH = POINTER(c_size_t)
_CHAIN = pointer, c_int, c_size_t
_STREAM = pointer, pointer

_DEVICE: dict[str, tuple[Any, ...]] = {
    "lastStatus": (c_int,),
    "lastError": (c_char_p,),
    "enumerateStrArgs": (KWARGS, c_char_p, _LENGTH),
    "makeStrArgs": (pointer, c_char_p),
    "unmake": (c_int, pointer),
    "getHardwareKey": (TEXT, pointer),
    "getHardwareInfo": (CKwargs, pointer),
    "getNumChannels": (c_size_t, pointer, c_int),
    "getFullDuplex": (c_bool, *_CHAIN),
    "getStreamFormats": (TEXTS, *_CHAIN, _LENGTH),
    "getNativeStreamFormat": (TEXT, *_CHAIN, POINTER(c_double)),
    "getStreamArgsInfo": (ARG_INFOS, *_CHAIN, _LENGTH),
    "setupStream": (pointer, pointer, c_int, c_char_p, _LENGTH, c_size_t, KWARGS),
    "closeStream": (c_int, *_STREAM),
    "getStreamMTU": (c_size_t, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "readStream": (
        *(c_int, *_STREAM, POINTER(pointer), c_size_t),
        *(POINTER(c_int), POINTER(c_longlong), c_long),
    ),
    "writeStream": (
        *(c_int, *_STREAM, POINTER(pointer), c_size_t),
        *(POINTER(c_int), c_longlong, c_long),
    ),
    "readStreamStatus": (c_int, *_STREAM, _LENGTH, POINTER(c_int), POINTER(c_longlong), c_long),
    "listAntennas": (TEXTS, *_CHAIN, _LENGTH),
    "setAntenna": (c_int, *_CHAIN, c_char_p),
    "getAntenna": (TEXT, *_CHAIN),
    "listGains": (TEXTS, *_CHAIN, _LENGTH),
    "hasGainMode": (c_bool, *_CHAIN),
    "setGainMode": (c_int, *_CHAIN, c_bool),
    "getGainMode": (c_bool, *_CHAIN),
    "setGain": (c_int, *_CHAIN, c_double),
    "getGain": (c_double, *_CHAIN),
    "setGainElement": (c_int, *_CHAIN, c_char_p, c_double),
    "getGainElement": (c_double, *_CHAIN, c_char_p),
    "getGainRange": (CRange, *_CHAIN),
    "getGainElementRange": (CRange, *_CHAIN, c_char_p),
    "setFrequency": (c_int, *_CHAIN, c_double, KWARGS),
    "getFrequency": (c_double, *_CHAIN),
    "getFrequencyRange": (RANGES, *_CHAIN, _LENGTH),
    "setSampleRate": (c_int, *_CHAIN, c_double),
    "getSampleRate": (c_double, *_CHAIN),
    "getSampleRateRange": (RANGES, *_CHAIN, _LENGTH),
    "setBandwidth": (c_int, *_CHAIN, c_double),
    "getBandwidth": (c_double, *_CHAIN),
    "getBandwidthRange": (RANGES, *_CHAIN, _LENGTH),
}
# Each function's result, and then its arguments. A test compiles them against the headers.
SIGNATURES: dict[str, tuple[Any, ...]] = {
    **{f"SoapySDRDevice_{name}": types for name, types in _DEVICE.items()},
    "SoapySDR_getABIVersion": (c_char_p,),
    "SoapySDR_getLibVersion": (c_char_p,),
    "SoapySDR_errToStr": (c_char_p, c_int),
    "SoapySDR_listModules": (TEXTS, _LENGTH),
    "SoapySDR_getLoaderResult": (CKwargs, c_char_p),
    "SoapySDR_registerLogHandler": (None, LogHandler),
    "SoapySDR_free": (None, pointer),
    "SoapySDRStrings_clear": (None, POINTER(TEXTS), c_size_t),
    "SoapySDRArgInfoList_clear": (None, ARG_INFOS, c_size_t),
    "SoapySDRKwargs_clear": (None, KWARGS),
    "SoapySDRKwargsList_clear": (None, KWARGS, c_size_t),
}


def _text(data: bytes | None) -> str:
    return " ".join((data or b"").decode(errors="replace").split())


def _dictionary(kwargs: CKwargs) -> dict[str, str]:
    return {_text(kwargs.keys[i]): _text(kwargs.vals[i]) for i in range(kwargs.size)}


def to_kwargs(values: dict[str, str]) -> CKwargs:
    """Python owns the memory, and keeps it while the result lives."""
    strings = c_char_p * len(values)
    keys, vals = (strings(*map(str.encode, texts)) for texts in (values, values.values()))
    return CKwargs(len(values), keys, vals)


class Library:
    """`c` has the bare functions. `complaints` are the last warnings and errors logged."""

    def __init__(self, c: ctypes.CDLL) -> None:
        self.c = c
        self.complaints: collections.deque[str] = collections.deque(maxlen=3)
        for name, (result, *arguments) in SIGNATURES.items():
            function = getattr(c, name)
            function.restype, function.argtypes = result, arguments
        # The default handler prints, so a stopped terminal would hold up a stream.
        if "SOAPY_SDR_LOG_LEVEL" not in os.environ:
            self._handler = LogHandler(self._log)
            c.SoapySDR_registerLogHandler(self._handler)
            atexit.register(c.SoapySDR_registerLogHandler, LogHandler())

    @property
    def version(self) -> str:
        return _text(self.c.SoapySDR_getLibVersion())

    def call(self, name: str, *arguments: object) -> Any:
        """`SoapySDRDevice_<name>`. Raises `SoapyError` if it throws or returns an error code."""
        function = getattr(self.c, f"SoapySDRDevice_{name}")
        length = c_size_t()
        given = [value.encode() if isinstance(value, str) else value for value in arguments]
        if function.restype in (TEXTS, RANGES, KWARGS, ARG_INFOS):
            given.append(byref(length))
        result = function(*given)
        if self.c.SoapySDRDevice_lastStatus() or (function.restype is c_int and result < 0):
            raise SoapyError(self.explain(result if function.restype is c_int else STREAM_ERROR))
        return self._taken(result, length.value)

    def explain(self, code: int) -> str:
        """Why this thread's last call failed."""
        if self.c.SoapySDRDevice_lastStatus():
            return _text(self.c.SoapySDRDevice_lastError()).rstrip(".")
        return _text(self.c.SoapySDR_errToStr(code))

    def drivers(self) -> dict[str, str]:
        """Each driver in the loaded modules, and what is wrong with it, if anything."""
        length = c_size_t()
        paths = self.c.SoapySDR_listModules(byref(length))
        found: dict[str, str] = {}
        for index in range(length.value):
            found |= self._taken(self.c.SoapySDR_getLoaderResult(paths[index]), 0)
        self._taken(paths, length.value)
        return found

    def _taken(self, result: Any, length: int) -> Any:
        """The result as a Python value, with its memory freed."""
        value = result
        if isinstance(result, TEXT):
            value = _text(ctypes.string_at(result) if result else None)
            self.c.SoapySDR_free(result)
        elif isinstance(result, TEXTS):
            value = [_text(result[i]) for i in range(length)]
            self.c.SoapySDRStrings_clear(byref(result), length)
        elif isinstance(result, RANGES):
            value = [self._taken(result[i], 0) for i in range(length)]
            self.c.SoapySDR_free(result)
        elif isinstance(result, KWARGS):
            value = [_dictionary(result[i]) for i in range(length)]
            self.c.SoapySDRKwargsList_clear(result, length)
        elif isinstance(result, ARG_INFOS):
            value = {_text(result[i].key): _text(result[i].value) for i in range(length)}
            self.c.SoapySDRArgInfoList_clear(result, length)
        elif isinstance(result, CKwargs):
            value = _dictionary(result)
            self.c.SoapySDRKwargs_clear(byref(result))
        elif isinstance(result, CRange):
            value = Range(result.minimum, result.maximum, result.step)
        return value

    def _log(self, level: int, message: bytes | None) -> None:
        if level <= WARNING:
            self.complaints.append(_text(message).rstrip("."))


def _candidates() -> list[str]:
    """Conda and Homebrew keep their libraries where the system's loader does not look."""
    names = {"win32": "SoapySDR.dll", "darwin": f"libSoapySDR.{ABI}.dylib"}
    name = names.get(sys.platform, f"libSoapySDR.so.{ABI}")
    folders = Path(sys.prefix, "lib"), Path(sys.prefix, "Library/bin"), Path("/opt/homebrew/lib")
    beside = [str(folder / name) for folder in folders if (folder / name).exists()]
    return [*beside, name, *filter(None, [ctypes.util.find_library("SoapySDR")])]


@functools.cache
def load_soapy() -> Library:
    cause = "the library is not installed"
    for name in _candidates():
        try:
            c = ctypes.CDLL(name)
            c.SoapySDR_getABIVersion.restype = c_char_p
            # Signatures differ between versions, so no other may be called.
            if (abi := _text(c.SoapySDR_getABIVersion())).partition("-")[0] == ABI:
                return Library(c)
            cause = f"the library is version {abi}, not {ABI}"
        except (OSError, AttributeError):
            continue
    raise DeviceError(
        "SoapySDR",
        cause,
        f"Run `sudo apt-get install libsoapysdr{ABI}`, or install SoapySDR {ABI} from conda-forge, "
        "Homebrew or PothosSDR.",
    )
