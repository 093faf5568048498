"""Lines of text to and from one VISA resource, through pyvisa-py."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from typing import Any

from ...config.errors import InputError
from ...config.text.spelling import excerpt

# pyvisa-py's timeout starts again with every byte, so small reads keep a trickle in bounds.
_CHUNK = 64
_LONGEST_LINE = 4096
_EXAMPLES = '"TCPIP::10.0.0.5::5025::SOCKET" or "TCPIP::10.0.0.5::INSTR"'


class LineError(Exception):
    """The instrument cannot be reached."""


class NoAnswerError(LineError):
    """No whole line came in time."""


def check_resource(resource: str) -> str:
    """The address in full, if it names one instrument. Nothing is opened or searched for."""
    from pyvisa import rname

    if resource.startswith("<") or not resource:
        raise InputError(f"Fill in meter.resource in the bench file, as in {_EXAMPLES}.")
    try:
        name = rname.parse_resource_name(resource)
    except ValueError:
        name = None
    port = getattr(name, "port", "1")
    if (
        name is None
        or set(resource) & set("*?")
        or name.resource_class not in ("INSTR", "SOCKET", "RAW")
        or not getattr(name, "host_address", "none").strip()
        or not (port.isdecimal() and len(port) < 6 and 0 < int(port) < 2**16)
    ):
        raise InputError(
            f"meter.resource: {excerpt(resource)} is not one instrument's VISA address. Write it "
            f"in full, as in {_EXAMPLES}; starfd never searches for instruments."
        )
    return str(name)


class VisaLine:
    """Every failure is a `LineError`."""

    def __init__(self, resource: str, baud: int, timeout_s: float) -> None:
        self._name = check_resource(resource)
        self._baud = baud
        self._timeout_s = timeout_s
        self._resource: Any = None

    def connect(self) -> None:
        """Start afresh, so that nothing sent in answer to an old question is left to read."""
        import pyvisa

        self.close()
        with _translated():
            self._resource = pyvisa.ResourceManager("@py").open_resource(
                self._name,
                open_timeout=round(1000 * self._timeout_s),
                read_termination="\n",
                write_termination="\n",
            )
            if self._name.startswith("ASRL"):
                self._resource.baud_rate = self._baud
        # A new socket is empty, and pyvisa-py would clear a refused one for ever.
        if not self._name.endswith("SOCKET"):
            with contextlib.suppress(LineError), _translated():
                self._resource.clear()

    def write(self, message: str) -> None:
        with _translated():
            self._resource.timeout = 1000 * self._timeout_s
            self._resource.write(message)

    def read(self, deadline: float) -> str:
        """The next line that is not blank, by `time.monotonic`. An endless one lacks its end."""
        data = b""
        while not data.endswith(b"\n") and len(data) < _LONGEST_LINE:
            if (left_s := deadline - time.monotonic()) <= 0:
                raise NoAnswerError("no answer")
            with _translated():
                self._resource.timeout = max(1000 * left_s, 1)
                chunk, status = self._resource.visalib.read(self._resource.session, _CHUNK)
            # GPIB, USB and VXI-11 may end a message with a signal, and no newline.
            data = (data + chunk + b"\n" * (status == 0 and not chunk.endswith(b"\n"))).lstrip()
        return data.decode("ascii", "replace")

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(LineError), _translated():
                resource.close()


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    from pyvisa import constants, errors

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # PyVISA warns of every read that fills its chunk.
            yield
    except errors.VisaIOError as error:
        if error.error_code == constants.StatusCode.error_timeout:
            raise NoAnswerError("no answer") from error
        raise LineError(error.description.rstrip(".")) from error
    except Exception as error:  # pyvisa-py raises bare exceptions, and those of every transport.
        cause = getattr(error, "strerror", None) or " ".join(str(error).split()) or repr(error)
        raise LineError(cause[:200].rstrip(".")) from error
