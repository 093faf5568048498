"""The sum rate and max-min fairness, against general optimisers and exhaustive search."""

import math
from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, PowerRange, Targets, load_states, solve
from starfd.controller.model import objectives
from starfd.controller.solvers import rates as rate_solver
from starfd.controller.solvers import tables
from starfd.controller.solvers.region import Effort
from starfd.controller.solvers.verdict import rejudged
from support.rate_oracles import (
    MODEM,
    LocalAscent,
    every_pattern,
    in_bits,
    over_powers,
    value_of,
)
from support.solver_cases import HARD_KINDS, hard_rate_case, paper_case, rate_case, with_channels

both = pytest.mark.parametrize("objective", ["sum-rate", "max-min"])


def capped(objective, elements=8, table=None, rates=(1, 2), **scenario):
    problem = paper_case(0, elements, table and load_states(table), Targets(*rates), **scenario)
    return replace(problem, ul=PowerRange(0, 1e3), dl=PowerRange(0, 1e4), objective=objective)


def sound(problem, **options):
    """The solution and its true value, once it is seen to obey the problem and its own bound."""
    solution = solve(problem, **options)
    assert (solution.status, solution.objective) == ("ok", problem.objective)
    value, table = value_of(problem, solution), problem.table
    assert 0 <= value <= solution.upper_bound < math.inf
    assert f" is {value:.2f} " in solution.message
    assert solution.lower_bound_mw is None
    if table is None:
        assert abs(solution.q_t) ** 2 + abs(solution.q_r) ** 2 == pytest.approx(1)
    else:
        assert np.array_equal(solution.q_t, table.t[solution.states])
        assert np.array_equal(solution.q_r, table.r[solution.states])
    for power, allowed in ((solution.p_ul_mw, problem.ul), (solution.p_dl_mw, problem.dl)):
        assert power == 0 or allowed.floor_mw * (1 - 1e-9) <= power <= allowed.cap_mw
    return solution, value


@both
@pytest.mark.parametrize("seed", [1, 2, 4, 7, 14, 24])
def test_the_ideal_surface_meets_a_general_optimiser_and_its_own_bound(objective, seed):
    problem = rate_case(seed, objective, 6)
    solution, value = sound(problem)
    best = LocalAscent(problem).from_scratch()
    assert abs(in_bits(problem, best - value)) < 0.01
    assert best <= solution.upper_bound
    assert in_bits(problem, solution.upper_bound - value) < 0.05


@both
@pytest.mark.parametrize("kind", HARD_KINDS)
def test_extreme_cases_are_bounded_closely(objective, kind):
    problem = hard_rate_case(4, objective, kind)
    solution, value = sound(problem)
    assert LocalAscent(problem).from_answer(solution) <= solution.upper_bound
    assert in_bits(problem, solution.upper_bound - value) < 0.05


@both
@pytest.mark.parametrize("work", [0, 10, 40])
def test_a_search_that_runs_out_of_work_repeats_exactly_under_a_true_bound(
    objective, work, monkeypatch
):
    monkeypatch.setattr(rate_solver, "_IN_FULL", Effort(((0.003, work),), polish=False))
    problem = rate_case(5163, objective)
    (first, value), (again, _) = sound(problem), sound(problem)
    assert in_bits(problem, first.upper_bound - value) > 0.05
    assert LocalAscent(problem).from_scratch() <= first.upper_bound == again.upper_bound
    assert np.array_equal(first.q_t, again.q_t)


def test_a_sum_rate_that_is_flat_along_the_boundary_is_still_bounded_closely():
    problem = replace(capped("sum-rate", si_db=-110), ul=PowerRange(0, 1e8), dl=PowerRange(0, 1e8))
    solution, value = sound(problem)
    assert LocalAscent(problem).from_answer(solution) <= solution.upper_bound < value + 0.05


@both
@pytest.mark.parametrize(("table", "elements"), [("opensourceris", 9), ("mode-switching", 5)])
@pytest.mark.parametrize("seed", [1, 2, 7])
def test_both_table_searches_equal_exhaustive_search(objective, table, elements, seed, monkeypatch):
    problem = rate_case(seed, objective, elements, load_states(table))
    best = over_powers(problem, every_pattern(problem)).max()
    solution, value = sound(problem)
    assert best - 1e-9 <= value == pytest.approx(solution.upper_bound)
    monkeypatch.setattr(tables, "MAX_EXHAUSTIVE", 0)
    solution, searched = sound(problem)
    assert searched == pytest.approx(value, abs=1e-3)
    assert solution.upper_bound >= value


