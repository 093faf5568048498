"""Events on a ZeroMQ socket. docs/telemetry.md describes the messages."""

import collections
import contextlib
import errno
import json
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import zmq

from ...config.errors import InputError
from .endpoints import tidy_endpoint
from .events import Event, Stamped

SNAPSHOT = "snapshot"
LOGGED_TOPICS = ("fault", "notice")
LOG_LENGTH = 50

_QUEUE_MESSAGES = 1000
_LINGER_MS = 300
_POLL_S = 0.02
# A peer that never stops sending must not hold up the loop.
_REQUESTS_AT_ONCE = 64
# A subscriber's topics arrive one by one, and others may be about to retry their connection.
_GATHER_S = 0.2


class EndpointTaken(InputError):
    """Another program is bound to the telemetry address."""


class Publisher:
    """A sink that publishes every event that has a topic, and never waits for a reader.

    Subscriptions are granted by hand, topic by topic, so that the empty prefix does not match
    `SNAPSHOT`: only a subscriber that names it is sent the state of the run so far.
    """

    def __init__(self, endpoint: str) -> None:
        endpoint = tidy_endpoint(endpoint)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.xpub_manual = 1
        self._socket.sndhwm = _QUEUE_MESSAGES
        self._socket.linger = _LINGER_MS
        self._socket.maxmsgsize = 1024
        self._socket.ipv6 = "[" in endpoint
        try:
            _check_socket_file(endpoint)
            self._socket.bind(endpoint)
        except (zmq.ZMQError, OSError) as error:
            self._context.destroy()
            raise _refusal(endpoint, error) from error
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._latest: dict[str, dict[str, Any]] = {}
        self._log: collections.deque[dict[str, Any]] = collections.deque(maxlen=LOG_LENGTH)
        self._counts: collections.Counter[str] = collections.Counter()
        self._lock = threading.Lock()
        self._subscribed = threading.Event()
        self._closing = threading.Event()
        # Late joiners are served even while the loop is in a long solve or a pause.
        self._greeter = threading.Thread(target=self._greet, name="telemetry", daemon=True)
        self._greeter.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._greeter.join()
        self._admit()
        self._context.destroy()

    def __call__(self, stamped: Stamped) -> None:
        topic = stamped.event.topic
        if topic is None or self._closing.is_set():
            return
        with self._lock:
            self._admit()
            self._send(topic, stamped.message)
            self._counts[topic] += 1
            kept = {"topic": topic} | stamped.message
            if topic in LOGGED_TOPICS:
                self._log.append(kept)
            else:
                self._latest[topic] = kept

    def wait_for_subscriber(self, seconds: float, check: Callable[[], None]) -> bool:
        """Whether anyone subscribed within `seconds`. `check` may raise to end the wait."""
        deadline = time.monotonic() + seconds
        while not self._subscribed.is_set() and time.monotonic() < deadline:
            check()
            self._subscribed.wait(_POLL_S)
        if seconds > 0 and self._subscribed.is_set():
            time.sleep(_GATHER_S)
        return self._subscribed.is_set()

    def _greet(self) -> None:
        while not self._closing.wait(_POLL_S):
            with self._lock:
                self._admit()

    def _admit(self) -> None:
        """Grant the waiting subscriptions. A SUB socket applies its own cancellations."""
        wanted = False
        for _ in range(_REQUESTS_AT_ONCE):
            if self._socket.getsockopt(zmq.EVENTS) != zmq.POLLIN | zmq.POLLOUT:
                break
            request = self._socket.recv()
            if not request.startswith(b"\x01"):
                continue
            prefix = request[1:].decode(errors="replace")
            topics = [kind.topic for kind in Event.__subclasses__() if kind.topic]
            if prefix == SNAPSHOT:
                topics, wanted = [SNAPSHOT], True
            for topic in topics:
                if topic.startswith(prefix):
                    self._socket.subscribe(topic)
            self._subscribed.set()
        if wanted and self._counts:
            messages = sorted([*self._latest.values(), *self._log], key=lambda kept: kept["seq"])
            envelope = {key: messages[-1][key] for key in ("schema", "run_id", "seq", "time")}
            self._send(SNAPSHOT, envelope | {"messages": messages, "counts": self._counts})

    def _send(self, topic: str, message: dict[str, Any]) -> None:
        body = json.dumps(message, allow_nan=False, separators=(",", ":"))
        self._socket.send_multipart([topic.encode(), body.encode()])


def _check_socket_file(endpoint: str) -> None:
    """libzmq deletes whatever has the name of an ipc endpoint, so let it delete only a dead one."""
    path = Path(endpoint.removeprefix("ipc://"))
    if not endpoint.startswith("ipc://") or not path.exists():
        return
    if not path.is_socket():
        raise FileExistsError(errno.EEXIST, "a file has that name")
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(ConnectionRefusedError):
        probe.connect(str(path))
        raise OSError(errno.EADDRINUSE, "in use")


def _refusal(endpoint: str, error: zmq.ZMQError | OSError) -> InputError:
    if error.errno == zmq.EADDRINUSE:
        return EndpointTaken(
            f"cannot publish telemetry on {endpoint}: the address is in use, perhaps by another "
            "run; choose another with --telemetry, or pass --telemetry off"
        )
    cause = zmq.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else error.strerror
    return InputError(
        f"cannot publish telemetry on {endpoint}: {cause}; give --telemetry one of this "
        "computer's IP addresses and a free port, or pass --telemetry off"
    )
