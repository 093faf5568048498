"""A user's own solver: finding it, running it, and saying where it went wrong.

Only `find_solver` turns text into code, and only what the command line says is given to it.
"""

import contextlib
import copy
import functools
import hashlib
import importlib
import inspect
import os
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...config.errors import DeviceError, InputError
from ...config.text.reading import expand, read_text
from ...config.text.spelling import excerpt, nearest
from ..model.problem import Problem
from .given import rounded
from .verdict import Setting

Function = Callable[[Problem], Any]
_DOTTED = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*")
_OURS = str(Path(__file__).parents[2])


class UserCodeError(InputError):
    """A user's function raised an exception, or gave an answer that cannot be used."""


@dataclass(frozen=True)
class NamedSolver:
    """`name` in the file or module `place`. A file's `source` goes along to a sweep's workers."""

    place: str
    name: str
    folder: str
    source: str | None
    takes: str = "problem"

    def load(self) -> Function:
        return _function(self)

    @functools.cached_property
    def digest(self) -> str:
        """Changes when its file is edited."""
        text = self.source
        if text is None:
            with contextlib.suppress(OSError, TypeError):
                text = inspect.getsource(_module(self.place, self.folder, None))
        return hashlib.sha256(f"{self.name}{text}".encode(errors="replace")).hexdigest()

    def __call__(self, argument: Any) -> Any:
        with _prints_aside():
            return self.load()(argument)


def names_code(text: str) -> bool:
    """Whether a solver's name is meant as FILE.py:NAME or MODULE:NAME."""
    return ":" in text or text.lower().endswith(".py")


def find_solver(text: str, takes: str = "problem") -> NamedSolver:
    """`FILE.py:NAME` or `MODULE:NAME`. It is imported now, so that a mistake costs no run.

    `takes` names the function's argument, for messages.
    """
    place, _, name = (part.strip() for part in text.rpartition(":"))
    is_file = place.lower().endswith(".py")
    if not _DOTTED.fullmatch(name) or not (is_file or _DOTTED.fullmatch(place)):
        raise InputError(
            f"{excerpt(text)} names no function; write FILE.py:NAME or MODULE:NAME, such as "
            f"mine.py:{'solve' if takes == 'problem' else 'move'}"
        )
    if is_file:
        path = expand(place)
        solver = NamedSolver(str(path), name, str(path.resolve().parent), read_text(path), takes)
    else:
        solver = NamedSolver(place, name, str(Path.cwd()), None, takes)
    solver.load()
    return solver


def name_of(function: Function) -> str:
    if isinstance(function, NamedSolver):
        return function.name
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__))


def call(function: Callable[[Any], Any], argument: Any) -> Any:
    """What the function returns. Whatever it raises becomes an `InputError` with its line."""
    with _blamed(*_definition(function)):
        return function(argument)


def ask(function: Function, problem: Problem) -> tuple[Setting, list[str]]:
    """The function's answer, as `rounded` gives it. It gets a copy, and so can change nothing."""
    file, line = _definition(function)
    answer = call(function, copy.deepcopy(problem))
    try:
        return rounded(problem, answer)
    except InputError as error:
        raise UserCodeError(f"{file}, line {line}, {name_of(function)}: {error}") from None


def _definition(function: Any) -> tuple[str, int]:
    function = function.load() if isinstance(function, NamedSolver) else function
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else (name_of(function), 1)


@contextlib.contextmanager
def _blamed(file: str, line: int | None = None) -> Iterator[None]:
    """Turn whatever the user's code raises into one message, with the last line of `file` in it."""
    try:
        yield
    except (KeyboardInterrupt, DeviceError):
        raise
    except BaseException as error:
        frames: list[tuple[str, int | None]] = [
            (frame.f_code.co_filename, number)
            for frame, number in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename not in (__file__, contextlib.__file__)
        ]
        cause = " ".join(str(error).split())
        if isinstance(error, SyntaxError) and error.filename and error.lineno:
            frames, cause = [*frames, (error.filename, error.lineno)], error.msg
        theirs = [f for f in frames if f[0] == file or not _is_library(f[0])]
        own = [f for f in theirs if f[0] == file] or theirs
        places = dict.fromkeys([*own[-1:], *theirs[-1:]] or [(file, line)])
        where = ", then ".join(f"{name}, line {n}" if n else name for name, n in places)
        raise UserCodeError(
            f"{where}: {type(error).__name__}{': ' * bool(cause)}{cause}"
        ) from error


def _is_library(file: str) -> bool:
    return file.startswith(("<", _OURS, sys.prefix, str(Path(os.__file__).parent)))


@contextlib.contextmanager
def _prints_aside() -> Iterator[None]:
    """Standard output is for results, so what a solver or its child prints goes to the other."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


@functools.cache
def _module(place: str, folder: str, source: str | None) -> types.ModuleType:
    # Last, so that a stray random.py beside the solver shadows nothing.
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    with _blamed(place), _prints_aside():
        if source is None:
            return importlib.import_module(place)
        module = types.ModuleType(f"_solver_{len(sys.modules)}")
        module.__file__ = str(Path(folder, Path(place).name))
        sys.modules[module.__name__] = module
        exec(compile(source, place, "exec", dont_inherit=True), vars(module))
        return module


def _function(solver: NamedSolver) -> Function:
    found: Any = _module(solver.place, solver.folder, solver.source)
    for part in solver.name.split("."):
        if not hasattr(found, part):
            own = [name for name in dir(found) if inspect.isfunction(getattr(found, name, None))]
            hint = (
                f"did you mean {nearest(part, own)}?" if own else f"add def {part}({solver.takes})"
            )
            raise InputError(f"{solver.place} has no function {solver.name}; {hint}")
        found = getattr(found, part)
    if not callable(found):
        raise InputError(
            f"{solver.place}: {solver.name} is no function; name one of a {solver.takes}"
        )
    function: Function = found
    return function
