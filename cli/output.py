"""What commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from typing import IO, Any

from rich.console import Console, RenderableType

from ..controller.plain import plain


@contextlib.contextmanager
def _tolerant(stream: IO[str] | None) -> Iterator[None]:
    """Go on without a stream that has been closed: losing the reader must not break a run."""
    try:
        yield
        if stream is not None:
            stream.flush()
    except (OSError, ValueError):
        _discard(stream)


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


def show(item: RenderableType = "") -> bool:
    """Print a result: a line of text, or a rich table. Returns whether anyone could read it."""
    heard = False
    with _tolerant(sys.stdout):
        console = PlainConsole()
        console.print(item, soft_wrap=isinstance(item, str))
        heard = not console.quiet
    return heard


def tell(message: str) -> None:
    """Print a warning, an error or progress."""
    with _tolerant(sys.stderr):
        PlainConsole(stderr=True).print(message, soft_wrap=True)


def show_json(result: Any) -> None:
    text = json.dumps(plain(result), allow_nan=False)
    with _tolerant(sys.stdout):
        print(text)
