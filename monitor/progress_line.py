"""A run's progress as one line of plain text, which a notebook can show as a terminal does."""

import sys
import time

from ..controller.run.events import Fault, Notice, Progress, Stamped, Transferred
from .steps import file_steps, step_name

_EVERY_S = 0.1


def is_interactive() -> bool:
    """Whether someone is watching: in a notebook, in IPython, or at Python's prompt."""
    ipython = sys.modules.get("IPython")
    return hasattr(sys, "ps1") or bool(ipython and ipython.get_ipython())


class ProgressLine:
    """An event sink that rewrites one line for each step, and gives each warning its own."""

    def __init__(self) -> None:
        self._step: str | None = None
        self._shown_s = 0.0

    def __call__(self, stamped: Stamped) -> None:
        match event := stamped.event:
            case Progress():
                self._show(event)
            case Transferred() if steps := file_steps(event):
                done, total = sum(s.done for s in steps), sum(s.total for s in steps)
                self._show(Progress("send", done, total))
            case Notice():
                self._write(f"{self._end_line()}note: {event.message}\n")
            case Fault(lasting=False):
                self._write(f"{self._end_line()}fault: {event.device}: {event.cause}\n")

    def _show(self, event: Progress) -> None:
        same, finished = event.step == self._step, event.done >= event.total
        if same and not finished and time.monotonic() < self._shown_s + _EVERY_S:
            return
        start = "\r" if same else self._end_line()
        self._step, self._shown_s = event.step, time.monotonic()
        end = self._end_line() if finished else ""
        self._write(f"{start}{step_name(event.step)}: {event.done}/{event.total}  {end}")

    def _end_line(self) -> str:
        step, self._step = self._step, None
        return "" if step is None else "\n"

    @staticmethod
    def _write(text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)
