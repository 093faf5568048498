"""State tables from wherever a user keeps them."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..bench import Bench
from ..errors import InputError
from ..limits import MAX_STATES
from ..text.reading import expand
from ..text.spelling import nearest, squash
from ..text.writing import write_atomically
from . import StateTable
from .checks import checked_table, one_sided_if_so
from .exports import read_export
from .folder import states_among, sweep_files, tell_states
from .presets import PRESETS
from .sheet import read_state_sheet
from .touchstone import is_touchstone, read_touchstone

StatesSpec = str | Path | Sequence[Sequence[float]] | Sequence[str] | Sequence[Path]
IDEAL = "ideal"
_NAMES = {squash(name): name for name in (IDEAL, *PRESETS)}


def preset_name(spec: object) -> str | None:
    """The proper name of the preset, or of the ideal surface, that `spec` spells."""
    if not isinstance(spec, str) or set(spec) & set("./\\*?"):
        return None
    return _NAMES.get(squash(spec))


def load_states(spec: StatesSpec, frequency_hz: float | None = None) -> StateTable | None:
    """The table that `spec` names, or None for the ideal surface.

    `spec` is a preset, a CSV file, rows of `t_mag, t_deg, r_mag, r_deg[, code]`, or a network
    analyser's files (a list, a folder or a glob). Sweeps are read at `frequency_hz`.
    """
    if name := preset_name(spec):
        return None if name == IDEAL else PRESETS[name](frequency_hz)
    return one_sided_if_so(_as_written(spec, frequency_hz))


def _as_written(spec: StatesSpec, frequency_hz: float | None) -> StateTable:
    if isinstance(spec, str | Path):
        paths = state_files(spec)
    elif len(spec) and all(isinstance(item, str | Path) for item in spec):
        paths = [expand(str(item)) for item in spec]
    else:
        return _from_rows(spec)
    if len(paths) == 1 and not is_touchstone(paths[0]):
        return read_state_sheet(paths[0], frequency_hz)
    if not isinstance(spec, str | Path):
        return _from_sweeps(paths, frequency_hz)
    source = Path(spec).name or str(spec)
    states = states_among(paths, source)
    table = _from_sweeps(states, frequency_hz)
    tell_states(states, paths, source)
    return table


def state_files(spec: str | Path) -> list[Path]:
    """The file that `spec` names, or an analyser's files in a folder or a glob, in order."""
    try:
        path = expand(spec)
        if path.exists() and not path.is_dir():
            return [path]
        if path.is_dir() and str(spec).strip():
            candidates = list(path.iterdir())
        elif set(path.name) & set("*?["):
            # The folder may itself have brackets in its name.
            folder = glob.escape(str(path.parent)) if path.parent.is_dir() else str(path.parent)
            candidates = [Path(hit) for hit in glob.iglob(f"{folder}/{path.name}")]  # noqa: PTH207
        else:
            close = nearest(path.name, _NAMES.values(), 0.6)
            raise InputError(
                f"{spec}: no such state table file or preset; "
                + (f"did you mean {close}? The" if close else "the")
                + f" presets are {', '.join(_NAMES.values())}"
            )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {spec}: {getattr(error, 'strerror', error)}") from error
    if found := sweep_files(candidates):
        return found
    raise InputError(
        f"{spec} holds no .s1p, .s2p, .ts or .csv files; give one per state, or one CSV table"
    )


def _from_sweeps(paths: Sequence[Path], frequency_hz: float | None) -> StateTable:
    if not 2 <= len(paths) <= MAX_STATES:
        raise InputError(
            f"{paths[0]}: a state table needs one such file per state, from 2 to "
            f"{MAX_STATES:,}, not {len(paths):,}; give their folder"
        )
    found, transmits = [], set()
    for path in paths:
        sweep = read_touchstone(path) if is_touchstone(path) else read_export(path)
        transmits.add(sweep.t is not None)
        if len(transmits) > 1:
            raise InputError(f"{path}: the files of one table must all have S21, or all lack it")
        found.append(sweep.at(frequency_hz))
    t, r = np.array(found).T.copy()
    name = f"{paths[0].name} to {paths[-1].name}"
    return checked_table(name, t, r, None, lambda state: str(paths[state]))


def _from_rows(rows: Sequence[Any]) -> StateTable:
    try:
        values = np.array(rows, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] not in (4, 5):
        raise InputError(
            "states: every row must be [t_mag, t_deg, r_mag, r_deg], all with a code or all without"
        )
    for row in np.flatnonzero((values[:, [0, 2]] < 0).any(axis=1) | ~np.isfinite(values).all(1)):
        raise InputError(f"states, row {row + 1}: magnitudes must be linear, from 0 to 1, not dB")
    t, r = (np.asarray(values[:, k] * np.exp(1j * np.radians(values[:, k + 1]))) for k in (0, 2))
    codes = values[:, 4] if values.shape[1] == 5 else None
    return checked_table("inline", t, r, codes, lambda row: f"states, row {row + 1}")


def bench_table(bench: Bench) -> StateTable | None:
    """The bench's table at its frequency, with its codes."""
    table = load_states(bench.surface.states, bench.link.frequency_hz)
    codes = bench.surface.codes
    if table is None or codes is None:
        return table
    if len(codes) != len(table):
        raise InputError(
            f"surface.codes lists {len(codes)} codes, but the table {table.name} has "
            f"{len(table)} states; give one code for each state"
        )
    return checked_table(table.name, table.t, table.r, codes, lambda _: "surface.codes")


def write_states(path: str | Path, table: StateTable, force: bool = False) -> Path:
    """Save `table` as a CSV file that `load_states` reads. Returns the file written."""
    lines = ["t_mag,t_deg,r_mag,r_deg,code", *(",".join(map(repr, row)) for row in table.rows())]
    return write_atomically(path, "\n".join([*lines, ""]).encode(), force)
