"""Running `scan`, and judging what it wrote."""

import csv
from pathlib import Path

import numpy as np

from starfd.api import load_bench
from starfd.api.setup import set_up
from starfd.config.loading import dump_bench
from support.cli import run_cli

LINK = {"uplink": 0, "meter": 0, "downlink": 1, "interference": 2, "self-interference": 3}
# Where the desk's antennas stand, seen from the surface.
UL, BS, DL = "-1.2,0,2.2", "1,0,1.5", "0.5,0,-3"


def nmse_db(found, truth):
    """Only the common phase is fitted."""
    turn = np.exp(1j * np.angle(np.vdot(truth, found)))
    return 10 * np.log10(np.sum(abs(found - turn * truth) ** 2) / np.sum(abs(truth) ** 2))


def simulated(overrides=None, seed=0, config="desk"):
    """The very bench that a command with this file and seed simulates."""
    return set_up(load_bench(config, overrides)).simulate(seed)


def bench_file(overrides=None, name="bench.toml"):
    bench = load_bench("desk", {"telemetry.endpoint": "off"} | (overrides or {}))
    Path(name).write_text(dump_bench(bench, complete=False), "utf-8")
    return name


def scan(*options, overrides=None, out="out"):
    return run_cli("scan", "--out", out, "--config", bench_file(overrides), "--json", *options)


def rows(out="out"):
    with Path(out, "scan.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def arrays(out="out"):
    with np.load(Path(out, "scan.npz")) as file:
        return dict(file)


def worst_nmse_db(sim, out="out"):
    """Over the frequencies and links of a scan at one position."""
    data = arrays(out)
    return max(
        nmse_db(data["gain"][0, f, :, k], sim.air.response(LINK[name], data["patterns"], hertz))
        for f, hertz in enumerate(data["frequency_hz"])
        for k, name in enumerate(data["link"])
    )


def watch_transmitter(radio):
    """Fills two lists: the carriers at which its oscillator is on, and those of its bursts."""
    carriers, bursts, store, taken_over = [], [], radio.store, []

    def watched(setting, value):
        before = len(radio.bursts_s)
        store(setting, value)
        bursts.extend([radio.settings["tx_lo"]] * (len(radio.bursts_s) - before))
        if radio.settings["tx_lo_powerdown"]:
            taken_over.append(True)
        elif taken_over:
            carriers.append(radio.settings["tx_lo"])

    radio.store = watched
    return carriers, bursts
