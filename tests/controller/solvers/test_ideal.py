"""`exact` on the ideal surface, against a scan of cone programs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import PowerRange, Targets, solve
from starfd.config.arrays import to_db
from support.oracles import ConeScan, total_power
from support.solver_cases import (
    assert_sound,
    bound_holds,
    excess_db,
    paper_case,
    random_case,
    with_caps,
)

seeds = st.integers(0, 2**20)


def assert_matches_the_oracle(problem):
    solution, oracle_mw = solve(problem), ConeScan(problem).solve()
    assert_sound(problem, solution)
    assert abs(excess_db(solution, oracle_mw)) < 0.01
    assert bound_holds(solution, oracle_mw)
    return solution


@pytest.mark.parametrize(("seed", "elements"), [(0, 2), (1, 5), (2, 16), (3, 40)])
def test_the_answer_and_its_bound_meet_the_oracle(seed, elements):
    solution = assert_matches_the_oracle(random_case(seed, elements))
    assert solution.p_total_dbm - to_db(solution.lower_bound_mw) < 0.01


@pytest.mark.parametrize("leakage", [False, True])
def test_direct_paths_and_self_interference_by_the_surface(leakage):
    assert_matches_the_oracle(random_case(4, 8, direct=True, leakage=leakage))


@pytest.mark.parametrize(
    ("end", "limit", "share"),
    [("ul", "cap_mw", 0.7), ("dl", "cap_mw", 0.98), ("ul", "floor_mw", 9)],
)
def test_a_cap_or_a_floor_that_binds(end, limit, share):
    problem = paper_case(0, 8)
    free = solve(problem)
    level_mw = getattr(free, f"p_{end}_mw") * share
    solution = assert_matches_the_oracle(replace(problem, **{end: PowerRange(**{limit: level_mw})}))
    assert getattr(solution, f"p_{end}_mw") == pytest.approx(level_mw, rel=0.005)
    assert solution.p_total_dbm > free.p_total_dbm


def test_grouped_elements_act_as_one():
    problem = paper_case(1, 12)
    summed = problem.channels.cascade.reshape(4, 4, 3).sum(axis=2)
    merged = replace(problem, channels=replace(problem.channels, cascade=summed))
    grouped = replace(problem, groups=tuple(tuple(range(k, k + 3)) for k in range(0, 12, 3)))
    solution = solve(grouped)
    assert_sound(grouped, solution)
    assert np.array_equal(solution.q_t, solution.q_t[::3].repeat(3))
    assert abs(excess_db(solution, ConeScan(merged).solve())) < 0.01


def test_powers_are_rounded_up_to_the_gain_step():
    steps = PowerRange(1e-6, 1e4, 0.25)
    problem = paper_case(2, targets=Targets(1, 4, margin_db=0.5))
    free, stepped = solve(problem), solve(replace(problem, ul=steps, dl=steps))
    assert_sound(problem, stepped)
    for power_mw in (stepped.p_ul_mw, stepped.p_dl_mw):
        assert to_db(power_mw) * 4 == pytest.approx(round(to_db(power_mw) * 4))
    assert 0 < stepped.p_total_dbm - free.p_total_dbm < 0.26


@given(seeds, st.integers(1, 12), st.booleans(), st.booleans())
@settings(max_examples=30)
def test_no_nearby_or_random_setting_goes_below_the_bound(seed, elements, direct, capped):
    problem = random_case(seed, elements, direct=direct)
    if capped and (free := solve(problem)).status == "ok":
        problem = with_caps(problem, free, seed)
    solution = solve(problem)
    assert_sound(problem, solution)
    noise = np.random.default_rng(seed).normal(size=(2, 600, elements, 2)) @ [1, 1j]
    q = np.array([solution.q_t, solution.q_r])[:, None] + noise * np.geomspace([1e-3], 10, 600)
    rivals = total_power(problem, problem.channels.amplitudes(*q / np.linalg.norm(q, axis=0)))
    assert bound_holds(solution, rivals.min())
    assert excess_db(solution, rivals.min()) < 0.01


@given(seeds, st.floats(-60, 60))
@settings(max_examples=20)
def test_order_phases_and_scale_of_the_channels_change_nothing(seed, gain_db):
    problem, rng = random_case(seed), np.random.default_rng(seed)
    air = problem.channels
    turns = np.exp(2j * np.pi * rng.random((2, air.elements)))[[0, 1, 1, 0]]
    cascade = rng.permutation(air.cascade * turns, axis=1) * 10 ** (gain_db / 20)
    changed = replace(air, cascade=cascade, si_gain=air.si_gain * 10 ** (gain_db / 10))
    again = solve(replace(problem, channels=changed))
    assert again.p_total_dbm + gain_db == pytest.approx(solve(problem).p_total_dbm, abs=0.01)


def test_a_large_surface_is_solved_with_its_proof():
    problem = paper_case(0, 4096)
    solution = solve(problem)
    assert_sound(problem, solution)
    assert math.isclose(solution.p_total_dbm, to_db(solution.lower_bound_mw), abs_tol=0.01)
