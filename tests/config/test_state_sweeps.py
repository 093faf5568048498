"""State tables over frequency, in each of the shapes that labs and analysers save."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from starfd.api import InputError, load_states
from support.cli import run_cli
from support.files import CSV_FORMS, as_csv, damaged, save
from support.logs import Link

pytestmark = pytest.mark.usefixtures("folder")

STATES, GHZ, PARTS = range(3), (5.3, 5.7), ("db", "phase_deg")


def polar(state, ghz):
    """dB and degrees. The last state's phase passes 180°."""
    return [-1.5 - state, round((60 * state + 55 + 100 * (ghz - 5.5) + 180) % 360 - 180, 6)]


def cell(state, ghz=5.5):
    db, degrees = polar(state, ghz)
    return 10 ** (db / 20) * np.exp(1j * np.radians(degrees))


R = np.array([cell(state) for state in STATES])
LONG = [["freq_GHz", "r_db", "r_deg"], *([f, *polar(s, f)] for f in GHZ for s in STATES)]


def read(rows, frequency_hz=5.5e9, form="clean"):
    return load_states(save("cell.csv", CSV_FORMS[form](rows)), frequency_hz)


@pytest.mark.parametrize("form", CSV_FORMS)
def test_a_frequency_column_is_read_at_the_benchs_frequency(form):
    assert_allclose(read(LONG, form=form).r, R)


@pytest.mark.parametrize(
    "rows",
    [
        [["Frequency", *LONG[0][1:]], *([f * 1e9, *polar(s, f)] for s in STATES for f in GHZ)],
        [["f", "r", "r"], ["MHz", "dB", "deg"], *([1e3 * f, *r] for f, *r in LONG[4:] + LONG[1:4])],
        [LONG[0], *(["" if s else f"{f} GHz", *polar(s, f)] for f in GHZ for s in STATES)],
        [
            ["bias", *LONG[0]],
            *([s / 2, 5.3, *polar(s, 5.3)] for s in STATES),
            *([s / 2, 5.7, *polar(s, 5.7)] for s in reversed(STATES)),
        ],
        [
            ["freq (GHz)", *(f"{name}_{part}" for name in ("off", "mid", "on") for part in PARTS)],
            *([f, *(x for s in STATES for x in polar(s, f))] for f in GHZ),
        ],
    ],
    ids=["state by state", "falling, with units", "merged cells", "by bias", "side by side"],
)
def test_other_arrangements(rows):
    assert_allclose(read(rows).r, R)


def test_codes_recur_at_each_frequency():
    rows = [[7 - s, f, *polar(s, f)] for f in GHZ for s in STATES]
    table = read([["code", "freq_GHz", "amp_dB", "phase_deg"], *rows], 5.3e9)
    assert_allclose(table.r, [cell(state, 5.3) for state in STATES])
    assert table.codes.tolist() == [7, 6, 5]


def test_one_frequency_serves_its_band():
    for frequency_hz in (None, 5.3e9, 5.32e9):
        assert len(read(LONG[:4], frequency_hz)) == 3


@pytest.mark.parametrize(
    ("rows", "frequency_hz", "cause"),
    [
        (LONG, None, "nothing says where"),
        (LONG, 2.4e9, "covers 5.3 to 5.7 GHz, not 2.4"),
        (LONG[:4], 2.4e9, "covers only 5.3 GHz"),
        (LONG[:-1], 5.5e9, "line 5.* 2 states where another has 3"),
        ([LONG[0], LONG[1], LONG[4]], 5.5e9, "one state's sweep"),
        ([["code", *LONG[0]], *([n % 2, *r] for n, r in enumerate(LONG[1:]))], 5.5e9, "twice"),
        ([["U", "Betrag", "Winkel"], *LONG[1:]], 5.5e9, "columns U, Betrag, Winkel"),
    ],
)
def test_a_table_that_cannot_be_read_there(rows, frequency_hz, cause):
    with pytest.raises(InputError, match=cause):
        read(rows, frequency_hz)


def test_fit_reads_a_table_at_the_frequency_given():
    rng = np.random.default_rng(0)
    link = Link.draw(rng, 4, R)
    options = [link.save_log("log.csv", link.patterns(rng, 60), rng), "--json"]
    options += ["--states", save("cell.csv", as_csv(LONG))]
    assert "--frequency" in run_cli("fit", *options).json["message"]
    assert run_cli("fit", *options, "--frequency", "5.5 GHz").json["held_out_rms_db"] < 0.3


def folder_of(write, suffix):
    Path("vna").mkdir(exist_ok=True)
    for state, number in zip(STATES, (1, 2, 10), strict=True):
        save(f"vna/state{number}{suffix}", write(state))
    return load_states("vna", 5.5e9)


