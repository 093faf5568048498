"""Refinement on noisy readings of the true multiport model, against annealing on that model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import PowerRange, Problem, Targets
from starfd.controller.estimation.local import LocalModel
from starfd.controller.probes.protocol import Effort
from starfd.controller.search.costs import link_cost
from starfd.controller.search.local_steps import best_step
from support.coupled import NULL, STRONG, annealing
from support.probes import MixingProbe, SingleProbe, started
from support.truth import db, desk_channels, least_total


@pytest.mark.parametrize("kind", [MixingProbe, SingleProbe])
@pytest.mark.parametrize("options", [STRONG, NULL], ids=["strong", "null"])
def test_it_wins_back_what_one_linear_fit_loses(options, kind):
    judge, search = started(options, 0, kind)
    rounds = list(search(Effort()))
    best_mw = judge.perfect_mw(annealing(len(judge.table), 64)[:2])
    assert db(judge.needed_mw(rounds[0].checks.states[0]) / best_mw) > 1
    assert db(judge.needed_mw(rounds[-1].states) / best_mw) < 0.4
    assert rounds[-1].cost_db == pytest.approx(db(judge.needed_mw(rounds[-1].states)), abs=0.15)


def test_a_step_that_measures_worse_is_not_kept():
    class Contrary(MixingProbe):
        """Its mixtures are of a surface whose elements are numbered backwards."""

        def mix(self, first, second):
            readings = super().mix(first[::-1], second[::-1])
            return replace(readings, states=readings.states[:, ::-1])

    judge, search = started(STRONG, 1, Contrary)
    rounds = list(search(Effort(), rounds=8))
    needs = [judge.needed_mw(states) for states in (rounds[0].checks.states[0], rounds[-1].states)]
    assert sum(done.predicted_gain_db > 0.1 and not done.kept for done in rounds) >= 3
    assert db(needs[1] / needs[0]) < 0.05


def test_groups_and_stuck_elements_stay_as_they_are_wired():
    wiring = {"surface.groups": [[0, 1, 2, 3], [8, 12]], "surface.stuck": [[5, 2]]}
    _, search = started(STRONG | wiring | {"surface.elements": 16}, 0, SingleProbe)
    rounds = list(search(Effort()))
    shown = np.vstack([part.states for done in rounds for part in (done.mixed, done.checks)])
    assert any(done.kept for done in rounds)
    assert np.all(shown[:, :4] == shown[:, :1])
    assert np.all((shown[:, 8] == shown[:, 12]) & (shown[:, 5] == 2))


@settings(max_examples=8)
@given(st.integers(0, 200))
def test_a_budget_of_readings_is_never_passed(readings):
    _, search = started(STRONG | {"surface.elements": 16}, 0, SingleProbe)
    rounds = list(search(Effort(readings=readings)))
    assert search.args[0].taken <= readings
    assert rounds or readings < 4


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.integers(2, 3))
def test_the_search_of_a_small_model_is_exhaustive(seed, groups, states):
    rng = np.random.default_rng(seed)
    features, weights, constant = (
        rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((states, 2), (2, groups, 2), (2,))
    )
    sure = np.zeros((2, 2))
    local = LocalModel.around(
        rng.integers(states, size=groups), features, (constant, weights), sure, sure
    )

    def cost(gains):
        return 10 * np.log10((gains[1] + 0.1) / gains[0])

    def true_cost(pattern):
        return cost(abs(constant + np.sum(weights * features[list(pattern)], axis=(1, 2))) ** 2)

    least = min(map(true_cost, itertools.product(range(states), repeat=groups)))
    assert true_cost(best_step(local, cost, np.arange(groups))) == pytest.approx(least)


@given(st.integers(0, 1000), st.floats(0.1, 6), st.floats(0.1, 6))
def test_the_cost_is_the_least_total_power_and_ranks_every_miss_last(seed, rate_ul, rate_dl):
    channels, targets = desk_channels(seed, 8), Targets(rate_ul, rate_dl)
    t, r = np.exp(2j * np.pi * np.random.default_rng(seed).random((2, 16, 8)))
    y, caps = channels.amplitudes(t, r), PowerRange(cap_mw=1e6)
    costs = link_cost(Problem(channels, targets, None, caps, caps))(abs(y) ** 2)
    needs = least_total(channels, y, targets)
    assert costs[needs < 1e6] == pytest.approx(10 * np.log10(needs[needs < 1e6]))
    assert np.all(costs[needs > 2e6] > db(2e6))