@pytest.mark.parametrize("table", [None, "independent-2bit"])
def test_floors_hold_with_their_margin_or_are_infeasible(table):
    free = sound(capped("sum-rate", table=table, rates=(0, 0)))[0]
    floors = Targets(free.rate_ul + 0.5, 0.5, margin_db=1)
    held, value = sound(replace(capped("sum-rate", table=table), targets=floors))
    assert 2**held.rate_ul - 1 >= floors.sinr_ul * (1 - 1e-8)
    assert value < free.upper_bound
    refused = solve(capped("sum-rate", table=table, rates=(1, 20)))
    assert (refused.status, refused.proven, refused.objective) == ("infeasible", True, "sum-rate")
    assert (refused.upper_bound, refused.shortfalls[0].link) == (None, "downlink")


def test_floors_at_the_edge_of_the_region_are_met():
    edge = sound(capped("max-min"))[0]
    sound(capped("sum-rate", rates=(edge.rate_ul * 0.9999, edge.rate_dl * 0.9999)))


def test_a_factor_below_one_is_no_failure():
    solution, factor = sound(capped("max-min", rates=(10, 20)))
    assert factor == pytest.approx(sound(capped("max-min"))[1] / 10, rel=1e-3)
    assert "below 1" in solution.message


@both
@pytest.mark.parametrize("table", [None, "two-state", "independent-2bit"])
def test_one_link_alone_gets_the_whole_surface(objective, table):
    problem = capped(objective, table=table, rates=(float(objective == "max-min"), 0))
    solution, value = sound(with_channels(problem, h2=0))
    alone = solve(replace(problem, objective="power", targets=Targets(1, 0)))
    assert value == pytest.approx(math.log2(1 + problem.ul.cap_mw / alone.p_ul_mw))
    assert solution.p_dl_mw == 0


def test_a_dead_link_gives_a_factor_of_zero_or_an_infeasible_floor():
    assert sound(with_channels(capped("max-min"), h1=0))[1] == 0
    refused = solve(with_channels(capped("sum-rate"), h1=0))
    assert (refused.proven, refused.shortfalls[0].limit) == (True, "no channel")


@both
@pytest.mark.parametrize("table", [None, "coupled-2bit"])
@pytest.mark.parametrize(
    "change",
    [
        lambda p: with_channels(p, h3=0),
        lambda p: with_channels(p, h3=p.channels.cascade[1]),
        lambda p: replace(p, groups=(tuple(range(8)),)),
        lambda p: replace(p, ul=PowerRange(0, 1e14), dl=PowerRange(0, 1e14)),
        lambda p: replace(p, ul=PowerRange(0, 1e-9), dl=PowerRange(0, 1e-9)),
        lambda p: replace(p, ul=PowerRange(500, 1e3), dl=PowerRange(1e4, 1e4)),
        lambda p: replace(p, ul=PowerRange(1, 1e3, 3), dl=PowerRange(1, 1e4, 3)),
        lambda p: replace(p, budget_s=0),
    ],
    ids=["no h3", "h3 = h2", "one group", "huge", "tiny", "floors", "steps", "no time"],
)
def test_degenerate_problems_get_a_sound_answer_under_a_true_bound(objective, table, change):
    problem = change(capped(objective, 8, table, (1, 2) if objective == "max-min" else (0, 0)))
    solution, value = sound(problem)
    assert value > 0
    # Any setting that obeys the groups lies under the bound, such as the least-power one.
    other = solve(replace(problem, objective="power", targets=Targets(0.1, 0.1)))
    if other.status == "ok":
        assert value_of(problem, other) <= solution.upper_bound


@both
def test_groups_and_stuck_elements_are_obeyed(objective):
    problem = capped(objective, 24, "independent-2bit")
    states = sound(replace(problem, groups=((0, 5, 9),), stuck={3: 7}))[0].states
    assert (states[0], states[5], states[3]) == (states[9], states[9], 7)
    everything = dict(enumerate(states.tolist()))
    assert np.array_equal(sound(replace(problem, stuck=everything))[0].states, states)


@both
def test_what_cannot_be_solved_is_refused_clearly(objective):
    with pytest.raises(InputError, match="needs a cap on both powers"):
        solve(replace(capped(objective), dl=PowerRange()))
    with pytest.raises(InputError, match=f"least power, and cannot solve {objective}"):
        solve(capped(objective), "ao-sca")


@both
def test_a_users_solver_is_compared_in_the_objectives_unit(objective):
    problem = capped(objective, rates=(0.01, 0.02))
    exact, best = sound(problem)
    solution, value = sound(problem, solver=lambda _: (exact.q_t, abs(exact.q_r)))
    assert f"is {best - value:.2f} {objectives.objective_of(problem).unit} more" in solution.message
    assert (solution.gap_db, solution.upper_bound) == (None, exact.upper_bound)


