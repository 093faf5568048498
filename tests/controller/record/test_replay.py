import shutil
from dataclasses import replace

import numpy as np
import pytest

from starfd.api.live import open_bench
from starfd.config.errors import InputError
from starfd.config.loading import load_bench
from starfd.controller.record.exact import pack, unpack
from starfd.controller.record.reader import Recorded
from starfd.controller.record.replay import replay
from support.cli import run_cli
from support.killing import check_killed, kill_run
from support.truth import LINEAR_DESK
from support.watching import FIXTURE


def small_bench(folder, changes=None, config=LINEAR_DESK):
    small = {"telemetry.endpoint": "off", "surface.elements": 16}
    return open_bench(load_bench(config, small | (changes or {})), run_dir=folder)


def record_run(folder, changes=None, saved=None):
    with small_bench(folder, changes) as testbed:
        return testbed.run(1, saved)


def replayed_exactly(folder, solution):
    result = replay(Recorded(folder))
    again = result.replayed.solution
    assert (result.status, result.same) == ("ok", True)
    assert np.array_equal(again.states, solution.states)
    np.testing.assert_equal((again.p_ul_mw, again.p_dl_mw), (solution.p_ul_mw, solution.p_dl_mw))
    assert {fit.difference for fit in result.fits} == {0.0}
    return result


@pytest.mark.parametrize(
    "changes",
    [
        {"sounding.method": "magnitudes", "surface.stuck": [[3, 1]]},
        {"sounding.learn_states": True, "surface.states": "coupled-2bit"},
        {"surface.groups": [[0, 1], [4, 5, 6]]},
        {"link.rate_dl": 15},
    ],
)
def test_a_replay_gives_the_same_states_and_powers(tmp_path, changes):
    replayed_exactly(tmp_path, record_run(tmp_path, changes).solution)


@pytest.fixture(scope="module")
def refined(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refined")
    with small_bench(
        folder, {"surface.states": "coupled-2bit", "link.rate_dl": 2}, "desk"
    ) as testbed:
        return folder, testbed.run()


def test_every_round_of_a_refinement_replays(refined):
    folder, outcome = refined
    result = replayed_exactly(folder, outcome.solution)
    assert [one.round for one in result.rounds] == list(range(1, outcome.refinement.rounds + 1))
    assert sum(one.kept for one in result.rounds) == outcome.refinement.kept > 0
    assert replay(Recorded(folder), last_only=True).rounds == result.rounds


@pytest.mark.parametrize("number", [0, 1], ids=["multi-start", "fit"])
def test_a_round_is_really_fitted_again_from_its_readings(refined, tmp_path, number):
    folder = shutil.copytree(refined[0], tmp_path / "copy")
    path = sorted(folder.glob("exact/*-refinement.mat"))[number]
    event = unpack(path.read_bytes())
    assert event.round.multi_start == (number == 0)
    event.round.mixed.values[:] = np.roll(event.round.mixed.values, 1, axis=0)
    path.write_bytes(pack(event))
    result = replay(Recorded(folder))
    assert (result.status, result.rounds[number].same) == ("differs", False)


def test_another_question_is_answered_without_the_refinement(refined):
    result = replay(Recorded(refined[0]), targets={"rate_dl": 3})
    assert (result.status, result.rounds, result.recorded.refined) == ("ok", [], False)


def test_updates_for_drift_replay_one_upon_another(tmp_path):
    with small_bench(tmp_path, {"sim.coherence_s": 600.0, "tracking.interval_s": 10}) as testbed:
        outcome = testbed.run()
        for _ in range(200):
            if outcome.calibration.quality["method"] != "update":
                testbed.track()
    result = replayed_exactly(tmp_path, outcome.solution)
    assert result.fits[-1].method == "update"
    assert replay(Recorded(tmp_path), last_only=True).solves == result.solves[-1:] != result.solves


def test_a_run_from_saved_channels_replays(tmp_path):
    saved = record_run(tmp_path / "first").calibration
    record_run(tmp_path / "second", saved=saved)
    result = replay(Recorded(tmp_path / "second"))
    assert result.same
    assert (len(result.fits), len(result.solves)) == (0, 1)


def test_the_fit_is_really_made_again_from_the_readings(tmp_path):
    record_run(tmp_path)
    path = next(tmp_path.glob("exact/*calibration.mat"))
    event = unpack(path.read_bytes())
    louder = replace(event.evidence.readings, values=2 * event.evidence.readings.values)
    path.write_bytes(pack(replace(event, evidence=replace(event.evidence, readings=louder))))
    result = replay(Recorded(tmp_path))
    assert result.status == "differs"
    (solve,) = result.solves
    assert solve.recorded_total_dbm - solve.replayed_total_dbm == pytest.approx(6, abs=1)


def test_a_finished_run_with_no_fit_is_not_said_to_have_ended_early(tmp_path):
    run = ("focus", "--readings", 30, "--telemetry", "off", "--run-dir", tmp_path / "run")
    assert run_cli(*run).code == 0
    with pytest.raises(InputError, match=r"focus run .* nothing to replay"):
        replay(Recorded(tmp_path / "run"))


def test_a_version_1_record_takes_other_targets():
    record = Recorded(FIXTURE)
    harder = replay(record, targets={"rate_dl": 5.0, "margin_db": "1 dB"})
    assert (harder.altered, harder.same) == (True, False)
    assert harder.replayed.solution.rate_dl > 5 > harder.recorded.solution.rate_dl
    with pytest.raises(InputError, match="--rate-ul: -1"):
        replay(record, targets={"rate_ul": -1})


def test_easier_targets_get_back_the_margin_that_an_infeasible_run_gave_up(tmp_path):
    record_run(tmp_path / "hard", {"link.rate_dl": 15})
    live = record_run(tmp_path / "easy").solution
    result = replay(Recorded(tmp_path / "hard"), targets={"rate_dl": 4})
    assert result.recorded.problem.targets.margin_db == 0
    assert result.replayed.problem.targets.margin_db == 0.5
    assert result.replayed.solution.p_total_dbm == pytest.approx(live.p_total_dbm, abs=0.3)


def test_a_replay_takes_another_solver(tmp_path):
    record_run(tmp_path, {"surface.elements": 4, "link.rate_dl": 1})
    result = replay(Recorded(tmp_path), solver="ao-sca")
    assert (result.status, result.altered) == ("ok", True)
    assert result.replayed.solution.history_mw


@pytest.mark.parametrize(
    ("topic", "sounding", "outcome"),
    [("progress", "magnitudes", "nothing to fit"), ("link", "auto", "all the same")],
)
def test_a_killed_run_keeps_what_it_published(tmp_path, topic, sounding, outcome):
    published = kill_run(tmp_path, topic, 3, 0.003, "--sounding", sounding)
    assert outcome in check_killed(tmp_path, published)
