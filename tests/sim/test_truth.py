import numpy as np
import pytest

from starfd.api import load_bench, load_states
from starfd.config.simulator import SimSettings
from starfd.controller.model.wiring import wire
from starfd.sim.paths import Cascades
from starfd.sim.truth import Propagation, TrueElements
from support.truth import db, desk_channels


def propagation(**settings):
    paths = Cascades.of(desk_channels(0, 16000))
    return Propagation(paths, SimSettings(**settings), np.random.default_rng(0))


def likeness(before, after):
    return abs(np.vdot(before, after)) / np.linalg.norm(before) / np.linalg.norm(after)


def power_db(values):
    return db(np.mean(abs(values) ** 2))


def true_elements(**settings):
    surface = load_bench("desk").surface
    table = load_states("coupled-2bit")
    rng = np.random.default_rng(0)
    return TrueElements(wire(surface, table, 2000), surface, SimSettings(**settings), rng), table


def test_static_channels_never_change():
    still = propagation()
    assert np.array_equal(still.at(0).channels.cascade, still.at(1e6).channels.cascade)


@pytest.mark.parametrize("steps", [1, 50])
def test_drift_keeps_the_power_and_forgets_at_its_rate_however_often_it_is_read(steps):
    drifting = propagation(coherence_s=10)
    before = drifting.at(0).channels.cascade[0]
    after = [drifting.at(time).channels.cascade[0] for time in np.linspace(0, 5, steps + 1)][-1]
    assert likeness(before, after) == pytest.approx(np.exp(-0.5), abs=0.04)
    assert power_db(after) == pytest.approx(power_db(before), abs=0.3)


def test_a_blockage_takes_6_db_from_the_dl_user_once():
    blocked = propagation(blockage_at_s=3)
    before, after, later = (blocked.at(time).channels.cascade for time in (2, 4, 9))
    assert np.array_equal(before[0], after[0])
    assert power_db(before[1]) - power_db(after[1]) == pytest.approx(6, abs=0.3)
    assert likeness(before[1], after[1]) < 0.4
    assert np.array_equal(after, later)


def test_elements_are_off_their_table_by_default():
    true, table = true_elements()
    error = true.t / table.t
    assert np.degrees(np.angle(error)).std() == pytest.approx(3, rel=0.05)
    assert (20 * np.log10(abs(error))).std() == pytest.approx(0.2, rel=0.05)


def test_stuck_elements_ignore_their_state_and_dead_ones_do_nothing():
    true, _ = true_elements(stuck_share=0.05, dead_share=0.02)
    idle = np.flatnonzero(np.all(true.t == true.t[:, :1], axis=1))
    assert (len(true.stuck), len(true.dead)) == (100, 40)
    assert idle.tolist() == sorted([*true.stuck, *true.dead])
    assert not true.r[true.dead].any()
    assert true.r[list(true.stuck)].any()
