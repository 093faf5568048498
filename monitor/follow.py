"""The monitor's main loop, with each way of showing what it hears."""

import contextlib
import json
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.panel import Panel

from ..controller.plain import plain
from .subscriber import Subscriber
from .terminal import dashboard, news_line
from .watcher import News

_POLL_S = 0.1

Done = Callable[[], bool]


@contextlib.contextmanager
def caught_signals() -> Iterator[list[int]]:
    """The signals to stop that have come. They are noted, so that no line is cut short."""
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        # The first may find the monitor stuck writing to a reader that has stalled.
        signal.signal(number, signal.SIG_DFL)
        caught.append(number)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def print_lines(lines: Iterable[str], file: TextIO, outlast_reader: bool) -> None:
    """Print each line at once. When the reader leaves, stop, or go on unseen."""
    for line in lines:
        try:
            print(
                line.encode(file.encoding, "replace").decode(file.encoding), file=file, flush=True
            )
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())
            if not outlast_reader:
                return


def json_lines(subscriber: Subscriber, done: Done) -> Iterator[str]:
    for news in _batches(subscriber, done):
        yield from (json.dumps(plain(item)) for item in news)


def text_lines(subscriber: Subscriber, done: Done) -> Iterator[str]:
    for news in _batches(subscriber, done):
        unit = subscriber.watcher.run.power_unit
        yield from filter(None, (news_line(item, unit) for item in news))


def show_dashboard(subscriber: Subscriber, done: Done, console: Console) -> None:
    watcher = subscriber.watcher

    def draw() -> Panel:
        with watcher.lock:
            return dashboard(watcher, subscriber.endpoint)

    with Live(console=console, get_renderable=draw, refresh_per_second=4):
        for _ in _batches(subscriber, done):
            pass


def _batches(subscriber: Subscriber, done: Done) -> Iterator[News]:
    while not done():
        yield subscriber.poll(_POLL_S)
