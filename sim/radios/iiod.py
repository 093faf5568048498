"""A virtual Pluto behind iiod's text protocol on loopback, for unmodified libiio 0.2x clients."""

import contextlib
import errno
import io
import select
import socket
import threading
from collections.abc import Iterator

import numpy as np

from .attributes import ADC, DAC, Attributes
from .virtual import LateReplyError, VirtualPluto, refusal

_POLL_S = 0.02
_LONGEST_LINE = 1024
_LARGEST_TRANSFER = 2**26
_SAMPLE_BYTES = 4
_MASK = b"00000003\n"
_GOODBYES = (b"", b"EXIT")


@contextlib.contextmanager
def serve_radio(radio: VirtualPluto, lock: threading.Lock) -> Iterator[str]:
    """Serve `radio` from threads on a free port, and yield its URI. `lock` guards the bench."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        uri = f"ip:127.0.0.1:{listener.getsockname()[1]}"
        if radio.listening:
            listener.listen()
        server = _Server(radio, lock)
        thread = threading.Thread(target=server.accept, args=(listener,), daemon=True)
        thread.start()
        try:
            yield uri
        finally:
            server.stop.set()
            thread.join()


class _Server:
    def __init__(self, radio: VirtualPluto, lock: threading.Lock) -> None:
        self.radio = radio
        self.lock = lock
        self.attributes = Attributes(radio)
        self.stop = threading.Event()
        self.buffers: dict[str, set[_Connection]] = {ADC: set(), DAC: set()}
        self.usb_client: _Connection | None = None
        self.clients: set[socket.socket] = set()

    def accept(self, listener: socket.socket) -> None:
        while self.radio.listening and not self.stop.is_set():
            if select.select([listener], [], [], _POLL_S)[0]:
                client = listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _keep_alive(client)
                self.clients.add(client)
                threading.Thread(target=_Connection(self, client).serve, daemon=True).start()
        if not self.radio.faults.refuse:  # That port never listened, and stays ours.
            listener.close()
        self.cut()

    def cut(self) -> None:
        """Drop every connection, as when the cable is pulled."""
        for client in list(self.clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Connection:
    """One client socket: a context's control connection, or one buffer's."""

    def __init__(self, server: _Server, client: socket.socket) -> None:
        self._server, self._radio, self._client = server, server.radio, client
        self._stream: io.BufferedReader = client.makefile("rb")
        self._late = b""
        self._cyclic = False

    def serve(self) -> None:
        with self._client, self._stream, contextlib.suppress(OSError):
            try:
                while line := self._stream.readline(_LONGEST_LINE):
                    words = line.decode(errors="replace").split()
                    if words == ["EXIT"]:
                        break
                    if words and not self._radio.hung:
                        late, self._late = self._late, b""
                        self._client.sendall(late + self._answer(words))
            finally:
                self._server.clients.discard(self._client)
                with self._server.lock:
                    if self._server.usb_client is self:
                        self._server.usb_client = None
                    self._close(ADC)
                    # Over USB nothing tells iiod that its client has died.
                    if not self._radio.faults.over_usb:
                        self._close(DAC)

    def _answer(self, words: list[str]) -> bytes:
        try:
            body = b""
            if words[0] in ("WRITE", "WRITEBUF"):
                if words[0] == "WRITEBUF":
                    self._client.sendall(b"0\n")
                body = self._stream.read(_size(words[-1]))
            with self._server.lock:
                return self._execute(words, body)
        except LateReplyError:
            # It goes out with the next reply, where the client takes it for that one.
            with self._server.lock, contextlib.suppress(OSError):
                self._late = self._execute(words, body)
            return b""
        except OSError as error:
            if error.errno == errno.EPIPE:
                if words[0] == "READBUF":
                    self._client.sendall(b"%s\n%s%s" % (words[-1].encode(), _MASK, bytes(1000)))
                self._server.cut()
                raise
            return b"-%d\n" % (error.errno or errno.EIO)
        except ValueError:
            return b"-%d\n" % errno.EINVAL

    def _execute(self, words: list[str], body: bytes) -> bytes:
        server = self._server
        match words:
            case ["PRINT"]:
                if self._radio.faults.over_usb:
                    self._claim_usb()
                return _sized(server.attributes.xml().encode())
            case ["VERSION"]:
                return b"0.24.virtual\n"
            case ["TIMEOUT", _] | ["SET", _, "BUFFERS_COUNT", _]:
                pass
            case ["GETTRIG", _]:
                raise refusal(errno.ENOENT)
            case ["READ", *target]:
                return _sized(server.attributes.read(tuple(target)).encode() + b"\0")
            case ["WRITE", *target, _]:
                server.attributes.write(tuple(target), body.decode().strip("\0\n "))
                return b"%d\n" % len(body)
            case ["OPEN", device, samples, *flags] if device in (ADC, DAC):
                # Clients share a buffer, unless one of them wants it cyclic.
                cyclic = "CYCLIC" in flags
                clash = any(cyclic or other._cyclic for other in server.buffers[device])
                if clash or self._radio.faults.in_use:
                    raise refusal(errno.EBUSY)
                count = _size(int(samples) * _SAMPLE_BYTES) // _SAMPLE_BYTES
                if device == ADC:
                    self._radio.open_rx(count)
                server.buffers[device].add(self)
                self._cyclic = cyclic
            case ["CLOSE", device]:
                self._close(device)
            case ["READBUF", device, size] if device == ADC and self in server.buffers[ADC]:
                counts = self._radio.read_rx(_size(size) // _SAMPLE_BYTES)
                data = counts.view(np.float32).astype("<i2").tobytes()
                return b"%d\n%s%s" % (len(data), _MASK, data)
            case ["WRITEBUF", device, _] if device == DAC and self in server.buffers[DAC]:
                counts = np.frombuffer(body, "<i2").astype("f4").view(np.complex64)
                # A buffer that plays once is over before any capture begins.
                self._radio.start_tx(counts * self._cyclic)
                return b"%d\n" % len(body)
            case _:
                raise refusal(errno.EINVAL)
        return b"0\n"

    def _close(self, device: str) -> None:
        if self in (users := self._server.buffers.get(device, set())):
            users.remove(self)
            if not users:
                (self._radio.stop_rx if device == ADC else self._radio.stop_tx)()

    def _claim_usb(self) -> None:
        """One client at a time. A new one resets the pipes, which ends a dead one's buffer."""
        server = self._server
        if server.usb_client is not None and not server.usb_client._gone():
            raise refusal(errno.EBUSY)
        server.usb_client = self
        for dead in list(server.buffers[DAC]):
            dead._close(DAC)

    def _gone(self) -> bool:
        """Whether the client has left, which this connection's own thread may not yet have seen."""
        try:
            return self._client.recv(8, socket.MSG_PEEK | socket.MSG_DONTWAIT).strip() in _GOODBYES
        except BlockingIOError:
            return False
        except OSError:
            return True


def _keep_alive(client: socket.socket) -> None:
    """iiod's own settings, by which it notices a crashed host only after 70 s."""
    client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}.items():
        if hasattr(socket, name):
            client.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _size(stated: str | int) -> int:
    if not 0 < int(stated) <= _LARGEST_TRANSFER:
        raise ValueError(stated)
    return int(stated)


def _sized(data: bytes) -> bytes:
    return b"%d\n%s\n" % (len(data), data)
