import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.drivers.meters.replies import ReplyError, parse_error, parse_reading, questions

numbers = st.floats(-1e5, 1e5)
forms = st.sampled_from(["{!r}", "{:+.17E}", " {:.17e} ", "1;{!r}\r\n"])


@given(numbers, forms)
def test_a_level_reads_back(level, form):
    assert parse_reading(form.format(level)) == level


@given(numbers, numbers.filter(bool), forms)
def test_a_pair_reads_back(real, imag, form):
    assert parse_reading(f"{form.format(real).strip()},{imag!r}\n") == complex(real, imag)


@given(st.text('0123456789+-.,;eE#"dBm \n\0é', max_size=30))
def test_anything_else_is_refused_and_never_crashes(reply):
    parse_error(reply)
    with contextlib.suppress(ReplyError):
        assert isinstance(parse_reading(reply), float | complex)


@pytest.mark.parametrize(
    ("reply", "reading"),
    [("-45.2 dBm", -45.2), ("-4.52E+01,+0.0E+00", -45.2), ("0.005,0", 0.005 + 0j), ("-45,", -45.0)],
)
def test_replies_as_instruments_spell_them(reply, reading):
    assert repr(parse_reading(reply)) == repr(reading)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("-80.1,-79.9,-45.0,-8", "whole trace"),
        ("#41604\x00\x01", "binary"),
        ("2.4E+09,-45.2", "frequency"),
        ('-113,"Undefined header"', "not a number"),
        ("nan", "not a number"),
    ],
)
def test_what_is_no_reading_says_why(reply, cause):
    with pytest.raises(ReplyError, match=cause):
        parse_reading(reply)


def test_errors_and_questions():
    assert parse_error('-113,"Undefined header"\n') == '-113,"Undefined header"'
    assert [parse_error(text) for text in ('+0,"No error"', "-45.2", "1,2")] == [None] * 3
    assert [questions(m) for m in ("INIT", "INIT;*OPC?;:READ?", 'DISP:TEXT "a?;b?"')] == [0, 2, 0]
