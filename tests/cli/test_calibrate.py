from pathlib import Path

import numpy as np
import pytest

from starfd.api import Calibration, load_states, read_channels, write_channels
from starfd.config.loading import dump_bench, load_bench
from support.cli import run_cli
from support.truth import desk_channels

ON_THE_BENCH = ["--sim-channels", "truth.npz", "--telemetry", "off", "--json"]


@pytest.fixture
def truth(folder):
    channels = desk_channels(0, 12)
    write_channels(folder / "truth.npz", Calibration(channels))
    return channels


@pytest.mark.parametrize("name", ["today.npz", "today.mat", "today.json"])
def test_the_file_holds_the_true_channels_and_starts_a_live_run(truth, name):
    # The default stops at a loss of 0.05 dB, which is an error of just the 10% checked below.
    Path("exact.toml").write_text(
        dump_bench(load_bench("desk", {"sounding.max_loss_db": 0.01}), complete=True)
    )
    assert run_cli("calibrate", "--out", name, "--config", "exact.toml", *ON_THE_BENCH).code == 0
    saved = read_channels(name)
    for found, true in zip(saved.channels.cascade[:3], truth.cascade, strict=False):
        # Free-running radios leave each link one unknown phase.
        turned = found * np.exp(1j * np.angle(np.vdot(found, true)))
        assert np.linalg.norm(turned - true) < 0.1 * np.linalg.norm(true)
    assert (saved.frequency_hz, saved.simulated, saved.quality["poor"]) == (2.4e9, True, False)

    live = run_cli("optimize", "--live", "--channels", name, *ON_THE_BENCH).json
    offline = run_cli("optimize", "--channels", name, "--json").json
    assert (live["status"], live["patterns_sounded"], len(offline["states"])) == ("ok", 0, 12)


def test_no_file_is_replaced_unasked(truth, folder):
    (folder / "channels.npz").write_text("precious")
    refused = run_cli("calibrate", "--out", "channels.npz", *ON_THE_BENCH)
    assert (refused.code, (folder / "runs").exists()) == (2, False)
    assert "--force" in refused.err
    assert run_cli("calibrate", *ON_THE_BENCH).json["out"] == "channels-2.npz"
    assert (folder / "channels.npz").read_text() == "precious"
    assert run_cli("calibrate", "--out", "channels.npz", "--force", *ON_THE_BENCH).code == 0
    assert read_channels("channels.npz").channels.elements == 12


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--out", "today.xlsx"], ".npz"), (["--states-out", "s.csv"], "--learn-states")],
)
def test_a_bad_destination_is_refused_before_anything_is_measured(truth, folder, options, cause):
    result = run_cli("calibrate", *options, *ON_THE_BENCH)
    assert (result.code, (folder / "runs").exists()) == (2, False)
    assert cause in result.err


def test_a_learnt_table_is_written_as_a_table_file(truth):
    result = run_cli("calibrate", "--learn-states", "--states", "coupled-2bit", *ON_THE_BENCH).json
    learnt, true = load_states(result["states_out"]), load_states("coupled-2bit")
    assert (result["states_out"], result["dead_or_stuck"]) == ("channels-states.csv", [])
    assert np.abs([learnt.t - true.t, learnt.r - true.r]).max() < 0.05
