"""The entries of a scan's journal, and the rows of scan.csv that they stand for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ....config.arrays import Complex, Ints, Real
from ....config.errors import InputError
from ...files.notation import Notation
from ...phy.slots import Mask
from ...study.journal import Journal
from .plan import Plan

SCAN_FORMAT = 1
HEADER = ("position", "frequency_hz", "steer_deg", "pattern", "link", "power", "re", "im", "time")
# An exact zero has no level.
_LEAST = 1e-20


@dataclass(frozen=True, eq=False)
class Entry:
    """Consecutive patterns of one series, read at consecutive frequencies and one position.

    `position`, `frequency`, `series` and `first` are numbers in the plan. `values` are amplitudes,
    (patterns, frequencies, links). A `repeat` reads a pattern again to show drift, and is no row.
    `states` is the size of the board's table.
    """

    position: int
    frequency: int
    series: int
    first: int
    patterns: Ints
    values: Complex
    has_phase: Mask
    times: Real
    states: int
    reference: Ints | None = None
    why_powers: str | None = None
    repeat: bool = False

    @property
    def block(self) -> tuple[int, int, int]:
        """Entries with the same block have the same phase reference."""
        return self.position, self.frequency, self.series

    @classmethod
    def of(cls, line: dict[str, Any]) -> Self:
        arrays = {
            "patterns": np.array(line["patterns"], np.int16),
            "values": np.array(line["values"], float) @ np.array([1, 1j]),
            "has_phase": np.array(line["has_phase"], bool),
            "times": np.array(line["times"], float),
            "reference": line["reference"] and np.array(line["reference"], np.int16),
        }
        return cls(**line | arrays)


def entries_of(journal: Journal) -> Iterator[Entry]:
    for line in journal.entries():
        try:
            entry = Entry.of(line)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"The journal in {journal.folder} is damaged; choose another --out, or pass "
                "--force to replace it."
            ) from None
        yield entry


def decibels(values: Complex | Real) -> Real:
    return np.asarray(20 * np.log10(np.maximum(abs(values), _LEAST)))


def written(pattern: Ints, states: int) -> str:
    """In a notation that `fit` and `--pattern` read."""
    packs = states == 2 and len(pattern) % 4 == 0
    return (Notation("hex", "0x") if packs else Notation("list")).write(pattern)


def rows_of(plan: Plan, entry: Entry) -> Iterator[tuple[object, ...]]:
    if entry.repeat:
        return
    series, position = plan.series[entry.series], plan.positions[entry.position]
    powers_db = decibels(entry.values).round(4)
    for (row, step, column), value in np.ndenumerate(entry.values):
        if step == column == 0:
            pattern = written(entry.patterns[row], entry.states)
        number = entry.first + row - series.rows.start
        parts = (value.real, value.imag) if entry.has_phase[column] else (math.nan, math.nan)
        yield (
            "" if position is None else position.label,
            plan.frequencies_hz[entry.frequency + step],
            series.steer_deg[number] if series.steer_deg else math.nan,
            pattern,
            series.links[column],
            float(powers_db[row, step, column]),
            *("" if math.isnan(part) else f"{part:.7g}" for part in parts),
            f"{entry.times[row]:.3f}",
        )
