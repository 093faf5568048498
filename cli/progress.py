"""A run as it goes: the progress bar, notices and faults, and a line for each cycle."""

import contextlib
import math
import signal
from typing import Self

from rich import progress

from ..config.errors import Stopped
from ..controller.model.objectives import LeastPower, Objective, objective_named
from ..controller.run.events import (
    Fault,
    LinkChecked,
    Notice,
    Progress,
    Refined,
    RunStarted,
    Sounded,
    Stamped,
    Transferred,
)
from ..controller.run.lifecycle import Silenced
from ..monitor.steps import file_steps, step_name, time_left
from .output import PlainConsole, show, tell
from .spool import unblock_output


class Terminal:
    """An event sink. With `quiet` it prints only warnings; with `cycles`, a line for each.

    From the moment that it is entered, no output can hold the run up.
    """

    def __init__(self, *, quiet: bool, cycles: bool = False) -> None:
        self.started = self._sending = False
        self._delivered = 0
        self.silenced: Silenced | None = None
        self._patterns = self._links = 0
        self._objective: type[Objective] = LeastPower
        self._cycles = cycles and not quiet
        self._tasks: dict[str, progress.TaskID] = {}
        self._bars = progress.Progress(
            progress.TextColumn("{task.description:13}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[note]}"),
            console=PlainConsole(stderr=True),
            disable=quiet,
            redirect_stdout=False,
        )

    @property
    def reached(self) -> str:
        """How far the run has got, for one that is cut short."""
        if self._delivered:
            return "The run ended early. A file that was not whole is discarded. So far:"
        if self._links:
            return f"The run ended after link measurement {self._links}. So far:"
        if self._patterns:
            return f"The run ended early. Its record has the readings of {self._patterns} patterns."
        return "The run ended before any pattern was read."

    def __enter__(self) -> Self:
        unblock_output()
        return self

    def __exit__(self, *exception: object) -> None:
        self._end_bars()

    def __call__(self, stamped: Stamped) -> None:
        match event := stamped.event:
            case Progress() if not self._bars.disable:
                with contextlib.suppress(OSError):  # The terminal may have hung up.
                    self._advance(event)
            case Transferred():
                self._delivered = sum(
                    f.delivered_bytes for f in (event.uplink, event.downlink) if f
                )
                for step in file_steps(event) * (not self._bars.disable):
                    with contextlib.suppress(OSError):
                        self._advance(step)
            case Refined() if "refine" in self._tasks and math.isfinite(event.value):
                note = f"{self._objective.quantity} {event.value:.2f} {self._objective.unit}"
                self._bars.update(self._tasks["refine"], note=note)
            case RunStarted():
                self.started, self._objective = True, objective_named(event.objective)
                self._sending = event.command == "send"
            case Silenced():
                self.silenced = event
            case Sounded():
                self._patterns += len(event.readings)
            case Notice():
                tell(f"note: {event.message}")
            case Fault(lasting=False):
                tell(f"fault: {event.device}: {event.cause}")
            case LinkChecked() if not self._sending:
                self._links += 1
                self._end_bars()
                if self._cycles and not show(_cycle_line(event)):
                    # Nobody reads any more, as after `| head`: do not transmit on unwatched.
                    raise Stopped(getattr(signal, "SIGPIPE", signal.SIGTERM))

    def _advance(self, event: Progress) -> None:
        if event.step not in self._tasks:
            self._bars.start()
            self._tasks[event.step] = self._bars.add_task(step_name(event.step), note="")
        self._bars.update(self._tasks[event.step], completed=event.done, total=event.total)
        if event.remaining_s is not None:
            self._bars.update(self._tasks[event.step], note=time_left(event.remaining_s))

    def _end_bars(self) -> None:
        if self._tasks and not self._bars.disable:
            with contextlib.suppress(OSError):
                self._bars.stop()
        self._bars.disable = True


def _cycle_line(link: LinkChecked) -> str:
    verdict = "met" if link.met else "NOT MET"
    if link.met and link.misses:
        verdict += f" after {link.misses} {'miss' if link.misses == 1 else 'misses'}"
    return (
        f"cycle {link.cycle:4}  UL {link.measured_rate_ul:5.2f}  DL {link.measured_rate_dl:5.2f} "
        f"bit/s/Hz  total {link.p_total_dbm:6.2f} dBm  {verdict}"
    )
