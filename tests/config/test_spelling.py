import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.config.text.spelling import parse_complex, parse_real
from starfd.config.text.units import quantity

finite = st.floats(allow_nan=False, allow_infinity=False)


@given(finite, st.sampled_from(["{!r}", "{:.17e}", " {:+.17E} "]), st.sampled_from(".,"))
def test_a_real_reads_back_exactly(value, form, mark):
    assert parse_real(form.format(value).replace(".", mark)) == value


@given(
    finite,
    finite,
    st.sampled_from(
        [
            "{a}{sign}{b}i",
            "({a}{sign}{b}j)",
            " {a} {sign} {b}i",
            "{a} {sign} {b}im",
            "{a}{sign}j{b}",
            "{a} {sign} {b}*I",
            "{a}{sign}1i*{b}",
        ]
    ),
    st.sampled_from(".,"),
)
def test_a_complex_reads_back_exactly(real, imaginary, form, mark):
    text = form.format(a=real, sign="-" if imaginary < 0 else "+", b=abs(imaginary))
    assert parse_complex(text.replace(".", mark)) == complex(real, imaginary)


@pytest.mark.parametrize("text", ["", "1 2", "1_000", "1.234,5", "0x10", "--1", "1e", "2i3", "5 V"])
@pytest.mark.parametrize("parse", [parse_real, parse_complex])
def test_what_is_no_number_is_not_guessed(parse, text):
    with pytest.raises(ValueError):  # noqa: PT011
        parse(text)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("2.4 GHz", "Hz", 2.4e9),
        ("2,437ghz", "Hz", 2.437e9),
        ("2437\u00a0MHz", "Hz", 2.437e9),
        ("2,400,000,000", "Hz", 2.4e9),
        ("2 400 000 kHz", "Hz", 2.4e9),
        ("2.4e9", "Hz", 2.4e9),
        ("2 MS/s", "Hz", 2e6),
        ("-10 dBm", "dBm", -10),
        ("−10,5dBm", "dBm", -10.5),
        ("-40 dBW", "dBm", -10),
        ("100 µW", "dBm", -10),
        ("2 mW", "dBm", 10 * math.log10(2)),
        ("+3 dB", "dB", 3),
        ("50 µs", "s", 50e-6),
        ("2 min", "s", 120),
    ],
)
def test_quantities(text, kind, value):
    assert quantity(text, kind) == value


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("2,400 MHz", "Hz", "decimals or thousands"),
        ("3 dB", "dBm", "not a unit"),
        ("3 dBm", "dB", "not a unit"),
        ("-1 mW", "dBm", "not a positive power"),
        ("high", "dBm", "not a number"),
    ],
)
def test_ambiguous_quantities(text, kind, cause):
    with pytest.raises(ValueError, match=cause):
        quantity(text, kind)


@given(st.integers(1, 6_000_000_000))
def test_every_prefix_gives_the_same_frequency(hertz):
    for unit, digits in (("kHz", 3), ("MHz", 6), ("GHz", 9)):
        whole, rest = divmod(hertz, 10**digits)
        assert quantity(f"{whole}.{rest:0{digits}} {unit}", "Hz") == hertz
