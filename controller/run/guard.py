"""Turns whatever ends or suspends a process into a step that silences the bench first."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, Protocol, Self

from ...config.errors import StarfdError, Stopped
from .windows import on_console_close

_POLL_S = 0.1
# How long the run's own thread gets to close the bench, before another thread silences it.
_GRACE_S = 2.0
# Windows kills a process five seconds after its console is closed.
_LAST_WORDS_S = 2.5
# A signal that was sent to a stopped process needs a moment to reach its handler.
_WAKING_S = 0.05
_BY_OFF = (signal.SIGTERM, "`starfd-ctl off`")


def _named(*names: str) -> list[int]:
    return [signal.Signals[name] for name in names if hasattr(signal, name)]


def ending_signals() -> list[int]:
    """Those that this system has, less SIGHUP if the user asked for `nohup`."""
    hang_up = [n for n in _named("SIGHUP") if signal.getsignal(n) is not signal.SIG_IGN]
    return _named("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK") + hang_up


class Pausable(Protocol):
    """Whatever is on the air."""

    def pause(self) -> None:
        """Fall silent."""

    def resume(self, paused_s: float) -> None:
        """Send again what `pause` stopped."""


class Guard:
    """Raises `Stopped` for the first signal, but never in the middle of a talk with a device.

    Later signals are ignored, so an impatient second Ctrl-C cannot cut the silencing short.
    Ctrl-Z pauses `on_air` before the process stops. `asked_to_stop` is polled for `starfd-ctl off`.
    """

    def __init__(self, asked_to_stop: Callable[[], bool] | None = None) -> None:
        self.on_air: Pausable | None = None
        self._asked_to_stop = asked_to_stop
        self._ending: tuple[int, str | None] | None = None
        self._raised = False
        self._suspending = False
        self._depth = 0
        self._talking = threading.RLock()
        self._over = threading.Event()
        self._in_main_thread = False
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._in_main_thread = threading.current_thread() is threading.main_thread()
        if self._in_main_thread:
            self._catch(ending_signals(), self._on_ending)
            stops = _named("SIGTSTP", "SIGTTIN")
            self._catch([n for n in stops if signal.getsignal(n) != signal.SIG_IGN], self._on_stop)
            self._catch(_named("SIGCONT"), self._on_continue)
            # Under `stty tostop`, a background run would be stopped on the air by its own output.
            self._catch(_named("SIGTTOU"), signal.SIG_IGN)
        self._undo.enter_context(on_console_close(self._on_console_close))
        if self._asked_to_stop:
            watcher = threading.Thread(target=self._watch, name="starfd-guard", daemon=True)
            watcher.start()
            self._undo.callback(watcher.join)
        return self

    def __exit__(self, *exception: object) -> None:
        self._depth += 1
        self._over.set()
        self._undo.close()
        if self._suspending and not self._ending:
            _stop_process()

    def check(self) -> None:
        """Raise `Stopped`, or suspend, if a signal asks for it and nothing holds it off."""
        while self._suspending and not self._depth and not self._ending:
            self._suspend()
        if self._ending and not self._depth:
            self._raised = True
            raise Stopped(*self._ending)

    @contextlib.contextmanager
    def uninterrupted(self, *, then_stop: bool = True) -> Iterator[None]:
        """Hold signals off for a while."""
        self._depth += 1
        try:
            with self._talking:
                yield
        finally:
            self._depth -= 1
        if then_stop:
            self.check()

    def _catch(self, numbers: list[int], handler: Any) -> None:
        for number in numbers:
            before = signal.signal(number, handler)
            self._undo.callback(signal.signal, number, signal.SIG_DFL if before is None else before)

    def _on_ending(self, number: int, frame: FrameType | None) -> None:
        self._ending = self._ending or (number, None)
        if not self._raised:
            self.check()

    def _on_stop(self, number: int, frame: FrameType | None) -> None:
        self._suspending = True
        if not self._ending:
            self.check()

    def _on_continue(self, number: int, frame: FrameType | None) -> None:
        self._suspending = False

    def _suspend(self) -> None:
        with self.uninterrupted(then_stop=False):
            began = time.monotonic()
            try:
                if self.on_air:
                    self.on_air.pause()
                if self._suspending and not self._ending:
                    _stop_process()
            finally:
                self._suspending = False
            time.sleep(_WAKING_S)
            if self._asked_to_stop and self._asked_to_stop():
                self._ending = self._ending or _BY_OFF
            if self.on_air and not self._ending:
                self.on_air.resume(time.monotonic() - began)

    def _watch(self) -> None:
        assert self._asked_to_stop
        while not self._over.wait(_POLL_S):
            if self._asked_to_stop():
                self._end_from_afar(_BY_OFF)
                return

    def _on_console_close(self) -> None:
        self._end_from_afar(([*_named("SIGBREAK"), signal.SIGTERM][0], "the console's closing"))
        self._over.wait(_LAST_WORDS_S)

    def _end_from_afar(self, ending: tuple[int, str]) -> None:
        """From another thread. The run's own may be deep in a solver, where no handler runs."""
        self._ending = self._ending or ending
        if self._in_main_thread and not self._over.is_set():
            _wake_main_thread()
        if not self._over.wait(_GRACE_S):
            with self._talking, contextlib.suppress(StarfdError):
                if self.on_air:
                    self.on_air.pause()


def _stop_process() -> None:
    """Not by SIGTSTP, which the system drops in a process that no shell controls."""
    os.kill(os.getpid(), *_named("SIGSTOP"))


def _wake_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:  # On Windows only this signal cuts a sleep short.
        signal.raise_signal(signal.SIGINT)
