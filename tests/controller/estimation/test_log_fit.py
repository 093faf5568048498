import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from starfd.api import InputError, load_states
from starfd.controller.estimation.link_model import LinkModel
from starfd.controller.estimation.log_fit import Log, fit_log
from starfd.controller.estimation.log_groups import find_groups
from starfd.controller.search.extremes import strongest, weakest
from support.logs import Link

UNEVEN = (0.9, 0.5j + 0.2, -0.7, -0.3 - 0.8j)
COUPLED = load_states("coupled-2bit")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def powers(link, patterns, rng, noise_db=0.1):
    levels = link.dbm(patterns) + rng.normal(0, noise_db, len(patterns))
    return Log("log", patterns, 10 ** (levels / 20) + 0j, False)


def held_out_rms_db(fit, link, rng):
    patterns = link.patterns(rng, 500)
    return np.sqrt(np.mean((fit.predict_dbm(patterns) - link.dbm(patterns)) ** 2))


@pytest.mark.parametrize(
    ("options", "table"),
    [
        ({}, None),
        ({"direct": 0, "cells": (1, -1)}, None),
        ({"direct": 5}, None),
        ({"cells": UNEVEN}, None),
        ({"cells": COUPLED.t}, COUPLED),
        ({"cells": COUPLED.r}, COUPLED),
    ],
    ids=["1 bit", "no direct path", "strong direct path", "learnt", "transmit", "reflect"],
)
def test_powers_predict_held_out_patterns(rng, options, table):
    link = Link.draw(rng, 12, **options)
    fit = fit_log(powers(link, link.patterns(rng, 160), rng), table)
    assert held_out_rms_db(fit, link, rng) < 0.2
    assert not fit.warnings


def test_phases_need_fewer_patterns(rng):
    link = Link.draw(rng, 16)
    patterns = link.patterns(rng, 24)
    fit = fit_log(Log("log", patterns, link.amplitudes(patterns), True))
    assert held_out_rms_db(fit, link, rng) < 1e-6
    with pytest.raises(InputError, match=r"at least 51 .* it has 24"):
        fit_log(powers(link, patterns, rng))


def test_phases_that_wander_are_set_aside(rng):
    link = Link.draw(rng, 12)
    patterns = link.patterns(rng, 120)
    readings = link.amplitudes(patterns) * np.exp(2j * np.pi * rng.random(120))
    fit = fit_log(Log("log", patterns, readings, True))
    assert held_out_rms_db(fit, link, rng) < 0.1
    assert "only the magnitudes were used" in fit.warnings[0]


def test_a_few_wild_readings_do_not_spoil_the_fit(rng):
    link = Link.draw(rng, 12)
    log = powers(link, link.patterns(rng, 160), rng)
    log.readings[::40] *= 3
    assert held_out_rms_db(fit_log(log), link, rng) < 0.3


def test_the_held_out_error_is_not_flattered_by_repeats(rng):
    link = Link.draw(rng, 12, direct=5)
    once = powers(link, link.patterns(rng, 70), rng, noise_db=0.3)
    fit = fit_log(Log("log", once.states.repeat(4, 0), once.readings.repeat(4), False))
    assert 0.3 < fit.held_out_rms_db < 0.5


def test_readings_that_ignore_the_patterns_are_called_a_poor_fit(rng):
    link = Link.draw(rng, 8)
    log = powers(link, link.patterns(rng, 80), rng)
    rng.shuffle(log.readings)
    assert "the fit is poor" in fit_log(log).warnings[0]


def greedy_searches(link, rng, searches):
    tried = []
    for best in link.patterns(rng, searches):
        tried.append(best)
        for flip in np.eye(len(best), dtype=int):
            tried.append(best ^ flip)
            best = max(best, tried[-1], key=link.dbm)
    return np.array(tried)


def test_greedy_searches_alone_draw_a_warning(rng):
    link = Link.draw(rng, 16)
    searched = greedy_searches(link, rng, 8)
    for patterns, warned in ((searched, True), ([*searched, *link.patterns(rng, 60)], False)):
        fit = fit_log(powers(link, np.array(patterns), rng))
        assert any("says little about other patterns" in text for text in fit.warnings) == warned


@given(st.sampled_from([2, 3]), st.data())
def test_groups_are_the_fewest_that_give_back_the_log(states, data):
    patterns = data.draw(arrays(int, (3, 8), elements=st.integers(0, states - 1)))
    patterns[:2, 0] = 0, 1
    grouping = find_groups(patterns, binary=states == 2)
    assert_array_equal(grouping.expand(patterns[:, grouping.leaders]), patterns)
    columns = {tuple(column) for column in patterns.T if len(set(column)) > 1}
    if states == 2:
        columns = {min(column, tuple(1 - bit for bit in column)) for column in columns}
    assert len(grouping) == len(columns)


@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([0, 0.5, 5]), st.integers(2, 4))
def test_best_and_null_equal_exhaustive_search(seed, groups, direct, states):
    link = Link.draw(np.random.default_rng(seed), groups, UNEVEN[:states], direct)
    model = LinkModel(link.direct, link.cascade, link.cells)
    every = link.dbm(np.array(list(itertools.product(range(states), repeat=groups))))
    found = link.dbm(np.array([strongest(model), weakest(model)]))
    assert_allclose(found, [every.max(), every.min()])
