"""Where trials run: on this machine's cores through joblib, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from functools import cache
from itertools import islice
from typing import NamedTuple

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from ...config.errors import InputError
from ...controller.solvers.solve import preload
from .case import Point
from .trial import Trial, run_trial

CONNECT_S = 15
_QUEUED_ON_CLUSTER = 4096
_RESUME = "run the same command again to go on"


class Batch(NamedTuple):
    point: Point
    seed: int
    draws: Sequence[int]


Finished = list[tuple[str, int, Trial]]


@cache
def _libraries(solver: str) -> ThreadpoolController:
    preload(solver)
    return ThreadpoolController()


def run_batch(batch: Batch) -> Finished:
    """Each draw's trial, with its point's key and its number."""
    point, seed, draws = batch
    # A threaded BLAS sums in another order, and the numbers would depend on the machine's share.
    with _libraries(point.case.solver).limit(limits=1):
        return [(point.key, draw, run_trial(point, seed, draw)) for draw in draws]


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
        raise InputError(
            f"a worker was killed, perhaps for lack of memory; lower --jobs and {_RESUME}"
        ) from error


def on_cluster(batches: Sequence[Batch], address: str) -> Generator[Finished, None, None]:
    """Results as they finish, from the Dask scheduler at `address`.

    This is not joblib's Dask backend, which waits for ever on a task that the cluster has lost.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; pip install 'starfd[dask]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from error
    futures = (client.submit(run_batch, batch, pure=False) for batch in batches)
    try:
        client.wait_for_workers(1, timeout=CONNECT_S)
        queue = distributed.as_completed(islice(futures, _QUEUED_ON_CLUSTER), loop=client.loop)
        for future in queue:
            yield future.result()
            queue.update(islice(futures, 1))
    except TimeoutError as error:
        raise InputError(
            f"the cluster at {address} has no worker; start one with `dask worker {address}`"
        ) from error
    except (OSError, CancelledError, ImportError, RuntimeError, distributed.KilledWorker) as error:
        raise InputError(
            f"the cluster at {address} failed ({error}); check that its scheduler and workers "
            f"run with this version of starfd installed, and {_RESUME}"
        ) from error
    finally:
        client.close()
