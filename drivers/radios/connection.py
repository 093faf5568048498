"""Keeping hold of one Pluto: its identity, reconnection after a fault, and each fault's remedy."""

import contextlib
import errno
from collections.abc import Callable
from typing import TypeVar

from ...config.errors import DeviceError
from ...controller.devices import Clock
from .link import PlutoLink

T = TypeVar("T")

PATIENCE_S = 2.0
"""How long a radio may stay out of reach. One that reboots takes far longer, and ends the run."""

_LEAST_RETRIES = 2
_PAUSE_S = 0.1

CHECK_SETTINGS = "Check [link] against what this radio supports."
_CHECK_CABLE = "Check its USB cable and power, and that `iio_info -u URI` answers."
_CHECK_ROUTE = f"Check the uri, and that each Pluto has its own subnet. {_CHECK_CABLE}"
_NOT_THERE = "there is no radio at this address", "Plug it in; `iio_info -s` lists the addresses."
IN_USE = "it is in use"
_DIAGNOSES = {
    errno.EBUSY: (IN_USE, "Close the other program that has it open, or replug it."),
    errno.EACCES: ("permission was denied", "Install Analog Devices' udev rules for the Pluto."),
    errno.EINVAL: ("it refused a request", CHECK_SETTINGS),
    errno.ENODEV: _NOT_THERE,
    errno.ENXIO: _NOT_THERE,
    errno.ECONNREFUSED: ("the connection was refused", f"Check the uri. {_CHECK_CABLE}"),
    errno.EHOSTUNREACH: ("its address cannot be reached", _CHECK_ROUTE),
    errno.ENETUNREACH: ("its network cannot be reached", _CHECK_ROUTE),
    errno.ETIMEDOUT: ("it does not answer", _CHECK_ROUTE),
    errno.EPIPE: ("the link was lost or a reply came too late", _CHECK_CABLE),
    errno.ECONNRESET: ("the link was lost", _CHECK_CABLE),
    errno.ENOTSUP: (None, "Check that the uri is a Pluto's, and update its firmware."),
}


def _diagnose(error: OSError) -> tuple[str, str]:
    cause, remedy = _DIAGNOSES.get(error.errno or 0, (None, _CHECK_CABLE))
    return cause or str(error.strerror).rstrip("."), remedy


class Connection:
    """The constructor opens nothing.

    `claim` is called with the serial number before anything is written, and raises if that radio
    is not this run's to touch.
    """

    def __init__(
        self,
        name: str,
        serial: str | None,
        connect: Callable[[], PlutoLink],
        clock: Clock,
        claim: Callable[[str], None] = lambda serial: None,
    ) -> None:
        self.name = name
        self.attached = False
        self._serial = serial
        self._connect = connect
        self._clock = clock
        self._claim = claim
        self._link: PlutoLink | None = None

    def run(
        self,
        action: Callable[[PlutoLink], T],
        restore: Callable[[PlutoLink], None],
        recovered: Callable[[str], None],
    ) -> T:
        """`action(link)`, after `restore(link)` if the link is new. `recovered` hears of a retry.

        After any fault the link is dropped: a late reply would be taken for the next request's.
        """
        causes: list[str] = []
        give_up = 0.0
        while True:
            try:
                if self._link is None:
                    self._link = self._attach()
                    restore(self._link)
                result = action(self._link)
            except OSError as error:
                self._drop(broken=True)
                cause, remedy = _diagnose(error)
                fatal = not self.attached or error.errno in (errno.EINVAL, errno.ENOTSUP)
            else:
                if causes:
                    recovered(causes[0])
                return result
            if not causes:
                give_up = self._clock.monotonic() + PATIENCE_S
            if fatal or (len(causes) >= _LEAST_RETRIES and self._clock.monotonic() >= give_up):
                story = ", and then ".join(dict.fromkeys([*causes[:1], cause]))
                raise DeviceError(self.name, story, remedy)
            self._clock.sleep(_PAUSE_S * len(causes))
            causes.append(cause)

    def finish(self, action: Callable[[PlutoLink], None]) -> str | None:
        """Do one last thing and let go. Returns the cause if it could not be done."""
        try:
            for _ in range(_LEAST_RETRIES):
                try:
                    self._link = self._link or self._attach()
                    action(self._link)
                    return None
                except OSError as error:
                    cause = _diagnose(error)[0]
                    if self._link is None:
                        break
                    self._drop(broken=True)
            return cause
        except DeviceError as error:
            return error.cause
        finally:
            self._drop(broken=False)
            self.attached = False

    def _attach(self) -> PlutoLink:
        link = self._connect()
        try:
            serial = link.identity()["serial"]
            if self._serial and serial.lower() != self._serial.lower():
                raise DeviceError(
                    self.name,
                    f"its serial number is {serial or 'unknown'}, not {self._serial}",
                    "Addresses can move when Plutos are replugged: correct the uri or the serial.",
                )
            if not self.attached:
                self._claim(serial)
        except BaseException:
            link.close()
            raise
        self._serial, self.attached = serial, True
        return link

    def _drop(self, *, broken: bool) -> None:
        link, self._link = self._link, None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close(broken=broken)
