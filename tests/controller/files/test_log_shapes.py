"""Logs in the shapes that labs publish. Each must read as the clean one does, or say why not."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from starfd.api import InputError
from starfd.controller.files.codebook import read_codebook
from starfd.controller.files.logs import Choices, read_log
from starfd.controller.files.predictions import read_predictions
from support.cli import run_cli
from support.files import CSV_FORMS, as_csv, assert_refused, damaged, save
from support.logs import Link

pytestmark = pytest.mark.usefixtures("folder")

RNG = np.random.default_rng(3)
LINK, OTHER = Link.draw(RNG, 12), Link.draw(RNG, 12)
STATES = np.unpackbits(RNG.permutation(4096)[:80].astype(">u2").view("u1")).reshape(80, 16)[:, 4:]
HEX = [LINK.spell(row) for row in STATES]
ROWS = range(len(HEX))


def read_off(link, noise_db=0.1, seed=0):
    return (link.dbm(STATES) + np.random.default_rng(seed).normal(0, noise_db, 80)).round(2)


DBM = read_off(LINK)
CLEAN = [["pattern", "power"], *zip(HEX, DBM, strict=True)]
# The forms left out add a title, or change one.
HEADERLESS = [f for f in CSV_FORMS if not any(w in f for w in ("header", "notes", "ind", "capit"))]


def table(**columns):
    cells = [c if np.ndim(c) else [c] * len(HEX) for c in columns.values()]
    return [list(columns), *map(list, zip(*cells, strict=True))]


def read(rows, codebook=None, form="clean", **choices):
    save("log.csv", CSV_FORMS[form](rows))
    return read_log("log.csv", None, codebook and read_codebook(codebook), Choices(**choices))[0]


def assert_clean(log, rows=slice(None)):
    assert_array_equal(log.states, STATES[rows])
    assert_allclose(20 * np.log10(log.readings), DBM[rows])


def refused(rows, *words, options=()):
    assert_refused(["fit", save("log.csv", as_csv(rows)), *options], *words)


@pytest.mark.parametrize("form", HEADERLESS)
def test_no_header(form):
    assert_clean(read(table(power=DBM, pattern=HEX)[1:], form=form))


@pytest.mark.parametrize(
    "other",
    [
        ROWS,
        [1000 + row for row in ROWS],
        [1772445600 + 3 * row for row in ROWS],
        [f"2026-03-02 10:{row // 2:02}:{row % 2}0" for row in ROWS],
        [0.25 * row for row in ROWS],
        5.5e9,
        -10,
        "door",
    ],
)
@pytest.mark.parametrize("patterns", [HEX, [cell[2:] for cell in HEX]], ids=["0x", "bare"])
def test_counters_times_and_settings_are_not_ambiguous(other, patterns):
    assert_clean(read(table(other=other, pattern=patterns, power=DBM)[1:]))


@pytest.mark.parametrize(
    ("rows", "words", "choices"),
    [
        (
            table(a=HEX, b=read_off(OTHER), c=DBM)[1:],
            ["columns 2 (", "--power-column 2 or --power-column 3"],
            {"power_column": "3"},
        ),
        (
            table(a=HEX[::-1], b=HEX, c=DBM)[1:],
            ["--pattern-column 1 or --pattern-column 2"],
            {"pattern_column": "2"},
        ),
        (
            table(Power=-10, Result=DBM, Pattern=HEX),
            ["source's level", "--power-column Result"],
            {"power_column": "result"},
        ),
        (
            table(pattern=HEX, power_dbm=DBM, rx_power_dbm=DBM - 3),
            ["--power-column power_dbm or"],
            {"power_column": "power_dbm"},
        ),
        (
            table(pattern=ROWS, sent=HEX, power=DBM),
            ["--pattern-column sent"],
            {"pattern_column": "sent"},
        ),
        (
            table(**{"RIS config": HEX, "RSSI": DBM}),
            ["its columns are RIS config, RSSI", '--pattern-column "RIS config"'],
            {"pattern_column": "RIS config", "power_column": "RSSI"},
        ),
    ],
)
def test_ambiguity_shows_the_candidates_and_the_option_settles_it(rows, words, choices):
    refused(rows, *words)
    assert_clean(read(rows, **choices))


def test_a_source_stepped_through_its_levels_is_no_reading():
    refused(table(pattern=HEX, power=[-10, -20] * 40, rx=DBM), "--power-column rx")


def test_decimals_parted_by_the_separator_are_not_dropped():
    text = as_csv(CLEAN[1:]).replace(".", ",")
    assert_refused(["fit", save("log.csv", text)], "--power-column")


def test_two_unnamed_parts_of_a_complex_reading():
    values = LINK.amplitudes(STATES)
    rows = table(pattern=HEX, re=values.real, im=values.imag)[1:]
    refused(rows, "--power-column 2,3")
    assert_allclose(read(rows, power_column="2,3").readings, values)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--power-column", "level"], ["'level'", "pattern, power"]),
        (["--power-column", "0"], ["from 1 to 2"]),
        (["--power-column", "1"], ["has the patterns"]),
        (["--pattern-column", "2"], ["does not hold the patterns"]),
        (["--where", "power"], ["COLUMN=VALUE"]),
        (["--where", "pattern=none"], ["no row has 'none'", HEX[0]]),
    ],
)
def test_an_option_that_names_the_wrong_column(options, words):
    refused(CLEAN, *words, options=options)


def test_a_file_to_predict_needs_no_header():
    save("log.csv", as_csv(CLEAN))
    save("ask.csv", as_csv([[row, HEX[row][2:], 0] for row in range(5)], ";"))
    save("two.csv", as_csv([[HEX[row + 5], HEX[row]] for row in range(5)]))
    assert_refused(["fit", "log.csv", "--predict", "two.csv"], "columns 1 (", "--pattern-column 2")
    for options in (["ask.csv"], ["two.csv", "--pattern-column", 2]):
        found = run_cli("fit", "log.csv", "--json", "--predict", *options).json
        assert_allclose(found["predicted_dbm"], DBM[:5], atol=0.5)


IDS = [row + 1 for row in ROWS]
BITS = STATES.tolist()
BY_ID = table(id=IDS, hertz=5.5e9, power=DBM)
BOOKS = {
    "records": {"Patterns": [{"ID": str(i), "HEX": h} for i, h in zip(IDS, HEX, strict=True)]},
    "by number": dict(reversed(list(zip(IDS, HEX, strict=True)))),
    "a list": HEX,
    "lists of states": {"board": {"rows": 3}, "codebook": STATES.reshape(-1, 3, 4).tolist()},
    "pairs": list(zip(IDS, HEX, strict=True)),
    "two lists": {"ids": IDS, "patterns": BITS},
}
SHEETS = {
    "named": table(pattern=HEX, note="x", id=IDS),
    "other names": table(Lp=IDS, Wzorzec=HEX),
    "no header": table(id=IDS, pattern=HEX)[:0:-1],
    "no numbers": table(pattern=HEX),
    "a bare list": table(pattern=HEX)[1:],
    "a matrix": BITS,
    "a numbered matrix": [[i, *row] for i, row in zip(IDS, BITS, strict=True)],
}


@pytest.mark.parametrize("book", [*BOOKS, *SHEETS])
def test_a_codebook_gives_the_patterns(book):
    text = json.dumps(BOOKS[book]) if book in BOOKS else as_csv(SHEETS[book])
    assert_clean(read(BY_ID[1:], save("book", text.encode("utf-16"))))


@pytest.mark.parametrize("form", CSV_FORMS)
def test_a_numbered_log_and_its_codebook_in_any_form(form):
    book = save("book.csv", CSV_FORMS[form](table(id=IDS, pattern=HEX)))
    assert_clean(read(table(pattern=IDS, power=DBM), book, form))


def test_numbers_give_the_clean_answer_and_may_be_predicted():
    clean = run_cli("fit", save("clean.csv", as_csv(CLEAN)), "--predict", "clean.csv", "--json")
    save("log.csv", as_csv(BY_ID[1:], ";"))
    book = save("book.json", json.dumps(BOOKS["records"]))
    for asked in ("log.csv", "clean.csv"):
        assert run_cli("fit", "log.csv", "--codebook", book, "--predict", asked, "--json") == clean


def test_predictions_count_an_unnumbered_codebook_as_the_log_does():
    book = read_codebook(save("book.json", json.dumps(HEX)))
    log, notation = read_log(save("log.csv", as_csv(BY_ID)), None, book)
    asked = read_predictions(save("ask.csv", "pattern\n2\n3\n"), notation, log, None, book)
    assert_array_equal(asked, STATES[1:3])


@pytest.mark.parametrize(
    "rows",
    [
        BY_ID[1:],
        table(pattern=IDS, power=DBM),
        table(pattern=[f"{i:03}" for i in IDS], power=DBM),
        table(pattern=[f"beam {i}" for i in IDS], power=DBM),
    ],
)
def test_numbers_without_a_codebook(rows):
    refused(rows, "in a codebook", "--codebook")


@pytest.mark.parametrize(
    ("book", "words"),
    [
        (as_csv(table(id=IDS, pattern=HEX)[:-1]), ["line 81", "'80' is not in book"]),
        (as_csv(table(id=[2, *IDS[1:]], pattern=HEX)), ["line 3", "another pattern"]),
        (json.dumps([*HEX, HEX[0]]), ["from 0 or from 1"]),
        (json.dumps([*HEX[:-1], "0x1"]), ["entry 80", "leading zeros"]),
        ("{}", ["holds no patterns"]),
        ("pattern\n" + "f0\n" * 100_001, ["limit of 100,000"]),
        (json.dumps(["f0"] * 100_001), ["limit of 100,000"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_codebook_that_does_not_fit(book, words):
    refused(BY_ID, *words, options=["--codebook", save("book", book)])


@pytest.mark.parametrize("header", [0, 1])
@pytest.mark.parametrize("failure", ["", "NaN", "9.91e37", "-inf", "#N/A", "timeout", "-999"])
def test_a_few_failed_readings_are_left_out_and_counted(failure, header):
    rows = table(pattern=HEX, power=[failure if row % 30 == 7 else DBM[row] for row in ROWS])
    log = read(rows[1 - header :])
    assert_clean(log, [row for row in ROWS if row % 30 != 7])
    (warning,) = log.warnings
    assert warning.startswith(f"3 failed readings were left out; the first is on line {8 + header}")


@pytest.mark.parametrize("failure", ["", "timeout"])
def test_a_first_row_that_failed_is_no_header(failure):
    log = read(table(pattern=HEX, power=[failure, *DBM[1:]])[1:])
    assert_clean(log, slice(1, None))
    assert "line 1 " in log.warnings[0]


def test_many_failures_or_a_typo_are_refused():
    refused(table(pattern=HEX, power=[*DBM[:60], *[""] * 20]), "line 62", "20 of 80")
    refused(table(pattern=HEX, power=[*DBM[:79], "-4o.5"]), "line 81", "not a number")


def twice(title, values, second, first=DBM):
    visits = zip(HEX, first, second, strict=True)
    rows = [[h, v, level] for h, *levels in visits for v, level in zip(values, levels, strict=True)]
    return [["pattern", title, "power"], *rows]


@pytest.mark.parametrize(
    ("title", "values", "second"),
    [
        ("freq_GHz", (5.3, 5.5), read_off(OTHER)),
        ("rx_position", ("door", "window"), read_off(OTHER)),
        ("date", ("2026-03-02", "2026-03-09"), read_off(LINK, 1.5, seed=1)),
        ("Odbiornik", (1, 2), read_off(LINK, seed=1) - 2),
    ],
)
def test_two_links_in_one_log_are_not_merged(title, values, second):
    rows = twice(title, values, second)
    refused(rows, f"column {title}", f"{values[0]}, {values[1]}", f"--where {title}={values[0]}")
    refused(rows[1:], f"--where 2={values[0]}")
    assert_clean(read(rows, where=[f"{title}={values[0]}".upper()]))
    assert len(read(rows, where=[f"{title}={value}" for value in values]).states) == 160


@pytest.mark.parametrize("form", CSV_FORMS)
def test_where_in_any_form(form):
    rows = twice("freq_GHz", (5.3, 5.5), read_off(OTHER))
    assert_clean(read(rows, form=form, where=["freq_ghz=5.30"]))


def test_the_column_is_named_among_repeats_and_times():
    rows = twice("k", (1, 2), read_off(OTHER))[1:]
    rows = [[*row, turn, f"10:{n // 8:02}"] for turn in "ab" for n, row in enumerate(rows)]
    refused([["pattern", "k", "power", "j", "when"], *rows], "--where k=1")


def test_links_that_share_no_pattern():
    fresh = OTHER.patterns(np.random.default_rng(1), 40)
    for link, apart in ((OTHER, True), (LINK, False)):
        rows = [[link.spell(p), 5.5, round(link.dbm(p), 2)] for p in fresh]
        with pytest.raises(InputError, match="--where f=5") if apart else contextlib.nullcontext():
            assert not read(table(pattern=HEX, f=5.3, power=DBM) + rows).warnings


def test_sections_under_headings():
    second = table(pattern=HEX, power=read_off(OTHER))[1:]
    rows = [CLEAN[0], ["Door:"], *CLEAN[1:], ["Window:"], *second]
    refused(rows, "--where section=Door")
    assert_clean(read(rows, where=["section=door"]))


@pytest.mark.parametrize("noise_db", [0.05, 0.5, 1.5])
@pytest.mark.parametrize(
    ("title", "values"),
    [("repeat", (1, 2)), ("k", (0, 1)), ("date", ("mon", "tue")), ("time", ("10:00", "11:00"))],
)
def test_mere_repeats_are_one_link(title, values, noise_db):
    log = read(twice(title, values, read_off(LINK, noise_db, 1), read_off(LINK, noise_db, 2)))
    assert (len(log.states), log.warnings) == (160, ())


@pytest.mark.parametrize("seed", range(12))
def test_a_column_that_varies_by_chance_explains_nothing(seed):
    header, *rows = twice("repeat", (1, 2), read_off(LINK, 0.5, seed), read_off(LINK, 0.5, 99))
    degrees = np.random.default_rng(seed).integers(20, 22 + seed, len(rows))
    rows = [[*row, warmth] for row, warmth in zip(rows, degrees, strict=True)]
    assert read([[*header, "temperature"], *rows]).warnings == ()


@pytest.mark.parametrize(
    "text", [as_csv(BY_ID[1:12]), as_csv(twice("f", (1, 2), DBM)[:14])], ids=["numbers", "twice"]
)
@given(data=st.data())
def test_damage_gives_a_log_or_a_refusal(text, data):
    book = read_codebook(save("book", json.dumps(HEX[:11])))
    with contextlib.suppress(InputError):
        log, _ = read_log(save("log.csv", data.draw(damaged(text))), None, book)
        assert np.isfinite(log.readings).sum() == len(log.states)


@pytest.mark.parametrize(
    "text",
    [json.dumps({"patterns": [{"id": 1, "hex": "a1"}, {"id": 2, "hex": "b2"}]}), as_csv(BITS[:3])],
    ids=["JSON", "matrix"],
)
@given(data=st.data())
def test_damage_gives_a_codebook_or_a_refusal(text, data):
    with contextlib.suppress(InputError):
        assert read_codebook(save("book", data.draw(damaged(text)))).patterns.min() >= 0
