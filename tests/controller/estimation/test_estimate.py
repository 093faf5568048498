"""Fits from readings made here by the model's definition, judged on other patterns."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import load_states
from starfd.controller.estimation.coherent import fit_coherent
from starfd.controller.estimation.estimate import estimate
from starfd.controller.estimation.evidence import NO_FRAME, Evidence, Readings
from support.truth import db

TABLES = ["independent-1bit", "independent-2bit", "coupled-2bit", "mode-switching", "two-state"]


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def fields(paths, table, states):
    t, r = table.t[states], table.r[states]
    return np.transpose([p[0] + q @ p[1:] for p, q in zip(paths, [r, t, t, r], strict=True)])


def evidence(rng, paths, table, count, *, snr_db=35, coherent=False, **changes):
    elements = paths.shape[1] - 1
    states = rng.integers(len(table), size=(count, elements))
    clean = fields(paths, table, states)
    noise = np.broadcast_to(clean.var(axis=0) * 10 ** (-snr_db / 10), clean.shape)
    frame = np.where(coherent & (np.arange(count) >= 8), 0, NO_FRAME)
    turn = np.exp(2j * np.pi * rng.random(clean.shape) * (frame == NO_FRAME)[:, None])
    readings = Readings(
        states, (clean + np.sqrt(noise) * normal(rng, count, 4)) * turn, noise, frame
    )
    method, none = "coherent" if coherent else "magnitudes", np.empty(0)
    made = Evidence(method, readings, none, none, 1e-9, 1e-9, np.arange(elements), False, 0)
    return replace(made, **changes)


def miss_db(calibration, paths, table):
    """The worst link's error in magnitude on fresh patterns; 0 dB is a constant's."""
    states = np.random.default_rng(99).integers(len(table), size=(300, paths.shape[1] - 1))
    channels = calibration.channels
    fitted = np.column_stack([channels.direct, channels.cascade])
    true, predicted = (
        abs(fields(paths, table, states)),
        abs(fields(fitted, calibration.table, states)),
    )
    return db(np.max(np.mean((true - predicted) ** 2, axis=0) / true.var(axis=0)))


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.integers(4, 24),
    st.sampled_from(TABLES),
    st.floats(0, 10),
    st.booleans(),
)
def test_a_fit_predicts_held_out_patterns(seed, elements, name, direct, coherent):
    rng, table = np.random.default_rng(seed), load_states(name)
    paths = 1e-4 * normal(rng, 4, elements + 1) * [direct, *[1] * elements]
    count = (3 if coherent else 8) * elements + 40
    calibration = estimate(evidence(rng, paths, table, count, coherent=coherent), table, None)
    assert miss_db(calibration, paths, table) < -20
    assert not calibration.quality["poor"]


@pytest.mark.parametrize("coherent", [False, True])
def test_readings_from_another_table_are_called_poor(coherent):
    rng, table = np.random.default_rng(0), load_states("independent-2bit")
    shuffled = rng.permutation(len(table))
    real = replace(table, t=table.t[shuffled], r=table.r[shuffled])
    made = evidence(rng, normal(rng, 4, 17), real, 200, coherent=coherent)
    quality = estimate(made, table, None).quality
    assert quality["poor"]
    assert quality["held_out_error_db"]["downlink"] > -5


@given(st.integers(0, 999), st.integers(1, 12))
def test_without_noise_the_coherent_fit_is_least_squares(seed, elements):
    rng = np.random.default_rng(seed)
    coefficients, values = normal(rng, 40, elements), normal(rng, 40, 2)
    expected = np.linalg.lstsq(np.column_stack([np.ones(40), coefficients]), values)[0].T
    assert np.allclose(fit_coherent(coefficients, values, np.zeros(2))[0], expected)


def test_the_coherent_fits_stated_error_is_its_real_one():
    rng = np.random.default_rng(1)
    coefficients, cascade = normal(rng, 80, 30), normal(rng, 30, 200)
    values = coefficients @ cascade + 0.5 * normal(rng, 80, 200)
    paths, error = fit_coherent(coefficients, values, np.full(200, 0.25))
    real = np.sum(abs(paths[:, 1:] - cascade.T) ** 2, axis=1)
    assert error.mean() == pytest.approx(real.mean(), rel=0.1)


def test_an_update_follows_drift_with_too_few_probes_for_a_fresh_fit():
    rng, table = np.random.default_rng(2), load_states("independent-2bit")
    before = normal(rng, 4, 33)
    previous = estimate(evidence(rng, before, table, 260), table, None)
    after = before + 0.3 * normal(rng, 4, 33)
    updated = estimate(evidence(rng, after, table, 62, method="update"), table, previous)
    assert miss_db(updated, after, table) < miss_db(previous, after, table) - 4


@pytest.mark.parametrize("coherent", [False, True])
def test_learning_finds_the_real_table_and_the_dead_element(coherent):
    rng, table = np.random.default_rng(3), load_states("coupled-2bit")
    errors = np.exp(0.3 * normal(rng, 2, len(table)))
    real, paths = replace(table, t=table.t * errors[0], r=table.r * errors[1]), normal(rng, 4, 25)
    paths[:, 1 + 5] = 0
    made = evidence(rng, paths, real, 500, coherent=coherent)
    learned = estimate(replace(made, learn_states=True), table, None)
    assert (
        miss_db(learned, paths, real)
        < -25
        < -15
        < miss_db(estimate(made, table, None), paths, real)
    )
    assert learned.dead == (5,)


def test_the_residual_is_split_into_a_floor_and_a_share_of_the_leak():
    rng, table = np.random.default_rng(4), load_states("two-state")
    leak = np.linspace(1e-5, 1e-4, 8)
    residual = (1e-10 + 3e-5 * leak) * (1 + 0.002 * rng.standard_normal(8))
    made = evidence(rng, normal(rng, 4, 5), table, 60, leak_gain=leak, residual_gain=residual)
    channels = estimate(made, table, None).channels
    assert channels.si_share == pytest.approx(3e-5, rel=0.02)
    assert channels.si_gain == pytest.approx(1e-10, rel=0.1)
