import contextlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from starfd.api import InputError, load_bench, load_states
from starfd.config.states.sources import bench_table, write_states
from support.files import CSV_FORMS, FIXTURES, as_csv, assert_refused, damaged, save

pytestmark = pytest.mark.usefixtures("folder")

ROWS = [
    ["t_mag", "t_deg", "r_mag", "r_deg"],
    [0.6, 0.0, 0.8, 90.0],
    [0.125, -90.0, 0.5, 180.0],
    [1.0, 180.0, 0.1, -90.0],
]
T, R = np.array([0.6, -0.125j, -1]), np.array([0.8j, -0.5, -0.1j])
CLEAN = as_csv(ROWS)
OFFLINE = ["optimize", "--channels", FIXTURES / "channels-v1.json"]


def assert_clean(table):
    assert_allclose([table.t, table.r], [T, R], atol=1e-12)


@pytest.mark.parametrize("form", CSV_FORMS)
def test_an_ordinary_csv_gives_the_clean_table(form):
    assert_clean(load_states(save("cell.csv", CSV_FORMS[form](ROWS))))


def _db(value):
    return 20 * np.log10(abs(value))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("t_db,t_deg,r_db,r_deg", lambda q: [_db(q), np.angle(q, deg=True)]),
        ("S21 (dB),S21 (°),S11 (dB),S11 (°)", lambda q: [_db(q), np.angle(q, deg=True)]),
        ("t,t,r,r\ndB,deg,dB,deg", lambda q: [_db(q), np.angle(q, deg=True)]),
        ("T Db,T Deg,R Db,R Deg", lambda q: [_db(q), np.angle(q, deg=True)]),
        ("t_mag,t_rad,r_mag,r_rad", lambda q: [abs(q), np.angle(q)]),
        ("t_re,t_im,r_re,r_im", lambda q: [q.real, q.imag]),
        ("t,r", lambda q: [f"{q.real}{q.imag:+}i"]),
    ],
)
def test_other_columns_give_the_clean_table(header, cells):
    rows = as_csv([*cells(t), *cells(r)] for t, r in zip(T, R, strict=True))
    assert_clean(load_states(save("cell.csv", f"{header}\n{rows}")))


def test_spaces_within_names_are_no_separator():
    assert_allclose(load_states(save("cell.csv", "R dB,R deg\n0,90\n-20,0\n")).r, [1j, 0.1])


