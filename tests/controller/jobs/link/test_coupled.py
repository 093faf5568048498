"""Whole runs on surfaces that do not obey the linear model, judged on the simulator's truth."""

import math
from dataclasses import replace

import pytest

from starfd.api import InputError, Problem, Targets, solve
from starfd.controller.jobs.link import plan
from support.coupled import NULL, STRONG, TRUE_SCALE
from support.truth import db, desk_channels, trial

SMALL = {"surface.elements": 25}


def notices(run):
    return " ".join(event.message for event in run.of("notice"))


def coupled(options, seed=0):
    return trial(TRUE_SCALE | options, seed, config="desk")


def test_the_desk_is_sounded_coherently_refined_and_given_no_bound():
    with coupled({}) as run:
        outcome = run.testbed.run()
        assert run.holds()
        assert run.sim.clock.monotonic() < 10
        assert run.loss_db() < 0.3
        first = run.of("solution")[0].solution
        unrefined_db = db(run.needed_mw(first.states) / run.perfect_mw())
        saved_db = db(run.needed_mw(first.states) / run.needed_mw())
    fit = outcome.calibration.fit
    assert (fit.method, fit.cause, fit.model_holds, fit.poor) == ("coherent", "model", False, False)
    assert -16 < db(fit.model_error) < -10
    assert fit.predicted_loss_db == pytest.approx(unrefined_db, abs=0.4)
    assert outcome.refinement.gain_db == pytest.approx(saved_db, abs=0.15)
    assert len(run.of("refinement")) == outcome.refinement.rounds
    assert [event.solution.lower_bound_mw for event in run.of("solution")] == [None, None]
    assert "proven" not in first.message
    assert not notices(run)  # Every real surface has some coupling, so it is no warning.


def test_where_the_linear_model_holds_nothing_is_refined_and_a_bound_is_given():
    with trial(SMALL | TRUE_SCALE) as run:
        outcome = run.testbed.run()
        assert 0 < outcome.solution.lower_bound_mw < run.perfect_mw() * 10**0.05
    assert (outcome.refinement, run.of("refinement"), notices(run)) == (None, [], "")


def test_a_slight_error_of_the_model_costs_the_bound_but_no_refinement():
    with trial({}, 3017) as run:
        outcome = run.testbed.run()
        assert run.loss_db() < 0.15
    assert outcome.calibration.fit.cause == "model"
    assert (outcome.refinement, outcome.solution.lower_bound_mw) == (None, None)


def test_refinement_can_be_turned_off():
    with coupled(SMALL | {"sounding.refine": False}) as run:
        assert run.testbed.run().refinement is None
        assert run.holds()


@pytest.mark.parametrize(
    "options",
    [
        {"sim.board_plays": False, "surface.elements": 12, "link.rate_dl": 2},
        {"link.solver": "ao-sca", "surface.elements": 9, "link.rate_dl": 2},
        {"surface.elements": 16, "surface.stuck": [[5, 2]], "sim.stuck_share": 0.1},
        {"surface.elements": 16, "link.rate_ul": 0},
    ],
    ids=str,
)
def test_every_kind_of_bench_is_refined(options):
    with coupled(STRONG | options) as run:
        outcome = run.testbed.run()
        assert run.holds()
        first = run.of("solution")[0].solution.states
        before, after = (abs(run.amplitudes(s)[1]) for s in (first, outcome.solution.states))
        if options.get("link.rate_ul", 1):
            assert run.needed_mw() <= run.needed_mw(first) * 1.01
        else:
            assert after >= before
    assert outcome.refinement.rounds >= 6


def test_a_fit_that_favours_the_wrong_common_phase_is_overruled_by_the_air():
    with coupled(STRONG, 2002) as run:
        run.testbed.run()
        first = run.of("refinement")[0].round
        assert (first.multi_start, first.kept) == (True, True)
        assert db(run.needed_mw(first.checks.states[0]) / run.needed_mw(first.states)) > 2
        assert run.loss_db() < 0.6


def test_noisy_readings_of_a_null_do_not_pass_for_drift():
    with coupled(NULL, 2004) as run:
        run.testbed.run()
        assert run.loss_db() < 0.5


def test_a_null_is_restored_on_the_air():
    with coupled(NULL, 1) as run:
        run.testbed.run()
        assert run.holds()
        assert (
            run.loss_db()
            < 0.5
            < db(run.needed_mw(run.of("solution")[0].solution.states) / run.needed_mw())
        )


def test_a_target_that_only_the_linear_fit_puts_out_of_reach_is_met():
    with coupled(STRONG | {"link.rate_dl": 7.9, "link.margin_db": 0.1}, 1) as run:
        outcome = run.testbed.run()
        assert run.holds()
    first = run.of("solution")[0].solution
    assert (first.status, first.proven, outcome.status) == ("infeasible", False, "ok")


