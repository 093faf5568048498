"""From what is typed to the points of a sweep."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError, load_bench
from starfd.sim.studies.grid import NAMES, build_grid, parse_assignment

PAPER = load_bench("paper")


def cases(*varied, fixed=(), bench=PAPER):
    return [point.case for point in build_grid(bench, varied, fixed).points.values()]


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("elements=20,40", "elements", [20, 40]),
        (" Elements = 20, 40, ", "elements", [20, 40]),
        ("rate-dl=0.1,0.2,...,0.4", "rate_dl", [0.1, 0.2, 0.3, 0.4]),
        ("rate_dl=0,5;1,5", "rate_dl", [0.5, 1.5]),
        ("sim.scenario.si_db=−80,−90,…,−100", "si_db", [-80, -90, -100]),
        ("scheme=STAR_FD,con-fd", "scheme", ["star-fd", "con-fd"]),
        ("direct_loss_db=none,20", "direct_loss_db", [None, 20]),
        ("states=Ideal,../My Cell.csv", "states", ["ideal", "../My Cell.csv"]),
        ("dl.y=80", "dl_y", [80]),
    ],
)
def test_values_are_read_as_people_type_them(text, name, values):
    assert parse_assignment(text) == (name, values)


@given(st.integers(-500, 500), st.integers(-40, 40).filter(bool), st.integers(1, 30))
def test_a_range_has_every_step_and_no_rounding_error(first, step, steps):
    wanted = [(first + k * step) / 10 for k in range(steps + 1)]
    assert parse_assignment(f"si_db={wanted[0]},{wanted[1]},...,{wanted[-1]}")[1] == wanted


words = st.sampled_from(["1", "-2.5", "0", "1e400", "nan", "...", "none", "3 dB", "x", "", "1:2"])


@given(st.sampled_from([n for n in NAMES if n != "states"]), st.lists(words, max_size=4))
def test_any_values_give_points_or_a_refusal(name, values):
    with contextlib.suppress(InputError):
        assert cases(f"{name}={','.join(values)}")


def test_a_grid_has_every_combination_on_the_papers_scenario():
    found = cases("elements=8,16", "dl_y=60,70", fixed=["max_dl_dbm=10 mW"])
    assert [(c.elements, c.dl) for c in found] == [(m, (0, y)) for m in (8, 16) for y in (60, 70)]
    assert {(c.max_dl_dbm, c.max_ul_dbm, c.margin_db, c.si_db) for c in found} == {
        (10, None, 0, -100)
    }


def test_a_bench_gives_its_scenario_caps_and_table():
    (case,) = cases("rate_dl=2", bench=load_bench("desk"))
    assert (case.elements, case.states, case.max_ul_dbm) == (64, "independent-2bit", 3.75)
    assert (case.dl, case.direct_loss_db) == ((0.5, 3), 30)


@pytest.mark.parametrize(
    ("varied", "fixed", "cause"),
    [
        (["elments=4"], [], "did you mean elements"),
        (["elements"], [], "no values"),
        (["dl=4"], [], "dl_x or dl_y"),
        (["elements=4.5"], [], "elements: 4.5 is refused"),
        (["rate_dl=-1"], [], "rate_dl"),
        (["scheme=tdd"], [], "star-hd"),
        (["states=coupled"], [], "coupled-2bit"),
        (["dl_y=50"], [], "four different places"),
        (["elements=10:10:50"], [], "FIRST,SECOND"),
        (["elements=10,20,...,55"], [], "whole number of steps"),
        (["si_db=0,1e-9,...,1"], [], "more than 10,000"),
        (["si_db=1,2,...,200", "elements=1,2,...,200"], [], "at most 10,000"),
        (["elements=4"], ["elements=8"], "twice"),
        (["elements=4"], ["rate_dl=0,5"], "decimal point"),
        (["pilot_snr_db=0,10"], [], "needs a sounding"),
        (["elements=600"], ["solver=ao-sca"], "at most 512"),
        (["elements=60000"], ["sounding=coherent"], "lower one"),
    ],
)
def test_a_mistake_is_named(varied, fixed, cause):
    with pytest.raises(InputError, match=cause):
        cases(*varied, fixed=fixed)