def test_a_reflect_only_table_with_codes():
    text = "volts,mag_db,phase_deg,code\n0,0,0,0x0A\n5,-20,180,0b11\n"
    table = load_states(save("cell.csv", text))
    assert table.reflect_only
    assert_allclose(table.t, [1, -0.1], atol=1e-12)
    assert (table.codes.tolist(), table.bits) == ([10, 3], 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("0.125", "-18"), ["line 3", "t_mag", "dB"]),
        (CLEAN.replace("0.125", "12.5"), ["line 3", "passive"]),
        (CLEAN.replace("_mag", "_db"), ["line 2", "t_db", "linear"]),
        (CLEAN.replace("0.125", "NaN"), ["line 3", "t_mag", "not a finite"]),
        (CLEAN.replace("0.125", "#N/A"), ["line 3", "t_mag", "not a number"]),
        (CLEAN.replace("0.125", ""), ["line 3", "t_mag", "empty"]),
        (CLEAN.replace("0.125", "0,125"), ["line 3", "5 values"]),
        (CLEAN.replace(".", ","), ["line 2", "8 values"]),
        (CLEAN[:-11], ["line 4", "cut off"]),
        (CLEAN.replace("t_deg", "t_dgr"), ["no t_deg"]),
        (CLEAN.replace("t_", "through_"), ["through_mag"]),
        (CLEAN.partition("\n")[2], ["no header"]),
        ("r_mag,r_deg\n", ["no rows"]),
        ("r_mag,r_deg,R mag\n1,0,1\n", ["line 1", "both mean r_mag"]),
        ("r_mag,r_deg\n1,0\n1,3.1416\n", ["line 3", "radians"]),
        ("r_mag,r_phase\n1,0\n1,2.5\n", ["degrees or radians"]),
        ("state,r_mag,r_deg\n1,1,0\n0,1,180\n", ["line 3", "out of order"]),
        ("r_mag,r_deg,code\n1,0,2\n1,180,2\n", ["line 3", "also that of state 0"]),
        ("r_mag,r_deg,code\n1,0,00\n1,90,01\n1,180,10\n", ["line 2", "binary or decimal"]),
        ("r_mag,r_deg\n" + "1,0\n" * 4097, ["limit of 4,096"]),
        (b"PK\x03\x04 xl/workbook.xml", ["save the sheet as CSV"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_broken_table_names_the_place_and_the_cause(text, words):
    assert_refused([*OFFLINE, "--states", save("cell.csv", text)], "cell.csv", *words)


@given(st.lists(st.tuples(*[st.floats(0.01, 1), st.integers(-180, 180)] * 2), min_size=1))
def test_a_written_table_reads_back(rows):
    table = load_states(rows)
    write_states("out.csv", table, force=True)
    again = load_states("out.csv")
    assert_allclose([again.t, again.r], [table.t, table.r], atol=1e-12)


@given(damaged(CLEAN))
def test_damage_gives_a_table_or_a_refusal(content):
    with contextlib.suppress(InputError):
        assert np.isfinite(load_states(save("cell.csv", content)).rows()).all()


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_independent_presets_have_every_pair_of_phases_at_every_split(bits):
    table = load_states(f"independent-{bits}bit")
    assert_allclose(abs(table.t) ** 2 + abs(table.r) ** 2, 1)
    shares, counts = np.unique((abs(table.t) ** 2).round(9), return_counts=True)
    assert shares.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert counts.tolist() == [2**bits, *[4**bits] * 3, 2**bits]
    assert len(set(zip(table.t, table.r, strict=True))) == len(table)


def test_the_other_presets_obey_their_physics():
    coupled, switched, lossy = map(load_states, ("coupled-2bit", "mode-switching", "two-state"))
    assert_allclose((coupled.t / coupled.r) ** 2, -1)
    assert_allclose([switched.t * switched.r, abs(switched.t + switched.r) - 1], 0)
    assert (abs(lossy.t) ** 2 + abs(lossy.r) ** 2 < 1).tolist() == [True, True]
    board = load_states("opensourceris")
    assert board.reflect_only
    assert abs(np.angle(board.r[0] / board.r[1], deg=True)) == pytest.approx(180, abs=2)


def test_a_preset_out_of_band_or_misspelt():
    with pytest.raises(InputError, match=r"5\.15 to 5\.875 GHz"):
        load_states("opensourceris", 2.4e9)
    assert_refused([*OFFLINE, "--states", "copled-2bit"], "did you mean coupled-2bit")


def _save_touchstone(unit="GHz", scale=1, form="MA", write=str):
    """Each phase turns by 40° over the sweep, and is the clean table's at 2.4 GHz."""
    Path("vna").mkdir()
    parts = {
        "MA": lambda s: (abs(s), np.angle(s, deg=True)),
        "DB": lambda s: (_db(s), np.angle(s, deg=True)),
        "RI": lambda s: (s.real, s.imag),
    }[form]
    for state, t, r in zip((1, 2, 10), T, R, strict=True):
        lines = ["! Zelle bei 21 °C", f"# {unit} S {form} R 50"]
        for ghz, degrees in ((2.3, -10), (2.7, 30)):
            row = np.array([r, t, 0.01, 0.02]) * np.exp(1j * np.radians(degrees))
            lines.append(" ".join(map(str, [ghz * scale, *(x for s in row for x in parts(s))])))
        save(f"vna/state{state}.S2P", write("\n".join(lines) + "\n"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"unit": "HZ", "scale": 1e9, "form": "DB"},
        {"unit": "MHz", "scale": 1e3, "form": "RI"},
        {"write": lambda text: text.replace(".", ",").replace("\n", "\r\n").encode("cp1252")},
    ],
)
def test_touchstone_files_are_read_at_the_benchs_frequency(options):
    _save_touchstone(**options)
    for spec in ("vna", "vna/state*.S2P", [f"vna/state{n}.S2P" for n in (1, 2, 10)]):
        assert_clean(bench_table(load_bench("desk", {"surface.states": spec})))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# GHz S MA R 50\n5 1 0 0 0 0 0 1 0\n6 1 0 0 0 0 0 1 0\n", "covers 5 to 6 GHz"),
        ("# GHz S MA R 50\n2 1 0 0 0 0 0 1 0\n3 1 0 0 0", "cut off"),
        ("# GHz S MA R 50\n2 1 0 0 0 0 0 1 0\n3 nan 0 0 0 0 0 1 0\n", "NaN at 3 GHz"),
        (pickle.dumps({"s": 1}), "pickled"),
    ],
)
def test_a_broken_touchstone_file_is_named(content, cause):
    _save_touchstone()
    save("vna/state2.S2P", content)
    assert_refused([*OFFLINE, "--states", "vna"], "state2.S2P", cause)


def test_touchstone_without_the_extra_says_what_to_install(monkeypatch):
    _save_touchstone()
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    assert_refused([*OFFLINE, "--states", "vna"], "pip install scikit-rf")
