from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError
from support.truth import STATED_SCALE, assert_good, db, desk_channels, trial

SMALL = {"surface.elements": 16}
BAD_ELEMENTS = {"sim.table_error_deg": 20, "sim.table_error_db": 1.5, "sim.stuck_share": 0.05}


def notices(run):
    return " ".join(event.message for event in run.of("notice"))


def test_noise_and_residual_self_interference_are_measured():
    truth = replace(desk_channels(0, 16), si_gain=1e-8, si_share=0.0, noise_dl_mw=4e-9)
    with trial({}, 0, truth) as run:
        found = run.testbed.calibrate().channels
        assert run.sent_mw() == [0, 0]
    for name in ("noise_ul_mw", "noise_dl_mw", "si_gain"):
        assert abs(db(getattr(found, name) / getattr(truth, name))) < 0.3


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"sim.board_plays": False}, ""),
        ({"sim.settle_s": 2e-3}, "failed its check on held-out patterns"),
        ({"surface.settle_s": 2e-3}, "switches too slowly"),
    ],
)
def test_magnitudes_take_over_where_sequences_cannot_work(options, said):
    with trial(SMALL | options) as run:
        assert run.testbed.run().calibration.quality["method"] == "magnitudes"
        assert_good(run)
    assert said in notices(run)


def test_coherent_sounding_on_demand_is_refused_by_a_board_that_cannot_play():
    options = SMALL | {"sim.board_plays": False, "sounding.method": "coherent"}
    with trial(options) as run, pytest.raises(InputError, match="cannot play"):
        run.testbed.calibrate()


@pytest.mark.parametrize("method", ["auto", "magnitudes"])
def test_captures_hit_by_bursts_are_discarded(method):
    options = {"surface.elements": 32, "sim.bursts_per_s": 20, "sounding.method": method}
    with trial(options | STATED_SCALE) as run:
        assert run.testbed.run().calibration.quality["discarded"] > 0
        assert_good(run)


def test_sounding_goes_on_until_the_loss_is_small_or_the_budget_is_spent():
    def quality(**sounding):
        with trial({f"sounding.{key}": value for key, value in sounding.items()}) as run:
            return run.testbed.calibrate().quality

    quick, careful = quality(max_loss_db=1), quality(max_loss_db=0.01)
    hurried = quality(max_loss_db=1e-4, budget_s=1.5)
    assert careful["patterns"] > quick["patterns"]
    assert careful["predicted_loss_db"] <= 0.01 < quick["predicted_loss_db"]
    assert 1 < hurried["sounding_s"] < 1.5 + 0.2


def test_sounding_stops_when_drift_limits_the_fit():
    with trial({"sim.coherence_s": 100.0, "sounding.max_loss_db": 0.001}, 5) as run:
        quality = run.testbed.calibrate().quality
        run.testbed.optimize()
        assert run.loss_db() < 0.3
    assert (quality["method"], quality["poor"]) == ("coherent", False)
    assert (quality["cause"], run.of("refinement")) == ("drift", [])
    assert quality["sounding_s"] < 3


def test_a_short_budget_groups_a_large_surface():
    options = {"surface.elements": 256, "sounding.method": "magnitudes", "sounding.budget_s": 8}
    with trial(options) as run:
        outcome = run.testbed.run()
        assert run.holds()
    assert "budget_s is too short" in notices(run)
    assert all(len(set(outcome.solution.states[list(g)])) == 1 for g in outcome.calibration.groups)
    assert len(outcome.calibration.groups) > 1


def test_a_weak_signal_groups_neighbours_that_add_in_phase():
    channels = desk_channels(0, 64)
    smooth = 0.5e-6 * np.exp(0.005j * np.outer([1, 2, 3, 4], np.arange(64)))
    channels = replace(
        channels, cascade=smooth * [[1], [1], [0.1], [0]], direct=np.zeros(4, complex)
    )
    options = {
        "link.rate_ul": 0.03,
        "link.rate_dl": 0.03,
        "link.max_ul_dbm": -8,
        "link.max_dl_dbm": -8,
    }
    with trial(options | {"sounding.budget_s": 15}, 0, channels) as run:
        assert run.testbed.run().calibration.quality["group_size"] > 1
        assert run.holds()
        assert run.loss_db() < 0.3
    assert "the signal is weak" in notices(run)


def test_declared_groups_and_stuck_elements_are_respected():
    options = SMALL | {"surface.groups": [[0, 1, 2, 3], [8, 12]], "surface.stuck": [[5, 2]]}
    with trial(options | {"surface.wiring": "columns"}) as run:
        states = run.testbed.run().solution.states
        assert run.holds()
    assert (len(set(states[:4])), states[8], states[5]) == (1, states[12], 2)


def test_a_wrong_table_draws_a_warning():
    with trial(SMALL | {"sim.table_error_deg": 60, "sounding.budget_s": 6}) as run:
        assert run.testbed.calibrate().quality["poor"]
    assert "The fit is poor" in notices(run)


def test_learning_recovers_what_bad_elements_lose_and_names_the_stuck_ones():
    def result(learn):
        with trial(
            BAD_ELEMENTS
            | {
                "surface.states": "coupled-2bit",
                "sounding.learn_states": learn,
                "sounding.budget_s": 10,
            }
        ) as run:
            run.testbed.optimize(refine=False)  # Refining would win back much of the loss too.
            return run.loss_db(), run.testbed.outcome.calibration.dead, run.sim.air.elements.stuck

    loss_db, reported, stuck = result(True)
    assert loss_db < 0.3 < result(False)[0]
    assert sorted(reported) == sorted(stuck)
