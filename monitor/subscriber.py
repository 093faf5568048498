"""The monitor's end of the telemetry socket."""

import time
from typing import Self

import zmq

from ..controller.run.endpoints import tidy_endpoint
from ..controller.run.telemetry import SNAPSHOT
from .watcher import News, Watcher

_BATCH = 200
_ASK_EVERY_S = 1.0


class Subscriber:
    """Feeds a watcher. libzmq connects, and connects again, whenever a controller is there."""

    def __init__(self, endpoint: str, watcher: Watcher) -> None:
        self.endpoint = tidy_endpoint(endpoint, connecting=True)
        self.watcher = watcher
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.ipv6 = "[" in self.endpoint
        # A controller whose computer lost power sends no goodbye; without this we would wait on it.
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = self._socket.tcp_keepalive_intvl = 2
        self._socket.subscribe("")
        self._ask_for_snapshot()
        try:
            self._socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy()

    def poll(self, seconds: float) -> News:
        """What has come, waiting at most `seconds` for the first of it."""
        news: News = []
        wait_ms = round(1000 * seconds)
        while len(news) < _BATCH and self._socket.poll(wait_ms):
            news += self.watcher.hear(self._socket.recv_multipart())
            wait_ms = 0
        if self.watcher.behind and time.monotonic() > self._asked_at + _ASK_EVERY_S:
            self._socket.unsubscribe(SNAPSHOT)
            self._ask_for_snapshot()
        return news + self.watcher.tick()

    def _ask_for_snapshot(self) -> None:
        self._socket.subscribe(SNAPSHOT)
        self._asked_at = time.monotonic()
