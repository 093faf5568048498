"""What a newcomer meets first, and what a command imports."""

import shlex
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer

from starfd.cli.main import app
from support.cli import run_cli

UNIX_ONLY = ["fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"]
WATCH_IMPORTS = """
import atexit, builtins, sys
ours, plain = set(), builtins.__import__
def watched(name, globals=None, *rest, **named):
    if str((globals or {}).get("__name__")).startswith("starfd"):
        ours.add(name)
    return plain(name, globals, *rest, **named)
builtins.__import__ = watched
atexit.register(lambda: print("\\n", *ours, "\\n", *sys.modules))
from starfd.cli.main import main
main()
"""


def leaves(command, path=()):
    children = getattr(command, "commands", None)
    if not children:
        return {path: command}
    return {p: c for name in children for p, c in leaves(children[name], (*path, name)).items()}


COMMANDS = leaves(typer.main.get_command(app))


def imports(*arguments):
    """The modules that starfd itself imports for a command, and all that get loaded."""
    command = [sys.executable, "-c", WATCH_IMPORTS, *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return set(lines[-2].split()), set(lines[-1].split())


def test_version():
    assert run_cli("--version").out == f"starfd {version('starfd')}\n"


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_each_commands_help_has_an_example_that_parses(folder, path):
    start = " ".join(["starfd-ctl", *path])
    lines = [line.split("Example:")[-1].strip() for line in run_cli(*path, "-h").out.splitlines()]
    examples = [line for line in lines if line.startswith(start)]
    examples = [example.split("&&")[0] for example in examples]
    assert examples
    for example in examples:
        COMMANDS[path].make_context(start, shlex.split(example, comments=True)[1 + len(path) :])


def test_help_loads_no_heavy_library(folder):
    assert not imports("--help")[1] & {"numpy", "scipy", "cvxpy", "matplotlib", "pydantic", "zmq"}


def test_the_demo_loads_no_cvxpy_no_libiio_and_nothing_unix_only(folder):
    ours, loaded = imports("optimize", "--live", "--telemetry", "off")
    assert "numpy" in ours
    assert not loaded & {"cvxpy", "iio", "adi", "matplotlib"}
    assert not ours & set(UNIX_ONLY)
