"""What a comparison measures, and in which order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ....config.errors import InputError
from ....config.text.spelling import excerpt, nearest, squash
from ...model.problem import Targets
from ...search.baselines import SEARCHES
from ...solvers.user import Function, NamedSolver, find_solver, names_code

REFINED = "refined"
# The searches that read random patterns, whatever they have found so far.
SAMPLERS = ("random", "csm")
METHODS = (REFINED, "exact", "ao-sca", "star-hd", "con-fd", "uniform", *SAMPLERS, "greedy")
MAX_ROWS = 10_000


class Turn(NamedTuple):
    """One row to take. Repeats count from 1."""

    method: str
    targets: Targets
    repeat: int


@dataclass(frozen=True, eq=False)
class Contest:
    """`methods` maps each name to the user's function, or to None for one of ours.

    `readings` is each search's budget; without it they get what `refined` has just used.
    """

    methods: dict[str, Function | None]
    targets: tuple[Targets, ...]
    repeats: int
    readings: int | None = None

    def __post_init__(self) -> None:
        if len(self) > MAX_ROWS:
            raise InputError(f"a comparison takes at most {MAX_ROWS:,} rows; lower --repeats")

    def __len__(self) -> int:
        return len(self.methods) * len(self.targets) * self.repeats

    def is_search(self, method: str) -> bool:
        return method in SEARCHES and self.methods[method] is None

    def turns(self) -> Iterator[Turn]:
        """Each repeat has every method at every target.

        Every other repeat runs backwards, so that steady drift cancels, and each such pair starts
        with another method. Only `refined` is held ahead of the searches, which get its readings.
        """
        names, pairs = list(self.methods), (self.repeats + 1) // 2
        for repeat in range(self.repeats):
            first, way = repeat // 2 * len(names) // pairs, -1 if repeat % 2 else 1
            order = (names[first:] + names[:first])[::way]
            if self.readings is None and REFINED in order:
                search = next((k for k, name in enumerate(order) if self.is_search(name)), None)
                if search is not None and search < order.index(REFINED):
                    order.insert(search, order.pop(order.index(REFINED)))
            for targets in self.targets[::way]:
                yield from (Turn(method, targets, repeat + 1) for method in order)


def choose_methods(listed: Sequence[str], solvers: Sequence[str]) -> dict[str, Function | None]:
    """Ours as `listed`, or all of them, and then the user's, which either list may name."""
    specs = dict.fromkeys([*filter(names_code, listed), *solvers])
    own = list(dict.fromkeys(map(find_solver, specs)))
    known = {squash(name): name for name in METHODS}
    methods: dict[str, Function | None] = {}
    for typed in listed or METHODS:
        if squash(typed) in known and not names_code(typed):
            methods[known[squash(typed)]] = None
        elif not names_code(typed) and typed not in [solver.name for solver in own]:
            raise InputError(
                f"there is no method {excerpt(typed)}; did you mean {nearest(typed, METHODS)}? "
                f"Choose from {', '.join(METHODS)}, or name your own as FILE.py:NAME"
            )
    for solver in own:
        methods[_free_name(solver, methods)] = solver
    if listed:
        return methods
    # The user's go before the slow ones, so that a mistake in them shows soon.
    slow = {"uniform", *SEARCHES}
    return dict(sorted(methods.items(), key=lambda item: item[0] in slow))


def _free_name(solver: NamedSolver, taken: dict[str, Function | None]) -> str:
    """A user's method goes by its NAME, and by its file's too where that is taken."""
    names = (solver.name, *(f"{p}:{solver.name}" for p in (Path(solver.place).name, solver.place)))
    return next((name for name in names if name not in {*taken, REFINED}), names[-1])
