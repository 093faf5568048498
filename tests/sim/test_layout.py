"""Antennas that move and carriers that change, against free-space propagation written afresh."""

import numpy as np
import pytest

from starfd.api import load_bench
from starfd.api.setup import set_up
from starfd.config.loading import dump_bench
from support.files import save
from support.truth import LINEAR_DESK, db

C = 299_792_458
SIGHT = {"sim.scenario.rician_db": 150, "sim.near_field": True, "surface.elements": 12}


def simulated(options=None, config="desk"):
    return set_up(load_bench(config, options)).simulate(1)


def channels(sim, carrier_hz=2.4e9):
    return sim.air.retuned(sim.air.scene(), carrier_hz).channels


@pytest.mark.parametrize("pitch", [None, 0.04])
def test_a_line_of_sight_has_the_phase_of_its_length_at_any_place_and_carrier(pitch):
    sim, step = simulated(SIGHT | {"surface.pitch_m": pitch}), pitch or C / 2.4e9 / 2
    places = np.array([[(c - 1.5) * step, (1 - r) * step, 0] for r in range(3) for c in range(4)])

    def free_space(user, hertz):
        ends = np.array([[1, 0, 1.5], user])
        length = sum(np.linalg.norm(end - places, axis=1) for end in ends)
        loss = np.prod(np.linalg.norm(ends, axis=1)) ** 1.1 * 1e4 * (hertz / 2.4e9) ** 2
        return np.exp(-2j * np.pi * hertz * length / C) / loss

    ratios = [channels(sim).cascade[1] / free_space([0.5, 0, -3], 2.4e9)]
    sim.move("dl", np.array([-1, 0.7, -2]))
    ratios += [channels(sim, f).cascade[1] / free_space([-1, 0.7, -2], f) for f in (2.4e9, 3e9)]
    assert abs(ratios[0][0]) == pytest.approx(1, rel=1e-4)
    assert np.array(ratios) == pytest.approx(ratios[0][0], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"sim.echoes": 0}])
def test_multipath_changes_smoothly_with_place_and_returns_with_the_antenna(options):
    sim = simulated(options | {"sim.scenario.rician_db": -30})
    first, home = channels(sim), sim.home("dl")

    def change(step_m):
        sim.move("dl", home + np.array([step_m, 0, 0]))
        assert channels(sim).cascade[0] == pytest.approx(first.cascade[0], rel=1e-6)
        moved = channels(sim).cascade[1] - first.cascade[1]
        return np.linalg.norm(moved) / np.linalg.norm(first.cascade[1])

    assert change(0.001) < 0.06 < 0.7 < change(0.3)
    assert change(0) < 1e-6


def test_the_line_array_follows_its_users_too():
    sim = simulated(config=LINEAR_DESK)
    before = channels(sim).cascade
    sim.move("dl", 2 * sim.home("dl"))
    assert channels(sim).cascade[1] == pytest.approx(before[1] * 2**-1.1)


def test_the_elements_follow_a_table_with_several_frequencies():
    true = simulated({"surface.states": "opensourceris", "sim.element_error_db": 0}).air.elements
    _, r = true.coefficients(np.zeros(64, int), 5.2e9)
    assert 20 * np.log10(abs(r)) == pytest.approx(-1.88)


WIDE = {"link.sample_rate_hz": 20e6, "link.frequency_hz": 4.8e9}
STATED = {"sim.scenario.noise_dbm": -90, "sim.scenario.loss_at_1m_db": 40}


@pytest.mark.parametrize(
    ("config", "stated", "noise_db", "gain_db"),
    [
        ("desk", {}, 10, -12.04),
        ("desk", STATED, 0, 0),
        (LINEAR_DESK, {}, 0, 0),
        ("paper", {}, 0, 0),
    ],
)
def test_noise_and_loss_follow_the_link_unless_stated(config, stated, noise_db, gain_db, folder):
    written = save("bench.toml", dump_bench(load_bench(config, stated), complete=True))
    usual, wide = (simulated(changes, written).air.scene().channels for changes in ({}, WIDE))
    assert db(wide.noise_dl_mw / usual.noise_dl_mw) == pytest.approx(noise_db)
    assert 2 * db(abs(wide.cascade[1, 0] / usual.cascade[1, 0])) == pytest.approx(gain_db, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, []),
        ({"sim.scenario.dl": [0.5, -3]}, ["DL user stands on the reflecting side"]),
        ({"sim.scenario.ul": [0.5, 2]}, ["UL user stands on the transmitting side"]),
        ({"surface.states": "opensourceris"}, ["DL user stands on the transmitting side"]),
        ({"surface.states": "opensourceris", "sim.scenario.dl": [0.5, -3]}, []),
    ],
)
def test_a_user_on_the_wrong_side_draws_a_warning(changes, warned):
    notices = set_up(load_bench("desk", changes)).notices
    assert len(notices) == len(warned)
    assert all(words in notice for words, notice in zip(warned, notices, strict=True))
