"""Half duplex, conventional surfaces, and the hint that half duplex would cost less."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, PowerRange, Targets, load_states, solve
from starfd.config.states import StateTable
from support.oracles import ConeScan, exhaustive, total_power
from support.solver_cases import (
    assert_sound,
    bound_holds,
    excess_db,
    paper_case,
    with_channels,
)


def half_duplex_mw(problem, amplitudes):
    rates = np.array([problem.targets.rate_ul, problem.targets.rate_dl])
    return (4**rates - 1) * problem.channels.noise_ul_mw / np.square(amplitudes) / 2


def test_half_duplex_is_the_closed_form_averaged_over_time():
    problem = paper_case(0, direct_loss_db=30)
    air, solution = problem.channels, solve(problem, scheme="star-hd")
    peaks = (abs(air.cascade).sum(axis=1) + abs(air.direct))[:2]
    assert [solution.p_ul_mw, solution.p_dl_mw] == pytest.approx(half_duplex_mw(problem, peaks))
    assert abs(air.amplitudes(solution.q_t, solution.q_r))[:2] == pytest.approx(peaks)
    assert (solution.rate_ul, solution.rate_dl) == pytest.approx((1, 4))


def test_half_duplex_takes_the_best_pattern_of_each_slot():
    table = load_states("two-state")
    problem = paper_case(1, 10, table)
    solution, (h1, h2, *_) = solve(problem, scheme="star-hd"), problem.channels.cascade
    states = np.arange(1024)[:, None] >> np.arange(10) & 1
    peaks = [abs(table.r[states] @ h1).max(), abs(table.t[states] @ h2).max()]
    assert [solution.p_ul_mw, solution.p_dl_mw] == pytest.approx(half_duplex_mw(problem, peaks))
    reached = [abs(table.r[solution.ul_states] @ h1), abs(table.t[solution.states] @ h2)]
    assert reached == pytest.approx(peaks)


def test_a_cap_applies_to_the_power_within_a_slot():
    problem = paper_case(0)
    average_mw = solve(problem, scheme="star-hd").p_dl_mw
    enough, short = (
        solve(replace(problem, dl=PowerRange(cap_mw=average_mw * k)), scheme="star-hd")
        for k in (2.01, 1)
    )
    assert (enough.status, short.status, short.proven) == ("ok", "infeasible", True)
    assert short.shortfalls[0].short_db == pytest.approx(3.01, abs=0.01)


@pytest.mark.parametrize(("solver", "elements"), [("exact", 16), ("exact", 7), ("ao-sca", 8)])
def test_conventional_surfaces_meet_the_oracle(solver, elements):
    problem = paper_case(2, elements)
    solution, transmits = solve(problem, solver, "con-fd"), np.arange(elements) < elements / 2
    oracle_mw = ConeScan(problem, transmits).solve()
    assert_sound(problem, solution)
    assert abs(solution.q_t) == pytest.approx(1.0 * transmits)
    assert abs(excess_db(solution, oracle_mw)) < (0.01 if solver == "exact" else 0.05)
    assert bound_holds(solution, oracle_mw)


def test_conventional_surfaces_with_a_table_equal_exhaustive_search():
    problem = paper_case(3, 8, load_states("mode-switching"))
    (h1, h2, h3, _), transmits = problem.channels.cascade, np.arange(8) < 4
    halves = with_channels(problem, h1=h1 * ~transmits, h2=h2 * transmits, h3=h3 * transmits)
    solution = solve(problem, scheme="con-fd")
    assert excess_db(solution, exhaustive(halves)) == pytest.approx(0, abs=1e-6)


def test_conventional_halves_leave_out_stuck_elements_and_keep_groups_whole():
    table = load_states("independent-2bit")
    stuck, groups = dict.fromkeys(range(6), 20), ((6, 13), (7, 8, 9))
    problem = replace(paper_case(3, 16, table), stuck=stuck, groups=groups)
    solution = solve(problem, scheme="con-fd")
    assert_sound(problem, solution)
    assert np.flatnonzero(solution.q_r == 0).tolist() == [6, 7, 8, 9, 13]
    assert np.flatnonzero(solution.q_t == 0).tolist() == [10, 11, 12, 14, 15]
    assert all(len(set(solution.states[list(group)])) == 1 for group in groups)


@pytest.mark.parametrize(("phases", "elements"), [(2, 12), (4, 8)])
def test_conventional_states_that_leak_are_judged_with_their_leakage(phases, elements):
    wanted = 0.9 * np.exp(2j * np.pi * np.arange(phases) / phases)
    leaks = 0.25 * np.exp(2j * np.pi * np.random.default_rng(0).random((2, phases)))
    t, r = np.append(wanted, leaks[0]), np.append(leaks[1], wanted)
    problem = paper_case(3, elements, StateTable("leaky", t, r, np.arange(len(t))), si_db=-90)
    solution, reflects = solve(problem, scheme="con-fd"), np.arange(elements) >= elements / 2
    assert_sound(problem, solution)
    assert np.array_equal(solution.states >= phases, reflects)
    states = np.indices([phases] * elements).reshape(elements, -1).T + phases * reflects
    best_mw = total_power(problem, problem.channels.amplitudes(t[states], r[states])).min()
    # Leakage is affine in two states, so the search is exact. With more it is a local one.
    assert -1e-6 < excess_db(solution, best_mw) < (1e-6 if phases == 2 else 0.5)
    assert bound_holds(solution, best_mw)


def test_a_table_with_no_one_sided_states_cannot_be_conventional():
    with pytest.raises(InputError, match=r"only transmit .* coupled-2bit lacks them"):
        solve(paper_case(0, 8, load_states("coupled-2bit")), scheme="con-fd")


@pytest.mark.parametrize(
    ("rate_dl", "si_db", "cheaper"), [(0.25, -100, True), (4, -100, False), (4, -55, True)]
)
def test_a_hint_comes_just_when_half_duplex_costs_less(rate_dl, si_db, cheaper):
    problem = paper_case(0, targets=Targets(1, rate_dl), si_db=si_db)
    full = solve(problem)
    saving_db = full.p_total_dbm - solve(problem, scheme="star-hd").p_total_dbm
    assert (saving_db > 0) == cheaper
    assert f"{saving_db:.2f} dB less" in full.hint if cheaper else full.hint is None


def test_a_hint_says_when_only_half_duplex_is_feasible():
    problem = paper_case(0, si_db=-50)
    solution = solve(with_channels(problem, h3=problem.channels.cascade[1]))
    assert solution.status == "infeasible"
    assert "Half duplex would meet both targets" in solution.hint
    assert "--" not in solution.hint
