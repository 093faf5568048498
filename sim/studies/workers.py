"""Batches of trials, and running them on this machine's cores through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from ...config.errors import InputError
from ...controller.model.channels import Channels
from ...controller.solvers.solve import Solver, preload
from .case import Point
from .trial import Trial, run_trial


class WorkersLost(InputError):
    """The processes or machines that ran the trials have failed. The study can resume."""


class Batch(NamedTuple):
    """Some draws of one point. `given` has their channels, if they are the user's."""

    point: Point
    seed: int
    draws: Sequence[int]
    given: Sequence[Channels] = ()


Finished = list[tuple[str, int, Trial]]


@cache
def _libraries(solver: Solver) -> ThreadpoolController:
    preload(solver)
    return ThreadpoolController()


def run_batch(batch: Batch) -> Finished:
    """Each draw's trial, with its point's key and its number."""
    point, seed, draws, given = batch
    # A threaded BLAS sums in another order, and the numbers would depend on the machine's share.
    with _libraries(point.own or point.case.solver).limit(limits=1):
        return [
            (point.trial_key, draw, run_trial(point, seed, draw, channels))
            for draw, channels in zip_longest(draws, given)
        ]


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cores(batches: Sequence[Batch], jobs: int | None) -> Generator[Finished, None, None]:
    """Results as they finish, from `jobs` processes or one for each core."""
    jobs = min(jobs or cpu_count(), len(batches))
    try:
        with (
            parallel_config("loky", initializer=_follow, initargs=(os.getpid(),)),
            warnings.catch_warnings(),
        ):
            # After an interruption joblib would remark on the tasks that were left.
            warnings.filterwarnings("ignore", module="joblib")
            pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
            yield from pool(delayed(run_batch)(batch) for batch in batches)
    except BrokenExecutor as error:
        raise WorkersLost(
            "a worker was killed, perhaps for lack of memory; lower --jobs"
        ) from error
