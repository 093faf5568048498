"""The paper's algorithm, and its parts."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, PowerRange, load_states, solve
from starfd.config.arrays import to_db
from starfd.controller.solvers.ao_sca import EPSILON_1, oitm, rank_one, read_out
from starfd.controller.solvers.scaled import scale
from starfd.controller.solvers.sdp import Lifted, Programs
from starfd.controller.solvers.solve import slow_warning
from support.oracles import ConeScan, exhaustive, total_power
from support.solver_cases import assert_sound, excess_db, paper_case, with_channels


@pytest.mark.parametrize("paths", [{}, {"direct_loss_db": 30}], ids=["paper", "direct paths"])
def test_power_falls_each_round_to_the_optimum(paths):
    problem, rounds = paper_case(0, 8, **paths), []
    solution = solve(problem, "ao-sca", progress=lambda *told: rounds.append(told))
    assert rounds == [(k + 1, 12) for k in range(max(len(rounds), len(solution.history_mw) - 1))]
    assert_sound(problem, solution)
    assert abs(excess_db(solution, ConeScan(problem).solve())) < 0.05
    assert len(solution.history_mw) > 1
    assert (np.diff(solution.history_mw) < 0).all()
    assert to_db(solution.history_mw[-1]) == pytest.approx(solution.p_total_dbm)
    assert solution.lower_bound_mw is None


@pytest.mark.parametrize(("seed", "end", "share"), [(5, "ul", 0.7), (2, "dl", 0.97)])
def test_a_cap_is_kept_and_used_in_full(seed, end, share):
    problem = paper_case(seed, 6)
    cap_mw = share * getattr(solve(problem), f"p_{end}_mw")
    capped = replace(problem, **{end: PowerRange(cap_mw=cap_mw)})
    solution = solve(capped, "ao-sca")
    assert_sound(capped, solution)
    assert solution.p_total_dbm == pytest.approx(solve(capped).p_total_dbm, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_start_nulls_the_interference_and_loses_no_energy(seed):
    problem = paper_case(seed)
    start = oitm(scale(problem)[0], np.random.default_rng(seed))
    h3 = problem.channels.cascade[2]
    assert abs(h3 @ start.t) < 1e-12 * abs(h3).sum()
    assert abs(start.t) ** 2 + abs(start.r) ** 2 == pytest.approx(1)
    assert abs(start.t).max() == pytest.approx(1)


def test_sca_reaches_rank_one_from_a_start_of_higher_rank():
    problem = paper_case(2, 6)
    best, scaled = solve(problem), scale(problem)[0]
    blurred = [0.6 * np.outer(q, q.conj()) + 0.2 * np.eye(6) for q in (best.q_t, best.q_r)]
    start = Lifted(*blurred)
    assert np.linalg.matrix_rank(start.t) == 6
    assert start.penalty() == pytest.approx(2)

    powers = 1.5 * np.array([best.p_ul_mw, best.p_dl_mw])
    end = rank_one(Programs(scaled), start, powers, np.ones(2))
    for q in end:
        assert np.linalg.eigvalsh(q)[:-1].sum() < EPSILON_1
    assert np.diag(end.t + end.r) == pytest.approx(1, abs=1e-3)
    found = read_out(scaled, end)
    assert total_power(problem, problem.channels.amplitudes(found.t, found.r)) < 1.01 * powers.sum()


@pytest.mark.parametrize(("name", "elements"), [("coupled-2bit", 5), ("independent-2bit", 8)])
def test_its_answer_is_quantised_to_the_table(name, elements):
    problem = paper_case(3, elements, load_states(name))
    solution = solve(problem, "ao-sca")
    assert_sound(problem, solution)
    if elements == 5:
        assert excess_db(solution, exhaustive(problem)) == pytest.approx(0, abs=1e-6)
    assert solution.p_total_dbm == pytest.approx(solve(problem).p_total_dbm, abs=0.05)


@pytest.mark.parametrize("elements", [1, 4])
def test_it_needs_no_interference_to_null(elements):
    problem = with_channels(paper_case(0, elements, si_db=-130), h3=0)
    assert solve(problem, "ao-sca").p_total_dbm == pytest.approx(
        solve(problem).p_total_dbm, abs=0.05
    )


def test_a_slow_size_is_announced_and_an_impossible_one_refused():
    assert slow_warning("ao-sca", 40) is None
    assert slow_warning("exact", 4096) is None
    assert "minutes" in slow_warning("ao-sca", 128)
    with pytest.raises(InputError, match="--solver exact"):
        solve(paper_case(0, 513), "ao-sca")
