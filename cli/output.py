"""What commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import json
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich.console import Console, RenderableType

from ..config.errors import INPUT_LOG


def _discard(stream: Any) -> None:
    """Point a dead stream at the null device, so that Python's flush at exit stays quiet."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class PlainConsole(Console):
    """A console on which users' text stays text, and a broken pipe is an ordinary error."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False)

    def on_broken_pipe(self) -> None:
        self.quiet = True
        _discard(self.file)


def _print(console: Console, item: RenderableType) -> bool:
    """Go on without a stream that has been closed: losing the reader must not break a run."""
    try:
        console.print(item, soft_wrap=isinstance(item, str))
    except (OSError, ValueError):
        _discard(console.file)
        return False
    return not console.quiet


def show(item: RenderableType = "") -> bool:
    """Print a result: a line of text, or a rich table. Returns whether anyone could read it."""
    return _print(PlainConsole(), item)


def tell(message: str) -> None:
    """Print a warning, an error or progress."""
    _print(PlainConsole(stderr=True), message)


class _TellOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._told:
            self._told.add(message)
            tell(f"{'warning' if record.levelno > logging.INFO else 'note'}: {message}")


@contextlib.contextmanager
def input_warnings_told() -> Iterator[None]:
    """Print what the readers of files have to say."""
    handler, level = _TellOnce(), INPUT_LOG.level
    INPUT_LOG.addHandler(handler)
    INPUT_LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        INPUT_LOG.removeHandler(handler)
        INPUT_LOG.setLevel(level)


def tell_failure(message: str, exit_code: int) -> None:
    tell(message if exit_code > 128 else f"error: {message}")


def show_json(result: Any) -> None:
    from ..controller.run.plain import plain  # It loads NumPy, which --help can do without.

    text = json.dumps(plain(result), allow_nan=False)
    try:
        print(text, flush=True)
    except (OSError, ValueError):
        _discard(sys.stdout)


def show_table(titles: Sequence[str], rows: Iterable[Sequence[str]], numbers: int) -> None:
    """The last `numbers` columns are set to the right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for place, title in enumerate(titles, numbers - len(titles)):
        table.add_column(title, justify="left" if place < 0 else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    show(table)
