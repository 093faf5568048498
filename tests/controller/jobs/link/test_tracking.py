from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, load_states
from starfd.controller.jobs.link.tracking import Tracker
from starfd.controller.model.quality import Quality
from support.truth import STATED_SCALE, assert_good, db, desk_channels, trial

SMALL = {"surface.elements": 24}


def methods(run):
    return [event.calibration.quality["method"] for event in run.of("calibration")]


def test_static_channels_are_sounded_once():
    with trial(SMALL) as run:
        link = run.testbed.run(15).link
    assert (methods(run), link.cycle, link.availability) == (["coherent"], 15, 1)


@pytest.mark.parametrize("method", ["coherent", "magnitudes"])
def test_drift_is_followed_by_updates_whose_time_is_outage(method):
    fading = {"sim.coherence_s": 3000.0, "tracking.interval_s": 30.0, "sounding.method": method}
    with trial(SMALL | fading) as run:
        run.testbed.run()
        for _ in range(25):
            before = run.testbed.outcome.calibration
            link = run.testbed.track()
            assert run.holds()
            if run.testbed.outcome.calibration is not before:
                assert run.loss_db() < 0.5
    updates = [event.calibration.quality for event in run.of("calibration")[1:]]
    assert {quality["method"] for quality in updates} == {"update"}
    assert link.availability < 1 - sum(q["sounding_s"] for q in updates) / link.bench_time_s


def test_a_blockage_is_sounded_afresh():
    with trial(SMALL | {"sim.blockage_at_s": 4.0}) as run:
        run.testbed.run(15)
        assert_good(run)
    assert methods(run) == ["coherent", "coherent"]


def test_a_blockage_between_sounding_and_verifying_is_noticed():
    with trial(SMALL | {"sim.blockage_at_s": 100.0, "link.rate_dl": 1}) as run:
        run.testbed.optimize()
        run.sim.clock.sleep(200)
        assert run.testbed.verify().met
        assert run.loss_db() > 2
        run.testbed.track()
        assert_good(run)


def test_a_link_that_is_lost_for_good_is_sounded_less_and_less_often():
    with trial(SMALL | STATED_SCALE | {"sim.blockage_at_s": 4.0, "link.rate_dl": 7.5}) as run:
        outcome = run.testbed.run(30)
    assert run.of("link")[0].met
    assert (outcome.status, outcome.link.cycle) == ("unmet", 30)
    assert 2 <= len(methods(run)) <= 6


@pytest.fixture(scope="module")
def saved():
    with trial({}, 0, desk_channels(0, 24)) as run:
        return run.testbed.calibrate()


def test_a_saved_calibration_spares_the_sounding(saved):
    with trial({}, 1, desk_channels(0, 24)) as run:
        assert run.testbed.run(1, saved).patterns_sounded == 0
        assert_good(run)


def test_a_stale_calibration_is_noticed_and_replaced(saved):
    with trial({}, 0, desk_channels(1, 24)) as run:
        assert run.testbed.run(1, saved).patterns_sounded > 0
        assert_good(run)
    assert "stale" in run.of("notice")[0].message


def test_stale_self_interference_is_noticed_on_the_air(saved):
    with trial({}, 0, replace(desk_channels(0, 24), si_gain=1e-7)) as run:
        found = run.testbed.run(1, saved).calibration.channels
        assert_good(run)
    assert abs(db(found.si_gain / 1e-7)) < 0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frequency_hz": 5.8e9}, "at 5800 MHz"),
        ({"surface": "another board"}, "another board"),
        ({"channels": desk_channels(0, 16)}, "for 16 elements"),
        ({"table": load_states("two-state")}, "with 2 states"),
    ],
)
def test_a_foreign_calibration_is_refused_before_anything_is_sent(saved, change, cause):
    with trial(SMALL) as run:
        with pytest.raises(InputError, match=cause):
            run.testbed.run(1, replace(saved, **change))
        assert run.of("progress") == []


def test_channels_that_stop_drifting_are_updated_less_and_less_often():
    tracker, updated = Tracker(), []
    tracker.restart(0.0, 0.0, True)
    for cycle in range(1, 300):
        cost_db = db(1.5) if cycle == 20 else 0.0
        if tracker.decide(cost_db, True, Quality()) == "update":
            updated.append(cycle)
            tracker.restart(0.0, 0.0, True)
    lives = np.diff(updated, prepend=0)
    assert len(lives) > 4
    assert lives[0] == 20
    assert np.all(np.diff(lives) > 0)
