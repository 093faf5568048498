"""One SoapySDR device: opening it, and calls to it that cannot hang the run."""

import contextlib
import math
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ....config.errors import DeviceError
from .address import Address
from .library import Library, SoapyError
from .modules import hardware_driver

CHECK_CABLE = "Check its cable and power, and that `SoapySDRUtil --probe` opens it."
WAIT_S = 0.1
# Opening may load an FPGA, and a later call may recalibrate the radio.
_OPENING_S, SLOW_CALL_S = 120.0, 3.0
_SERIAL_KEYS = ("serial", "mboard_serial", "hw_serial", "boardSerialNumber")
_FIRMWARE_KEYS = ("fw_version", "firmwareVersion", "firmware", "version")


class Device:
    """The constructor opens nothing.

    Only the stream calls have a timeout in SoapySDR. The rest are made on a thread, so that a
    module which never returns cannot keep the other radios on the air.
    """

    def __init__(self, library: Library, name: str, timeout_s: float) -> None:
        self.library = library
        self.name = name
        self.timeout_s = timeout_s
        self.handle: int | None = None
        self.driver = ""  # Behind SoapyRemote, the server's.
        self.starting = True
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._last: Future[Any] | None = None

    def open(self, address: Address) -> dict[str, str]:
        """Returns its `serial`, `model` and `firmware`; empty where the module does not say."""
        threading.Thread(target=self._work, name=self.name, daemon=True).start()
        self.driver = hardware_driver(address)
        self.library.complaints.clear()
        try:
            found = self._run("enumerateStrArgs", address.arguments)
            if len(serials := {each["serial"] for each in found if each.get("serial")}) > 1:
                cause = f"the address fits {len(serials)} radios: {', '.join(sorted(serials))}"
                raise DeviceError(self.name, cause, "Add serial=NUMBER to its uri.")
            self.handle = self._run("makeStrArgs", address.arguments)
        except SoapyError as error:
            raise self._unopened(address.driver, str(error)) from None
        facts = (found[0] if found else {}) | self.optional({}, "getHardwareInfo")
        return {
            "serial": next((facts[key] for key in _SERIAL_KEYS if key in facts), ""),
            "model": self.optional("", "getHardwareKey") or address.driver,
            "firmware": next((facts[key] for key in _FIRMWARE_KEYS if key in facts), ""),
        }

    def attempt(self, name: str, *arguments: object) -> Any:
        """Raises the module's own `SoapyError`, for a caller that knows the remedy."""
        return self._run(name, self.handle, *arguments)

    def call(self, name: str, *arguments: object) -> Any:
        try:
            return self.attempt(name, *arguments)
        except SoapyError as error:
            raise DeviceError(self.name, f"{name} failed ({error})", CHECK_CABLE) from None

    def optional(self, default: Any, name: str, *arguments: object) -> Any:
        """Some modules throw where they have nothing to say."""
        try:
            return self.attempt(name, *arguments)
        except SoapyError:
            return default

    def close(self, *, in_use: bool = False) -> None:
        """A device that another thread is stuck in is left open: freeing it would crash."""
        with contextlib.suppress(DeviceError):
            if self.handle and not in_use:
                self.call("unmake")
        self.handle = None
        self._jobs.put(None)

    def _run(self, name: str, *arguments: object) -> Any:
        future: Future[Any] = Future()

        def job() -> None:
            try:
                future.set_result(self.library.call(name, *arguments))
            except Exception as error:
                future.set_exception(error)

        if self._last is None or self._last.done():
            self._last = future
            self._jobs.put(job)
            # In short waits, so that time spent suspended is not held against the radio.
            limit_s = _OPENING_S if self.starting else self.timeout_s + SLOW_CALL_S
            for _ in range(math.ceil(limit_s / WAIT_S)):
                with contextlib.suppress(TimeoutError):
                    return future.result(WAIT_S)
        raise DeviceError(self.name, "it does not answer", CHECK_CABLE)

    def _work(self) -> None:
        while job := self._jobs.get():
            job()

    def _unopened(self, driver: str, cause: str) -> DeviceError:
        drivers = self.library.drivers()
        logged = "; ".join(self.library.complaints)
        if drivers.get(driver) == "" or "no match" not in cause:
            return DeviceError(
                self.name,
                f"it could not be opened ({'; '.join(filter(None, [cause, logged]))})",
                f"Check the uri, and close any other program that has it open. {CHECK_CABLE}",
            )
        working = ", ".join(sorted(name for name, fault in drivers.items() if not fault))
        fault = drivers.get(driver) or logged
        return DeviceError(
            self.name,
            f'SoapySDR has no working module for the driver "{driver}"{fault and f" ({fault})"}',
            "Install it (`apt-cache search soapysdr-module` lists Debian's), or set "
            f"SOAPY_SDR_PLUGIN_PATH to its folder. Installed drivers: {working or 'none'}.",
        )
