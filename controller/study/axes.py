"""Lists of values as users type them, and the points of a study that they span."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ...config.errors import InputError
from ...config.text.spelling import excerpt, nearest, parse_real, squash, tidy

MAX_VALUES = 10_000


def spell(value: object) -> str:
    """A value as a user would type it."""
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def split_values(text: str) -> list[str]:
    """`A,B,C`. Where there are semicolons they part the values, which may then hold commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]


def parse_values(name: str, text: str) -> list[str]:
    """`A,B,C`, or `FIRST,SECOND,...,LAST` written out. Messages call it `name`."""
    items = [tidy(item) for item in split_values(text)]
    if not items:
        raise InputError(f"{name} has no values; list some, such as 10,20,30")
    if any(".." in item or ":" in item for item in items):
        return _progression(name, items)
    if len(items) > MAX_VALUES:
        raise InputError(f"{name} has more than {MAX_VALUES:,} values; list fewer")
    return items


def parse_numbers(name: str, text: str, units: tuple[str, ...] = ()) -> list[float]:
    """The finite numbers of a list, in its order. Each may end in one of `units` (lower case)."""
    numbers = []
    for item in parse_values(name, text):
        try:
            numbers.append(parse_real(item, units))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{name}: {excerpt(item)} is no number; list some, such as 10,20,30")
    return numbers


def split_assignment(text: str, names: Sequence[str]) -> tuple[str, str]:
    """`NAME=VALUES` as the one of `names` that is meant, and the text of its values."""
    typed, equals, values = text.partition("=")
    if not equals or not values.strip(" ,;"):
        raise InputError(f"{excerpt(text)} has no values; write it like elements=16,36,64")
    for spelling in (typed, typed.rpartition(".")[2]):
        for name in names:
            if squash(name) == squash(spelling):
                return name, values
    if (place := squash(typed.rpartition(".")[2])) and f"{place}_x" in names:
        raise InputError(f"{place} is a position; vary {place}_x or {place}_y, in metres")
    raise InputError(
        f"{excerpt(typed)} cannot be varied or set; did you mean {nearest(typed, names)}? "
        f"The names are {', '.join(names)}"
    )


def refuse_twice(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{name} is given twice; give it once, with all of its values")
        seen.add(name)


def combinations(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination of the axes' values; the last axis changes fastest."""
    if math.prod(map(len, axes.values())) > MAX_VALUES:
        raise InputError(f"a study takes at most {MAX_VALUES:,} points; vary fewer values")
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


def _progression(name: str, items: list[str]) -> list[str]:
    """In decimal arithmetic, so that 0.1,0.2,...,0.4 has 0.3 in it."""
    try:
        first, second, dots, last = items
        start, following, stop = (Decimal(repr(parse_real(x))) for x in (first, second, last))
        steps = (stop - start) / (following - start)
        if dots != "..." or steps < 1 or steps != int(steps):
            raise ValueError(steps)
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{name}: write a range as FIRST,SECOND,...,LAST in plain numbers with LAST a whole "
            "number of steps on, such as 10,20,...,50"
        ) from None
    if steps >= MAX_VALUES:
        raise InputError(f"{name} has more than {MAX_VALUES:,} values; take larger steps")
    return [str(start + k * (following - start)) for k in range(int(steps) + 1)]
