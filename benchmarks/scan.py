"""`scan` against the simulator's truth: pointing, complex readings, nulls, and its cost."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from starfd.controller.jobs.scan import outputs
from starfd.controller.phy.reference_signals import CENTRE_BIN, PERIOD, PILOT_TONE
from starfd.controller.probes.pilots import SENDER
from support.cli import run_cli
from support.coupled import TRUE_SCALE
from support.figures import finish, report, seeds
from support.scans import LINK, UL, arrays, bench_file, scan, simulated, worst_nmse_db

# A radio of `TRUE_SCALE` sends this at most.
SENT_DBM, NOISE_DBM = -2.25, -120
# A child's own resource usage would start from its parent's peak.
MEASURED_MAIN = """
import re, sys, time
from starfd.cli.main import main
try:
    main()
finally:
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.process_time(), peak, file=sys.__stderr__, flush=True)
"""


def pointing(rician_db, anywhere):
    """Each side's error in half beam widths. With `anywhere`, each seed moves the receivers."""
    errors = []
    for seed in seeds(20):
        angles = np.arctan2([1, 0.5], [1.5, 3])
        if anywhere:
            angles = np.radians(np.random.default_rng(seed).uniform(-45, 45, 2))
        bs, dl = np.hypot([1, 0.5], [1.5, 3])[:, None] * np.c_[np.sin(angles), np.cos(angles)]
        changes = {"bs": [bs[0], -bs[1]], "dl": list(dl), "rician_db": rician_db}
        scenario = {f"sim.scenario.{key}": value for key, value in changes.items()}
        places = ["--source", UL, "--source", f"{bs[0]},0,{bs[1]}", "--seed", seed, "--force"]
        found = scan("--steer", "-60,-57,...,60", "--side", "both", *places, overrides=scenario)
        peaks = np.array([beam["peak_deg"] for beam in found.json["beams"]])
        # Eight elements at half a wavelength have a half-power width of 12.8° at broadside.
        errors.append(abs(peaks - np.degrees(angles)) / (12.8 / np.cos(angles) / 2))
    return np.array(errors)


def complex_readings():
    worst = []
    for seed in seeds(10):
        options = ["--random", 32, "--link", "all", "--frequencies", "2.31GHz,2.4GHz,2.49GHz"]
        scan(*options, "--seed", seed, "--force", overrides=TRUE_SCALE)
        worst.append(worst_nmse_db(simulated(TRUE_SCALE, seed)))
    return max(worst)


def null(link):
    """The worst errors in dB wherever the tone is 15 dB above the noise in the signal's band.

    Against the truth at the pilot's own frequency, and at the middle of the signal's band.
    """
    errors, changes = [], TRUE_SCALE | {"sim.scenario.noise_dbm": NOISE_DBM}
    pilot_hz = 2e6 * (PILOT_TONE[SENDER[LINK[link]]] - CENTRE_BIN / PERIOD)
    for seed, way in itertools.product(seeds(3), ("auto", "magnitudes")):
        common = ["--link", link, "--seed", seed]
        if way == "auto":
            options = ["--null", "--readings", 400, "--config", bench_file(changes), "--json"]
            Path("null.json").write_text(run_cli("focus", *options, *common).out, "utf-8")
        span = ["--frequencies", "2380MHz,2382MHz,...,2420MHz", "--sounding", way, "--force"]
        scan("--patterns", "null.json", *span, *common, overrides=changes)
        data, air = arrays(), simulated(changes, seed).air
        t, r = air.elements.coefficients(data["patterns"])
        for hertz, found_db in zip(data["frequency_hz"], data["power_db"].ravel(), strict=True):
            paths = air.retuned(air.scene(), hertz).paths
            truth = [paths.amplitudes(LINK[link], t, r, offset)[0] for offset in (pilot_hz, 0)]
            truth_db = 20 * np.log10(np.abs(truth))
            if truth_db[0] + SENT_DBM > NOISE_DBM + 15:
                errors.append(abs(found_db - truth_db))
    print(f"A null of the {link}: {len(errors)} readings count")
    return np.max(errors, axis=0)


def cost(count):
    """CPU seconds and peak megabytes of the whole command, in a process of its own."""
    options = ["--out", f"cost{count}", "--random", str(count), "--telemetry", "off", "--json"]
    command = [sys.executable, "-c", MEASURED_MAIN, "scan", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, kilobytes = done.stderr.split()[-2:]
    return float(seconds), int(kilobytes) / 1024


def bench_time_ms(*options):
    """Of one more pattern or frequency."""
    few, many = (scan(*options[:-1], options[-1][k], "--force").json for k in range(2))
    return 1e3 * (many["bench_time_s"] - few["bench_time_s"]) / 64


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    outputs.write_figures = lambda results, folder: []
    for rician_db, anywhere, target in ((15, False, 1), (3, False, None), (15, True, None)):
        errors = pointing(rician_db, anywhere)
        within = f"{(errors <= 1).sum(axis=0)} of {len(errors)} within half a beam width"
        places = "anywhere" if anywhere else "as on the desk"
        print(f"Rician factor {rician_db} dB, receivers {places}: {within}")
        for side, column in zip(("reflect", "transmit"), errors.T, strict=True):
            report(f"  {side}: worst error in half beam widths", column.max(), at_most=target)
    report("NMSE in dB, worst link and frequency", complex_readings(), at_most=-25)
    for link in ("uplink", "downlink"):
        at_pilot_db, at_middle_db = null(link)
        report("  worst error in dB", at_pilot_db, at_most=1)
        report("  against the middle of the signal's band", at_middle_db)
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
