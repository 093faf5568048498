"""Means and their intervals."""

import math

import pytest
from scipy import stats

from starfd.controller.study.statistics import estimate


def test_the_interval_is_students_over_the_samples_that_met_their_targets():
    values = [3.0, 5.0, 4.5, 9.0]
    found = estimate([*values, math.nan])
    assert found[1:3] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert found[3:] == (4.75, 9, 4, 5)
    assert estimate(values, maximise=True).worst == 3
    assert math.isnan(estimate([1.0]).low)
    assert estimate([math.nan]).met == 0


def test_quantised_samples_that_agree_give_no_interval_of_zero():
    assert estimate([2.0] * 3, step=0.25).high == pytest.approx(2 + 4.303 * 0.25 / 6, abs=1e-3)
