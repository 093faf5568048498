"""What differs between systems about a serial port: why it will not open, and its latency."""

import contextlib
import errno
import re
import sys

import serial

from ...config.errors import DeviceError

DEVICE = "surface"
# Windows' codes. Python raises PermissionError for all three.
_DENIED_OR_SHARED, _NOT_FUNCTIONING = (5, 32), 31


def lower_latency(port: serial.SerialBase) -> None:
    """An FTDI adapter holds a short reply for 16 ms. Only Linux lets a program make that 1 ms."""
    if lower := getattr(port, "set_low_latency_mode", None):
        with contextlib.suppress(ValueError, NotImplementedError, OSError):
            lower(True)


def latency_advice(port: str, delay_s: float) -> str:
    if "://" in port:
        remedy = "Set it to 1 ms on the computer that serves the port, and check the network."
    elif sys.platform == "win32":
        remedy = (
            "In Device Manager, open the port's Properties, Port Settings, Advanced, and set "
            "Latency Timer to 1."
        )
    elif sys.platform == "linux":
        remedy = (
            "starfd asked the port for low latency. If the adapter is an FTDI, write 1 to "
            "/sys/bus/usb-serial/devices/NAME/latency_timer as root, where NAME is as in ttyUSB0."
        )
    else:
        remedy = "Set LatencyTimer to 1 in the adapter's driver, or use a Linux host."
    return (
        f"Each reply comes {delay_s * 1e3:.0f} ms later than its bytes need, which slows sounding. "
        f"The usual cause is an FTDI adapter's latency timer of 16 ms. {remedy}"
    )


def cannot_open(port: str, error: Exception) -> DeviceError:
    number = getattr(error, "errno", None)
    # On Windows pyserial gives no errno, but quotes an error whose last argument is the code.
    text = str(error)
    quoted = re.search(r"Error\(.*, (\d+)\)$", text)
    windows = int(quoted[1]) if quoted else None
    if windows == _NOT_FUNCTIONING:
        return DeviceError(
            DEVICE,
            f"the adapter behind {port} is not working (Windows error {windows})",
            "Replug it, try another cable or USB port, and update or reinstall its driver.",
        )
    if number in (errno.EAGAIN, errno.EBUSY) or windows in _DENIED_OR_SHARED:
        return DeviceError(
            DEVICE,
            f"{port} is in use by another program",
            "Close the other starfd-ctl, serial monitor or ModemManager that holds it.",
        )
    if number in (errno.EACCES, errno.EPERM):
        return DeviceError(
            DEVICE,
            f"no permission to open {port}",
            "Join the dialout group (sudo usermod -aG dialout $USER), then log in again.",
        )
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return DeviceError(
            DEVICE,
            f"there is no port {port or 'with an empty name'}",
            "Plug the board in, or correct the port; "
            "`python -m serial.tools.list_ports` lists them.",
        )
    return DeviceError(
        DEVICE,
        f"cannot open {port} ({text})",
        "Check that it is a serial port, or that the server behind the URL is running.",
    )
