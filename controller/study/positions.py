"""`--positions`, and the prompt or the user's `--move` function that reaches each of them."""

import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass

from ...config.errors import InputError
from ...config.text.spelling import excerpt, parse_real, tidy
from ..solvers.user import call, find_solver
from .axes import MAX_VALUES, parse_values, spell, split_values

Value = int | float | tuple[float, ...] | str
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Position:
    """`value` is a number (such as an angle), coordinates in metres, or a name.

    `label` spells it, the same however it was typed: "30", "0.5 0 1" or "door".
    """

    value: Value

    @property
    def label(self) -> str:
        value = self.value
        return " ".join(map(spell, value)) if isinstance(value, tuple) else spell(value)


Mover = Callable[[Position], None]


def parse_positions(text: str) -> tuple[Position, ...]:
    """Names, numbers or a range as for any axis; or coordinates.

    Coordinates are `X,Y,Z;X,Y,Z`, `(X,Y,Z),(X,Y,Z)` or `X Y Z,X Y Z`.
    """
    text = tidy(text)
    if not _BRACKETED.sub("", text).strip(" ,;"):
        items = [inside.replace(",", " ") for inside in _BRACKETED.findall(text)]
    else:
        items = split_values(text)
        if any(re.fullmatch(r"[-+\d.:]*(\.\.|:)[-+\d.:]*", item) for item in items):
            items = parse_values("--positions", text)
    positions = tuple(Position(_value(item)) for item in items)
    if not positions or not all(position.label for position in positions):
        raise InputError("--positions is empty; list some, such as door,window or -60,-30,...,60")
    if len(positions) > MAX_VALUES:
        raise InputError(f"--positions has more than {MAX_VALUES:,} values; list fewer")
    labels = set()
    for position in positions:
        if position.label in labels:
            raise InputError(
                f"--positions has {excerpt(position.label)} twice; list each once, and write "
                "coordinates as X,Y,Z;X,Y,Z"
            )
        labels.add(position.label)
    numeric = {
        len(position.value) if isinstance(position.value, tuple) else 1: position.label
        for position in positions
        if not isinstance(position.value, str)
    }
    if len(numeric) > 1:
        one, other, *_ = map(excerpt, numeric.values())
        raise InputError(
            f"--positions has {one} and {other}, which differ in their count of numbers; write "
            "every place as X,Y,Z;X,Y,Z, or list only angles"
        )
    return positions


def _value(item: str) -> Value:
    # One comma is a decimal comma, as in any list that semicolons part.
    commas_part = ", " in item or (item.count(",") > 1 and " " not in item)
    parts = (item.replace(",", " ") if commas_part else item).split()
    try:
        numbers = [parse_real(part, ("°", "deg")) + 0.0 for part in parts]
    except ValueError:
        return item
    if not numbers or not all(map(math.isfinite, numbers)):
        return item.strip()
    if len(numbers) > 1:
        return tuple(numbers)
    return int(numbers[0]) if numbers[0].is_integer() and abs(numbers[0]) < 1e12 else numbers[0]


def choose_mover(move: str | None) -> Mover:
    """The function that `--move FILE.py:NAME` names, loaded now; without one, the prompt.

    The function gets the position's `value`. What it raises becomes an `InputError` that gives
    the user's file and line.
    """
    if move is None:
        return prompt
    function = find_solver(move, takes="position")
    return lambda position: call(function, position.value)


def prompt(position: Position) -> None:
    """Waits for Enter. It writes to standard error, since `--json` owns standard output."""
    question = f"The transmitters are off. Move to position {position.label}, then press Enter."
    print(question, file=sys.stderr, flush=True)
    try:
        answered = bool(sys.stdin and sys.stdin.readline())
    except UnicodeError:
        answered = True
    except (OSError, ValueError):
        answered = False
    if not answered:
        raise InputError(
            f"nobody pressed Enter for position {position.label}, since standard input is closed; "
            "run this in a terminal, or give --move FILE.py:NAME"
        )


def go_to(position: Position, mover: Mover, silence: Callable[[], object]) -> None:
    """Switch the transmitters off, since a person may be at the antennas, and then move."""
    silence()
    mover(position)
