"""Markers that wander, traces in a cell, MATLAB's codebooks, scans, and patterns under a title."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from starfd.api import InputError, load_states
from starfd.controller.files.codebook import read_codebook
from starfd.controller.files.log_traces import mean_powers
from starfd.controller.files.logs import Choices, read_log
from starfd.controller.files.pattern import read_pattern
from support.files import CSV_FORMS, as_csv, assert_refused, save
from support.logs import Link

pytestmark = pytest.mark.usefixtures("folder")

RNG = np.random.default_rng(8)
LINKS = [Link.draw(RNG, 8) for _ in range(3)]
STATES = np.unpackbits(RNG.permutation(256)[:60].astype("u1")).reshape(60, 8)
HEX = [LINKS[0].spell(row) for row in STATES]
DBM = [(link.dbm(STATES) + RNG.normal(0, 0.05, 60)).round(2) for link in LINKS]
CARRIERS = (5.2e9, 5.3e9, 5.4e9)
MARKERS = [hz + 10 * RNG.integers(-90, 90, 60) for hz in CARRIERS]


def read(rows, book=None, form="clean", **choices):
    save("log.csv", CSV_FORMS[form](rows))
    return read_log("log.csv", None, book and read_codebook(book), Choices(**choices))[0]


def assert_link(log, index=0):
    assert_array_equal(log.states, STATES)
    assert_allclose(20 * np.log10(abs(log.readings)), DBM[index], atol=1e-6)


def marker_log(unit=1):
    return [row for k in range(3) for row in zip(HEX, MARKERS[k] / unit, DBM[k], strict=True)]


@pytest.mark.parametrize(("unit", "first"), [(1, "5.2e9"), (1e6, "5200"), (1e9, "5.2")])
def test_carriers_that_wander_are_not_merged(unit, first):
    path = save("log.csv", as_csv(marker_log(unit)))
    assert_refused(["fit", path], "column 2 has 3 values", f"--where 2={first}")


@pytest.mark.parametrize("value", ["5.3e9", "5.3GHz", "5300 MHz", str(MARKERS[1][7])])
def test_where_picks_the_whole_carrier(value):
    assert_link(read(marker_log(), where=[f"2={value}"]), 1)


@pytest.mark.parametrize("marks", [",.", ".,", " ,"])
def test_a_carrier_may_have_its_digits_grouped(marks):
    spell = str.maketrans(",.", marks)
    rows = [(p, f"{hz:,.1f}".translate(spell), dbm) for p, hz, dbm in marker_log()]
    path = save("log.csv", "".join(";".join(map(str, row)) + "\n" for row in rows))
    assert_link(read_log(path, choices=Choices(where=["2=5.3e9"]))[0], 1)


def test_the_steps_of_a_fine_sweep_stay_apart():
    rows = [[p, 5.2e9 + 1e5 * k, DBM[k][n]] for n, p in enumerate(HEX) for k in range(3)]
    assert_link(read(rows, where=["2=5.2001e9"]), 1)
    with pytest.raises(InputError, match="no row has"):
        read(rows, where=["2=5.2003e9"])


@pytest.mark.parametrize("coherent", [False, True])
def test_a_few_rows_do_not_pass_for_a_tiny_surface(coherent):
    rows = [["pattern", "re", "im"], ["0x0f", 0.1, 0.2], ["0x3c", 0.3, 0.1]]
    rows = rows if coherent else [["pattern", "power"], ["0x0f", -50], ["0x3c", -55]]
    assert_refused(["fit", save("log.csv", as_csv(rows))], "too few patterns", "2 rows")


def test_a_frequency_is_never_taken_for_the_patterns():
    rows = [[f"beam {n}x", MARKERS[0][n], DBM[0][n], n + 1] for n in range(60)]
    book = save("book.csv", as_csv([["id", "pattern"], *enumerate(HEX, 1)]))
    assert_link(read(rows, book))
    assert_refused(["fit", "log.csv"], "column 4", "--codebook")


@pytest.mark.parametrize(
    "variables",
    [
        {"configs": STATES.astype(float), "frequency": 5.3e9},
        {"book": {"patterns": STATES.astype(bool), "weights": STATES}},
        {"grids": STATES.reshape(60, 2, 4).transpose(1, 2, 0)},
        {"hex": np.array(HEX, object)},
        {"patterns": STATES[::-1], "id": np.arange(60.0, 0, -1)},
        {"configs": np.vstack([STATES, STATES[:5]])},
    ],
)
def test_a_matlab_codebook_counts_from_one(variables):
    savemat("book.mat", variables)
    assert_link(read([["pattern", "power"], *enumerate(DBM[0], 1)], "book.mat"))


def test_a_numpy_codebook_and_those_that_are_ambiguous():
    np.savez("book.npz", patterns=STATES)
    assert_link(read([["id", "power"], *enumerate(DBM[0])], "book.npz"))
    for variables, cause in (
        ({"a": STATES, "b": STATES}, "a, b could each"),
        ({"a": 1 - 2.0 * STATES}, "from -1 to 1"),
        ({"a": np.tile(STATES, 16).T}, "transpose"),
        ({"a": STATES.T}, "8 rows of 60 elements"),
    ):
        savemat("book.mat", variables)
        with pytest.raises(InputError, match=cause):
            read([["pattern", "power"], *enumerate(DBM[0], 1)], "book.mat")


@pytest.mark.parametrize("spell", [list, np.array, lambda trace: " ".join(map(str, trace))])
@pytest.mark.parametrize("header", [[], [["N", "Pattern", "Power"]]])
def test_a_trace_reads_as_its_mean_power(header, spell):
    shape = 10 * np.log10([0.5, 1.5] * 4)
    traces = [" ".join(str(spell((dbm + shape).tolist())).split()) for dbm in DBM[0]]
    rows = [*header, *zip(range(60), HEX, traces, strict=True)]
    log = read_log(save("log.csv", "".join(";".join(map(str, row)) + "\n" for row in rows)))[0]
    assert_link(log)
    assert "mean power" in log.warnings[0]


def test_a_trace_need_not_be_quoted_among_commas():
    rows = [f"{pattern},{[float(dbm)] * 4},x\n" for pattern, dbm in zip(HEX, DBM[0], strict=True)]
    assert_link(read_log(save("log.csv", "".join(["pattern,power,note\n", *rows])))[0])


@given(st.text("-0123456789.,; []e", max_size=30), st.booleans())
def test_any_cell_is_a_mean_or_stays_as_it_was(cell, linear):
    (mean,) = mean_powers([cell], linear=linear)
    assert mean == cell or not np.isinf(float(mean))


def scan(positions=("",), links=("uplink",), carriers=1, phase=False):
    rows = [
        ["position", "frequency_hz", "steer_deg", "pattern", "link", "power", "re", "im", "time"]
    ]
    for p, position in enumerate(positions):
        for k in range(carriers):
            for n, pattern in enumerate(HEX):
                for j, link in enumerate(links):
                    index = (p + k + j) % 3
                    value = LINKS[index].amplitudes(STATES[n])
                    parts = (value.real, value.imag) if phase else ("", "")
                    level = DBM[index][n]
                    rows += [[position, CARRIERS[k], "", pattern, link, level, *parts, len(rows)]]
    return rows


@pytest.mark.parametrize("phase", [False, True])
def test_a_scan_is_read_with_its_empty_cells(phase):
    log = read(scan(phase=phase))
    assert_link(log)
    assert (log.coherent, log.warnings) == (phase, ())


def test_a_scan_of_several_links_asks_for_each_choice_at_once():
    rows = scan(("-30", "30"), ("uplink", "downlink"), 2)
    options = "--where link=uplink --where frequency_hz=5200000000.0 --where position=-30"
    assert_refused(["fit", save("scan.csv", as_csv(rows))], options)
    assert_link(read(rows, where=["link=Downlink", "frequency_hz=5.3GHz", "position=-30"]), 2)


@pytest.mark.parametrize(
    "title",
    [
        "Best pattern,,,",
        "Best pattern\nLab 2",
        "Best pattern",
        "State of run 3, 5.5 GHz\n,,,\nby Ann",
        "states",
        "Muster",
    ],
)
def test_a_title_above_a_pattern_is_skipped(title):
    table = load_states("independent-2bit")
    found = read_pattern(save("p.csv", f"{title}\n15,37,4,8\n0,55,9,12\n"), table)
    assert found.states(8, 4).tolist() == [15, 37, 4, 8, 0, 55, 9, 12]
    with pytest.raises(InputError, match="no pattern"):
        read_pattern(save("p.csv", f"{title}\n15,xx,4,8\n0,55,9,12\n"), table)
