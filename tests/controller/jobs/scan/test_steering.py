"""Steering, against an array factor that is written out afresh from the geometry's definition."""

import cmath
import contextlib
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import InputError, load_states
from starfd.controller.jobs.scan import options
from starfd.controller.jobs.scan.metrics import half_power_span
from starfd.controller.jobs.scan.steering import Aperture
from starfd.controller.model.constraints import Constraints

HERTZ, PITCH = 5e9, 0.026
K = 2 * math.pi * HERTZ / 299_792_458
TWO_BIT = load_states("coupled-2bit")


def array_factor(values, rows, columns, source, azimuth_deg):
    """Element 0 is at the top left, x runs to the right, and a path of length ℓ has phase −kℓ."""
    total = 0
    for m, value in enumerate(values):
        x, y = (m % columns - (columns - 1) / 2) * PITCH, ((rows - 1) / 2 - m // columns) * PITCH
        length = math.dist(source, (x, y, 0))
        phase = -K * length + K * x * math.sin(math.radians(azimuth_deg))
        total += value * cmath.exp(1j * phase) * math.hypot(*source) / length
    return abs(total)


@pytest.mark.parametrize("side", ["reflect", "transmit"])
@pytest.mark.parametrize("azimuth", [-40, 25])
def test_the_beam_points_where_it_is_steered_from_a_source_off_the_axis(side, azimuth):
    source, aperture = (-0.3, 0.25, 0.5), Aperture(Constraints(TWO_BIT, 96, 12), PITCH, HERTZ)
    pattern = aperture.steer(np.array(source), azimuth, side)
    values = (TWO_BIT.r if side == "reflect" else TWO_BIT.t)[pattern]
    angles = np.arange(-90, 91)
    sizes = np.array([array_factor(values, 8, 12, source, angle) for angle in angles])
    assert abs(angles[sizes.argmax()] - azimuth) <= 1
    assert sizes.max() > 0.88 * 96 * abs(values[0])  # Two bits lose 0.9 dB.
    sign = 1 if side == "reflect" else -1
    far = 1e7 * np.array(
        [np.sin(np.radians(angles)), 0 * angles, sign * np.cos(np.radians(angles))]
    )
    predicted = aperture.array_factor(pattern[None], np.array(source), far.T, side)[:, 0]
    assert predicted == pytest.approx(sizes, abs=1e-3)


@settings(max_examples=10)
@given(st.floats(-90, 90), st.floats(-1, 1), st.integers(0, 1))
def test_with_groups_and_a_stuck_element_no_allowed_pattern_is_stronger(azimuth, x, state):
    table, source = load_states("two-state"), (x, 0.1, 0.4)
    constraints = Constraints(table, 8, 4, ((0, 4), (1, 5, 6)), {3: state})
    pattern = Aperture(constraints, PITCH, HERTZ).steer(np.array(source), azimuth, "transmit")
    allowed = [[a, b, c, state, a, b, b, d] for a, b, c, d in itertools.product((0, 1), repeat=4)]
    sizes = [array_factor(table.t[each], 2, 4, source, azimuth) for each in allowed]
    assert sizes[allowed.index(pattern.tolist())] == pytest.approx(max(sizes), rel=1e-5)


def test_the_half_power_width_is_that_of_a_uniform_aperture():
    x = np.linspace(-2, 2, 41) + 0.013
    assert half_power_span(x[::-1], 20 * np.log10(abs(np.sinc(x)))[::-1]) == (
        pytest.approx(0.886, abs=0.01),
        True,
    )
    assert not half_power_span(x[18:], 20 * np.log10(abs(np.sinc(x[18:]))))[1]


def test_ranges_take_units_and_a_grid_runs_through_its_last_axis_first():
    assert options.parse_frequencies("2.38 GHz,2390MHz,...,2.4e9") == (2.38e9, 2.39e9, 2.4e9)
    assert options.parse_angles("−10°,0°,…,20°") == (-10, 0, 10, 20)
    grid = options.parse_scan_positions("X=-1,0,...,1; z=2,3")
    assert [position.label for position in grid[:3]] == ["-1 0 2", "-1 0 3", "0 0 2"]
    assert options.parse_sides("Transmission,reflecting") == ("reflect", "transmit")


@given(st.text("0123456789.,;-e xyz=GHz°:()infa", max_size=24))
def test_any_text_is_read_or_refused_in_words(text):
    parsers = [options.parse_angles, options.parse_frequencies, options.parse_scan_positions]
    parsers += [options.parse_size, options.parse_links, options.parse_sides]
    for parse in [*parsers, lambda text: options.parse_place("--source", text, "reflect")]:
        with contextlib.suppress(InputError):
            assert len(parse(text))
