import errno
import os
from pathlib import Path
from unittest import mock

import pytest

from starfd.api import InputError
from starfd.config.text.writing import write_atomically
from support.files import open_in_excel


def _content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_is_replaced_only_when_forced(folder):
    write_atomically("a", b"old")
    with pytest.raises(InputError, match="--force"):
        write_atomically("a", b"new")
    assert _content(folder) == {"a": b"old"}
    write_atomically("a", b"new", force=True)
    assert _content(folder) == {"a": b"new"}


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_no_draft(folder, failure, seen):
    write_atomically("a", b"old")
    with mock.patch.object(os, "fsync", side_effect=failure), pytest.raises(seen):
        write_atomically("a", b"new", force=True)
    assert _content(folder) == {"a": b"old"}


def test_a_name_taken_during_the_write_is_not_replaced(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: Path("a").write_bytes(b"theirs"))
    with pytest.raises(InputError, match="exists"):
        write_atomically("a", b"ours")
    assert _content(folder) == {"a": b"theirs"}


def test_a_file_open_in_excel_is_named_and_the_result_is_kept_beside_it(folder, capsys):
    write_atomically("a.csv", b"old")
    with open_in_excel("a.csv"):
        kept = [write_atomically("a.csv", data, force=True) for data in (b"new", b"newer")]
    assert kept == [Path("a-2.csv"), Path("a-3.csv")]
    assert _content(folder) == {"a.csv": b"old", "a-2.csv": b"new", "a-3.csv": b"newer"}
    warning = capsys.readouterr().err.splitlines()[0]
    assert "a.csv is open in another program" in warning
    assert warning.endswith("a-2.csv")


def test_a_file_held_for_a_moment_is_replaced(folder, monkeypatch):
    write_atomically("a", b"old")
    replace = mock.Mock(wraps=os.replace, side_effect=[PermissionError, mock.DEFAULT])
    monkeypatch.setattr(os, "replace", replace)
    write_atomically("a", b"new", force=True)
    assert _content(folder) == {"a": b"new"}


def test_a_drive_without_hard_links(folder):
    with mock.patch.object(os, "link", side_effect=PermissionError):
        write_atomically("a", b"new")
    assert _content(folder) == {"a": b"new"}


@pytest.mark.parametrize(("path", "cause"), [(".", "is a folder"), ("no/a", "no folder no")])
def test_what_cannot_be_a_file(folder, path, cause):
    with pytest.raises(InputError, match=cause):
        write_atomically(path, b"new", force=True)
