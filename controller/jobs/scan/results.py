"""A scan's journal as arrays."""

from dataclasses import dataclass, field

import numpy as np

from ....config.arrays import Complex, Ints, Real
from ...study.journal import Journal
from .entries import Entry, decibels, entries_of
from .plan import Plan


@dataclass
class Results:
    """`power_db` and `gain` are (positions, frequencies, patterns, links), and NaN where unread.

    `gain` is also NaN for a reading with no phase. `times` has no axis of links. `patterns` is
    (K, M), or (frequencies, K, M) if each frequency has its own, and −1 where none was read.
    """

    plan: Plan
    power_db: Real
    gain: Complex
    times: Real
    patterns: Ints
    states: int
    repeats: list[Entry] = field(default_factory=list)
    why_powers: str | None = None

    @property
    def readings(self) -> int:
        return int(np.isfinite(self.power_db).sum())

    def patterns_at(self, frequency: int) -> Ints:
        return self.patterns[frequency] if self.patterns.ndim == 3 else self.patterns

    def of(self, series: int, link: str) -> Real:
        """The powers of one series on one link, (positions, frequencies, its patterns)."""
        rows = self.plan.series[series].rows
        return self.power_db[:, :, rows.start : rows.stop, self.plan.links.index(link)]


def load_results(plan: Plan, journal: Journal) -> Results | None:
    """None if nothing has been read. The plan must have been fitted to the surface."""
    results = None
    for entry in entries_of(journal):
        results = results or _empty(plan, entry)
        if entry.repeat:
            results.repeats.append(entry)
            continue
        count, width, _ = entry.values.shape
        rows = slice(entry.first, entry.first + count)
        at = entry.position, slice(entry.frequency, entry.frequency + width), rows
        for column, link in enumerate(plan.series[entry.series].links):
            values, where = entry.values[..., column].T, (*at, plan.links.index(link))
            results.power_db[where] = decibels(values)
            if entry.has_phase[column]:
                results.gain[where] = values
        results.times[at] = entry.times
        results.patterns_at(entry.frequency)[rows] = entry.patterns
        results.why_powers = entry.why_powers or results.why_powers
    return results


def _empty(plan: Plan, first: Entry) -> Results:
    shape = len(plan.positions), len(plan.frequencies_hz), plan.count, len(plan.links)
    designs = shape[1:3] if plan.per_frequency else shape[2:3]
    return Results(
        plan,
        np.full(shape, np.nan),
        np.full(shape, complex(np.nan, np.nan)),
        np.full(shape[:3], np.nan),
        np.full((*designs, first.patterns.shape[1]), -1, np.int16),
        first.states,
    )
