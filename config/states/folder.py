"""Which of the sweeps in a folder are the element's states, and in what order."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import reduce
from operator import and_
from pathlib import Path

from ..errors import InputError, note_of_input, warn_of_input
from .touchstone import is_touchstone

_NUMBER = r"\d+(?:\.\d+)?"
_REFERENCE = re.compile(
    r"(?:metal+)?plate|metal|pec|copper|empty|air|thru|through|fixture|background|ref|reference"
    r"|cal|calibration"
)
_STATE = re.compile("on|off|zero|unbiased")


def sweep_files(paths: Iterable[Path]) -> list[Path]:
    """In order. An analyser may save each sweep in several forms, and only one of them counts."""
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    first = {p.with_suffix("") for p in paths if is_touchstone(p) and p.suffix.lower() != ".ts"}
    copies = {p for p in paths if p.suffix.lower() == ".ts" and p.with_suffix("") in first}
    touchstone = [p for p in paths if is_touchstone(p) and p not in copies]
    found = touchstone or [p for p in paths if p.suffix.lower() in (".csv", ".tsv")]
    return sorted(sorted(found), key=_natural_order)


def states_among(paths: list[Path], source: str) -> list[Path]:
    """Without the references that a lab measures beside its states."""
    own = _own_words(paths)
    states = [path for path in paths if not any(map(_REFERENCE.fullmatch, own[path]))]
    states = states if len(states) > 1 else paths
    own = _own_words(states)
    numbered = [path for path in states if any(word[0].isdigit() for word in own[path])]
    odd = [p for p in states if p not in numbered and not any(map(_STATE.fullmatch, own[p]))]
    if odd and len(numbered) > 1:
        raise InputError(
            f"{source}: {_listed(numbered)} are numbered as states, unlike {_listed(odd)}. Move "
            "away what is no state, or number every state, or list the files in the bench file."
        )
    return states


def tell_states(states: list[Path], paths: list[Path], source: str) -> None:
    used = f"the states of {source} are, from 0: {_listed(states)}"
    if left_out := sorted(set(paths) - set(states)):
        warn_of_input(f"{used}. Left out as references: {_listed(left_out)}.")
    else:
        note_of_input(f"{used}.")


def _own_words(paths: list[Path]) -> dict[Path, Counter[str]]:
    """The words and numbers of each name, but for those that all have."""
    spaced = {p: re.sub("(?<=[a-z])(?=[A-Z])", " ", str(p.with_suffix(""))).lower() for p in paths}
    words = {p: Counter(re.findall(rf"{_NUMBER}|[^\W\d_]+", name)) for p, name in spaced.items()}
    shared = reduce(and_, words.values())
    return {path: counts - shared for path, counts in words.items()}


def _natural_order(path: Path) -> list[str | float]:
    """By the numbers in the names: state2 before state10, and 0.25V before 0.5V."""
    pieces = re.split(f"({_NUMBER})", str(path.with_suffix("")).lower())
    return [float(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)]


def _listed(paths: list[Path]) -> str:
    names = [path.name for path in paths]
    return ", ".join(names if len(names) <= 16 else [*names[:12], "…", *names[-3:]])
