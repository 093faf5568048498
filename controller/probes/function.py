"""A user's Python function as the meter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.text.spelling import excerpt
from .instrument import BadReadingError, amplitude
from .meter import Source

NAME = "read"


def function_source(read: Callable[[Ints], Any]) -> Source:
    """`read` gets a pattern of its own, so it may keep or change it. Its errors pass through."""

    def source(states: Ints) -> float | complex:
        reply = read(states.astype(int))
        if reply is None:
            raise BadReadingError(NAME, "it returned None", "Return the level in dB.")
        try:
            values = np.asarray(reply)
            (value,) = values.astype(complex if values.dtype.kind == "c" else float).ravel()
        except (TypeError, ValueError):
            raise InputError(
                f"read returned {excerpt(reply)}; it must return one number, either a level in dB "
                "or a complex amplitude."
            ) from None
        return amplitude(NAME, value.item())

    return source
