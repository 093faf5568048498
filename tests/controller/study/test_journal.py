"""A study's folder through crashes, and the tables that follow its journal."""

import pytest

from starfd.api import InputError
from starfd.controller.study.journal import JOURNAL, open_journal
from starfd.controller.study.tables import RowFile

STUDY = {"command": "scan", "axes": {"steer": (0, 10)}}


def add(folder, *entries, study=STUDY):
    with open_journal(folder, study, ["rows.csv"]) as journal:
        journal.append(entries)
        return list(journal.entries())


def test_a_journal_cut_at_any_byte_keeps_its_whole_entries_and_goes_on(folder):
    add(folder, [1, "a"], {"b": 2.5})
    whole = (folder / JOURNAL).read_bytes()
    header, first, second = (k for k, byte in enumerate(whole) if byte == 10)
    for size in range(header + 1, len(whole) + 1):
        (folder / JOURNAL).write_bytes(whole[:size])
        kept = [[1, "a"], {"b": 2.5}][: (size >= first) + (size >= second)]
        assert add(folder, [3]) == [*kept, [3]]


def test_another_study_is_refused_by_its_difference_once_there_are_entries(folder):
    other = STUDY | {"axes": {"steer": [0]}}
    add(folder, study=other)
    add(folder, [1])
    with pytest.raises(InputError, match=r"axes: steer \(\[0, 10\], not \[0\]\)"):
        add(folder, study=other)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("rows.csv", "mine", "no journal"),
        (JOURNAL, "[]", "not the journal"),
        (JOURNAL, '{"format": 2}', "newer"),
    ],
)
def test_a_folder_that_is_refused_is_left_as_it_was(folder, name, text, cause):
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        add(folder)
    assert {path.name: path.read_text() for path in folder.iterdir()} == {name: text}


def test_a_row_file_is_rebuilt_when_it_has_lost_step_with_the_journal(folder):
    rows, path = [[1, "=a"]], folder / "rows.csv"
    path.write_text("x,y\n1,'")
    table = RowFile(path, "xy", lambda: rows)
    for row in ([2, "-1 0 2"], [3, float("nan")]):
        rows.append(row)
        table.append([row])
    assert path.read_text() == "x,y\n1,'=a\n2,-1 0 2\n3,\n"
