"""Mutual coupling and multipath, against plain matrix inverses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import Calibration, load_bench
from starfd.api.setup import set_up
from starfd.controller.phy.periodic import Periodic
from starfd.controller.phy.reference_signals import CENTRE_BIN, PERIOD, SUBCARRIERS, wideband
from starfd.sim.air import Emission
from starfd.sim.paths import Cascades
from starfd.sim.scenario import draw_channels
from support.coupled import ONE_BIT
from support.multiport import Truth
from support.truth import LINEAR_DESK, db, desk_channels


def simulated(options=None, seed=0, config="desk", channels=None):
    return set_up(load_bench(config, options), channels and Calibration(channels)).simulate(seed)


def amplitudes(sim, states, hz=0.0):
    paths, (t, r) = sim.air.scene().paths, sim.air.elements.coefficients(states)
    return np.array([paths.amplitudes(link, t, r, hz) for link in range(4)])


@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from([1, 6, 35, 272]), st.booleans(), st.floats(-30, -12))
def test_each_link_is_the_multiport_model(seed, elements, one_bit, coupling_db):
    options = {"surface.elements": elements, "sim.coupling_db": coupling_db}
    sim = simulated(options | (ONE_BIT if one_bit else {}), seed)
    states = np.random.default_rng(seed).integers(sim.air.elements.t.shape[1], size=(2, elements))
    states[1] = states[1, 0]  # A uniform pattern can resonate.
    truth = Truth.of(sim, 1e5)
    for found, pattern in zip(amplitudes(sim, states, 1e5).T, states, strict=True):
        wanted = truth.amplitudes(pattern) - truth.direct
        size = np.maximum(abs(wanted), np.linalg.norm(sim.air.scene().channels.cascade, axis=1))
        assert np.all(abs(found - truth.direct - wanted) < 2e-3 * size)


def test_the_best_linear_fit_of_the_desk_misses_as_on_published_boards():
    sim = simulated()
    states = np.random.default_rng(0).integers(56, size=(1500, 64))
    t, r = sim.air.elements.coefficients(states)
    for y, q in zip(amplitudes(sim, states)[:3], (r, t, t), strict=True):
        missed = np.linalg.lstsq(np.column_stack([q, np.ones(len(q))]), y)[1][0] / len(y)
        assert -16 < db(missed / y.var()) < -12


def test_symbols_meet_the_multipath_at_each_of_their_frequencies():
    sim = simulated(
        {"sim.scenario.noise_dbm": -200, "sim.linewidth_hz": 0, "sim.echo_delay_s": 6e-8}
    )
    air, states = sim.air, np.random.default_rng(0).integers(56, size=(1, 64))
    air.show(states[0])
    air.transmitters["bs"] = lambda: Emission(Periodic(wideband("bs")), 1, 1, 2.4e9, 2e6)
    heard = abs(np.fft.fft(air.render(air.scene(), "dl", 1.0, PERIOD, 2e6, 2.4e9))) / PERIOD
    steps = np.array([-400, 0, 400])
    wanted = np.array([abs(amplitudes(sim, states, k * 2e6 / PERIOD)[1, 0]) for k in steps])
    assert abs(db(wanted[0] / wanted[2])) > 0.15
    assert heard[CENTRE_BIN + steps] * SUBCARRIERS**0.5 == pytest.approx(wanted, rel=0.015)


def test_rays_drift_at_the_stated_rate_and_a_blockage_takes_6_db():
    options = {"surface.elements": 4096, "sim.echoes": 0}
    propagation = simulated(options | {"sim.coherence_s": 10}).air.propagation
    before, after = (propagation.at(time).channels.cascade[0] for time in (0, 5))
    likeness = abs(np.vdot(before, after)) / np.linalg.norm(before) / np.linalg.norm(after)
    assert likeness == pytest.approx(np.exp(-0.5), abs=0.05)
    propagation = simulated(options | {"sim.blockage_at_s": 3}).air.propagation
    before, after = (
        np.mean(abs(propagation.at(time).channels.cascade) ** 2, axis=1) for time in (2, 4)
    )
    assert 10 * np.log10(before / after) == pytest.approx([0, 6, 6, 0], abs=0.4)


def test_given_channels_and_older_bench_files_obey_the_linear_model():
    given_channels = desk_channels(0, 8)
    paths = simulated(channels=given_channels).air.scene().paths
    assert isinstance(paths, Cascades)
    assert np.array_equal(paths.channels.cascade, given_channels.cascade)
    for config in ("paper", LINEAR_DESK):
        sim = simulated(config=config)
        rng = np.random.default_rng([0, 0]).spawn(6)[0]
        drawn = draw_channels(sim.bench.sim.scenario, sim.bench.surface.elements, rng)
        assert np.array_equal(sim.air.scene().channels.cascade, drawn.cascade)
        assert isinstance(sim.air.scene().paths, Cascades)
