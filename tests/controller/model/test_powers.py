import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.config.arrays import from_db
from starfd.controller.model.powers import LinkGains, best_effort_powers, least_powers, sinrs
from starfd.controller.model.problem import PowerRange, Targets
from starfd.controller.model.shortfalls import describe, shortfalls

FREE = PowerRange()
GRID = PowerRange(1e-3, 10.0, 0.5)
LEVELS = 10.0 * 10 ** (-0.05 * np.arange(81))


def level(low, high):
    return st.floats(low, high).map(from_db)


cases = given(
    st.builds(
        LinkGains, level(-10, 30), level(-10, 30), level(-30, 20), level(-30, 20), *[st.just(1)] * 2
    ),
    st.builds(Targets, st.floats(0.1, 4), st.floats(0.1, 4)),
)
seeded = settings(derandomize=True, deadline=None, max_examples=150)


def common_scale(gains, targets, p_ul, p_dl):
    ul, dl = sinrs(gains, p_ul, p_dl)
    return np.minimum(ul / targets.sinr_ul, dl / targets.sinr_dl)


@seeded
@cases
def test_least_powers_are_the_least_pair_on_the_grid(gains, targets):
    p_ul, p_dl = np.meshgrid(LEVELS, LEVELS)
    serves = common_scale(gains, targets, p_ul, p_dl) >= 1 - 1e-10
    found = least_powers(gains, targets, GRID, GRID)
    short = shortfalls(gains, targets, GRID, GRID)
    if serves.any():
        assert found == pytest.approx((p_ul[serves].min(), p_dl[serves].min()))
        assert not short
    else:
        assert found is None
        assert short
        assert all(s.short_db > 0 for s in short)


@seeded
@cases
def test_free_powers_meet_both_targets_exactly(gains, targets):
    found = least_powers(gains, targets, FREE, FREE)
    if found is None:
        assert len(shortfalls(gains, targets, FREE, FREE)) == 2
    else:
        assert sinrs(gains, *found) == pytest.approx((targets.sinr_ul, targets.sinr_dl))


@seeded
@cases
def test_best_effort_is_the_best_pair_on_the_grid(gains, targets):
    best = common_scale(gains, targets, *np.meshgrid(LEVELS, LEVELS)).max()
    found = best_effort_powers(gains, targets, GRID, GRID)
    assert common_scale(gains, targets, *found) == pytest.approx(best)


def test_a_link_with_no_target_stays_off():
    assert least_powers(LinkGains(0, 3, 9, 9, 1, 1), Targets(0, 2), GRID, FREE) == (0, 1)


@pytest.mark.parametrize(
    ("gains", "link", "limit", "short_db"),
    [
        (LinkGains(1, 0.01, 0, 0, 1, 1), "downlink", "cap", 10),
        (LinkGains(0, 1, 0, 0, 1, 1), "uplink", "no channel", math.inf),
        (LinkGains(1, 1, 99, 0, 1, 1), "downlink", "interference", 10),
        (LinkGains(1, 1, 0, 99, 1, 1), "uplink", "self-interference", 10),
    ],
)
def test_a_shortfall_names_the_link_and_its_limit(gains, link, limit, short_db):
    found = shortfalls(gains, Targets(1, 1), PowerRange(0, 10), PowerRange(0, 10))
    assert [(s.link, s.limit) for s in found] == [(link, limit)]
    assert found[0].short_db == pytest.approx(short_db)
    assert link in describe(found)
