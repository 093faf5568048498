"""The whole loop through unmodified pyadi-iio, libiio and a pseudo-terminal."""

import contextlib
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from starfd.api import open_bench
from starfd.config.loading import dump_bench, load_bench
from starfd.sim.boards import virtual
from support.cli import run_cli
from support.firmware import NativeFirmware
from support.served import assert_met, is_silent, require_libiio, served
from support.truth import LINEAR_DESK
from support.watching import started

pytestmark = pytest.mark.usefixtures("folder")


@contextlib.contextmanager
def sim_serve(*options):
    """The command itself, in a process of its own. Yields its radios' addresses."""
    require_libiio()
    command = "sim", "serve", "--write-config", "served.toml", *options
    with started(*command, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline().startswith("ready")
        yield [radio.uri for radio in load_bench("served.toml").radios.by_role().values()]
        server.terminate()
        assert server.wait(60) == 128 + signal.SIGTERM


def optimize(*options):
    live = "optimize", "--live", "--json", "--telemetry", "off"
    return run_cli(*live, "--config", "served.toml", *options)


def test_sim_serve_is_sounded_coherently_and_meets_the_targets():
    with sim_serve() as uris:
        assert not any(map(is_silent, uris))
        result = optimize("--sounding", "coherent")
        assert_met(result)
        assert result.json["fit"]["method"] == "coherent"
        # The desk has mutual coupling, so the fit misses, and says that the model is why.
        assert (result.json["fit"]["poor"], result.json["fit"]["cause"]) == (False, "model")
        assert all(map(is_silent, uris))


def test_an_opensourceris_board_meets_the_targets_at_256_elements():
    reflecting = load_bench(
        LINEAR_DESK, {"sim.scenario.dl": [0.5, -3.0], "link.frequency_hz": 5.53e9}
    )
    Path("desk.toml").write_text(dump_bench(reflecting, complete=False), "utf-8")
    with sim_serve("--board", "opensourceris", "--config", "desk.toml") as uris:
        result = optimize()
        assert_met(result)
        assert len(result.json["states"]) == 256
        assert result.json["fit"]["method"] == "magnitudes"
        assert all(map(is_silent, uris))


def test_the_c_core_as_the_board_meets_the_targets(monkeypatch):
    with contextlib.ExitStack() as stack:
        cores = []

        def core(elements, bits, panel, plays, clock_error):
            cores.append(stack.enter_context(NativeFirmware(elements, bits, panel, clock_error)))
            return cores[0]

        monkeypatch.setattr(virtual, "StarFirmware", core)
        with served() as bench:
            result = bench.optimize()
            assert_met(result)
            assert result.json["fit"]["method"] == "coherent"
            assert bench.not_silent() == []
    assert cores[0].latches[-1].codes.tolist() == result.json["states"]


def test_two_plutos_serve_three_roles():
    with served({"radios.dl.uri": "sim:ul"}) as bench:
        assert bench.uri("ul") == bench.uri("dl")
        assert_met(bench.optimize("--cycles", 2))
        assert bench.not_silent() == []


def test_a_calibration_starts_a_later_run():
    with served() as bench:
        assert bench.run("calibrate", "--out", "desk.npz").code == 0
        assert bench.not_silent() == []
        result = bench.optimize("--channels", "desk.npz")
        assert_met(result)
        assert result.json["patterns_sounded"] == 0


def test_the_rates_on_the_screen_are_those_of_the_air():
    with served(seed=3) as bench:
        with open_bench(bench.path) as testbed:
            link = testbed.run().link
            truth = bench.truth(testbed)
            rates, loss_db = truth.true_rates(), truth.loss_db()
            assert bench.not_silent() == ["bs", "ul"]
        assert bench.not_silent() == []
    assert np.allclose(rates, (link.measured_rate_ul, link.measured_rate_dl), atol=0.15)
    assert loss_db <= 0.3


def test_two_servers_with_one_seed_are_two_benches():
    with served(path="a.toml") as first, served(path="b.toml") as second, open_bench(first.path):
        assert second.run("doctor").code == 0
