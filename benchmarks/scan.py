"""`scan` against the simulator's truth: pointing, complex readings, nulls, and its cost."""

import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from starfd.controller.jobs.scan import outputs
from support.cli import run_cli
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.scans import LINK, UL, arrays, bench_file, scan, simulated, worst_nmse_db


def pointing(rician_db):
    """The users stand elsewhere for each seed. Returns each side's error in half beam widths."""
    errors = []
    for seed in seeds(20):
        bs_deg, dl_deg = np.random.default_rng(seed).uniform(-45, 45, 2)
        bs, dl = (
            r * np.array([np.sin(a), np.cos(a)])
            for r, a in zip((1.8, 3), np.radians([bs_deg, dl_deg]), strict=True)
        )
        room = {"sim.scenario.bs": [bs[0], -bs[1]], "sim.scenario.dl": list(dl)}
        places = ["--source", UL, "--source", f"{bs[0]},0,{bs[1]}", "--seed", seed, "--force"]
        room["sim.scenario.rician_db"] = rician_db
        found = scan("--steer", "-60,-57,...,60", "--side", "both", *places, overrides=room).json
        # The half-power width of 8 elements at half a wavelength, from the array factor.
        errors.append(
            [
                abs(beam["peak_deg"] - true_deg) / (12.8 / math.cos(math.radians(true_deg)) / 2)
                for beam, true_deg in zip(found["beams"], (bs_deg, dl_deg), strict=True)
            ]
        )
    return np.array(errors)


def complex_readings():
    worst = []
    for seed in seeds(10):
        options = ["--random", 32, "--link", "all", "--frequencies", "2.31GHz,2.4GHz,2.49GHz"]
        scan(*options, "--seed", seed, "--force", overrides=TRUE_SCALE)
        worst.append(worst_nmse_db(simulated(TRUE_SCALE, seed)))
    return max(worst)


def null(link, noise_dbm, sounding):
    """The errors in dB wherever the received tone is 15 dB above the noise in the signal's band."""
    errors, room = [], TRUE_SCALE | {"sim.scenario.noise_dbm": noise_dbm}
    for seed in seeds(3):
        common = ["--link", link, "--seed", seed]
        made = run_cli(
            "focus", "--null", "--readings", 400, "--config", bench_file(room), "--json", *common
        )
        Path("null.json").write_text(made.out, "utf-8")
        for way in sounding:
            span = ["--frequencies", "2380MHz,2382MHz,...,2420MHz", "--sounding", way, "--force"]
            scan("--patterns", "null.json", *span, *common, overrides=room)
            data, air = arrays(), simulated(room, seed).air
            truth = [air.response(LINK[link], data["patterns"], f)[0] for f in data["frequency_hz"]]
            truth_db = 20 * np.log10(np.abs(truth))
            counts = truth_db + 3.75 > noise_dbm + 15
            errors += abs(data["power_db"].ravel() - truth_db)[counts].tolist()
    print(f"  {link}, noise {noise_dbm} dBm: {len(errors)} readings count")
    return max(errors)


def cost(count):
    """CPU seconds and peak memory of the whole command, in a process of its own."""
    command = [sys.executable, "-c", "from starfd.cli.main import main; main()", "scan"]
    command += ["--out", f"cost{count}", "--random", str(count), "--telemetry", "off", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def bench_time_ms(*options):
    """Of one more pattern or frequency."""
    few, many = (scan(*options[:-1], options[-1][k], "--force").json for k in range(2))
    return 1e3 * (many["bench_time_s"] - few["bench_time_s"]) / 64


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    outputs.write_figures = lambda results, folder: []
    for rician_db, target in ((15, 1), (3, None)):
        errors = pointing(rician_db)
        print(f"Rician factor {rician_db} dB: {(errors <= 1).sum(axis=0)} of {len(errors)} within")
        for side, column in zip(("reflect", "transmit"), errors.T, strict=True):
            report(f"  {side}: worst error in half beam widths", column.max(), at_most=target)
    report("NMSE in dB, worst link and frequency", complex_readings(), at_most=-25)
    for link in ("uplink", "downlink"):
        report("null: worst error in dB", null(link, -120, ("auto", "magnitudes")), at_most=1)
    for link in ("uplink", "all"):
        for way in ("auto", "magnitudes"):
            spent = bench_time_ms("--link", link, "--sounding", way, "--random", (64, 128))
            report(f"bench time of a pattern in ms: {link}, {way}", spent)
    steps = [f"2400MHz,2401MHz,...,{last}MHz" for last in (2402, 2466)]
    report("  of one more frequency", bench_time_ms("--random", 1, "--frequencies", steps))
    (short_s, small_mb), (long_s, large_mb) = cost(1000), cost(10_000)
    print(f"1,000: {short_s:.1f} s, {small_mb:.0f} MB. 10,000: {long_s:.1f} s, {large_mb:.0f} MB")
    report("time, 10,000 over 1,000", long_s / short_s, at_most=11)
    report("memory, 10,000 over 1,000", large_mb / small_mb, at_most=1.5)
    os.chdir(Path(folder).parent)
finish()
