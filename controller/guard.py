"""Turns the signals that end a process into an exception, so that shutdown always runs."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self

from ..config.errors import Stopped


def ending_signals() -> list[int]:
    """Those that this system has, less SIGHUP if the user asked for `nohup`."""
    names = {"SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"} & set(dir(signal))
    if "SIGHUP" in names and signal.getsignal(signal.Signals["SIGHUP"]) is signal.SIG_IGN:
        names.remove("SIGHUP")
    return [signal.Signals[name] for name in names]


class Guard:
    """Raises `Stopped` for the first signal, but never in the middle of a talk with a device.

    Later signals are ignored, so an impatient second Ctrl-C cannot cut the silencing short.
    """

    def __init__(self) -> None:
        self._signal: int | None = None
        self._depth = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in ending_signals():
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._signal is None:
            self._signal = number
            self.check()

    def check(self) -> None:
        """Raise `Stopped` if a signal has come and nothing holds it off."""
        if self._signal is not None and not self._depth:
            raise Stopped(self._signal)

    @contextlib.contextmanager
    def uninterrupted(self, *, then_stop: bool = True) -> Iterator[None]:
        """Hold signals off for a while."""
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
        if then_stop:
            self.check()
