"""The methods of a comparison: ours, the baselines and the user's, each perhaps `+refined`."""

import ast
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....config.errors import InputError
from ....config.text.spelling import excerpt, nearest, squash
from ...solvers.user import NamedSolver, find_solver, names_code

REFINED = "refined"
SEARCHES = ("random", "csm", "greedy")
METHODS = (REFINED, "exact", "ao-sca", "star-hd", "con-fd", "uniform", *SEARCHES)
PLUS_REFINED = f"+{REFINED}"
_KNOWN = {squash(name): name for name in METHODS}
_SUFFIX = re.compile(rf"\s*\+\s*{REFINED}\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class Method:
    """`base` is one of `METHODS`, or the name of the user's solver `own`."""

    base: str
    own: NamedSolver | None = None
    refined: bool = False

    @property
    def name(self) -> str:
        return self.base + PLUS_REFINED * self.refined

    @property
    def is_search(self) -> bool:
        return self.own is None and self.base in SEARCHES

    @property
    def code(self) -> str | None:
        """Changes when the user's function does, but not when its file gains another."""
        if self.own is None or self.own.source is None:
            return self.own.digest[:16] if self.own else None
        used = _statements_behind(ast.parse(self.own.source), self.own.name.partition(".")[0])
        return hashlib.sha256("".join(map(ast.unparse, used)).encode()).hexdigest()[:16]


def choose_methods(listed: Sequence[str], solvers: Sequence[str]) -> tuple[Method, ...]:
    """Ours as `listed`, or all of them, and then the user's, which either list may name."""
    typed = [(_SUFFIX.sub("", text), bool(_SUFFIX.search(text))) for text in listed or METHODS]
    added = [(_SUFFIX.sub("", text), bool(_SUFFIX.search(text))) for text in solvers]
    found = {text: find_solver(text) for text, _ in typed + added if names_code(text)}
    ours = {_KNOWN[squash(text)] for text, _ in typed if squash(text) in _KNOWN}
    names: dict[NamedSolver, str] = {}
    for solver in dict.fromkeys(found.values()):
        names[solver] = _free_name(solver, {REFINED, *ours, *names.values()})

    def method(text: str, refined: bool) -> Method:
        named = (solver for solver, name in names.items() if name == text)
        if own := found.get(text) or next(named, None):
            return Method(names[own], own, refined)
        if squash(text) not in _KNOWN:
            raise InputError(
                f"there is no method {excerpt(text)}; did you mean {nearest(text, METHODS)}? "
                f"Choose from {', '.join(METHODS)}, or name your own as FILE.py:NAME"
            )
        base = _KNOWN[squash(text)]
        if refined and base == "con-fd":
            raise InputError(
                "con-fd+refined is not possible, since refinement would move elements between "
                "the two surfaces; compare con-fd with exact, which is not refined either"
            )
        return Method(base, None, refined and base != REFINED)

    methods = list(dict.fromkeys(method(*each) for each in typed + added))
    # By default the user's go before the slow ones, so that a mistake in them shows soon.
    slow = [each for each in methods if not listed and (each.is_search or each.name == "uniform")]
    return (*(each for each in methods if each not in slow), *slow)


def _free_name(solver: NamedSolver, taken: set[str]) -> str:
    """A user's method goes by its NAME, and by its file's too where that is taken."""
    names = (solver.name, *(f"{p}:{solver.name}" for p in (Path(solver.place).name, solver.place)))
    return next((name for name in names if name not in taken), names[-1])


def _statements_behind(module: ast.Module, name: str) -> list[ast.stmt]:
    """The top-level statements that define `name`, or something that those use."""

    def mentioned(statement: ast.stmt) -> set[str]:
        return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}

    def defined(statement: ast.stmt) -> set[str]:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            return {statement.name}
        if isinstance(statement, ast.Import | ast.ImportFrom):
            return {alias.asname or alias.name for alias in statement.names}
        inner = ast.FunctionDef | ast.ClassDef
        return mentioned(statement) | {n.name for n in ast.walk(statement) if isinstance(n, inner)}

    reached = {name}
    while True:
        used = [statement for statement in module.body if defined(statement) & reached]
        if (wider := reached.union(*map(mentioned, used))) == reached:
            return used
        reached = wider