@pytest.mark.parametrize(("rate", "status"), [(7, "unmet"), (14, "infeasible")])
def test_only_a_target_far_out_of_reach_is_called_infeasible_and_never_proven(rate, status):
    with coupled(SMALL | {"link.rate_dl": rate}) as run:
        outcome = run.testbed.run()
    assert (outcome.status, outcome.solution.proven) == (status, False)
    assert (outcome.link is None) == (status == "infeasible")


def test_a_poor_fit_never_gives_infeasible():
    with trial({"surface.elements": 16, "sim.table_error_deg": 90, "link.rate_dl": 14}) as run:
        outcome = run.testbed.run()
    assert (outcome.calibration.fit.poor, outcome.status) == (True, "unmet")


@pytest.mark.parametrize(
    ("stated", "real", "options"),
    [
        ("coupled-2bit", "independent-2bit", {}),
        ("mode-switching", "coupled-2bit", {}),
        ("independent-1bit", "independent-2bit", {}),
        ("mode-switching", "coupled-2bit", {"sim.board_plays": False, "surface.elements": 12}),
    ],
)
def test_a_wrong_table_is_found_within_seconds_and_the_right_preset_named(stated, real, options):
    with trial(SMALL | {"surface.states": stated} | options, config="desk", board=real) as run:
        with pytest.raises(InputError, match=f"--states {real}"):
            run.testbed.calibrate()
        assert run.sim.clock.monotonic() < 7
        assert run.sent_mw() == [0, 0]


def test_a_table_that_is_no_preset_points_to_learning():
    with trial({"surface.states": "coupled-2bit", "sim.table_error_deg": 40}) as run:
        run.testbed.calibrate()
    assert "no preset is. Run starfd-ctl calibrate --learn-states" in notices(run)


def test_scrambled_codes_are_not_put_down_to_a_wrong_preset():
    options = {"surface.states": "coupled-2bit", "surface.codes": [3, 6, 0, 5, 2, 7, 4, 1]}
    with trial(SMALL | options, config="desk", board="coupled-2bit") as run:
        assert run.testbed.calibrate().fit.poor
    assert "--learn-states" in notices(run)


def test_drift_is_told_from_a_wrong_model():
    with trial(SMALL | {"sim.coherence_s": 3.0}) as run:
        fit = run.testbed.calibrate().fit
    assert (fit.method, fit.cause) == ("coherent", "drift")
    assert "keep people and objects still" in notices(run)


def test_pilots_are_no_stronger_than_needed():
    def pilot_mw(noise_dbm):
        channels = desk_channels(0, 16, noise_dbm=noise_dbm, si_db=-150, cancellation_db=90)
        with trial({}, 0, channels) as run:
            run.testbed.calibrate()
            return run.job.calibrator.setup.pilots.powers_mw["bs"]

    assert db(pilot_mw(-105) / pilot_mw(-115)) == pytest.approx(10, abs=2)
    assert db(pilot_mw(-105)) < -10


def test_every_miss_is_published_and_the_energy_counts_the_pilots():
    with trial(SMALL | TRUE_SCALE | {"sim.blockage_at_s": 3.0, "link.rate_dl": 3}) as run:
        energy_mj, sleep = [0.0], run.sim.clock.sleep

        def metered(seconds):
            energy_mj[0] += seconds * sum(run.sent_mw())
            sleep(seconds)

        run.sim.clock.sleep = metered
        link = run.testbed.run(12).link
    misses, links = run.of("miss"), run.of("link")
    assert [event.cycle for event in links] == list(range(1, 13))
    assert min(miss.measured_rate_dl for miss in misses) < 1.5
    assert [e.misses for e in links] == [sum(m.cycle == e.cycle for m in misses) for e in links]
    assert (link.met, link.cycles_missed) == (True, len({miss.cycle for miss in misses}))
    assert link.energy_mj == pytest.approx(energy_mj[0], rel=0.05)
    assert 0 < link.pilot_energy_mj < link.energy_mj


@pytest.mark.parametrize("solver", ["exact", "ao-sca"])
def test_a_solve_that_has_no_time_gives_its_best_pattern_and_no_false_bound(solver, monkeypatch):
    monkeypatch.setattr(plan, "_SOLVE_BUDGET_S", 0.0)
    monkeypatch.setattr(plan, "_AO_SCA_BUDGET_S", 0.0)
    with trial(SMALL | {"link.solver": solver}) as run:
        run.testbed.run()
        assert run.holds()
    assert "ran out of time" in notices(run)
    problem = run.of("solution")[0].problem
    ideal = Problem(problem.channels, Targets())
    for posed in (problem, replace(ideal, budget_s=0)):
        best = solve(replace(posed, budget_s=math.inf))
        assert (solve(posed, solver).lower_bound_mw or 0) <= best.p_ul_mw + best.p_dl_mw
