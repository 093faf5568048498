"""Standard output and error that never make their writer wait, for commands that transmit.

Ctrl-S, a full pipe or a click in a Windows console blocks a write for as long as it likes. So
threads do the writing, from a backlog.
"""

import contextlib
import io
import os
import sys
import threading
import time
from collections import deque
from typing import Any, TextIO

from rich.console import detect_legacy_windows

_MOST_BYTES = 2**23
_PIECE_BYTES = 4096
_POLL_S = 0.02
_DROPPED = b"[some output was dropped here, since nothing read it]\n"


class Spool(io.RawIOBase):
    """Writes to a copy of a descriptor. A failure is raised by the next write."""

    def __init__(self, descriptor: int) -> None:
        self._file = os.fdopen(os.dup(descriptor), "wb", buffering=0)
        # A legacy console is coloured by calls that block as writes do.
        self._terminal = self._file.isatty() and not detect_legacy_windows()
        self._backlog: deque[bytes] = deque()
        self._bytes = 0
        self._dropped = False
        self._failure: OSError | None = None
        self._change = threading.Condition()
        self._written = 0
        threading.Thread(target=self._pump, name="starfd-output", daemon=True).start()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._terminal

    def fileno(self) -> int:
        return self._file.fileno()

    def write(self, data: Any, /) -> int:
        if self._failure:
            raise OSError(*self._failure.args)
        with self._change:
            self._backlog.append(bytes(data))
            self._bytes += len(data)
            # The oldest goes, since the end of a run matters most.
            while self._bytes > _MOST_BYTES and len(self._backlog) > 1:
                self._bytes -= len(self._backlog.popleft())
                self._dropped = True
            self._change.notify()
        return len(data)

    def drain(self, patience_s: float) -> None:
        """Wait until all is written, or until the reader has taken nothing for this long."""
        written, since = self._written, time.monotonic()
        while self._bytes and not self._failure and time.monotonic() - since < patience_s:
            time.sleep(_POLL_S)
            if self._written != written:
                written, since = self._written, time.monotonic()

    def _pump(self) -> None:
        try:
            while True:
                with self._change:
                    self._change.wait_for(lambda: self._backlog)
                    data, dropped, self._dropped = self._backlog.popleft(), self._dropped, False
                self._send(_DROPPED * dropped + data)
                with self._change:
                    self._bytes -= len(data)
        except OSError as error:
            self._failure = error

    def _send(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            # None comes from a descriptor that another program has made non-blocking.
            if not (count := self._file.write(rest[:_PIECE_BYTES]) or 0):
                time.sleep(_POLL_S)
            rest = rest[count:]
            self._written += count


_spools: list[Spool] = []
_undo = contextlib.ExitStack()


def unblock_output() -> None:
    """From now until `finish_output`, no write to standard output or error can block."""
    if _spools:
        return
    spools: dict[tuple[int, int], Spool] = {}
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream: TextIO | None = getattr(sys, name)
        if stream is None or stream is not getattr(sys, f"__{name}__"):
            continue
        stream.flush()
        # One backlog for one terminal or file, so that lines keep their order.
        status = os.fstat(descriptor)
        key = (status.st_dev, status.st_ino or descriptor)
        if key not in spools:
            spools[key] = Spool(descriptor)
        spool: Any = spools[key]
        text = io.TextIOWrapper(spool, stream.encoding, "replace", write_through=True)
        setattr(sys, name, text)
        _undo.callback(setattr, sys, name, stream)
        _undo.callback(text.detach)
        if name == "stderr":
            _divert_libraries(spool)
    _spools.extend(spools.values())


def finish_output(patience_s: float) -> None:
    """Write out the backlog. What a reader has not begun to take within `patience_s` is lost."""
    _undo.close()
    while _spools:
        _spools.pop().drain(patience_s)


def _divert_libraries(spool: Spool) -> None:
    """libiio and SoapySDR write to descriptor 2 themselves, just when a radio fails."""
    reading, writing = os.pipe()
    os.dup2(writing, 2)
    os.close(writing)

    def relay() -> None:
        while data := os.read(reading, _PIECE_BYTES):
            with contextlib.suppress(OSError):
                spool.write(data)

    thread = threading.Thread(target=relay, name="starfd-relay", daemon=True)
    thread.start()
    _undo.callback(thread.join, 0.5)  # A child process may keep the pipe open.
    _undo.callback(os.dup2, spool.fileno(), 2)
