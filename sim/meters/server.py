"""The virtual analyser on a loopback socket, as a VISA `SOCKET` resource."""

import contextlib
import select
import socket
import threading
from collections.abc import Iterator

from .analyser import VirtualAnalyser

_POLL_S = 0.02
_LONGEST_LINE = 4096


@contextlib.contextmanager
def serve_meter(analyser: VirtualAnalyser, lock: threading.Lock) -> Iterator[str]:
    """Serve `analyser` from threads on a free port, and yield its address.

    `lock` guards the bench. Sweeps take real time, during which every client must wait.
    """
    stop, busy = threading.Event(), threading.Lock()
    clients: set[socket.socket] = set()

    def talk(client: socket.socket) -> None:
        with client, client.makefile("rb") as lines, contextlib.suppress(OSError):
            while line := lines.readline(_LONGEST_LINE):
                with busy:
                    with lock:
                        answer = analyser.handle(line.decode("ascii", "replace"))
                    stop.wait(answer.busy_s)
                if answer.text is not None:
                    client.sendall(f"{answer.text}\n".encode())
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
