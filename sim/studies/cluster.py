"""Trials on a Dask cluster, whose workers and scheduler may go at any time.

Dask itself waits for ever for a worker to return, and so does joblib's backend for it. So one
thread waits on Dask for results, while the caller's thread watches the cluster.
"""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from ...config.errors import InputError
from .workers import Batch, Finished, WorkersLost, run_batch

# How long the scheduler may be silent, or have no worker. A nanny restarts one well within it.
PATIENCE_S = 15.0
_CHECK_EVERY_S = 1.0
_CLOSING_S = 2.0
_QUEUED = 4096


def on_cluster(
    batches: Sequence[Batch], address: str, notify: Callable[[str], None]
) -> Generator[Finished, None, None]:
    """Results as they finish, from the Dask scheduler at `address`."""
    client = _connect(address)
    arrivals: queue.SimpleQueue[Finished | BaseException] = queue.SimpleQueue()
    watch = _Watch(client, address, notify)
    threading.Thread(target=_collect, args=(client, batches, arrivals), daemon=True).start()
    try:
        for _ in batches:
            arrival = None
            while arrival is None:
                try:
                    watch.check()
                except WorkersLost:
                    if arrivals.empty():
                        raise
                with contextlib.suppress(queue.Empty):
                    arrival = arrivals.get(timeout=_CHECK_EVERY_S)
            if isinstance(arrival, BaseException):
                raise watch.explain(arrival)
            yield arrival
    finally:
        with contextlib.suppress(OSError, CancelledError):
            client.close(timeout=_CLOSING_S)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; pip install 'starfd[dask]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=PATIENCE_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from error


def _collect(
    client: Any, batches: Sequence[Batch], arrivals: queue.SimpleQueue[Finished | BaseException]
) -> None:
    from distributed import as_completed

    try:
        futures = (client.submit(run_batch, batch, pure=False) for batch in batches)
        running = as_completed(islice(futures, _QUEUED), loop=client.loop)
        for future in running:
            arrivals.put(future.result())
            running.update(islice(futures, 1))
    except BaseException as error:
        arrivals.put(error)


class _Watch:
    """Counts the cluster's workers, tells of those that go, and gives up when none is left."""

    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._workers: set[str] = set()
        self._ever_staffed = False
        self._checked, self._staffed = -math.inf, time.monotonic()
        self._lost: WorkersLost | None = None

    def check(self) -> None:
        """Raises `WorkersLost` from the time that the cluster is past hope."""
        if not self._lost and time.monotonic() >= self._checked + _CHECK_EVERY_S:
            self._lost = self._look()
            self._checked = time.monotonic()
        if self._lost:
            raise self._lost

    def explain(self, error: BaseException) -> BaseException:
        """What to raise for an `error` that came in place of a result."""
        from distributed import KilledWorker

        if self._ask() is None:
            return self._silent()
        if isinstance(error, KilledWorker):
            return WorkersLost(
                f"workers of the cluster at {self._address} keep dying, perhaps for lack of "
                "memory; read their logs"
            )
        if isinstance(error, OSError | CancelledError | ImportError | RuntimeError):
            return WorkersLost(
                f"the cluster at {self._address} failed ({error}); check that its scheduler and "
                "workers run with this version of starfd installed"
            )
        return error

    def _look(self) -> WorkersLost | None:
        workers = self._ask()
        if workers is None:
            return self._silent()
        if gone := len(self._workers - workers):
            then = f"{len(workers)} go on" if workers else f"waiting {PATIENCE_S:g} s for another"
            self._notify(f"warning: the cluster has lost {gone} of its workers; {then}")
        self._workers = workers
        if workers or gone:
            self._staffed, self._ever_staffed = time.monotonic(), True
        if time.monotonic() - self._staffed < PATIENCE_S:
            return None
        cause = "has lost all its workers" if self._ever_staffed else "has no worker"
        return WorkersLost(
            f"the cluster at {self._address} {cause}; start one with `dask worker {self._address}`"
        )

    def _ask(self) -> set[str] | None:
        """The workers' addresses, or None if the scheduler does not answer."""
        if self._client.status != "running":
            return None
        try:
            return set(self._client.nthreads(callback_timeout=PATIENCE_S))
        # A client that loses its scheduler meanwhile sets that attribute to None.
        except (OSError, CancelledError, RuntimeError, AttributeError):
            return None

    def _silent(self) -> WorkersLost:
        return WorkersLost(
            f"the Dask scheduler at {self._address} has gone, or no longer answers; start it again"
        )
