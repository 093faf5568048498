import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cli import run_cli
from support.files import assert_refused, save
from support.logs import Link

LINK = Link.draw(np.random.default_rng(2), 32)
# A 4 x 8 board that is switched by whole columns.
EVERY = np.tile(list(itertools.product((0, 1), repeat=8)), 4)


@pytest.fixture(autouse=True)
def log(folder):
    rng = np.random.default_rng(0)
    LINK.save_log("log.csv", rng.permutation(EVERY)[:90], rng)


def ask(patterns):
    return save("ask.csv", "\n".join(["Pattern", *map(LINK.spell, patterns)]))


def test_a_log_of_whole_columns():
    result = run_cli("fit", "log.csv", "--predict", ask(EVERY), "--json")
    found, truth = result.json, LINK.dbm(EVERY)
    assert (result.code, result.err, found["elements"], found["groups"]) == (0, "", 32, 8)
    assert found["group_members"][1] == [1, 9, 17, 25]
    assert 0.05 < found["held_out_rms_db"] < 0.3
    assert_allclose(10 ** (np.array(found["predicted_dbm"]) / 20), 10 ** (truth / 20), atol=5e-5)
    assert found["best_pattern"] == LINK.spell(EVERY[truth.argmax()])
    assert found["null_pattern"] == LINK.spell(EVERY[truth.argmin()])


def test_a_prediction_that_splits_a_group_is_flagged():
    split = EVERY[:2].copy()
    split[1, 0] = 1
    result = run_cli("fit", "log.csv", "--predict", ask(split), "--json")
    assert result.json["guessed_predictions"] == [1]
    assert "guesses" in result.err


def test_the_summary_and_the_figure():
    result = run_cli("fit", "log.csv", "--plot", "fit.png")
    assert "32, in 8 groups" in result.out
    assert LINK.spell(EVERY[LINK.dbm(EVERY).argmax()]) in result.out
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert_refused(["fit", "log.csv", "--plot", "fit.png"], "fit.png", "--force")


def test_too_few_patterns_says_how_many_are_needed():
    lines = Path("log.csv").read_text().splitlines(keepends=True)
    result = run_cli("fit", save("few.csv", "".join(lines[:21])), "--json")
    assert (result.code, result.json["status"]) == (2, "error")
    assert "at least 27" in result.json["message"]
    assert run_cli("fit", save("enough.csv", "".join(lines[:28]))).code == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--predict", "short.csv"], ["short.csv", "line 2", "has 8 elements"]),
        (["--predict", "absent.csv"], ["absent.csv", "no such file"]),
        (["--states", "coupled-2bit"], ["log.csv", "1-bit boards"]),
        (["--plot", "fit.bmp"], ["fit.bmp", ".png"]),
    ],
)
def test_wrong_options(options, words):
    save("short.csv", "pattern\n0xff\n")
    assert_refused(["fit", "log.csv", *options], *words)


@pytest.mark.parametrize("rare", [False, True])
def test_a_best_pattern_on_rarely_measured_states_draws_a_warning(folder, rare):
    rng = np.random.default_rng(1)
    link = Link.draw(rng, 8, 0.8 * np.exp(2j * np.pi * np.array([0, 0.5, 0.25, 0.75])))
    patterns = rng.choice(4, (120, 8), p=[0.49, 0.49, 0.01, 0.01] if rare else None)
    found = run_cli("fit", link.save_log("log.csv", patterns, rng, 0.5), "--json").json
    told = [warning for warning in found["warnings"] if "poorly learned states" in warning]
    assert len(told) == rare
    best = np.array(found["best_pattern"].split(), int)
    assert rare or found["best_dbm"] == pytest.approx(link.dbm(best), abs=0.4)
    assert all(found["highest_measured_pattern"] in warning for warning in told)
