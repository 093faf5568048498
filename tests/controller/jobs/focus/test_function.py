"""`focus` with a Python function as the meter."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.api import DeviceError, InputError, focus, load_states
from support.one_link import TWO_BIT, OneLink

METHODS = ("fit", "greedy", "csm", "random")


def short_db(link, read=None, states=2, **options):
    result = focus(read or link.read, link.elements, states, **options)
    assert result.status == "ok", result.message
    return link.strongest_db(sweeps=20) - link.level_db(result.states)


@pytest.mark.parametrize("direct", [0, 1, 5])
def test_it_comes_near_the_strongest_pattern(direct):
    assert short_db(OneLink.draw(100, direct=direct), readings=650) < 0.5


@pytest.mark.parametrize("direct", [0, 5])
def test_too_few_readings_for_a_fit_still_beat_the_baselines(direct):
    def mean_db(method):
        links = [OneLink.draw(seed, direct=direct) for seed in range(100, 105)]
        found = [focus(link.read, 64, readings=130, method=method).states for link in links]
        return np.mean([link.level_db(states) for link, states in zip(links, found, strict=True)])

    assert mean_db("fit") > max(mean_db("greedy"), mean_db("csm"))


@pytest.mark.parametrize(("direct", "cells"), [(0, (1, -1)), (2, (1, -1)), (1, TWO_BIT)])
def test_a_null_is_deep(direct, cells):
    link = OneLink.draw(100, direct=direct, cells=cells)
    result = focus(link.read, 64, len(cells), null=True, readings=650)
    assert link.mean_db - link.level_db(result.states) > 40


@pytest.mark.parametrize(("seed", "share"), [(300, 0.95), (301, 0.98), (302, 1.05)])
def test_a_null_is_found_where_the_surface_can_only_just_cancel_the_direct_path(seed, share):
    link = OneLink.barely_cancelled(seed, share)
    level_db = link.level_db(focus(link.read, 64, null=True, readings=650).states)
    assert level_db < max(link.mean_db - 35, link.level_db(link.weakest()) + 3)


@pytest.mark.parametrize("seed", range(300, 304))
def test_a_strong_direct_path_is_lowered_from_few_readings(seed):
    link = OneLink.barely_cancelled(seed, 0.9)
    found = focus(link.read, 64, null=True, readings=200)
    assert link.level_db(found.states) < link.mean_db - 15


def test_an_interrupt_names_the_best_pattern_that_was_read():
    link, levels = OneLink.draw(100), []

    def read(pattern):
        if len(levels) == 100:
            raise KeyboardInterrupt
        levels.append(link.read(pattern))
        return levels[-1]

    with pytest.raises(KeyboardInterrupt) as stopped:
        focus(read, 64)
    assert str(link.asked[np.argmax(levels)].tolist()) in stopped.value.__notes__[0]


def test_a_direct_path_too_strong_to_null_is_lowered_as_far_as_it_goes():
    link = OneLink.draw(100, 16, direct=8, noise_db=0.05)
    every = np.array(list(itertools.product((0, 1), repeat=16)))
    result = focus(link.read, 16, null=True)
    assert link.level_db(result.states) < link.level_db(every).min() + 0.3


@pytest.mark.parametrize("cells", [TWO_BIT, (1, 1j, -1j, -1), (1, 0.5j, -0.8)])
def test_states_need_no_table(cells):
    assert short_db(OneLink.draw(101, 36, cells=cells), states=len(cells)) < 0.7


def test_a_table_is_used():
    table = load_states([[1, turn, 1, turn] for turn in (0, 180, 270, 90)])
    link = OneLink.draw(101, 36, direct=1, cells=table.r)
    assert short_db(link, states=table, readings=150) < 1


def test_a_steady_phase_saves_readings():
    def mean_db(read):
        links = [OneLink.draw(seed) for seed in range(100, 104)]
        return np.mean([k.level_db(focus(getattr(k, read), 64, readings=90).states) for k in links])

    assert mean_db("read_complex") > mean_db("read") + 0.5


@pytest.mark.parametrize("phase", ["random", "drifting", "constant"])
def test_a_phase_that_says_nothing_is_not_used(phase):
    link = OneLink.draw(102, direct=1)

    def read(pattern):
        value = link.read_complex(pattern)
        if phase == "constant":
            return complex(abs(value))
        turn = link.rng.uniform(0, 7) if phase == "random" else 0.03 * len(link.asked)
        return value * np.exp(1j * turn)

    assert short_db(link, read, readings=650) < 0.5


def test_elements_lost_in_noise_are_grouped():
    link = OneLink.draw(100, direct=12, tilt=0.1, rician=30, noise_db=1.5)
    assert short_db(link, readings=650) < 1
    switched_apart = np.unique(link.asked[300:500], axis=1).shape[1]
    assert switched_apart <= 16


def test_elements_that_do_not_add_in_phase_are_not_grouped():
    link = OneLink.draw(100, direct=8, rician=0, noise_db=1.0)
    assert short_db(link, readings=650) < 1


def test_the_level_is_read_afresh_with_the_answer_last():
    errors = []
    for seed in range(100, 106):
        link = OneLink.draw(seed, 16, noise_db=1.0)
        result = focus(link.read, 16, readings=400, method="random")
        assert np.array_equal(link.asked[-1], result.states)
        assert result.start_level_db == pytest.approx(link.level_db(np.zeros(16, int)), abs=4)
        errors.append(result.level_db - link.level_db(result.states))
    assert abs(np.mean(errors)) < 0.5


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_with_no_limit_it_stops_by_itself(method, null):
    link = OneLink.draw(100, 16, direct=1)
    assert focus(link.read, 16, null=null, method=method).readings == len(link.asked) < 50 * 17


@settings(max_examples=60)
@given(
    elements=st.integers(1, 12),
    states=st.integers(1, 5),
    readings=st.integers(1, 150),
    method=st.sampled_from((*METHODS, "fit", "fit")),
    direct=st.sampled_from((1, 4)),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_small_surface_keeps_to_its_limit(elements, states, readings, method, direct, flags):
    (null, coherent, noisy), cells = flags, np.exp(2j * np.pi * np.arange(states) / states)
    link = OneLink.draw(readings, elements, direct, cells, noise_db=0.3 * noisy, floor_db=-400)
    read = link.read_complex if coherent else link.read
    result = focus(read, elements, states, null=null, readings=readings, method=method)
    assert result.readings == len(link.asked) <= readings
    assert np.array_equal(link.asked[-1], result.states)
    assert math.isfinite(result.level_db)


def test_the_same_seed_gives_the_same_run():
    runs = [OneLink.draw(100, 16) for _ in range(3)]
    for link, seed in zip(runs, (1, 1, 2), strict=True):
        focus(link.read, 16, readings=60, seed=seed)
    assert np.array_equal(runs[0].asked, runs[1].asked)
    assert not np.array_equal(runs[0].asked, runs[2].asked)


def test_a_bad_reading_is_asked_for_again_within_the_limit():
    link, bad = OneLink.draw(100, 16), itertools.cycle([math.nan, 9.91e37, None, math.inf, 1j])

    def read(pattern):
        value = link.read(pattern)
        return next(bad) if len(link.asked) % 10 == 5 else value

    result = focus(read, 16, readings=200)
    assert len(link.asked) <= 200
    assert result.readings == len(link.asked) - (len(link.asked) + 5) // 10
    assert link.level_db(result.states) > link.strongest_db() - 1


def test_a_meter_that_never_reads_is_a_device_fault():
    with pytest.raises(DeviceError, match="nan, which is no measurement"):
        focus(lambda pattern: math.nan, 16)


@pytest.mark.parametrize("readings", [None, 200])
@pytest.mark.parametrize("fault", ["constant", "noise", "freezes"])
def test_readings_that_ignore_the_pattern_are_not_called_a_focus(fault, readings):
    link, levels = OneLink.draw(100, 16), []

    def read(pattern):
        frozen = fault == "freezes" and len(levels) > 60
        level = {"constant": -50, "noise": link.rng.normal(-50, 0.3)}.get(fault, link.read(pattern))
        levels.append(levels[-1] if frozen else level)
        return levels[-1]

    result = focus(read, 16, readings=readings)
    assert (result.status, result.exit_code) == ("unmet", 3)
    assert "do not follow the pattern" in result.message


@pytest.mark.parametrize("direct", [0, 3])
def test_a_meter_that_lags_is_named(direct):
    link, levels = OneLink.draw(100, direct=direct), [0.0]
    with pytest.raises(DeviceError, match="stale"):
        focus(lambda pattern: levels.append(link.read(pattern)) or levels[-2], 64)


def test_watts_are_not_taken_for_db():
    link = OneLink.draw(100, 16)
    with pytest.raises(DeviceError, match="look like watts"):
        focus(lambda pattern: 1e-9 * 10 ** (link.read(pattern) / 10), 16)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"elements": 0}, "elements must be"),
        ({"elements": 2.5}, "elements must be"),
        ({"states": "two"}, "states must be"),
        ({"readings": 0}, "readings must be"),
        ({"seed": -1}, "seed must be"),
        ({"method": "best"}, "use fit, random, greedy, csm"),
        ({"read": 3}, "must be a function"),
        ({"read": lambda pattern: [1, 2, 3]}, "one number"),
        ({"read": lambda pattern: "loud"}, "one number"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        focus(**{"read": lambda pattern: 0.0, "elements": 4} | arguments)


def test_with_fewer_readings_than_unknowns_the_answer_is_no_worse_than_the_best_reading():
    for seed in range(8):
        link = OneLink.draw(seed, 64, noise_db=0.1)
        result = focus(link.read, 64, readings=40, seed=seed)
        assert (result.status, len(link.asked)) == ("ok", 40)
        assert link.level_db(result.states) > link.level_db(np.array(link.asked)).max() - 0.5


def test_too_few_readings_of_a_faint_surface_are_not_blamed_on_the_meter():
    result = focus(OneLink.draw(1, 64, direct=200).read, 64, readings=50)
    assert result.status == "unmet"
    assert "No gain was confirmed in 50 readings" in result.message
    assert "allow more" in result.message
