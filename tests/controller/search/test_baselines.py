import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.controller.estimation.evidence import NO_FRAME, Readings
from starfd.controller.jobs.focus.states import unknown_table
from starfd.controller.model.constraints import Constraints
from starfd.controller.model.patterns import Patterns
from starfd.controller.probes.protocol import Effort
from starfd.controller.search.baselines import SEARCHES, csm, greedy, random
from starfd.controller.search.costs import level


class Meter:
    """One link through phase shifters, read as a power. A reading takes a second."""

    def __init__(self, elements, states, seed, noise_db=0.0, direct=6.0):
        self.rng = np.random.default_rng(seed)
        self.h = self.rng.normal(size=(elements, 2)) @ [1, 1j] / 2**0.5
        self.q = np.exp(2j * np.pi * np.arange(states) / states)
        self.direct, self.noise_db, self.shown = direct, noise_db, []

    @property
    def spent(self):
        return Effort(len(self.shown), len(self.shown))

    def level_db(self, patterns):
        return 20 * np.log10(abs(self.direct + self.q[patterns] @ self.h))

    def best_db(self):
        turns = np.exp(1j * np.linspace(0, 2 * np.pi, 720))[:, None, None]
        return self.level_db((turns * self.h[:, None] * self.q).real.argmax(axis=2)).max()

    def read(self, patterns):
        self.shown += list(patterns)
        read_db = self.level_db(patterns) + self.noise_db * self.rng.normal(size=len(patterns))
        values = 10 ** (read_db[:, None] / 20) + 0j
        return Readings(patterns, values, 0 * values.real, np.full(len(values), NO_FRAME))


def patterns_of(elements, states, size=1, **more):
    constraints = Constraints(unknown_table(np.arange(states)), elements, elements, **more)
    return Patterns(constraints, np.arange(elements), np.random.default_rng(1), size)


def answer(search, meter, readings, null=False):
    patterns = patterns_of(len(meter.h), len(meter.q))
    return list(search(meter, patterns, level(null=null), Effort(readings)))[-1].states


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(list(SEARCHES)), st.integers(1, 9), st.integers(0, 300), st.integers(1, 3))
def test_a_search_keeps_to_its_budget_and_to_the_wiring(name, states, budget, size):
    meter = Meter(12, states, budget, noise_db=0.3)
    patterns = patterns_of(12, states, groups=((1, 7),), stuck={4: states - 1}, size=size)
    found = list(SEARCHES[name](meter, patterns, level(null=False), Effort(budget)))
    assert len(meter.shown) <= budget
    assert bool(found) == bool(budget)
    for shown in [*meter.shown, *(best.states for best in found)]:
        assert (shown[1], shown[4]) == (shown[7], states - 1)
        assert set(shown) <= set(range(states))


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_stops_when_its_time_is_up(name):
    meter = Meter(12, 2, 0)
    list(SEARCHES[name](meter, patterns_of(12, 2), level(null=False), Effort(seconds=100)))
    assert 100 <= meter.spent.seconds <= 116


def test_without_noise_random_gives_the_best_that_it_saw():
    meter = Meter(16, 4, 0)
    assert meter.level_db(answer(random, meter, 200)) == max(map(meter.level_db, meter.shown))


def test_without_noise_no_single_step_improves_on_greedy():
    meter = Meter(16, 4, 0)
    found = answer(greedy, meter, 800)
    moves = (found + np.kron(np.eye(16, dtype=int), [[1], [2], [3]])) % 4
    assert meter.level_db(moves).max() <= meter.level_db(found)


@pytest.mark.parametrize(("search", "most_db"), [(greedy, 1.3), (csm, 1.3)])
def test_a_noisy_meter_still_leads_near_the_strongest_pattern(search, most_db):
    meters = [Meter(64, 2, seed, noise_db=0.3) for seed in range(100, 108)]
    short = [m.best_db() - m.level_db(answer(search, m, 650)) for m in meters]
    assert np.mean(short) < most_db


def test_greedy_visits_every_element_when_it_cannot_try_every_state():
    meter = Meter(32, 64, 0)
    assert meter.best_db() - meter.level_db(answer(greedy, meter, 400)) < 1.5
