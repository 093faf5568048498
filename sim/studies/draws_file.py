"""A user's own channel draws: a channel file whose arrays are draws × elements."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...config.text.spelling import excerpt, squash
from ...controller.files.channel_values import DIRECT, LEVELS, VECTORS
from ...controller.files.channels import calibration_from, read_variables
from ...controller.files.containers import Variables
from ...controller.model.channels import Calibration, Channels

MAX_DRAWS = 1_000_000
_AXES = {"rows": 0, "row": 0, "columns": 1, "column": 1}
_DEEPEST = 5
# Whether a variable has a value for each element, or just one for a draw.
_PER_ELEMENT = {
    squash(name) + part: name in VECTORS
    for name in (*VECTORS, *DIRECT, *LEVELS)
    for part in ("", "re", "im", "real", "imag")
}


@dataclass(frozen=True, eq=False)
class DrawsFile:
    """`first` is the first draw, with the file's table, groups and stuck elements.

    `note` says how the arrays were read, where the user may have meant otherwise.
    """

    first: Calibration
    draws: list[Channels]
    note: str | None

    @cached_property
    def digest(self) -> str:
        """The same for the same channels, in whatever file."""
        digest = hashlib.sha256(repr((self.first.groups, self.first.stuck)).encode())
        for draw in self.draws:
            levels = [draw.si_gain, draw.si_share, draw.noise_ul_mw, draw.noise_dl_mw]
            digest.update(np.concatenate([draw.cascade.ravel(), draw.direct, levels]).tobytes())
        return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class _Array:
    name: str
    values: Any
    per_element: bool

    @property
    def per_draw(self) -> bool:
        return bool(self.values.ndim > self.per_element)


def read_draws(
    path: str | Path,
    axis: str | None = None,
    *,
    elements: int | None = None,
    si_db: float | None = None,
    noise_dbm: float | None = None,
) -> DrawsFile:
    """Each draw is read and checked as a channel file of its own would be.

    A vector, or a single value, is shared by all draws. `axis` says whether the draws are the
    "rows" or the "columns", and `elements` is the surface's size, if that is known.
    """
    if axis is not None and squash(axis) not in _AXES:
        raise InputError(f"--draws-axis: {excerpt(axis)} is unknown; choose rows or columns")
    variables, pairs = read_variables(path)
    marked = _marked(variables, None, _DEEPEST) if not pairs else variables
    arrays = list(_arrays(marked))
    matrices = [array for array in arrays if array.per_element and array.per_draw]
    for array in arrays:
        if array.values.ndim > 1 + array.per_element:
            wanted = "draws × elements" if array.per_element else "one value, or one for each draw"
            raise InputError(f"{path}, {array.name}: it is {_shape(array)}; save it as {wanted}")
    count, along, note = 1, 0, None
    if matrices:
        along, note = _draws_axis(str(path), matrices[0], arrays, axis, elements)
        count = matrices[0].values.shape[along]
        _check_counts(str(path), arrays, matrices[0], along)
    else:
        count = max((len(array.values) for array in arrays if array.per_draw), default=1)
        if len({len(array.values) for array in arrays if array.per_draw}) > 1:
            raise InputError(f"{path}: its arrays differ in their number of draws; give one each")
    if not 0 < count <= MAX_DRAWS:
        raise InputError(f"{path} has {count:,} draws; a batch holds from 1 to {MAX_DRAWS:,}")

    def draw(number: int) -> Calibration:
        place = f"{path}, draw {number + 1} of {count}" if number else str(path)
        return calibration_from(place, _one_draw(marked, number, along), pairs, si_db, noise_dbm)

    return DrawsFile(draw(0), [draw(number).channels for number in range(count)], note)


def _marked(variables: Variables, per_element: bool | None, depth: int) -> Variables:
    """The channels' numeric arrays as `_Array`s. A struct's parts are of the struct's kind."""
    marked: Variables = {}
    for name, value in variables.items():
        kind, marked[name] = _PER_ELEMENT.get(squash(name), per_element), value
        if isinstance(value, dict):
            marked[name] = _marked(value, kind, depth - 1) if depth else value
        elif kind is not None:
            with contextlib.suppress(ValueError):  # A ragged cell array is refused with its draw.
                if (values := np.squeeze(value)).dtype.kind in "iufc" and values.ndim:
                    marked[name] = _Array(name, values, kind)
    return marked


def _arrays(marked: Variables) -> Iterator[_Array]:
    for value in marked.values():
        if isinstance(value, _Array):
            yield value
        elif isinstance(value, dict):
            yield from _arrays(value)


def _one_draw(marked: Any, number: int, along: int) -> Any:
    if isinstance(marked, dict):
        return {name: _one_draw(value, number, along) for name, value in marked.items()}
    if not isinstance(marked, _Array):
        return marked
    if not marked.per_draw:
        return marked.values
    values = marked.values.T if along else marked.values
    return np.asarray(values[number])


def _shape(array: _Array) -> str:
    return " × ".join(map(str, array.values.shape))


def _draws_axis(
    path: str, matrix: _Array, arrays: list[_Array], typed: str | None, elements: int | None
) -> tuple[int, str | None]:
    """Rows are draws, unless the lengths of the file's vectors or the surface's size say not."""
    if typed:
        return _AXES[squash(typed)], None
    shape, vectors = matrix.values.shape, [array for array in arrays if array.values.ndim == 1]
    if shape[0] == shape[1]:
        raise InputError(
            f"{path}: {matrix.name} is {_shape(matrix)}, so either axis could be the draws; say "
            "which with --draws-axis rows or --draws-axis columns"
        )
    fitting = [
        along
        for along in (0, 1)
        if all(len(array.values) == shape[along ^ array.per_element] for array in vectors)
    ]
    if len(fitting) == 2 and elements in shape:
        fitting = [1 - shape.index(elements)]
    along = fitting[0] if fitting else 0
    if not along and (len(fitting) < 2 or shape[0] > shape[1]):
        return along, None
    return along, (
        f"{path} is read as {shape[along]:,} draws of {shape[1 - along]:,} elements; if it is the "
        f"other way round, pass --draws-axis {'rows' if along else 'columns'}"
    )


def _check_counts(path: str, arrays: list[_Array], matrix: _Array, along: int) -> None:
    shape = matrix.values.shape
    for array in arrays:
        wanted = shape if array.values.ndim > 1 else (shape[along ^ array.per_element],)
        if array.values.shape != wanted:
            raise InputError(
                f"{path}: {array.name} is {_shape(array)}, which does not fit {shape[along]:,} "
                f"draws of {shape[1 - along]:,} elements in {matrix.name}; save every channel as "
                "draws × elements, or correct --draws-axis"
            )
