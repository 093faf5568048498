"""A virtual board on a pseudo-terminal. Unix only."""

import contextlib
import os
import select
import termios
import threading
import tty
from collections.abc import Iterator
from typing import Any

from ..clock import VirtualClock
from .virtual import VirtualBoard

Lock = contextlib.AbstractContextManager[Any]

_TICK_S = 0.01
_BAUDS = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if name[0] == "B" and name[1:].isdigit() and name != "B0"
}
# termios cannot name a rate outside its table, such as 250000.
_UNNAMED_BAUD = 250_000


@contextlib.contextmanager
def serve_on_terminal(board: VirtualBoard, clock: VirtualClock, lock: Lock) -> Iterator[str]:
    """Serve `board` from a thread, and yield the path of its port.

    `lock` is held whenever the board or the clock is touched. The path vanishes when the board is
    unplugged. A client that closes and reopens within a few milliseconds may go unnoticed, and
    then does not reset the board.
    """
    master, slave = os.openpty()
    path = os.ttyname(slave)
    tty.setraw(slave)
    # With no slave open the master reads as hung up, which is how clients are seen to come and go.
    os.close(slave)
    os.set_blocking(master, False)
    stop = threading.Event()
    thread = threading.Thread(
        target=_serve, args=(master, board, clock, lock, stop), name="board", daemon=True
    )
    thread.start()
    try:
        yield path
    finally:
        stop.set()
        thread.join()


def _serve(
    master: int, board: VirtualBoard, clock: VirtualClock, lock: Lock, stop: threading.Event
) -> None:
    connected = False
    try:
        while not stop.is_set():
            data = _receive(master)
            if data is None:
                connected = False
                stop.wait(_TICK_S)
                continue
            # pyserial empties the line while it opens it, and would race a boot's noise.
            if not (connected or data):
                continue
            baud = _BAUDS.get(termios.tcgetattr(master)[5], _UNNAMED_BAUD)
            with lock:
                if not connected:
                    board.connect()
                    connected = True
                if board.unplugged and data:
                    return
                if data:
                    board.write(data, baud)
                elif board.booting:
                    # The client waits in real time, so a boot must pass in real time too.
                    clock.sleep(_TICK_S)
                reply = board.read(baud)
            # As on a real line, what the client does not take is lost.
            with contextlib.suppress(OSError):
                os.write(master, reply)
    finally:
        os.close(master)


def _receive(master: int) -> bytes | None:
    """What the client sends within a tick, or None if there is no client."""
    try:
        return os.read(master, 4096) if select.select([master], [], [], _TICK_S)[0] else b""
    except BlockingIOError:
        return b""
    except OSError:
        return None
