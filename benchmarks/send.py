"""Files through served Plutos and a served board: intact, in linear time and in constant memory."""

import json
import os
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from support.figures import finish, report, seeds
from support.served import published, served
from support.watching import started

SEED = seeds(1)[0]


def send(name, config, size, midway=None):
    """`size` bytes up and four times that down. `midway` is called after the fifth round."""
    rng = np.random.default_rng(SEED)
    files = {"uplink": rng.bytes(size), "downlink": rng.bytes(4 * size)}
    for way, data in files.items():
        Path(way).write_bytes(data)
    options = "--out", name, "--config", config, "--telemetry", "off", "--run-dir", f"{name}-run"
    command = "send", "--ul", "uplink", "--dl", "downlink", "--json", *options
    with started(*command, stdout=subprocess.PIPE) as child:
        if midway:
            threading.Thread(target=after_five_rounds, args=(name, midway), daemon=True).start()
        result = json.loads(child.stdout.read())
        _, status, usage = os.wait4(child.pid, 0)
    arrived = {path.name: path.read_bytes() for path in Path(name).rglob("*") if path.is_file()}
    print(f"{name}: status {os.waitstatus_to_exitcode(status)}. {result['message']}")
    for way, file in result["files"].items():
        packets = result["packets"][way]
        wall_mbit_s = (file["throughput_bit_s"] or 0) / 1e6
        print(
            f"  {way}: {packets['received']} of {packets['sent']} packets, "
            f"{packets['goodput']:.2f} bit/s/Hz on the air, {wall_mbit_s:.3f} Mbit/s by the clock"
        )
    return result | {
        "intact": sum(arrived.get(way) == data for way, data in files.items()),
        "appeared": len(arrived),
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak": usage.ru_maxrss,
    }


def after_five_rounds(name, action):
    events = Path(f"{name}-run/events.jsonl")
    while not (events.exists() and events.read_text("utf-8").count('"topic":"transfer"') > 5):
        time.sleep(0.5)
    action()


def growth():
    serve = "sim", "serve", "--write-config", "plain.toml", "--seed", SEED
    with started(*serve, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline().startswith("ready")
        small, large = (send(f"plain-{n}", "plain.toml", n) for n in (100_000, 1_000_000))
    report("  files intact, of 4", small["intact"] + large["intact"], at_least=4)
    print(f"  the command's processor time: {small['cpu_s']:.1f} and {large['cpu_s']:.1f} s")
    report("  growth of processor time", large["cpu_s"] / small["cpu_s"], at_most=11)
    walls = [max(file["wall_time_s"] for file in one["files"].values()) for one in (small, large)]
    report("  growth of the wall time of the rounds alone", walls[1] / walls[0])
    report("  growth of peak memory", large["peak"] / small["peak"], at_most=1.5)


def disturbed():
    with served({"sim.bursts_per_s": 5.0}, SEED, config="desk") as bench:
        result = send("bursts", bench.path, 1_000_000, bench.sim.board.reset)
        report("  transmitters left on", len(bench.not_silent()), at_most=0)
    resets = sum("reset" in fault["cause"] for fault in published("bursts-run", "fault"))
    report("  board resets noticed", resets, at_least=1)
    report("  files intact, of 2", result["intact"], at_least=2)


def lost():
    def cut():
        cut_s.append(time.monotonic())
        bench.sim.air.transmitters["ul"] = lambda: None

    cut_s = []
    with served(seed=SEED, config="desk") as bench:
        result = send("lost", bench.path, 1_000_000, cut)
        report("  seconds from the loss of the uplink to the end", time.monotonic() - cut_s[0])
        report("  transmitters left on", len(bench.not_silent()), at_most=0)
    report(
        "  files that appeared and are not intact", result["appeared"] - result["intact"], at_most=0
    )
    report("  uplink files that appeared", result["files"]["uplink"]["complete"], at_most=0)


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for part in (growth, disturbed, lost):
        part()
    os.chdir(Path(folder).parent)
finish()