def touchstone2(state, keywords, columns, count=2):
    def row(ghz):
        values = {"r": cell(state, ghz), "t": cell(state, ghz) / 2, "-": 0.01 + 0j}
        return " ".join([str(ghz), *(f"{values[c].real} {values[c].imag}" for c in columns)])

    head = ["! A cell", "[Version] 2.0", "# GHz S RI R 50", *keywords]
    data = [f"[Number of Frequencies] {count}", "[Network Data]", *map(row, GHZ), "[End]", ""]
    return "\n".join(head + data)


TWO_PORTS = ["[Number of Ports] 2", "[Two-Port Data Order] 21_12"]


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        (["[Number of Ports] 1"], "r"),
        (["[Number of Ports] 1", "[Begin Information]", "Horn 2", "[End Information]"], "r"),
        (TWO_PORTS, "rt--"),
        (["[Number of Ports] 2", "[Two-Port Data Order] 12_21", "[Reference]", "50 50"], "r-t-"),
        ([*TWO_PORTS, "[Matrix Format] Lower"], "rt-"),
        ([*TWO_PORTS, "[Matrix Format] Upper"], "rt-"),
    ],
)
def test_touchstone_2(keywords, columns, case):
    table = folder_of(lambda state: case(touchstone2(state, keywords, columns)), ".ts")
    assert_allclose([table.r, table.t], [R, R / 2 if "t" in columns else R])


def test_touchstone_2_that_is_cut_off():
    with pytest.raises(InputError, match="2 of its 3 frequencies"):
        folder_of(lambda state: touchstone2(state, TWO_PORTS, "rt--", 3), ".ts")


def keysight(state, parameter="S11", channel=1):
    header = ["Freq(Hz)", f"{parameter}(DB)", f"{parameter}(DEG)"]
    rows = [[f * 1e9, *polar(state, f)] for f in GHZ]
    return [["!CSV A.01.01"], [], [f"BEGIN CH{channel}_DATA"], header, *rows, ["END"]]


@pytest.mark.parametrize(
    "form", [f for f in CSV_FORMS if not any(w in f for w in ("ind", "notes", "Germany"))]
)
def test_an_analysers_exports(form):
    table = folder_of(lambda state: CSV_FORMS[form](keysight(state)), ".CSV")
    assert_allclose([table.r, table.t], [R, R])


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("freq[Hz];re:Trc1_S11;im:Trc1_S11;", lambda q: (q.real, q.imag)),
        ("freq[Hz];db:Trc1_S11;ang:Trc1_S11;", lambda q: (20 * np.log10(abs(q)), _degrees(q))),
        ("Freq(Hz);S11 Log Mag(dB);S11 Phase(°)", lambda q: (20 * np.log10(abs(q)), _degrees(q))),
        ("Frequency;S11_Real;S11_Imaginary", lambda q: (q.real, q.imag)),
    ],
)
def test_other_analysers_names(header, parts):
    def write(state):
        rows = ([f * 1e9, *parts(cell(state, f))] for f in GHZ)
        return f"# Version 1.00\n#\n{header}\n{as_csv(rows, ';')}"

    assert_allclose(folder_of(write, ".csv").r, R)


def _degrees(value):
    return np.angle(value, deg=True)


def test_the_transmission_may_be_in_a_second_channel():
    table = folder_of(lambda s: as_csv(keysight(s) + keysight(2 - s, "S21", 2)), ".csv")
    assert_allclose([table.r, table.t], [R, R[::-1]])


def test_copies_in_another_form_are_not_more_states():
    folder_of(lambda state: as_csv(keysight(0)), ".csv")
    assert_allclose(folder_of(lambda s: touchstone2(s, TWO_PORTS, "rt--"), ".ts").r, R)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda state: keysight(state)[:-1], "cut off"),
        (lambda state: keysight(state, "S22"), r"columns are Freq\(Hz\), S22"),
        (lambda state: [row[:2] for row in keysight(state)], "no r_deg"),
        (lambda state: keysight(state) + keysight(state, "S21") * state, "all have S21"),
    ],
)
def test_a_broken_export_is_named(write, cause):
    with pytest.raises(InputError, match=f"state.*csv.*{cause}"):
        folder_of(lambda state: as_csv(write(state)), ".csv")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", as_csv(keysight(0))),
        ("a.ts", touchstone2(0, TWO_PORTS, "rt--")),
        ("a", as_csv(LONG)),
    ],
    ids=["export", "Touchstone", "table"],
)
@given(data=st.data())
def test_damage_gives_a_table_or_a_refusal(name, text, data):
    save(name, data.draw(damaged(text)))
    with contextlib.suppress(InputError):
        assert np.isfinite(load_states([name] * (1 + ("." in name)), 5.5e9).rows()).all()
