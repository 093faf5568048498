"""The files that are derived from a scan's plan and journal, beside scan.csv."""

import math
import re
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from ....config.errors import InputError
from ....config.text.writing import write_atomically
from ...files.containers import WRITERS
from ...study.axes import spell
from ...study.style import FIGURE_SUFFIXES
from ...study.tables import write_csv
from .entries import SCAN_FORMAT, written
from .metrics import Drift, drifts
from .options import place_of
from .plan import Plan
from .results import Results

SHEET, CODEBOOK, PATTERN_FOLDER, CAPTIONS = "scan.csv", "codebook.csv", "codebook", "captions.txt"
_FIGURES = ("beam", "steering", "frequency", "coverage", "distribution")
OUTPUTS = (
    *(SHEET, "scan.npz", "scan.mat", "drift.csv", CODEBOOK, CAPTIONS),
    *(name + suffix for name in _FIGURES for suffix in FIGURE_SUFFIXES),
)
_PATTERN_FILE = re.compile(r"(reflect|transmit)_[-\d.e]+(_[\d.]+MHz)?\.txt")
_MOST_PATTERN_FILES = 1000


def clear_pattern_files(folder: Path, force: bool) -> None:
    """Those of an earlier codebook, which only --force may remove."""
    found = [
        path for path in (folder / PATTERN_FOLDER).glob("*") if _PATTERN_FILE.fullmatch(path.name)
    ]
    if found and not force:
        raise InputError(f"{found[0]} exists; choose another --out, or pass --force to replace it")
    for path in found:
        path.unlink()


def write_codebook(plan: Plan, states: int, folder: Path) -> list[Path]:
    """All the steered patterns in one file, and each in a file of its own for `--pattern`."""
    aims = [(series.side, angle) for series in plan.series for angle in series.steer_deg]
    steps = range(len(plan.frequencies_hz) if plan.per_frequency else 1)
    rows = [
        (side, angle, plan.design_hz(step), written(pattern, states))
        for step in steps
        for (side, angle), pattern in zip(aims, plan.patterns(step), strict=True)
    ]
    header = ("id", "side", "steer_deg", "frequency_hz", "pattern")
    files = [write_csv(folder / CODEBOOK, header, ((k, *row) for k, row in enumerate(rows)))]
    if len(rows) > _MOST_PATTERN_FILES:
        return files
    try:
        (folder / PATTERN_FOLDER).mkdir(exist_ok=True)
        for side, angle, hertz, pattern in rows:
            name = f"{side}_{spell(angle)}" + f"_{spell(hertz / 1e6)}MHz" * plan.per_frequency
            (folder / PATTERN_FOLDER / f"{name}.txt").write_text(f"{pattern}\n", "ascii")
    except OSError as error:
        raise InputError(
            f"cannot write in {folder / PATTERN_FOLDER}: {error.strerror}; choose another --out"
        ) from error
    return [*files, folder / PATTERN_FOLDER]


def write_arrays(results: Results, folder: Path) -> list[Path]:
    plan = results.plan
    steered = [series.steer_deg or [math.nan] * len(series.rows) for series in plan.series]
    values = [position and position.value for position in plan.positions]
    places = [
        place_of(p, "reflect") if isinstance(v, tuple) else None
        for p, v in zip(plan.positions, values, strict=True)
    ]
    variables = {
        "format_version": SCAN_FORMAT,
        "power_db": results.power_db,
        "gain": results.gain,
        "time": results.times,
        "patterns": results.patterns,
        "position": np.array([position.label if position else "" for position in plan.positions]),
        "position_deg": np.array(
            [v if isinstance(v, int | float) else np.nan for v in values], float
        ),
        "position_m": np.array(
            [np.full(3, np.nan) if place is None else place for place in places]
        ),
        "frequency_hz": np.array(plan.frequencies_hz),
        "steer_deg": np.concatenate(steered),
        "side": np.array([s.side if s.steer_deg else "" for s in plan.series for _ in s.rows]),
        "link": np.array(plan.links),
        "simulated": plan.bench.virtual,
    }
    files = [
        write_atomically(folder / f"scan{suffix}", WRITERS[suffix](variables), force=True)
        for suffix in (".npz", ".mat")
    ]
    header = [field.name for field in fields(Drift)]
    rows = (["" if cell is None else cell for cell in astuple(drift)] for drift in drifts(results))
    return [*files, write_csv(folder / "drift.csv", header, rows)]


def write_figures(results: Results, folder: Path) -> list[Path]:
    from .figures import draw_figures

    files, captions = [], []
    kind = "Simulated. " if results.plan.bench.virtual else ""
    for drawn, caption in draw_figures(results, folder):
        files += drawn
        captions.append(f"{drawn[0].stem}: {kind}{caption}\n")
    if captions:
        files.append(write_atomically(folder / CAPTIONS, "".join(captions).encode(), force=True))
    return files
