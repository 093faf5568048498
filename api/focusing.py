"""Making one link strongest or weakest, by a Python function."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..config.arrays import Ints
from ..config.bench import SurfaceSettings
from ..config.errors import InputError
from ..config.limits import MAX_ELEMENTS, MAX_STATES
from ..config.states import StateTable
from ..config.text.spelling import excerpt
from ..controller.estimation.link_model import candidate_tables
from ..controller.jobs.focus.job import run_focus
from ..controller.jobs.focus.request import Focus, FocusRequest
from ..controller.jobs.focus.states import unknown_table
from ..controller.model.patterns import Patterns
from ..controller.model.wiring import wire
from ..controller.probes.function import NAME, function_source
from ..controller.probes.meter import MeterProbe
from ..controller.run.threads import one_blas_thread


def focus(
    read: Callable[[Ints], float | complex],
    elements: int,
    states: int | StateTable = 2,
    *,
    null: bool = False,
    readings: int | None = None,
    method: str | None = None,
    seed: int = 0,
) -> Focus:
    """Find the pattern that makes a link strongest, or with `null` weakest.

    `read(pattern)` shows `elements` state indices and returns a level in dB, or a complex
    amplitude. It is called at most `readings` times, and last with the answer. `states` is their
    number, or their table. `method` is "fit" by default, or "greedy", "csm" or "random".
    """
    if not callable(read):
        raise InputError("read must be a function that takes a pattern and returns its level.")
    elements = _whole("elements", elements, 1, MAX_ELEMENTS)
    request = FocusRequest.of(
        null, method, None if readings is None else _whole("readings", readings, 1, 2**63)
    )
    rng = np.random.default_rng([_whole("seed", seed, 0, 2**128), 1])
    known = states if isinstance(states, StateTable) else None
    table = known or unknown_table(np.arange(_whole("states", states, 1, MAX_STATES)))
    surface, result = SurfaceSettings(port=""), Focus()
    patterns = Patterns.of(wire(surface, table, elements), rng)
    probe = MeterProbe(NAME, function_source(read))
    candidates = candidate_tables(np.arange(len(table)), known)
    try:
        with one_blas_thread():
            run_focus(probe, patterns, candidates, request, result)
    except BaseException as error:  # No result is returned, and no log was kept.
        if result.states is not None:
            error.add_note(f"The best pattern that was read: {result.states.tolist()}")
        raise
    return result


def _whole(name: str, value: Any, least: int, most: int) -> int:
    try:
        number = (
            int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
        )
    except TypeError:
        number = least - 1
    if not least <= number <= most:
        top = f" to {most:,}" if most < 2**32 else ""
        raise InputError(f"{name} must be a whole number from {least}{top}, not {excerpt(value)}.")
    return number
