"""Lines of text to and from one VISA resource, through pyvisa-py."""

import contextlib
import io
import re
import time
import warnings
from collections.abc import Iterator
from typing import Any

from ...config.errors import InputError
from ...config.meter import MeterSettings
from ...config.text.spelling import excerpt

_CHUNK = 4096
_LONGEST_LINE, _PER_POINT = 4096, 64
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
    """CR, LF and NUL all end a line. Every failure is a `LineError`.

    A socket or a serial port is a `stream` of bytes. Other transports carry whole messages.
    """

    def __init__(self, settings: MeterSettings) -> None:
        assert settings.resource is not None
        self._name = check_resource(settings.resource)
        self._settings = settings
        self.serial = self._name.startswith("ASRL")
        self.stream = self.serial or self._name.endswith("SOCKET")
        ending = (settings.read_termination or "").strip(" \r\n\0")
        self.prompt = ending if set(ending) & set(">$#") else ""
        self.heard = False
        self._ending = "" if self.prompt else ending
        self._longest = _LONGEST_LINE + _PER_POINT * settings.trace_points
        self._resource: Any = None
        self._buffer = ""

    @property
    def unfinished(self) -> str:
        """What has come since the last line ended."""
        return self._buffer.strip()

    def connect(self) -> None:
        """Start afresh, so that nothing sent in answer to an old question is left to read."""
        import pyvisa
        from pyvisa.constants import ResourceAttribute

        self.close()
        # pyvisa-py prints a line when a HiSLIP instrument prefers overlapped mode.
        with _translated(), contextlib.redirect_stdout(io.StringIO()):
            self._resource = pyvisa.ResourceManager("@py").open_resource(
                self._name,
                open_timeout=round(1000 * self._settings.timeout_s),
                # GPIB needs the character if the instrument does not assert EOI.
                read_termination="\r" if self._settings.read_termination == "\r" else "\n",
            )
            if self.serial:
                self._resource.baud_rate = self._settings.baud
            elif self.stream:  # A read then returns what has come, with or without a line feed.
                self._resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)
        # A new socket is empty, and pyvisa-py would clear a refused one for ever.
        if not self._name.endswith("SOCKET"):
            with contextlib.suppress(LineError), _translated():
                self._resource.clear()

    def write(self, *messages: str) -> None:
        """A stream gets them in one piece, as a second write can wait 40 ms for TCP's ACK."""
        lines = [message + self._settings.write_termination for message in messages]
        with _translated():
            self._resource.timeout = 1000 * self._settings.timeout_s
            for piece in ["".join(lines)] if self.stream else lines:
                self._resource.write_raw(piece.encode())

    def read(self, deadline: float) -> str | None:
        """The next line that is not blank, or None for the prompt, by `time.monotonic`.

        An endless line is returned without its end.
        """
        ends = "|".join(["[\r\n\0]", *map(re.escape, filter(None, (self.prompt, self._ending)))])
        while True:
            self._buffer = self._buffer.lstrip(" \t\r\n\0")
            if self.prompt and self._buffer.startswith(self.prompt):
                self._buffer = self._buffer.removeprefix(self.prompt)
                return None
            found = re.search(ends, self._buffer)
            if not found and len(self._buffer) < self._longest:
                self._buffer += self._receive(deadline).decode("ascii", "replace")
                self.heard = True
                continue
            size = found.start() if found else len(self._buffer)
            line, rest = self._buffer[:size].strip(), self._buffer[size:]
            self._buffer = rest.removeprefix(self._ending)
            if line:
                return line

    def close(self) -> None:
        resource, self._resource, self._buffer = self._resource, None, ""
        if resource is not None:
            with contextlib.suppress(LineError), _translated():
                resource.close()

    def _receive(self, deadline: float) -> bytes:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise NoAnswerError("no answer")
        if not self.stream:
            # Only a short read is sure to be a message's end: USBTMC calls every read a success.
            data = self._read(_CHUNK, left_s)
            return data if len(data) >= _CHUNK else data + b"\n"
        # Wait for one byte and then take what has come, since any byte may be the last.
        data = self._read(1, left_s)
        with contextlib.suppress(NoAnswerError):
            if not self.serial:
                data += self._read(_CHUNK, 0)
            else:
                with _translated():
                    waiting = self._resource.bytes_in_buffer
                data += self._read(waiting, self._settings.timeout_s) if waiting else b""
        return data

    def _read(self, count: int, timeout_s: float) -> bytes:
        with _translated():
            self._resource.timeout = max(1000 * timeout_s, 1)
            return bytes(self._resource.visalib.read(self._resource.session, count)[0])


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
