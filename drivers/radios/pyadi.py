"""A Pluto through pyadi-iio and libiio, with that library's traps kept in this one file."""

import contextlib
import errno
import functools
import os
from collections.abc import Callable, Iterator
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

from ...config.arrays import Complex
from ...config.errors import DeviceError
from .address import answering
from .link import Setting, Value

P = ParamSpec("P")
T = TypeVar("T")

_OSCILLATORS = {"rx_lo": "altvoltage0", "tx_lo": "altvoltage1"}
# The chip's own modes, and what to assume of firmware that does not show them.
_MODES = {"ensm_mode": "fdd", "calib_mode": "auto"}
# The slowest USB link that a long capture is given time for.
_SLOWEST_SAMPLES_PER_S = 250_000
# These make the chip calibrate itself, so they get at least libiio's own default timeout.
_SLOW_SETTINGS = ("sample_rate", "rx_rf_bandwidth", "tx_rf_bandwidth", "rx_lo", "tx_lo")
_CALIBRATION_S = 5.0


def load_pyadi() -> Any:
    """The `adi` module. It is imported late, because it fails without the native library."""
    try:
        import adi
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise DeviceError(
            "libiio",
            f"the library that talks to Plutos is missing or of the wrong version ({error})",
            "Install libiio 0.2x: `sudo apt-get install libiio0` on Debian or Ubuntu, or Analog "
            "Devices' installer on Windows and macOS; and `pip install 'pylibiio>=0.25,<1'`.",
        ) from None
    return adi


def _plain_errors(call: Callable[P, T]) -> Callable[P, T]:
    """Raise each of pyadi-iio's errors as a fresh `OSError`.

    The old traceback must go: it would keep a buffer alive past its context, which segfaults.
    """

    @functools.wraps(call)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return call(*args, **kwargs)
        except Exception as error:
            # A failed connection is a bare "No device found", with the cause behind it.
            cause = error if isinstance(error, OSError) else error.__context__
            if isinstance(cause, OSError):
                number = cause.errno or errno.EIO
                text = cause.strerror if cause.errno else os.strerror(number)
            else:
                number, text = errno.ENOTSUP, f"it does not behave as a Pluto ({error!r})"
            del cause
        raise OSError(number, text)

    return wrapper


class PyadiLink:
    """A `PlutoLink` to a real radio, or to one served by `sim serve`."""

    @_plain_errors
    def __init__(self, adi: Any, uri: str, timeout_s: float) -> None:
        self._sdr = adi.Pluto(answering(uri, timeout_s))
        self._timeout_s = timeout_s
        self._allow(timeout_s)

    def _allow(self, seconds: float) -> None:
        self._sdr.ctx.set_timeout(round(1000 * seconds))

    @contextlib.contextmanager
    def _allowing(self, extra_s: float) -> Iterator[None]:
        """A longer timeout. After a failure it is left, since that link is never used again."""
        self._allow(self._timeout_s + extra_s)
        yield
        self._allow(self._timeout_s)

    def _oscillator(self, name: str) -> Any:
        return self._sdr._ctrl.find_channel(_OSCILLATORS[name], True).attrs

    def identity(self) -> dict[str, str]:
        names = {"serial": "hw_serial", "model": "hw_model", "firmware": "fw_version"}
        return {key: self._sdr.ctx.attrs.get(name, "") for key, name in names.items()}

    @_plain_errors
    def tuning_range_hz(self, oscillator: Literal["rx_lo", "tx_lo"]) -> tuple[float, float]:
        stated = self._oscillator(oscillator).get("frequency_available")
        if stated is None:  # Old firmware does not say; the radio will refuse what it cannot do.
            return 70e6, 6e9
        low, *_, high = stated.value.strip("[] \n").split()
        return float(low), float(high)

    @_plain_errors
    def read(self, setting: Setting) -> Value:
        if setting.endswith("_powerdown"):
            return int(self._oscillator(setting.removesuffix("_powerdown"))["powerdown"].value)
        if setting in _MODES:
            mode = self._sdr._ctrl.attrs.get(setting)
            return _MODES[setting] if mode is None else str(mode.value).split()[0]
        if setting == "fir_enabled":
            return int(self._sdr._get_iio_attr("out", "voltage_filter_fir_en", False))
        if setting == "dds_scale":
            return max(abs(float(scale)) for scale in self._sdr.dds_scales)
        value = getattr(self._sdr, setting)
        if setting == "sample_rate" and self._fpga_filters_on():
            value /= 8
        return value if isinstance(value, str) else float(value)

    @_plain_errors
    def write(self, setting: Setting, value: Value) -> None:
        if setting.endswith("_powerdown"):
            self._oscillator(setting.removesuffix("_powerdown"))["powerdown"].value = str(value)
        elif setting in _MODES:
            if mode := self._sdr._ctrl.attrs.get(setting):
                slow = value == "tx_quad"
                with self._allowing(_CALIBRATION_S) if slow else contextlib.nullcontext():
                    mode.value = value
        elif setting == "dds_scale":
            self._sdr.dds_scales = [value] * 8  # Enough for a two-channel Pluto; extras are unused.
        else:
            slow = setting in _SLOW_SETTINGS
            with self._allowing(_CALIBRATION_S) if slow else contextlib.nullcontext():
                # Through the descriptor: plain assignment accepts a misspelt name in silence.
                getattr(type(self._sdr), setting).fset(self._sdr, value)
        for name in self._fpga_filters_on() if setting == "sample_rate" else ():
            setattr(self._sdr, name, False)

    def _fpga_filters_on(self) -> list[str]:
        """GNU Radio and MATLAB switch these on, which divides the sample rate by eight."""
        paths = (self._sdr._rxadc, False, "rx_dec8"), (self._sdr._txdac, True, "tx_int8")
        return [
            f"{name}_filter_en"
            for device, output, name in paths
            if "sampling_frequency_available" in device.find_channel("voltage0", output).attrs
            and getattr(self._sdr, f"{name}_filter_en")
        ]

    @_plain_errors
    def start_tx(self, counts: Complex) -> None:
        self._sdr.tx_destroy_buffer()
        self._sdr.tx_cyclic_buffer = True
        self._sdr.tx(counts)

    def stop_tx(self) -> None:
        self._sdr.tx_destroy_buffer()

    @_plain_errors
    def read_rx(self, count: int) -> Complex:
        self._sdr.rx_buffer_size = count
        needed_s = count / _SLOWEST_SAMPLES_PER_S
        long = needed_s > self._timeout_s / 4
        with self._allowing(needed_s) if long else contextlib.nullcontext():
            return np.asarray(self._sdr.rx(), np.complex64)

    def stop_rx(self) -> None:
        self._sdr.rx_destroy_buffer()

    def close(self, *, broken: bool = False) -> None:
        """Buffers first: Python segfaults if one outlives the context."""
        for name in ("_rxbuf", "_txbuf") if broken else ():
            if getattr(self._sdr, name):
                getattr(self._sdr, name).cancel()
        self.stop_rx()
        self.stop_tx()
        self._sdr.close()
        self._sdr = None
