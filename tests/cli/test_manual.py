"""What messages point to can be read without the repository."""

import ast
import re
from pathlib import Path

import pytest

from support.cli import run_cli

ROOT = Path(__file__).parents[2]
PACKAGES = ["api", "cli", "config", "controller", "drivers", "firmware_interface", "monitor", "sim"]


def users_text():
    """Every string but the docstrings, and the files that commands write out."""
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.*")):
        if path.suffix == ".py":
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in nodes:
                if isinstance(node, ast.Constant) and node not in docstrings:
                    yield path, str(node.value)
        elif path.suffix in (".toml", ".md", ".html", ".js", ".c", ".h", ".ino"):
            yield path, path.read_text("utf-8")


def test_messages_name_pages_by_the_command_that_prints_them():
    texts = list(users_text())
    assert [path.name for path, text in texts if re.search(r"docs/[\w-]+\.md", text)] == []
    named = {page for _, text in texts for page in re.findall(r"`starfd-ctl docs ([\w-]+)`", text)}
    assert "bring-up" in named
    assert [page for page in named if not run_cli("docs", page).out.startswith("# ")] == []


@pytest.mark.parametrize("name", ["faults", "Faults", "docs/faults.md", "faults.md#the-host"])
def test_a_page_is_printed_as_it_is_written(name):
    assert run_cli("docs", name).out == (ROOT / "docs/faults.md").read_text("utf-8")


def test_the_pages_are_listed_and_an_unknown_one_is_refused():
    assert re.search("^bring-up +Bring-up$", run_cli("docs").out, re.MULTILINE)
    result = run_cli("docs", "../README")
    assert (result.code, "Choose from" in result.err) == (2, True)
