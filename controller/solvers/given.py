"""Patterns and settings that come from outside: a user's function, list or file."""

from typing import Any

import numpy as np

from ...config.arrays import Complex, Ints
from ...config.errors import InputError
from ...config.states import StateTable
from ...config.text.spelling import excerpt
from ..model.problem import Problem, Solution
from .tables import nearest_states
from .verdict import Setting

# A convex solver leaves its constraints met to about this.
_ENERGY_TOLERANCE = 1e-3


def _numbers(value: Any, what: str) -> Any:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and array.ndim:
            array = np.array(array.tolist())
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{what} is no array of numbers with rows of one length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} is {excerpt(value)}, not an array of numbers")
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or an infinite value")
    return array


def _indices(array: Any, states: int, what: str) -> Ints:
    if array.dtype.kind in "fc":
        if np.any(odd := array != array.real.round()):
            raise InputError(f"{what} holds {array[odd][0]:g}; a state index is a whole number")
        array = array.real
    if array.size and not 0 <= array.min() <= array.max() < states:
        wrong = array.min() if array.min() < 0 else array.max()
        hint = " (subtract 1 from MATLAB's indices)" if wrong == states and array.min() else ""
        raise InputError(
            f"{what} holds the state {wrong:.0f}; this table's are 0 to {states - 1}{hint}"
        )
    return np.array(array, np.int16)


def _vector(value: Any, elements: int, what: str) -> Any:
    array = _numbers(value, what)
    if array.size != elements or array.squeeze().ndim > 1:
        size = f"{array.size} values" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(f"{what} has {size}; give one value for each of the {elements} elements")
    return array.ravel()


def as_pattern(value: Any, elements: int, states: int, what: str = "the pattern") -> Ints:
    """One state index for each element, as a copy. Raises `InputError`."""
    return _indices(_vector(value, elements, what), states, what)


def as_patterns(value: Any, elements: int, states: int) -> Ints:
    """(N, M) state indices. One bare pattern counts as one row."""
    array = _numbers(list(value) if hasattr(value, "__next__") else value, "patterns")
    if array.shape in ((0,), (elements,)):
        array = array.reshape(-1, elements)
    if array.ndim != 2 or array.shape[1] != elements:
        raise InputError(
            f"patterns has the shape {array.shape}; give (N, {elements}): a row for each pattern, "
            "with one state index for each element"
        )
    return _indices(array, states, "patterns")


def as_coefficients(q_t: Any, q_r: Any, elements: int) -> tuple[Complex, Complex]:
    t, r = (_vector(q, elements, name).astype(complex) for q, name in ((q_t, "q_t"), (q_r, "q_r")))
    if max(abs(t).max(), abs(r).max()) > 1e100:
        raise InputError("q_t or q_r is huge; a coefficient's modulus is at most 1")
    return t, r


def _is_pair(answer: Any) -> bool:
    if isinstance(answer, tuple | list):
        return len(answer) == 2 and all(np.iterable(part) for part in answer)
    return getattr(answer, "ndim", 0) > 1 and answer.shape[0] == 2


def _unpacked(answer: Any, elements: int, table: StateTable | None) -> Setting:
    if isinstance(answer, Solution):
        answer = answer.q_t, answer.q_r
    if _is_pair(answer) and not (elements == 2 and _numbers(answer, "the answer").size == 2):
        return Setting(*as_coefficients(answer[0], answer[1], elements), None)
    if answer is None:
        raise InputError("it returned nothing; return state indices, or a pair (q_t, q_r)")
    if table is None:
        _vector(answer, elements, "the answer")
        raise InputError(
            "an ideal surface has no states; return a pair (q_t, q_r), or give --states a table"
        )
    states = as_pattern(answer, elements, len(table), "the answer")
    return Setting(table.t[states], table.r[states], states)


def rounded(problem: Problem, answer: Any) -> tuple[Setting, list[str]]:
    """The setting nearest to a solver's `answer` that the surface can take, with any notes."""
    table, notes = problem.table, []
    given = _unpacked(answer, problem.channels.elements, table)
    q = np.array([given.q_t, given.q_r])
    mixed = [list(g) for g in problem.groups if g and (q[:, g] != q[:, g[:1]]).any()]
    for group in mixed:
        q[:, group] = q[:, group].mean(axis=1, keepdims=True)
    if mixed:
        notes.append(f"{len(mixed)} groups were set unevenly, and each got its mean.")
    if table is None:
        energy = (abs(q) ** 2).sum(axis=0)
        if active := np.count_nonzero(energy > 1 + _ENERGY_TOLERANCE):
            notes.append(f"{active} elements had |q_t|² + |q_r|² above 1, and were scaled to 1.")
        q /= np.sqrt(np.maximum(energy, 1))
        return Setting(q[0], q[1], None), notes
    states = nearest_states(table.t, table.r, q[0], q[1])
    if given.states is not None:
        # Two rows of a table may be alike, and the user's index is the one to send.
        states = np.where((q == [given.q_t, given.q_r]).all(axis=0), given.states, states)
    states[list(problem.stuck)] = list(problem.stuck.values())
    return Setting(table.t[states], table.r[states], states), notes
