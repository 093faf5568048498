"""`exact` on state tables, against exhaustive search and annealing."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import load_states, solve
from starfd.config.states import StateTable
from starfd.controller.solvers import tables
from starfd.controller.solvers.single import strongest
from support.oracles import anneal, exhaustive, total_power
from support.solver_cases import (
    assert_sound,
    bound_holds,
    excess_db,
    paper_case,
    random_case,
    trial_tables,
    with_caps,
)

each_table = pytest.mark.parametrize("table", trial_tables(), ids=lambda table: table.name)
seeds = st.integers(0, 2**20)


def random_table(seed, count):
    rng = np.random.default_rng(seed)
    pairs = rng.normal(size=(2, count, 2)) @ [1, 1j]
    t, r = pairs / np.linalg.norm(pairs, axis=0) * rng.uniform(0.2, 1, count)
    return StateTable("random", t, r, np.arange(count))


@each_table
def test_few_patterns_give_the_optimum_with_its_proof(table):
    problem = random_case(3, int(math.log(50_000, len(table))), table, direct=True, leakage=True)
    solution, best_mw = solve(problem), exhaustive(problem)
    assert_sound(problem, solution)
    assert excess_db(solution, best_mw) == pytest.approx(0, abs=1e-6)
    assert solution.proven or solution.lower_bound_mw == pytest.approx(best_mw)


@given(seeds, st.integers(1, 6), st.integers(1, 5), st.booleans(), st.booleans())
def test_any_table_equals_exhaustive_search(seed, elements, count, direct, capped):
    problem = random_case(seed, elements, random_table(seed, count), direct, leakage=direct)
    if capped and (free := solve(problem)).status == "ok":
        problem = with_caps(problem, free, seed)
    solution, best_mw = solve(problem), exhaustive(problem)
    assert_sound(problem, solution)
    assert excess_db(solution, best_mw) == pytest.approx(0, abs=1e-6)
    assert solution.proven == math.isinf(best_mw)


@pytest.mark.parametrize(("name", "elements"), [("two-state", 17), ("coupled-2bit", 6)])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_large_surfaces_finds_a_small_ones_optimum(
    name, elements, seed, monkeypatch
):
    monkeypatch.setattr(tables, "MAX_EXHAUSTIVE", 1)
    problem = paper_case(seed, elements, load_states(name), si_db=-90)
    solution, best_mw = solve(problem), exhaustive(problem)
    assert excess_db(solution, best_mw) < 0.05
    assert bound_holds(solution, best_mw)


@each_table
def test_annealing_does_no_better_at_forty_elements(table):
    problem = paper_case(5, 40, table, si_db=-85)
    solution = solve(problem)
    best_mw = anneal(problem, np.random.default_rng(0), 20, 8, solution.states)
    assert_sound(problem, solution)
    assert excess_db(solution, best_mw) < 0.05
    assert bound_holds(solution, best_mw)


def test_stuck_and_grouped_elements_are_searched_as_such():
    table = load_states("mode-switching")
    free = paper_case(0, 7, table, si_db=-110)
    problem = replace(free, stuck={1: 2, 4: 0}, groups=((0, 6), (3, 4, 5)))
    states = np.array([(a, 2, b, c, 0, c, a) for a, b, c in itertools.product(range(4), repeat=3)])
    costs = total_power(problem, problem.channels.amplitudes(table.t[states], table.r[states]))
    solution = solve(problem)
    assert_sound(problem, solution)
    assert solution.states.tolist() == states[costs.argmin()].tolist()
    assert solution.p_total_dbm > solve(free).p_total_dbm


def test_the_seed_fixes_the_search():
    problem = paper_case(0, 64, load_states("coupled-2bit"))
    assert np.array_equal(solve(problem, seed=7).states, solve(problem, seed=7).states)


@given(seeds, st.integers(1, 5), st.integers(1, 6), st.sampled_from([0, 0.3, 5]))
def test_one_link_alone_gets_its_strongest_pattern(seed, elements, count, direct):
    h = np.random.default_rng(seed).normal(size=(elements, 2)) @ [1, 1j]
    values = random_table(seed + 1, count).t
    best = abs(direct + np.array(list(itertools.product(values, repeat=elements))) @ h).max()
    found = strongest(h, direct, values)
    assert found.amplitude == pytest.approx(best, rel=1e-5)
    assert found.bound >= best * (1 - 1e-12)