def test_half_duplex_gives_each_link_its_cap_for_half_of_the_time():
    problem = capped("sum-rate", si_db=-40)
    peaks = abs(problem.channels.cascade[:2]).sum(axis=1)
    rates = np.log2(1 + peaks**2 * [1e3, 1e4] / problem.channels.noise_ul_mw) / 2
    solution = solve(problem, scheme="star-hd")
    assert [solution.rate_ul, solution.rate_dl] == pytest.approx(rates)
    assert solution.upper_bound == pytest.approx(rates.sum())
    fair, factor = replace(problem, objective="max-min"), min(rates / [1, 2])
    solution = solve(fair, scheme="star-hd")
    assert [solution.rate_dl / 2, solution.upper_bound] == pytest.approx([factor, factor], rel=1e-4)
    assert f"a common factor of {factor:.2f}" in solve(fair).hint


@both
@pytest.mark.parametrize("table", [None, "independent-2bit"])
def test_conventional_surfaces_lie_below_the_star_surface(objective, table):
    problem = capped(objective, 16, table)
    solution = sound(problem, scheme="con-fd")[0]
    assert not np.append(solution.q_r[:8], solution.q_t[8:]).any()
    assert solution.upper_bound < sound(problem)[1]


def test_rejudging_loosens_the_bound_by_a_cost():
    problem = capped("sum-rate", table="two-state")
    first = solve(problem)
    # 3 dB more SINR on both links is 2 bit/s/Hz.
    loose = rejudged(problem, first, first.states, 10 * math.log10(2))
    assert loose.upper_bound == pytest.approx(first.upper_bound + 2)
    assert rejudged(problem, first, first.states, None).upper_bound is None


@both
@pytest.mark.parametrize("table", [None, "independent-2bit"])
def test_rates_may_be_a_modems_goodputs(objective, table):
    fair = objective == "max-min"
    # Twice the weights, which half duplex needs, lie past the modem's last point.
    problem = replace(capped(objective, 40, table), targets=Targets(4, 4, 0.5, MODEM))
    solution = solve(problem)
    assert (solution.rate_ul, solution.rate_dl) == pytest.approx((5, 5))
    assert solution.upper_bound == pytest.approx(5 / 4 if fair else 10)
    beyond = solve(replace(problem, targets=Targets(1, 10, 0.5, MODEM)))
    assert beyond.upper_bound == (pytest.approx(0.5) if fair else None)
    assert "nan" not in beyond.message + (beyond.hint or "")
    weak = replace(problem, targets=Targets(0.1, 0.1, 0.5, MODEM), ul=PowerRange(0, 20))
    solution = solve(replace(weak, dl=PowerRange(0, 30)))
    rates = solution.rate_ul, solution.rate_dl
    value = min(rates) / 0.1 if fair else sum(rates)
    assert max(rates) < 5
    assert 0 <= in_bits(weak, solution.upper_bound - value) < (0.5 if table else 0.05)


def test_a_new_objective_needs_only_its_class(monkeypatch):
    class MostlyUplink(objectives.RateObjective):
        name, quantity, unit = "mostly-uplink", "weighted sum", "bit/s/Hz"

        def merit(self, rate_ul, rate_dl):
            return 1.5 * rate_ul + 0.5 * rate_dl

        def candidates(self, snr):
            shares = np.multiply.outer(np.geomspace(1e-4, 1, 200), np.ones_like(snr[0]))
            p_ul, p_dl = np.concatenate([[shares, shares**0], [shares**0, shares]], axis=1)
            return p_ul * self.ul.cap_mw, p_dl * self.dl.cap_mw

    monkeypatch.setitem(objectives.OBJECTIVES, MostlyUplink.name, MostlyUplink)
    plain, tilted = solve(capped("sum-rate")), solve(capped(MostlyUplink.name))
    merits = [1.5 * each.rate_ul + 0.5 * each.rate_dl for each in (plain, tilted)]
    assert merits[0] + 0.1 < merits[1] <= tilted.upper_bound < merits[1] + 0.05


@pytest.mark.parametrize("floors", [(0, 0), (0.5, 1.0)])
@pytest.mark.parametrize("least_mw", [0, 0.01])
def test_no_powers_give_a_modem_a_greater_sum_than_its_candidates(floors, least_mw):
    snr = 10 ** np.random.default_rng(0).uniform([[0], [0], [-1], [-1]], 3, (4, 300))
    allowed, targets = PowerRange(least_mw, 1), Targets(*floors, 0.5, MODEM)
    a, b, c, s = snr[:, :, None]
    free = np.geomspace(least_mw or 1e-4, 1, 1500)
    p_ul, p_dl = np.r_[free, free**0], np.r_[free**0, free]
    up, down = (targets.rate_at(x) for x in (p_ul * a / (p_dl * s + 1), p_dl * b / (p_ul * c + 1)))
    best = np.where((up >= floors[0]) & (down >= floors[1]), up + down, -np.inf).max(axis=1)
    assert (objectives.SumRate(targets, allowed, allowed).best_merit(snr) >= best - 1e-9).all()
