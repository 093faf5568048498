"""How well `fit` predicts patterns that it never saw.

Made-up links always. STARFD_MEASURED_LOG may name the lab's log that docs/fit.md describes.
With STARFD_FIGURE naming a new file, that page's figure is drawn.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from starfd.api.fit import fit_log_file
from support.figures import finish, report
from support.files import save
from support.logs import Link

SEEDS = range(10)
TRAINING_ROWS = 200
FIRST_SEARCH_ROW = 1000


def rms_db(log, patterns, levels_dbm):
    asked = save(log.with_name("asked.csv"), "\n".join(["pattern", *patterns]))
    predicted = fit_log_file(log, predict=asked)["predicted_dbm"]
    return np.sqrt(np.mean((np.array(predicted) - levels_dbm) ** 2))


def made_up(log, seed, elements, rows, **options):
    rng = np.random.default_rng(seed)
    link = Link.draw(rng, elements, **options)
    link.save_log(log, link.patterns(rng, rows), rng, noise_db=0.3)
    held_out = link.patterns(rng, 500)
    return rms_db(log, map(link.spell, held_out), link.dbm(held_out))


def measured(log, seed, source):
    header, *lines = Path(source).read_text().splitlines()
    codebook = [line for line in lines if int(line.split(";")[0]) < FIRST_SEARCH_ROW]
    shuffled = np.random.default_rng(seed).permutation(codebook)
    save(log, "\n".join([header, *shuffled[:TRAINING_ROWS], ""]))
    _, patterns, levels, *_ = zip(
        *(row.split(";") for row in shuffled[TRAINING_ROWS:]), strict=True
    )
    return rms_db(log, patterns, np.array(levels, float))


def summarise(name, errors_db, **target):
    report(f"{name}: median of {len(errors_db)}, dB RMS", np.median(errors_db), **target)
    report("  worst", max(errors_db))


with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "log.csv")
    if source := os.environ.get("STARFD_MEASURED_LOG"):
        summarise("measured log", [measured(log, seed, source) for seed in SEEDS], at_most=0.6)
    else:
        print("measured log: skipped, as STARFD_MEASURED_LOG is not set")
    four = {"cells": (0.9, 0.2 + 0.5j, -0.7, -0.3 - 0.8j)}
    for elements, rows, options in ((16, 102, {}), (64, 390, {}), (256, 1542, {}), (16, 200, four)):
        name = f"{elements} elements, {'4 unknown' if options else 2} states, {rows} rows"
        summarise(name, [made_up(log, seed, elements, rows, **options) for seed in SEEDS])
    if figure := os.environ.get("STARFD_FIGURE"):
        log = log.with_name("made-up.csv")
        made_up(log, 0, 64, 600)
        fit_log_file(log, plot=figure)
finish()
