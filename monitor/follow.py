"""The monitor's main loop, with each way of showing what it hears."""

import json
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.panel import Panel

from ..controller.run.plain import plain
from .subscriber import Subscriber
from .terminal import dashboard, news_line
from .watcher import News

_POLL_S = 0.1


def json_lines(subscriber: Subscriber, until_stop: bool) -> Iterator[str]:
    for news in _batches(subscriber, until_stop):
        yield from (json.dumps(plain(item)) for item in news)


def text_lines(subscriber: Subscriber, until_stop: bool, brief: bool) -> Iterator[str]:
    """`brief` lines go beside the page, which would freeze once a pipe nobody reads was full."""
    for news in _batches(subscriber, until_stop):
        wanted = (item for item in news if not brief or item["topic"].startswith("run."))
        yield from filter(None, (news_line(item, subscriber.watcher.run) for item in wanted))


def show_dashboard(subscriber: Subscriber, until_stop: bool, console: Console) -> None:
    def draw() -> Panel:
        with subscriber.watcher.lock:
            return dashboard(subscriber.watcher, subscriber.endpoint)

    with Live(console=console, get_renderable=draw, refresh_per_second=4):
        for _ in _batches(subscriber, until_stop):
            pass


def _batches(subscriber: Subscriber, until_stop: bool) -> Iterator[News]:
    while not (until_stop and subscriber.watcher.phase == "stopped"):
        yield subscriber.poll(_POLL_S)
