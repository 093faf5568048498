"""The loop of a scan: for each position, frequency and series, read what the journal lacks."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Complex, Ints
from ...run.events import Event, Notice, Progress
from ...study.journal import Journal
from ...study.positions import Mover, go_to
from ...study.tables import RowFile
from .entries import Entry, entries_of, rows_of
from .instruments import Instrument
from .metrics import change, watched
from .plan import Plan

STEP = "scan"
# Patterns between two readings of the reference for drift, and the fewest that are worth one.
_REPEAT_EVERY, _WORTH_REPEATING = 128, 8
_NOTICED_DB, _NOTICED_DEG = 3.0, 30.0
_PROGRESS_EVERY_S = 0.2

Key = tuple[int, int, int]


@dataclass
class _Block:
    """What has been read of one series at one position and frequency, and its strongest pattern."""

    done: int = 0
    reference: Ints | None = None
    strongest: tuple[float, int, Complex] | None = None

    def note(self, entry: Entry, links: list[int]) -> None:
        if entry.repeat:
            return
        self.done += len(entry.patterns)
        self.reference = entry.reference
        # By the product of the links, so that the pattern is weak on none of them.
        sizes = np.linalg.norm(entry.values[..., links], axis=1).prod(axis=1)
        if self.strongest is None or sizes.max() > self.strongest[0]:
            row = int(sizes.argmax())
            self.strongest = float(sizes[row]), entry.first + row, entry.values[row]


class ScanJob:
    """`whole` holds signals off, so that the journal and the CSV file never disagree."""

    def __init__(
        self,
        plan: Plan,
        instrument: Instrument,
        journal: Journal,
        sheet: RowFile,
        states: int,
        emit: Callable[[Event], None],
        whole: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._plan, self._instrument, self._states = plan, instrument, states
        self._journal, self._sheet, self._emit, self._whole = journal, sheet, emit, whole
        count = len(plan.frequencies_hz)
        self._width = count if instrument.reads_traces and not plan.per_frequency else 1
        self._blocks: dict[Key, _Block] = defaultdict(_Block)
        self._done = 0
        for entry in entries_of(journal):
            self._note(entry)
        self._start = time.monotonic(), self._done
        self._shown_at = -math.inf
        self._told: set[str] = set()

    def run(self, mover: Mover) -> None:
        plan = self._plan
        sweeps = range(0, len(plan.frequencies_hz), self._width)
        if self._done:
            self._emit(Notice(f"Resuming after {self._done:,} of {plan.readings:,} readings."))
        for number, position in enumerate(plan.positions):
            keys = [
                (number, sweep, series) for sweep in sweeps for series in range(len(plan.series))
            ]
            if not (due := [key for key in keys if self._left(key)]):
                continue
            if position is not None:
                go_to(position, mover, self._instrument.silence)
            for key in due:
                self._read_block(key, always_repeat=len(sweeps) == 1)
            if len(sweeps) > 1:  # Back at the first frequency, which shows the drift of them all.
                for key in keys[: len(plan.series)]:
                    self._begin(key)
                    self._repeat(key)
        self._instrument.silence()

    def _left(self, key: Key) -> range:
        return self._plan.series[key[2]].rows[self._blocks[key].done :]

    def _begin(self, key: Key) -> None:
        hertz = self._plan.frequencies_hz[key[1] : key[1] + self._width]
        self._instrument.begin(hertz, self._plan.series[key[2]].links, self._blocks[key].reference)

    def _read_block(self, key: Key, *, always_repeat: bool) -> None:
        self._begin(key)
        self._show_progress()
        block, rows = self._blocks[key], self._left(key)
        if block.done:  # The channel may have changed since the run that began it.
            self._repeat(key)
        repeated_at = block.done
        while left := self._left(key):
            if block.done - repeated_at >= _REPEAT_EVERY:
                self._repeat(key)
                repeated_at = block.done
            self._keep(self._take(key, left[: self._instrument.batch]))
            self._show_progress()
        if always_repeat or len(rows) >= _WORTH_REPEATING:
            self._repeat(key)

    def _take(self, key: Key, rows: range) -> Entry:
        instrument, began = self._instrument, time.time()
        patterns = self._plan.patterns(key[1])[rows.start : rows.stop]
        values, has_phase = instrument.read(patterns)
        times = np.linspace(began, time.time(), len(patterns) + 1)[1:].round(3)
        why = None if has_phase.all() else instrument.why_powers
        if why:
            self._tell_once(why, f"Reading powers, with no phase: {why}.")
        return Entry(
            *key,
            rows.start,
            patterns,
            values,
            has_phase,
            times,
            self._states,
            instrument.reference,
            why,
        )

    def _repeat(self, key: Key) -> None:
        """Read the block's strongest pattern again."""
        strongest = self._blocks[key].strongest
        assert strongest is not None
        entry = replace(self._take(key, range(strongest[1], strongest[1] + 1)), repeat=True)
        self._keep(entry)
        links = self._plan.series[key[2]].links
        if self._blocks[key].done < _WORTH_REPEATING:
            return  # The strongest of so few may lie in a null, and then it changes with the noise.
        for column in watched(links):
            level_db, turn_deg = change(strongest[2][:, column], entry.values[0, :, column])
            if abs(level_db) > _NOTICED_DB or (
                abs(turn_deg) > _NOTICED_DEG and entry.has_phase[column]
            ):
                turn = f" and {turn_deg:+.0f}°" if entry.has_phase[column] else ""
                self._tell_once(
                    "drift",
                    f"The channel drifts: on the {links[column]}, a pattern that was read again "
                    f"has changed by {level_db:+.1f} dB{turn}.",
                )

    def _keep(self, entry: Entry) -> None:
        with self._whole():
            self._journal.append([vars(entry)])
            self._sheet.append(rows_of(self._plan, entry))
            self._note(entry)

    def _note(self, entry: Entry) -> None:
        self._blocks[entry.block].note(entry, watched(self._plan.series[entry.series].links))
        self._done += 0 if entry.repeat else entry.values.size

    def _tell_once(self, subject: str, message: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            self._emit(Notice(message))

    def _show_progress(self) -> None:
        now, total = time.monotonic(), self._plan.readings
        if now - self._shown_at < _PROGRESS_EVERY_S and self._done < total:
            return
        if self._shown_at == -math.inf:  # Setting up is done once, so it is no part of the rate.
            self._start = now, self._done
        self._shown_at, (began, before) = now, self._start
        new, left = self._done - before, total - self._done
        self._emit(Progress(STEP, self._done, total, (now - began) * left / new if new else None))
