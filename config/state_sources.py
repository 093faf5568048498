"""State tables from wherever a user keeps them."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .bench import Bench
from .state_presets import PRESETS
from .states import StateTable
from .writing import write_atomically

StatesSpec = str | Path | Sequence[Sequence[float]] | Sequence[str]


def load_states(spec: StatesSpec, frequency_hz: float | None = None) -> StateTable | None:
    """The table that `spec` names, or None for the ideal surface."""
    if isinstance(spec, str) and spec.lower() == "ideal":
        return None
    if isinstance(spec, str) and spec.lower() in PRESETS:
        return PRESETS[spec.lower()](frequency_hz)
    named = isinstance(spec, str | Path)
    rows = np.loadtxt(str(spec), delimiter=",", skiprows=1) if named else np.array(spec, float)
    t, r = (rows[:, k] * np.exp(1j * np.radians(rows[:, k + 1])) for k in (0, 2))
    codes = rows[:, 4].astype(int) if rows.shape[1] > 4 else np.arange(len(rows))
    return StateTable(str(spec) if named else "inline", t, r, codes)


def bench_table(bench: Bench) -> StateTable | None:
    """The bench's table at its frequency, with its codes."""
    table = load_states(bench.surface.states, bench.link.frequency_hz)
    if table is None or bench.surface.codes is None:
        return table
    return dataclasses.replace(table, codes=np.array(bench.surface.codes))


def write_states(path: str | Path, table: StateTable, force: bool = False) -> None:
    """Save `table` as a CSV file that `load_states` reads."""
    lines = ["t_mag,t_deg,r_mag,r_deg,code", *(",".join(map(repr, row)) for row in table.rows())]
    write_atomically(path, "\n".join([*lines, ""]).encode(), force)
