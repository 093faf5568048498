"""What `sim serve` serves, from threads of this process, and a look at it through bare libiio."""

import contextlib
import ctypes.util
import json
from dataclasses import dataclass
from pathlib import Path

from starfd.api.setup import set_up
from starfd.config.bench import Bench
from starfd.config.loading import dump_bench, load_bench
from starfd.sim.bench import SimulatedBench
from starfd.sim.serve import serve
from support.cli import run_cli
from support.tools import require
from support.truth import LINEAR_DESK, Trial

# A loaded machine must not pass for a slow radio.
ROLES = ("bs", "ul", "dl")
UNHURRIED = {f"radios.{role}.timeout_s": 20 for role in ROLES}


def require_libiio():
    require(ctypes.util.find_library("iio"), "libiio0")


def is_silent(uri):
    """The least gain, no tone and no carrier, as libiio reads them with none of our code."""
    import iio

    context = iio.Context(uri)
    phy, dac = (context.find_device(name) for name in ("ad9361-phy", "cf-ad9361-dds-core-lpc"))
    scales = [channel.attrs["scale"].value for channel in dac.channels if "scale" in channel.attrs]
    return (
        phy.find_channel("voltage0", True).attrs["hardwaregain"].value == "-89.750000 dB"
        and phy.find_channel("altvoltage1", True).attrs["powerdown"].value == "1"
        and scales == ["0.000000"] * 4
    )


@contextlib.contextmanager
def bare_pluto(uri):
    """Another program's pyadi-iio."""
    import adi

    with adi.Pluto(uri) as sdr:
        try:
            yield sdr
        finally:
            sdr.rx_destroy_buffer()
            sdr.tx_destroy_buffer()


def assert_met(result):
    assert (result.code, result.json["status"]) == (0, "ok"), result.err
    assert result.json["simulated"]
    assert result.json["measured_rate_ul"] >= 1
    assert result.json["measured_rate_dl"] >= 4


def published(run_dir, topic):
    lines = Path(run_dir, "events.jsonl").read_text("utf-8").split("\n")[:-1]
    return [event for event in map(json.loads, lines) if event["topic"] == topic]


@dataclass
class Served:
    """`bench` and its file `path` reach the devices; `sim` is the truth behind them."""

    sim: SimulatedBench
    bench: Bench
    path: Path

    def uri(self, role):
        return self.bench.radios.by_role()[role].uri

    def radio(self, role):
        return self.sim.radios[self.sim.bench.radios.by_role()[role].uri]

    def truth(self, testbed):
        return Trial(testbed, self.sim, [], set_up(self.bench).table)

    def edit(self, changes):
        self.path.write_text(dump_bench(load_bench(self.path, changes), complete=False), "utf-8")

    def run(self, *arguments):
        return run_cli(*arguments, "--config", self.path)

    def optimize(self, *options):
        return self.run("optimize", "--live", "--json", *options)

    def reachable(self):
        return [role for role in ROLES if self.radio(role).listening and not self.radio(role).hung]

    def not_silent(self):
        """The roles of the radios in reach that libiio does not read as silent."""
        return [role for role in self.reachable() if not is_silent(self.uri(role))]


@contextlib.contextmanager
def served(overrides=None, seed=0, path="served.toml", config=LINEAR_DESK):
    """A desk, changed and served. Its radios start as they boot, which is not silent."""
    require_libiio()
    changes = UNHURRIED | {"telemetry.endpoint": "off"} | (overrides or {})
    sim = set_up(load_bench(config, changes)).simulate(seed)
    with serve(sim) as bench:
        Path(path).write_text(dump_bench(bench, complete=False), "utf-8")
        yield Served(sim, bench, Path(path).resolve())
