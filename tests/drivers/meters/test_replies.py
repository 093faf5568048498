import cmath
import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.drivers.meters.replies import (
    ReplyError,
    ReplyReader,
    UnclearReplyError,
    parse_error,
    questions,
)

levels, parts = st.floats(-200, -10), st.floats(-1, 1, exclude_min=True)
forms = st.sampled_from(["{!r}", "{:+.17E}", " {:.17e} ", "1;{!r}\r\n"])


def read(reply, form=None):
    return ReplyReader(form).reading(reply)


@given(levels, forms)
def test_a_level_reads_back(level, form):
    assert read(form.format(level)) == level


@given(parts, parts, forms)
def test_real_and_imaginary_parts_read_back(real, imag, form):
    assert read(f"{form.format(real).strip()},{imag!r}\n") == complex(real, imag)


@given(levels, st.floats(-180, 180).filter(lambda deg: abs(deg) > 1e-3))
def test_decibels_and_degrees_read_back(level, deg):
    expected = cmath.rect(10 ** (level / 20), math.radians(deg))
    assert read(f"{level!r},{deg!r}") == pytest.approx(expected)


@given(
    st.lists(st.text('0123456789+-.,;:eE#"dBmW[] \n\0é', max_size=30), max_size=3),
    st.sampled_from([None, "db", "re,im", "db,deg", "mag,deg", "watts"]),
)
def test_anything_else_is_refused_and_never_crashes(replies, form):
    reader = ReplyReader(form)
    for reply in replies:
        parse_error(reply)
        with contextlib.suppress(ReplyError):
            assert isinstance(reader.reading(reply), float | complex)
        with contextlib.suppress(ReplyError):
            assert len(reader.trace(reply, np.array([1e9, 2e9]))) == 2


@pytest.mark.parametrize(
    ("reply", "form", "reading"),
    [
        ("-45.2 dBm", None, -45.2),
        ("-4.52E+01,+0.0E+00", None, -45.2),
        ("0.005,0", None, 0.005 + 0j),
        ("-45,", None, -45.0),
        ("-45.2,2.4E+09", None, -45.2),
        ("-40, 90, 2.4E+09", None, 0.01j),
        ("[2.4e+9,0.25,-0.5]", None, 0.25 - 0.5j),
        ("2400000000 -:.000000e+01 0.0 \n2400000000 -1.0e+02 0.0", "db", -100.0),
        ("1.0 uW", None, -30.0),
        ("1E-9", "watts", -60.0),
        ("-2E-12", "watts", -math.inf),
        ("0.01,90", "mag,deg", 0.01j),
        ("-45,120", "re,im", -45 + 120j),
        ("-5300,120", None, -5300 + 120j),
    ],
)
def test_replies_as_instruments_spell_them(reply, form, reading):
    found = read(reply, form)
    assert (type(found), found) == (type(reading), pytest.approx(reading))


@pytest.mark.parametrize(
    "replies",
    [["0.01,73"], ["-4,120"], ["12,40"], ["3.2E-08"], ["-45,120", "30,-80"], [".01,1.5", ".01,73"]],
)
def test_a_reply_that_may_be_two_forms_names_the_setting(replies):
    reader = ReplyReader(None)
    for reply in replies[:-1]:
        reader.reading(reply)
    with pytest.raises(UnclearReplyError, match=r"meter\.reply"):
        reader.reading(replies[-1])


def test_the_form_outlasts_a_phase_of_zero_and_is_not_set_by_a_missing_value():
    reader = ReplyReader(None)
    found = [reader.reading(reply) for reply in ("9.91E37,9.91E37", "-40,180", "-40,0")]
    assert found == pytest.approx([9.91e37, -0.01, 0.01])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("-80.1,-79.9,-45.0,-8", "whole trace"),
        ("1000000000 0.1 0.2\n2000000000 0.1 0.2", "whole trace"),
        ("#41604\x00\x01", "binary"),
        ("2.4E+09", "frequency"),
        ('-113,"Undefined header"', "not a number"),
        ("NaN,NaN", "not a number"),
    ],
)
def test_what_is_no_reading_says_why(reply, cause):
    with pytest.raises(ReplyError, match=cause):
        read(reply)


def test_a_trace_must_be_at_the_frequencies_expected():
    with pytest.raises(ReplyError, match="runs from 1000 to 3000 MHz"):
        ReplyReader(None).trace("[1e9,0.1,0.2],[3e9,0.1,0.2]", np.array([1e9, 2e9]))


def test_errors_and_questions():
    assert parse_error('-113,"Undefined header"\n') == '-113,"Undefined header"'
    assert [parse_error(text) for text in ('+0,"No error"', "-45.2", "1,2")] == [None] * 3
    assert [questions(m) for m in ("INIT", "INIT;*OPC?;:READ?", 'DISP:TEXT "a?;b?"')] == [0, 2, 0]
