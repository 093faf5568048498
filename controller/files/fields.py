"""A channel file's variables as numbers, whatever their letter case, nesting or shape."""

import cmath
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...config.arrays import Complex
from ...config.errors import InputError
from ...config.limits import MAX_ELEMENTS
from ...config.text.spelling import excerpt, parse_complex, squash
from ...config.text.units import Kind, quantity

_DEEPEST = 4
_PARTS = (("re", "im"), ("real", "imag"))


class Fields:
    """Finds the variables called `names`, loose or inside structs; the outermost one counts.

    With `pairs`, as in JSON, a last axis of two real numbers is one complex number.
    """

    def __init__(
        self, path: str, variables: dict[str, Any], names: Iterable[str], pairs: bool
    ) -> None:
        self.path = path
        self.listed = [name for name in variables if not name.startswith("__")]
        self._pairs = pairs
        suffixes = ("", *(part for both in _PARTS for part in both))
        self._found = self._collect(variables, {squash(n) + s for n in names for s in suffixes})

    def __contains__(self, name: str) -> bool:
        key = squash(name)
        return any(key + part in self._found for part in ("", *_PARTS[0], *_PARTS[1]))

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.path}, {name}: {cause}")

    def raw(self, name: str) -> Any:
        """The value as stored, a lone one unwrapped from its array; None if absent or empty."""
        value = self._found.get(squash(name))
        if isinstance(value, np.ndarray) and value.size <= 1:
            return value.item() if value.size else None
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    def vector(self, name: str) -> Complex:
        """A row or a column of finite complex numbers."""
        values = self._numbers(name, single=False)
        if sum(length > 1 for length in values.shape) > 1:
            shape = "×".join(map(str, values.shape))
            raise self.error(
                name, f"a {shape} matrix; save one complex value per element, as a row"
            )
        if not values.size:
            raise self.error(name, "it is empty; give one value per element")
        self._check_count(name, values.size)
        values = values.ravel()
        for index in np.flatnonzero(~np.isfinite(values)):
            what = "NaN" if cmath.isnan(values[index]) else "infinite"
            raise self.error(name, f"value {index + 1} of {len(values)} is {what}; correct it")
        return values

    def scalar(self, name: str) -> complex:
        """One finite complex number, or 0 if there is none."""
        values = self._numbers(name, single=True).ravel() if name in self else np.zeros(1)
        if values.size > 1:
            raise self.error(name, f"{values.size} values; give one complex number")
        if not np.isfinite(values).all():
            raise self.error(name, "it is NaN or infinite; correct it")
        return complex(values.sum())

    def level(self, name: str, kind: Kind) -> float | None:
        """One real number, perhaps infinite or typed with its unit; None if absent or null."""
        value = self.raw(name)
        if isinstance(value, str) and squash(value) in ("inf", "infinity"):
            value = -np.inf if "-" in value else np.inf
        try:
            value = quantity(value, kind)
            if value is None:
                return None
            if isinstance(value, bool) or not isinstance(value, int | float | complex):
                raise ValueError(f"{excerpt(value)} is not one number; give it in {kind}")
            if value.imag or cmath.isnan(value):
                raise ValueError(f"{value} is not a real number; give it in {kind}")
            return float(value.real)
        except (ValueError, OverflowError) as error:
            raise self.error(name, str(error)) from error

    def _collect(self, variables: dict[str, Any], wanted: set[str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        structs = [("", variables)]
        for _ in range(_DEEPEST):
            level: dict[str, tuple[str, Any]] = {}
            inner = []
            for prefix, struct in structs:
                for name, value in struct.items():
                    key = squash(name)
                    if key in wanted and key not in found:
                        first, earlier = level.setdefault(key, (prefix + name, value))
                        if earlier is not value and not _same(earlier, value):
                            raise self.error(first, f"{prefix}{name} is there too; keep one")
                    elif isinstance(value, dict) and key not in wanted:
                        inner.append((f"{prefix}{name}.", value))
            found |= {key: value for key, (_, value) in level.items()}
            structs = inner
        return found

    def _numbers(self, name: str, single: bool) -> Complex:
        key = squash(name)
        if key not in self._found:
            parts = {k.removeprefix(key): v for k, v in self._found.items() if k.startswith(key)}
            return self._from_parts(name, parts)
        value = self._found[key]
        if isinstance(value, dict):
            return self._from_parts(name, value)
        values = self._array(name, value)
        paired = self._pairs and values.shape[-1:] == (2,) and (single or values.ndim > 1)
        if paired and not values.imag.any():
            return np.ascontiguousarray(values.real).view(complex)
        return values

    def _from_parts(self, name: str, parts: dict[str, Any]) -> Complex:
        by_key = {squash(key): value for key, value in parts.items()}
        for both in _PARTS:
            if all(part in by_key for part in both):
                real, imaginary = (self._array(name, by_key[part]).squeeze() for part in both)
                if real.shape != imaginary.shape:
                    raise self.error(name, "its real and imaginary parts differ in length")
                return np.asarray(real + 1j * imaginary)
        raise self.error(name, "it needs both a real part (re) and an imaginary part (im)")

    def _check_count(self, name: str, count: int) -> None:
        if count > MAX_ELEMENTS:
            raise self.error(name, f"{count:,} values, past the limit of {MAX_ELEMENTS:,} elements")

    def _array(self, name: str, value: Any) -> Complex:
        self._check_count(name, _count(value))
        self._check_count(name, math.prod(getattr(value, "shape", ())))
        if hasattr(value, "toarray"):
            try:
                value.check_format()  # Unpacking trusts the indices.
            except ValueError as error:
                raise self.error(name, "the sparse array is damaged; save it again") from error
            value = value.toarray()
        if not (isinstance(value, np.ndarray) and value.dtype.kind in "iufc"):
            value = self._leaves(name, value.tolist() if isinstance(value, np.ndarray) else value)
        try:
            with np.errstate(all="ignore"):
                return np.array(value, complex)
        except (ValueError, OverflowError) as error:
            raise self.error(name, "its values differ in form; write each as [re, im]") from error

    def _leaves(self, name: str, value: Any, at: tuple[int, ...] = ()) -> Any:
        if isinstance(value, list) and len(at) < _DEEPEST:
            items = [self._leaves(name, item, (*at, index)) for index, item in enumerate(value)]
            # MATLAB and Python write a value with no imaginary part as a bare number.
            if self._pairs and any(isinstance(item, list) and len(item) == 2 for item in items):
                return [i if isinstance(i, list) else [i.real, i.imag] for i in items]
            return items
        if isinstance(value, dict):
            return complex(self._from_parts(name, value).sum())
        if isinstance(value, int | float | complex) and not isinstance(value, bool):
            return value
        try:
            return parse_complex(value if isinstance(value, str) else "")
        except ValueError:
            place = f"value {at[0] + 1}" if at else "it"
            shown = "null" if value is None else excerpt(value)
            raise self.error(name, f"{place} is {shown}, not a number; correct it") from None


def _count(value: Any) -> int:
    """The values in a list and in the lists within it, where a pair counts as one."""
    if not isinstance(value, list):
        return 1
    return sum(len(item) if isinstance(item, list) and len(item) > 2 else 1 for item in value)


def _same(first: Any, second: Any) -> bool:
    try:
        return bool(np.array_equal(first, second))
    except ValueError:
        return False
