"""The manual's links lead somewhere, and its examples run."""

import re
import shlex
from pathlib import Path

import pytest

from starfd import api
from starfd.controller.run.telemetry import Publisher
from support.cli import run_cli
from support.truth import LINEAR_DESK

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return [code for kind, code in FENCE.findall(text) if kind == language]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_the_python_page_runs_and_names_the_whole_api(folder, monkeypatch, capsys):
    # The default port may belong to a real run on this machine.
    monkeypatch.setattr("starfd.api.live.Publisher", lambda _: Publisher("tcp://127.0.0.1:*"))
    examples = blocks("docs/python.md", "python")
    for example in examples:
        exec(example, {})
    assert len(examples[0].splitlines()) < 10
    assert capsys.readouterr().out.count("ok -") == 2
    assert [name for name in api.__all__ if f"`{name}" not in prose(ROOT / "docs/python.md")] == []


def test_the_commands_page_runs(folder):
    lines = "".join(blocks("docs/commands.md", "sh")).splitlines()
    results = [run_cli(*shlex.split(line)[1:], "--telemetry", "off") for line in lines]
    assert [result.code for result in results] == [0, 0, 0]


def test_the_page_on_a_users_algorithm_runs(folder):
    Path("mine.py").write_text(blocks("docs/compare.md", "python")[0], "utf-8")
    for line in "".join(blocks("docs/compare.md", "sh")).splitlines():
        quiet = (
            ("--jobs", 1) if "sweep" in line else ("--telemetry", "off", "--config", LINEAR_DESK)
        )
        result = run_cli(*shlex.split(line)[1:], *quiet)
        assert result.code == 0
        assert "calibrate" in line or "exact" in result.out
