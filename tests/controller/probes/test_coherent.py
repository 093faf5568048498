"""Complex readings of a user's patterns, against the simulator's truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import InputError
from starfd.controller.phy.alternation import read_alternation
from support.coupled import TRUE_SCALE
from support.scans import nmse_db
from support.truth import trial


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([0, 1e-3, 1, -2, 1.01, 0.5j, 30]), st.floats(-1, 1))
def test_a_pattern_is_read_in_the_reference_s_phase_however_alike_they_are(seed, ratio, error):
    rng, n = np.random.default_rng(seed), np.arange(8192)
    shown = (n / (600 * (1 + 0.01 * error)) + rng.uniform(0, 3)) % 3 < 2
    carrier = np.exp(2j * np.pi * ((5 / 32 + 2e-4 * error) * n + rng.random()))
    other = 300 * np.exp(2j * np.pi * 7 / 32 * n)
    noise = 0.003 * rng.standard_normal((len(n), 2)) @ [1, 1j]
    samples = np.where(shown, ratio, 1) * carrier + other + noise
    found = read_alternation(samples, [5 / 32, 7 / 32], 600, 0)
    assert abs(found.values[0] - ratio) < 5e-4 + 0.01 * abs(ratio)
    assert found.errors[0] == pytest.approx(2e-4 * error, abs=5e-6)


def test_two_calls_share_one_phase_reference_in_spite_of_bursts():
    with trial(TRUE_SCALE | {"surface.elements": 32, "sim.bursts_per_s": 20}, config="desk") as run:
        patterns = np.random.default_rng(0).integers(56, size=(24, 32))
        found = np.vstack([run.testbed.measure(part, phase=True) for part in np.split(patterns, 2)])
        assert run.sent_mw() == [0, 0]
        for link in range(4):
            assert nmse_db(found[:, link], run.sim.air.response(link, patterns, 2.4e9)) < -25


def test_a_board_without_sequences_is_refused_before_any_pilot():
    with trial({"sim.board_plays": False}) as run:
        with pytest.raises(InputError, match="cannot play a sequence"):
            run.testbed.measure(np.zeros((1, 64), int), phase=True)
        assert run.sim.air.captures == 0
