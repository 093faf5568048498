"""Value lists and positions, as users type them."""

import contextlib
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError
from starfd.controller.study.axes import parse_numbers
from starfd.controller.study.positions import Position, choose_mover, go_to, parse_positions


def test_a_range_is_written_out():
    assert parse_numbers("--steer", "−60,-57,…,60") == list(range(-60, 61, 3))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("door, by the window,A:1", ["door", "by the window", "A:1"]),
        ("-30,0,...,30", [-30, 0, 30]),
        ("10°,22.5deg", [10, 22.5]),
        ("0,5;1,5", [0.5, 1.5]),
        ("0,0,1;0.5,0,1", [(0, 0, 1), (0.5, 0, 1)]),
        ("(0, 1),(2,3)", [(0, 1), (2, 3)]),
        ("0 0 1,0.5 0 1", [(0, 0, 1), (0.5, 0, 1)]),
        ("0,5 0 1;1,5 0 1", [(0.5, 0, 1), (1.5, 0, 1)]),
    ],
)
def test_positions_are_names_numbers_or_coordinates(text, values):
    assert [position.value for position in parse_positions(text)] == values


@pytest.mark.parametrize("text", ["0,0,1;1,1", "(0,1),(0,1,2)", "30,0 0 1"])
def test_a_place_that_lacks_a_coordinate_is_not_taken_for_an_angle(text):
    with pytest.raises(InputError, match="count of numbers"):
        parse_positions(text)


@given(st.text("01-.,; ()e:a", max_size=12))
def test_any_text_gives_distinct_positions_or_a_refusal(text):
    with contextlib.suppress(InputError):
        labels = [position.label for position in parse_positions(text)]
        assert all(labels)
        assert len(set(labels)) == len(labels) > 0


def test_the_air_is_silent_before_a_move_and_a_failed_move_is_located(folder):
    (folder / "table.py").write_text("def turn(angle):\n    1 / angle\n")
    mover, silenced = choose_mover("table.py:turn"), []
    with pytest.raises(InputError, match=r"table\.py, line 2: ZeroDivisionError"):
        go_to(Position(0), mover, lambda: silenced.append(True))
    assert silenced


def test_the_prompt_takes_one_enter_for_each_position(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    choose_mover(None)(Position("door"))
    assert "position door" in capsys.readouterr().err
    with pytest.raises(InputError, match="--move"):
        choose_mover(None)(Position("window"))
