"""The closing of a console window, which on Windows kills a process before any signal handler."""

import contextlib
import ctypes
from collections.abc import Callable, Iterator

# CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT. Ctrl-C and Ctrl-Break are signals.
_CLOSINGS = (2, 5, 6)
# A handler may still be running when it is removed, so none is ever freed.
_HANDLERS: list[object] = []


@contextlib.contextmanager
def on_console_close(action: Callable[[], None]) -> Iterator[None]:
    """Windows calls `action` in a new thread, and kills the process when it returns."""
    windll = getattr(ctypes, "windll", None)
    if windll is None:
        yield
        return

    def handle(event: int) -> bool:
        if event in _CLOSINGS:
            action()
        return False  # Passes the event on, to any other bench that is open.

    prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_ulong)
    _HANDLERS.append(handler := prototype(handle))
    windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        windll.kernel32.SetConsoleCtrlHandler(handler, False)
