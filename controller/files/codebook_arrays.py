"""The patterns among the variables of a MATLAB or NumPy file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...config.arrays import Ints
from ...config.errors import InputError
from ...config.limits import MAX_CODEBOOK_ROWS, MAX_LOG_STATES, MAX_STATES
from ...config.text.spelling import squash
from .containers import Variables
from .log_names import CODEBOOK_NAMES

_NEEDS = "save one matrix named patterns, with a row of state indices for each pattern"


def find_patterns(
    variables: Variables, path: str, *, matlab: bool
) -> tuple[Ints | list[str], list[str] | None]:
    """The patterns, as (N, M) states or as text, and their numbers if a variable gives them."""
    arrays = dict(_arrays(variables))
    meaning = {name: CODEBOOK_NAMES.get(squash(name.rpartition(".")[2])) for name in arrays}
    found = [name for name, values in arrays.items() if _could_be_patterns(values)]
    found = [name for name in found if meaning[name] == "pattern"] or found
    if len(found) != 1:
        listed = ", ".join((found or list(arrays))[:12]) or "nothing"
        cause = f"{listed} could each be the patterns" if found else f"it holds {listed}"
        raise InputError(f"{path}: {cause}; {_NEEDS}")
    values, place = arrays[found[0]], f"{path}, {found[0]}"
    patterns = values.tolist() if values.dtype.kind == "U" else _states(values, place, matlab)
    if len(patterns) > MAX_CODEBOOK_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_CODEBOOK_ROWS:,} patterns")
    for name, ids in arrays.items():
        if meaning[name] in ("id", "number") and ids.shape == (len(patterns),):
            return patterns, list(map(str, ids.tolist()))
    return patterns, None


def _arrays(variables: Variables, within: str = "") -> Iterator[tuple[str, Any]]:
    """A struct's fields count as variables, and a cell array of equal parts as one array."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{within}{name}.")
        elif not name.startswith("__"):
            try:
                values = np.squeeze(value)
            except ValueError:
                continue
            # The patterns of a cell array lie along its first axis, whatever their shape.
            cells = isinstance(value, list) and values.ndim == 3
            yield within + name, values.reshape(len(values), -1) if cells else values


def _could_be_patterns(values: Any) -> bool:
    if values.dtype.kind == "U":
        return values.ndim == 1 and all(any(map(str.isdigit, v)) for v in values[:1].tolist())
    if values.dtype.kind not in "biuf" or values.ndim not in (2, 3) or not values.size:
        return False
    return values.dtype.kind != "f" or bool((values == values.round()).all())


def _states(values: Any, place: str, matlab: bool) -> Ints:
    if values.size > MAX_LOG_STATES:
        raise InputError(f"{place} is past the limit of {MAX_LOG_STATES:,} rows times elements")
    if not 0 <= values.min() <= values.max() < MAX_STATES:
        raise InputError(
            f"{place}: its values run from {values.min():g} to {values.max():g}; write state "
            "indices, counted from 0"
        )
    if values.ndim == 3:
        # A stack of grids. Two equal axes are the grid's; else each language has its own habit.
        first, middle, last = values.shape
        stacked_last = first == middle if (first == middle) != (middle == last) else matlab
        values = np.moveaxis(values, 2, 0) if stacked_last else values
    return np.asarray(values.reshape(len(values), -1), np.int16)
