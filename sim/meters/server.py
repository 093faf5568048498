"""A virtual instrument on a loopback socket, as a VISA `SOCKET` resource."""

import contextlib
import select
import socket
import threading
from collections.abc import Iterator

from .analyser import VirtualAnalyser
from .librevna import VirtualLibreVna
from .receiver import Instrument, Receiver
from .shell import VirtualShell

_POLL_S = 0.02
_LONGEST_LINE = 4096


def virtual_meter(preset: str, receiver: Receiver) -> Instrument:
    """The kind of instrument that a preset is for."""
    if preset in ("nanovna", "tinysa"):
        return VirtualShell(receiver, spectrum=preset == "tinysa")
    return VirtualLibreVna(receiver) if preset == "librevna" else VirtualAnalyser(receiver)


@contextlib.contextmanager
def serve_meter(analyser: Instrument, lock: threading.Lock) -> Iterator[str]:
    """Serve `analyser` from threads on a free port, and yield its address.

    `lock` guards the bench. Sweeps take real time, during which every client must wait.
    """
    stop, busy = threading.Event(), threading.Lock()
    clients: set[socket.socket] = set()

    def talk(client: socket.socket) -> None:
        rest = ""
        with client, contextlib.suppress(OSError):
            while data := client.recv(_LONGEST_LINE):
                text = rest[-_LONGEST_LINE:] + data.decode("latin-1")
                *lines, rest = text.split(analyser.line_end)
                for line in lines:
                    with busy:
                        with lock:
                            answer = analyser.handle(line)
                        stop.wait(answer.busy_s)
                    client.sendall(answer.text.encode("latin-1"))
        clients.discard(client)

    def accept() -> None:
        while not stop.is_set():
            if select.select([listener], [], [], _POLL_S)[0]:
                client = listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                clients.add(client)
                threading.Thread(target=talk, args=(client,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=accept, name="analyser", daemon=True)
        thread.start()
        try:
            yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        finally:
            stop.set()
            thread.join()
            for client in list(clients):
                with contextlib.suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
