"""Running a Monte-Carlo study from the command line: its progress, and how to resume it."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.errors import InputError, Stopped
from .output import PlainConsole, tell

if TYPE_CHECKING:
    from ..sim.studies.runner import RunSettings


@contextlib.contextmanager
def running_trials(
    out: Path, seed: int, jobs: int | None, scheduler: str | None, force: bool, quiet: bool
) -> Iterator["RunSettings"]:
    from ..config.text.reading import expand
    from ..sim.studies.runner import RunSettings
    from ..sim.studies.workers import WorkersLost

    if jobs and scheduler:
        raise InputError("--jobs is for this machine and --scheduler for a cluster; give only one")
    try:
        with _progress(quiet) as progress:
            yield RunSettings(expand(out), seed, jobs, scheduler, force, progress, tell)
    except (Stopped, WorkersLost) as error:
        again = "the same command without --force" if force else "the same command"
        kept = f"Finished trials are kept in {out}; {again} goes on from there."
        if isinstance(error, WorkersLost):
            raise InputError(f"{error}. {kept}") from error
        tell(kept)
        raise


@contextlib.contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log file, a line for each tenth."""
    from rich import progress

    console = PlainConsole(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    hidden = quiet or not console.is_terminal
    bar = progress.Progress("Trials", *columns, console=console, disable=hidden, transient=True)
    task, tenths = bar.add_task("", total=None), set[int]()

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if hidden and not quiet and 10 * done // total not in tenths:
            tenths.add(10 * done // total)
            tell(f"{done} of {total} trials")

    with contextlib.nullcontext() if hidden else bar:
        yield advance
