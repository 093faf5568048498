"""`sweep --channels`: a user's own draws."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from starfd.api import InputError
from starfd.sim.studies.draws_file import read_draws
from support.cli import run_cli

CAPS = ("--max-ul-dbm", 10, "--max-dl-dbm", 10)


def batch(draws=5, elements=4):
    values = np.random.default_rng(draws).normal(size=(3, draws, elements, 2)) @ [1e-4, 1e-4j]
    return dict(zip(("h1", "h2", "h3"), values, strict=True)) | {"si_db": -100, "noise_dbm": -90}


def rows():
    with Path("sweep/draws.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "options", [("--states", "coupled-2bit"), ("--objective", "sum-rate", *CAPS)]
)
def test_a_batch_gives_the_numbers_of_single_solves(folder, options):
    whole = batch(3, 6) | {"d2": np.array([0, 1e-4j, 2e-4]), "si_db": np.array([-100, -90, -80])}
    savemat("batch.mat", {"draws": whole})
    assert run_cli("sweep", "--channels", "batch.mat", "--jobs", 1, *options).code == 0
    assert len(rows()) == 3
    for draw, row in enumerate(rows()):
        np.savez("one.npz", **{k: v[draw] if np.ndim(v) else v for k, v in whole.items()})
        alone = run_cli("optimize", "--channels", "one.npz", "--json", *options).json
        assert float(row["p_total_dbm"]) == pytest.approx(alone["p_total_dbm"], abs=1e-8)
        if "sum-rate" in options:
            assert float(row["sum_rate"]) == pytest.approx(alone["rate_ul"] + alone["rate_dl"])


def test_levels_and_sizes_vary_and_other_draws_are_another_study(folder):
    np.savez("b.npz", **{k: v for k, v in batch().items() if k != "noise_dbm"})
    command = ("sweep", "--channels", "b.npz", "--jobs", 1, "--json")
    command += ("--vary", "noise_dbm=-90,-80", "--vary", "elements=2,4")
    small, large, _, noisy = (point["mean_dbm"] for point in run_cli(*command).json["points"])
    assert small > large == pytest.approx(noisy - 10, abs=0.01)
    assert run_cli(*command).json["resumed"] == 20
    np.savez("b.npz", **batch(6))
    assert "differs in its channels" in run_cli(*command).json["message"]
    assert "shapes simulated channels" in run_cli(*command, "--set", "dl_y=3").json["message"]


@settings(max_examples=20)
@given(st.integers(2, 6), st.integers(2, 6), st.booleans())
def test_a_value_for_each_draw_shows_which_axis_is_which(tmp_path_factory, draws, size, turned):
    path, whole = tmp_path_factory.mktemp("batch") / "b.npz", batch(draws, size)
    stored = {name: np.transpose(values) if turned else values for name, values in whole.items()}
    np.savez(path, **stored, d1=np.zeros((draws, 1)))
    axis = None
    if draws == size:
        with pytest.raises(InputError, match="--draws-axis rows or"):
            read_draws(path)
        axis = "columns" if turned else "rows"
    assert np.array_equal([draw.cascade[1] for draw in read_draws(path, axis).draws], whole["h2"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"h2": np.ones((4, 5))}, "h2 is 4 × 5, which does not fit"),
        ({"h1": np.ones((2, 5, 4))}, "save it as draws × elements"),
        ({"d1": np.zeros(3)}, "d1 is 3"),
        ({"d1": np.array([0, 0, np.nan, 0, 0])}, "draw 3 of 5, d1: it is NaN"),
    ],
)
def test_a_fault_is_named_with_its_draw(folder, change, cause):
    np.savez("b.npz", **batch() | change)
    with pytest.raises(InputError, match=cause):
        read_draws("b.npz")
