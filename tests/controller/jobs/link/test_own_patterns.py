"""`measure`, and `verify` for what the loop did not choose."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, Problem, Targets, load_states, solve
from support.compared import stepped_mw, true_gains
from support.coupled import TRUE_SCALE
from support.truth import db, trial

SMALL = TRUE_SCALE | {"surface.elements": 16, "sim.scenario.noise_dbm": -110}


@pytest.fixture(scope="module")
def run():
    with trial(SMALL) as run:
        run.testbed.calibrate()
        yield run


def problem_of(bench, *rates, table=None):
    return Problem(bench.outcome.calibration.channels, Targets(*rates), table or bench.table)


def test_measure_gives_the_true_gains_with_no_sounding_and_leaves_the_air_silent():
    with trial(SMALL | {"sim.scenario.noise_dbm": -120}, config="desk") as run:
        patterns = np.random.default_rng(0).integers(len(run.testbed.table), size=(20, 16))
        errors = 10 * np.log10(
            run.testbed.measure(patterns) / true_gains(run, patterns, at_pilots=True)
        )
        assert np.isfinite(errors).sum(axis=0).min() > 10
        assert np.nanmax(abs(errors)) < 0.3
        assert run.sent_mw() == [0, 0]
        assert not run.of("calibration")
        assert run.testbed.measure([]).shape == (0, 4)
        assert run.testbed.measure(patterns[0].tolist()).shape == (1, 4)


@pytest.mark.parametrize("rate", [2, 6])
def test_a_solution_is_verified_against_its_own_targets(run, rate):
    solution = solve(problem_of(run.testbed, 1, rate))
    link = run.testbed.verify(solution)
    assert (link.met, link.target_rate_dl) == (True, rate)
    assert rate <= run.true_rates()[1] < rate + 0.35
    assert run.testbed.track().target_rate_dl == rate


def test_a_bare_pattern_gets_the_least_powers_and_stays(run):
    bench = run.testbed
    states = solve(problem_of(bench, 2, 3)).states
    link = bench.verify(states.tolist(), targets=(2, 3))
    assert link.p_total_dbm == pytest.approx(db(stepped_mw(run, states, 2, 3)), abs=0.3)
    assert run.of("solution")[-1].solution.states.tolist() == states.tolist()
    bench.measure([states * 0])
    assert bench.track().target_rate_ul == 2
    assert np.array_equal(run.sim.air.scene().showing.states[0], states)


def test_given_powers_are_sent_as_they_are(run):
    bench, cap_mw = run.testbed, run.testbed._front_end.ranges["ul"].cap_mw
    states, powers = solve(problem_of(bench, 1, 4)).states, (cap_mw / 10**5, cap_mw / 10)
    for link in (bench.verify(states, powers_mw=powers), bench.track()):
        assert not link.met
        assert run.sent_mw() == pytest.approx(powers, rel=0.02)
        assert link.measured_rate_dl == pytest.approx(run.true_rates()[1], abs=0.15)
    between = bench.verify(states, powers_mw=(0, 0.0123))
    assert between.p_dl_dbm == pytest.approx(db(run.sent_mw()[1]), abs=0.05)
    assert 0 <= db(0.0123) - between.p_dl_dbm < 0.25


def test_what_is_wrong_is_refused_before_anything_is_sent(run):
    bench, good = run.testbed, [0] * 16
    bench.measure([good])
    captures = run.sim.air.captures
    for wrong in ([-1] * 16, [99] * 16, [0.5] * 16, good[1:], [[0], [0, 1]], "0" * 16, {}, 3):
        for call in (bench.verify, bench.measure):
            with pytest.raises(InputError):
                call(wrong)
    for powers in ((100, 0.1), (-3, -3), (np.nan, 1), (1e-20, 1), 1, (1, 1, 1), "11", (1j, 1)):
        with pytest.raises(InputError):
            bench.verify(good, powers_mw=powers)
    for targets in (4, (1, -4), Targets(1, np.nan), Targets(1, 4, -3)):
        with pytest.raises(InputError):
            bench.verify(good, targets=targets)
    ours = solve(problem_of(bench, 1, 2))
    for foreign in (
        solve(problem_of(bench, 1, 2, table=load_states("coupled-2bit"))),
        solve(problem_of(bench, 1, 2, table=load_states("fine"))),
        solve(replace(problem_of(bench, 1, 2), table=None)),
        solve(problem_of(bench, 1, 2), scheme="star-hd"),
        replace(ours, states=ours.states - 56),
    ):
        with pytest.raises(InputError):
            bench.verify(foreign)
    assert (run.sim.air.captures, run.sent_mw()) == (captures, [0, 0])


def test_new_channels_get_a_new_solution(run):
    bench = run.testbed
    old = bench.optimize()
    bench.calibrate()
    bench.verify()
    assert bench.outcome.solution is not old
    assert run.of("solution")[-1].problem.channels is bench.outcome.calibration.channels


def test_a_users_solver_runs_in_silence_and_its_pattern_is_never_refined():
    def mine(problem):
        assert run.sent_mw() == [0, 0]
        answers.append(solve(problem).states)
        return answers[-1]

    answers = []
    with trial(SMALL | {"sim.coupling_db": -15}, config="desk") as run:
        run.testbed.verify([0] * 16)
        outcome = run.testbed.run(2, solver=mine)
        assert np.array_equal(run.sim.air.scene().showing.states[0], answers[-1])
        assert (outcome.status, outcome.solution.solver) == ("ok", "mine")
        assert not outcome.calibration.fit.model_holds
        assert not run.of("refinement")


def test_a_closed_bench_sends_nothing():
    with trial(SMALL) as run:
        run.testbed.verify([0] * 16)
    for call in (run.testbed.calibrate, run.testbed.track, lambda: run.testbed.measure([0] * 16)):
        with pytest.raises(InputError, match="closed"):
            call()
    assert run.sent_mw() == [0, 0]
