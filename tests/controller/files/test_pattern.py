import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from starfd.api import InputError, load_states
from starfd.controller.files.pattern import read_pattern
from support.files import damaged

MANY, EIGHT, TWO = map(load_states, ("independent-2bit", "coupled-2bit", "two-state"))
FORMS = {
    "spaces": lambda s: " ".join(map(str, s)),
    "list": lambda s: f"{s.tolist()}\n",
    "column": lambda s: "\r\n".join(map(str, s)),
    "titled": lambda s: "States\n" + "\n".join(map(str, s)),
    "numbered": lambda s: "element;state\n" + "".join(f"{m};{k}\n" for m, k in enumerate(s)),
    "grid": lambda s: "\n".join(",".join(map(str, row)) for row in s.reshape(4, 4)),
    "ascii": lambda s: "% saved\n" + "".join(f"   {k:.7e}" for k in s),
    "matlab": lambda s: f"states = [{' '.join(map(str, s))}];",
    "log": lambda s: f"pattern,power\n{' '.join(map(str, s))},-40\n",
    "json": lambda s: json.dumps({"states": s.tolist()}),
}


def read(content, table, encoding="utf-8"):
    Path("p.txt").write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return read_pattern("p.txt", table).states(16, 4).tolist()


@pytest.mark.parametrize("form", FORMS)
@given(
    st.sampled_from([MANY, EIGHT, TWO]), st.integers(0, 99), st.sampled_from(["utf-8", "utf-16"])
)
def test_every_form_reads_the_same(folder, form, table, seed, encoding):
    states = np.random.default_rng(seed).integers(len(table), size=16)
    assert read(FORMS[form](states), table, encoding) == states.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0x1001",
        "1001",
        "#1001",
        "0001000000000001",
        "0b0001000000000001",
        "10 01",
        "0001\n0000\n0000\n0001",
        "pattern\n1001\n",
    ],
)
def test_a_one_bit_pattern_is_told_by_its_length(folder, text):
    assert np.flatnonzero(read(text, TWO)).tolist() == [3, 15]


def test_variables_are_states_or_coefficients_to_round(folder):
    states = np.arange(16) % 8
    q = {"q_t": 0.9 * EIGHT.t[states] * np.exp(0.2j), "q_r": EIGHT.r[states] + 0.1}
    savemat("grid.mat", {"States": states.reshape(4, 4).astype(float)})
    savemat("q.mat", q)
    np.savez("both.npz", states=states, **q)
    pairs = {name: [[v.real, v.imag] for v in values] for name, values in q.items()}
    Path("q.json").write_text(json.dumps(pairs | {"states": None}))
    for name in ("grid.mat", "q.mat", "both.npz", "q.json"):
        assert np.array_equal(read_pattern(name, EIGHT).states(16, 4), states)
    with pytest.raises(InputError, match="not those of independent-2bit"):
        read_pattern("both.npz", MANY)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 " * 15, "holds 15 states"),
        ("0 " * 15 + "-1", "state -1"),
        ("-1 " + "1 " * 15, "state -1"),
        ("1 " * 15 + "8", "MATLAB"),
        ("1 " * 15 + "0.5", "whole number"),
        ("1 " * 15 + "nan", "NaN"),
        ("0 1 2 3 4 5 6 7\n" * 2, "2 × 8"),
        ("0xBEEF", "1-bit boards"),
        ("hello", "no pattern"),
        ("states\n", "no pattern"),
        ('{"q_t": [1, 2]}', "q_t and q_r"),
        ('{"states": [[1, 2], [3]]}', "differ in length"),
    ],
)
def test_a_wrong_pattern_is_refused(folder, text, words):
    with pytest.raises(InputError, match=f"^p.txt.*{words}"):
        read(text, EIGHT)


@given(st.data(), st.sampled_from(list(FORMS)))
def test_a_damaged_file_is_refused_or_gives_states_of_the_table(folder, data, form):
    try:
        states = read(data.draw(damaged(FORMS[form](np.arange(16) % 8).encode())), EIGHT)
    except InputError:
        return
    assert set(states) <= set(range(8))
