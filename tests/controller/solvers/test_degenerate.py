"""Odd problems get a right answer, impossible ones a reason, and senseless ones a refusal."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import Channels, InputError, PowerRange, Problem, Targets, load_states, solve
from support.oracles import ConeScan, total_power
from support.rate_oracles import value_of
from support.solver_cases import assert_sound, bound_holds, excess_db, paper_case, with_channels

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BASE = paper_case(0, 6)
H1, H2, H3, _ = BASE.channels.cascade
ALIVE = np.array([1, 0, 1, 1, 0, 1])


@pytest.mark.parametrize(
    "rows",
    [
        {"h1": H1 * ALIVE, "h2": H2 * ALIVE, "h3": H3 * ALIVE},
        {"h1": H1 * ALIVE, "h2": H2 * (1 - ALIVE)},
        {"h3": 0},
        {"h3": 0.1j * H2},
        {"h1": H1 * 1e5},
        {"h2": H2 * 1e5},
    ],
    ids=["dead", "one side each", "no interference", "parallel", "strong UL", "strong DL"],
)
def test_degenerate_channels_meet_the_oracle(rows):
    problem = with_channels(BASE, **rows)
    solution, oracle_mw = solve(problem), ConeScan(problem).solve()
    assert_sound(problem, solution)
    assert math.isfinite(oracle_mw)
    assert excess_db(solution, oracle_mw) < 0.01
    assert bound_holds(solution, oracle_mw)


def test_one_element_takes_the_best_split():
    problem, angle = paper_case(0, 1, si_db=-140), np.linspace([0], math.pi / 2, 20_000)
    best_mw = total_power(problem, problem.channels.amplitudes(np.cos(angle), np.sin(angle))).min()
    assert abs(excess_db(solve(problem), best_mw)) < 0.01


@pytest.mark.parametrize("solver", ["exact", "ao-sca"])
def test_a_link_with_no_target_stays_off_and_leaves_the_surface_to_the_other(solver):
    up, down, none = (solve(replace(BASE, targets=Targets(*r)), solver) for r in np.eye(3, 2))
    assert (up.p_ul_mw, up.p_dl_mw) == pytest.approx((1e-8 / abs(H1).sum() ** 2, 0))
    assert (down.p_ul_mw, down.p_dl_mw) == pytest.approx((0, 1e-8 / abs(H2).sum() ** 2))
    assert (none.status, none.p_ul_mw, none.p_dl_mw) == ("ok", 0, 0)


@pytest.mark.parametrize(
    ("problem", "link", "limit"),
    [
        (with_channels(BASE, h1=0), "uplink", "no channel"),
        (replace(BASE, dl=PowerRange(cap_mw=1)), "downlink", "cap"),
        (with_channels(paper_case(0, 6, si_db=-60), h3=H2), "downlink", "interference"),
        (paper_case(0, 1, si_db=-60), "uplink", "self-interference"),
    ],
)
def test_what_is_impossible_is_proven_and_explained(problem, link, limit):
    solution = solve(problem)
    assert_sound(problem, solution)
    assert (solution.status, solution.proven) == ("infeasible", True)
    assert (link, limit) in [(short.link, short.limit) for short in solution.shortfalls]


def test_what_is_only_not_found_is_not_called_proven():
    problem = paper_case(0, 40, load_states("mode-switching"))
    free = solve(problem)
    # An ideal surface is feasible within these caps, so no proof that rests on one can exist.
    ul, dl = (PowerRange(cap_mw=0.97 * power) for power in (free.p_ul_mw, free.p_dl_mw))
    solution = solve(replace(problem, ul=ul, dl=dl))
    assert (solution.status, solution.proven) == ("infeasible", False)
    assert "not proven" in solution.message


levels = st.sampled_from([0, 1e-5, 1, 1, 1, 1e5])
rates = st.sampled_from([0, 1e-6, 0.25, 1, 4, 20])
ranges = st.sampled_from([PowerRange(), PowerRange(0, 10), PowerRange(1e-3, 1e3, 0.25)])


@st.composite
def odd_problems(draw):
    rng, elements = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 24))
    paths = rng.normal(size=(4, elements + 1, 2)) @ [1, draw(st.sampled_from([1j, 0]))]
    paths[:, rng.random(elements + 1) < draw(st.sampled_from([0, 0.5]))] = 0
    if draw(st.booleans()):
        paths[2] = paths[1]
    paths *= np.array([[draw(levels)] for _ in range(4)])
    air = Channels(paths[:, 1:], paths[:, 0] * draw(levels), draw(levels), draw(levels), 1, 1)
    table = load_states(draw(st.sampled_from(["ideal", "mode-switching", "opensourceris"])))
    return Problem(air, Targets(draw(rates), draw(rates)), table, draw(ranges), draw(ranges))


@given(odd_problems())
@settings(max_examples=40)
def test_no_odd_problem_gives_nan_or_a_false_answer(problem):
    assert_sound(problem, solve(problem))


@given(odd_problems(), st.sampled_from(["sum-rate", "max-min"]))
@settings(max_examples=20)
def test_no_odd_problem_gives_a_rate_above_its_bound(problem, objective):
    ul, dl = (replace(r, cap_mw=min(r.cap_mw, 1e3)) for r in (problem.ul, problem.dl))
    targets = replace(problem.targets, rate_ul=problem.targets.rate_ul or 1)
    problem = replace(problem, targets=targets, ul=ul, dl=dl, budget_s=0.2)
    least, problem = solve(problem), replace(problem, objective=objective)
    solution = solve(problem)
    assert "nan" not in solution.message
    if solution.status == "ok":
        assert 0 <= value_of(problem, solution) <= solution.upper_bound * (1 + 1e-6) + 1e-12
        assert value_of(problem, least) <= solution.upper_bound * (1 + 1e-6) + 1e-12
    else:
        assert objective == "sum-rate"
        assert not (solution.proven and least.status == "ok")


def air(**changes):
    return replace(BASE, channels=replace(BASE.channels, **changes))


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (air(cascade=np.ones((3, 6))), "shaped"),
        (air(cascade=[[1], [1, 2], [1], [1]]), "shaped"),
        (air(direct=0), "shaped"),
        (air(cascade=np.ones((4, 0))), "number of elements"),
        (with_channels(BASE, h2=math.nan), "NaN"),
        (with_channels(BASE, h2=1e40), "500 dB"),
        (air(noise_ul_mw=-80), "not dBm"),
        (air(si_gain=-100), "not dB"),
        (replace(BASE, targets=Targets(-1, 4)), "rate_ul"),
        (replace(BASE, targets=Targets(1, math.nan)), "rate_dl"),
        (replace(BASE, ul=PowerRange(2, 1)), "up to the cap"),
        (replace(BASE, dl=PowerRange(cap_mw=-10)), "not dBm"),
        (replace(BASE, table="coupled-2bit"), "load_states"),
        (replace(BASE, groups=((0, 6),)), "from 0 to 5"),
        (replace(BASE, groups=((0, 1), (1, 2))), "twice"),
        (replace(BASE, stuck={0: 0}), "--states"),
        (replace(BASE, stuck={0: 2}, table=load_states("two-state")), "from 0 to 1"),
    ],
)
def test_a_senseless_problem_is_refused(problem, cause):
    with pytest.raises(InputError, match=cause):
        solve(problem)


def test_channels_may_be_lists():
    listed = air(cascade=BASE.channels.cascade.tolist(), direct=[0, 0, 0, 0])
    assert solve(listed).p_total_dbm == solve(BASE).p_total_dbm


@pytest.mark.parametrize("choice", [{"solver": "sdp"}, {"scheme": "tdd"}])
def test_an_unknown_method_is_refused_with_the_choices(choice):
    with pytest.raises(InputError, match="choose"):
        solve(BASE, **choice)
