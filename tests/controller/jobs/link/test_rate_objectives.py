"""The rate objectives on the air. The benchmark `live_rates` has the full-sized figures."""

import numpy as np
import pytest

from starfd.api import InputError, load_bench, open_bench
from starfd.controller.record.reader import Recorded
from starfd.controller.record.replay import replay
from support.live_rates import judged, merit
from support.truth import LINEAR_DESK, STATED_SCALE, desk_channels, trial

OBJECTIVES = ["sum-rate", "max-min"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_coupled_surface_comes_near_annealing_within_the_caps(objective):
    found = judged(objective, 0, {"surface.elements": 16, "link.rate_dl": 2})
    assert found["ok"]
    assert found["loss"] < 0.3
    assert found["over_cap_db"] < 0.01


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_tracking_wins_the_rate_back_after_a_blockage(objective):
    changes = {"link.objective": objective, "surface.elements": 16, "sim.blockage_at_s": 30.0}
    with trial(STATED_SCALE | changes | {"link.rate_dl": 1}) as run:
        run.testbed.run()
        run.sim.clock.sleep(30)
        stale = merit(objective, run.targets, *run.true_rates())
        link = [run.testbed.track() for _ in range(2)][-1]
        renewed = merit(objective, run.targets, *run.true_rates())
    assert len(run.of("calibration")) == 2
    assert renewed > stale + 0.1
    assert (link.objective, link.value) == (objective, pytest.approx(renewed, abs=0.2))


def test_one_bench_takes_each_objective_in_turn_and_each_wins_at_its_own():
    with trial({}, 0, desk_channels(0, 16)) as run:
        links = [
            run.testbed.verify(run.testbed.optimize(targets=(1, 1), objective=name))
            for name in ("power", *OBJECTIVES)
        ]
        given = run.testbed.verify(np.zeros(16, int), targets=(0, 0), objective="sum-rate")
    rates = np.array([(link.measured_rate_ul, link.measured_rate_dl) for link in links])
    assert np.argmin([link.p_total_dbm for link in links]) == 0
    assert (rates.sum(axis=1).argmax(), rates.min(axis=1).argmax()) == (1, 2)
    assert given.met
    assert 0 < given.value < links[1].value


def test_a_factor_below_one_is_no_miss_but_a_floor_out_of_reach_is():
    with trial({"link.rate_ul": 12, "link.rate_dl": 12}, 0, desk_channels(0, 8)) as run:
        link = run.testbed.verify(objective="max-min")
        assert (link.met, 0 < link.value < 1) == (True, True)
        assert run.testbed.optimize(objective="sum-rate").status == "infeasible"


def test_ao_sca_is_refused_before_anything_is_sent():
    with trial() as run, pytest.raises(InputError, match="least power"):
        run.testbed.optimize("ao-sca", objective="sum-rate")
    assert run.of("progress") == []


@pytest.mark.parametrize("config", ["desk", LINEAR_DESK])
def test_a_record_replays(config, tmp_path):
    small = {"telemetry.endpoint": "off", "surface.elements": 8, "link.objective": "max-min"}
    with open_bench(load_bench(config, small), run_dir=tmp_path / "run") as bench:
        bench.run()
    result = replay(Recorded(tmp_path / "run"))
    assert (result.status, result.replayed.solution.objective) == ("ok", "max-min")
