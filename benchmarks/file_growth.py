"""Time and memory to read each kind of file, at a usual size and at ten times that."""

import contextlib
import json
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from starfd.api import (
    Calibration,
    Channels,
    load_bench,
    load_states,
    read_channels,
    write_channels,
)
from starfd.api.fit import fit_log_file
from starfd.config.loading import dump_bench
from starfd.controller.files.codebook import read_codebook
from starfd.controller.files.logs import read_log
from support.figures import finish, report
from support.files import as_csv, save, save_v73
from support.logs import Link

# Tenfold, and room for the timer's noise and the processor's caches.
MOST_GROWTH = 11
rng = np.random.default_rng(0)


def channels(path, elements):
    paths = rng.normal(size=(4, elements, 2)) @ [1e-5, 1e-5j]
    variables = {f"h{link}": paths[link] for link in (1, 2, 3)}
    levels = {"si_db": -100.0, "noise_dbm": -80.0}
    if path.endswith("v73.mat"):
        save_v73(path, variables | levels)
    elif path.endswith(".csv"):
        rows = ([*row, *levels.values()] for row in paths[1:].T)
        save(path, as_csv([[*variables, *levels], *rows]))
    else:
        write_channels(path, Calibration(Channels(paths, paths[:, 0], 1e-10, 1e-4, 1e-8, 1e-8)))


def states(path, count):
    rows = rng.random((count, 4)) * [1, 360, 1, 360]
    save(path, as_csv([["t_mag", "t_deg", "r_mag", "r_deg"], *rows]))


def bench(path, elements):
    overrides = {"surface.elements": elements, "surface.wiring": list(range(elements))}
    save(path, dump_bench(load_bench("desk", overrides), complete=True))


def log(path, rows):
    link = Link.draw(rng, 64)
    link.save_log(path, link.patterns(rng, rows), rng)


def bare_log(path, rows):
    """No header, and each pattern twice, so that the column of repeats must be judged."""
    link = Link.draw(rng, 64)
    patterns = link.patterns(rng, rows // 2).repeat(2, axis=0)
    levels = (link.dbm(patterns) + rng.normal(0, 0.1, rows)).round(2)
    cells = zip(range(rows), [1, 2] * (rows // 2), map(link.spell, patterns), levels, strict=True)
    save(path, as_csv(cells))


def codebook(path, count):
    link = Link.draw(rng, 64)
    rows = list(enumerate(map(link.spell, link.patterns(rng, count))))
    records = json.dumps([{"id": number, "hex": pattern} for number, pattern in rows])
    save(path, records if path.endswith(".json") else as_csv([("id", "pattern"), *rows]))


def swept_states(path, points):
    rows = ([f, -rng.random(), 90 * s] for f in np.linspace(5, 6, points) for s in range(4))
    save(path, as_csv([["freq_GHz", "r_db", "r_deg"], *rows]))


def exports(path, points):
    Path(path).mkdir()
    for state in range(4):
        rows = ([hertz, -rng.random(), 90 * state] for hertz in np.linspace(5e9, 6e9, points))
        save(f"{path}/{state}.csv", as_csv([["Freq(Hz)", "S11(DB)", "S11(DEG)"], *rows]))


def cost(read, make, name, size):
    path = f"{size}-{name}"
    make(path, size)
    seconds = min(timeit.repeat(lambda: read(path), timer=time.process_time, repeat=4, number=1))
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds * 1e3, peak / 2**20])


CASES = [
    *((read_channels, channels, f"h.{e}", 1024) for e in ("npz", "mat", "v73.mat", "json", "csv")),
    (load_states, states, "states.csv", 256),
    (partial(load_states, frequency_hz=5.5e9), swept_states, "swept.csv", 401),
    (partial(load_states, frequency_hz=5.5e9), exports, "exports", 401),
    (load_bench, bench, "bench.toml", 1024),
    (read_log, log, "log.csv", 1000),
    (read_log, bare_log, "bare-log.csv", 1000),
    *((read_codebook, codebook, f"codebook.{e}", 1000) for e in ("csv", "json")),
    (fit_log_file, log, "fitted-log.csv", 1000),
]
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for read, make, name, size in CASES:
        usual, large = cost(read, make, name, size), cost(read, make, name, 10 * size)
        print(
            f"{name}, {size:,} to {10 * size:,}: {large[0]:.0f} ms, {large[1]:.1f} MiB at the end"
        )
        for what, growth in zip(("time", "memory"), large / usual, strict=True):
            report(f"  growth of {what}", growth, at_most=MOST_GROWTH)
finish()
