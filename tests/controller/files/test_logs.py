import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from starfd.api import InputError, load_states
from starfd.controller.files.logs import read_log
from support.files import CSV_FORMS, as_csv, assert_refused, damaged, save

pytestmark = pytest.mark.usefixtures("folder")

ROWS = [["pattern", "power"], ["80", -40.5], ["0f", -60.25], ["a1", -51.0], ["1e", -45.75]]
BITS = [[int(bit) for bit in row] for row in ("10000000", "00001111", "10100001", "00011110")]
CLEAN = as_csv(ROWS)


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_forms(form):
    log, _ = read_log(save("log.csv", CSV_FORMS[form](ROWS)))
    assert_array_equal(log.states, BITS)
    assert_allclose(20 * np.log10(log.readings), [-40.5, -60.25, -51, -45.75])
    assert not log.coherent


@pytest.mark.parametrize(
    ("header", "cells", "reading", "coherent"),
    [
        ("Power (dBm)", "-20 dBm", 0.1, False),
        ("Power [mW]", "0.01", 0.1, False),
        ("Re,Im", "0.3,-0.4", 0.3 - 0.4j, True),
        ("power,re,im", "-20,0,7", 0.1j, True),
    ],
)
def test_kinds_of_reading(header, cells, reading, coherent):
    log, _ = read_log(save("log.csv", f"pattern,{header}\nf0,{cells}\n"))
    assert (log.readings[0], log.coherent) == (pytest.approx(reading), coherent)


def _hex(row):
    return f"{int(''.join(map(str, row)), 2):03x}"


@pytest.mark.parametrize(
    ("states", "write"),
    [
        (2, _hex),
        (2, lambda row: "!0X" + _hex(row).upper()),
        (2, lambda row: "0b" + "".join(map(str, row))),
        (4, lambda row: "".join(map(str, row))),
        (56, lambda row: " ".join(map(str, row))),
        (56, lambda row: "-".join(map(str, row))),
        (56, lambda row: ";".join(map(str, row))),
    ],
    ids=["hex", "board's hex", "binary", "digits", "spaces", "dashes", "semicolons"],
)
@given(data=st.data())
def test_patterns_are_read_and_written_in_the_logs_notation(states, write, data):
    drawn = data.draw(arrays(int, (3, 12), elements=st.integers(0, states - 1)))
    patterns = np.vstack([drawn, np.full(12, states - 1)])
    rows = [["pattern", "power"], *([write(row), -50] for row in patterns)]
    log, notation = read_log(save("log.csv", as_csv(rows)))
    assert_array_equal(log.states, patterns)
    assert [notation.write(row) for row in patterns] == [write(row) for row in patterns]


@pytest.mark.parametrize("cell", ["[0, 3, 1]", "[0 3 1]", "[0. 3. 1.]", "(0,3,1)", "'031"])
def test_lists_as_programs_print_them(cell):
    log, _ = read_log(save("log.csv", as_csv([["pattern", "power"], [cell, -50]])))
    assert log.states.tolist() == [[0, 3, 1]]


def test_a_two_state_table_makes_digits_hexadecimal():
    save("log.csv", "pattern,power\n81,-50\n")
    assert read_log("log.csv")[0].states.tolist() == [[8, 1]]
    assert read_log("log.csv", load_states("two-state"))[0].states.tolist() == [[1, *[0] * 6, 1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("0f", "f"), ["line 3", "leading zeros"]),
        (CLEAN.replace("0f", "0g"), ["line 3", "not hexadecimal"]),
        (CLEAN.replace("0f", "1.11E+15"), ["line 3", "spreadsheet has rounded"]),
        (CLEAN.replace("-60.25", "NaN"), ["line 3", "power", "not a finite"]),
        (CLEAN.replace("-60.25", "9.91e37"), ["line 3", "not a level"]),
        (CLEAN.replace("power", "level"), ["pattern, level", "either power"]),
        (CLEAN + "ff", ["line 6", "cut off"]),
        (CLEAN + "ff,-50.5\n" * 5 + "ff,-5", ["line 11", "cut off"]),
        (CLEAN + 'ff,"-5\n', ["line 6", "never closed"]),
        ("pattern,power\nf0,1e-5\n0f,2e-6\n", ["line 2", "look linear"]),
        ("pattern,power\n0 1,-50\n1 -1,-60\n", ["line 3", "counted from 0"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_broken_log_names_the_place_and_the_cause(text, words):
    assert_refused(["fit", save("log.csv", text)], "log.csv", *words)


@given(damaged(CLEAN))
def test_damage_gives_a_log_or_a_refusal(content):
    with contextlib.suppress(InputError):
        log, _ = read_log(save("log.csv", content))
        assert np.isfinite(log.readings).sum() == len(log.states)
