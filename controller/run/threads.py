"""One thread for linear algebra.

The loop's matrices are small. More threads only wait for each other, which doubles a run's time
when anything else is using a core, and they sum in an order that depends on their number.
"""

import contextlib
from collections.abc import Iterator
from functools import cache

import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    with _libraries().limit(limits=1, user_api="blas"):
        yield
