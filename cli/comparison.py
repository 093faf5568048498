"""What `compare` prints: a line for each row as it comes, and then the table."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.table import Table

from ..api.comparison.folder import Folder
from ..api.comparison.summary import Entry
from ..config.bench import Bench
from ..controller.jobs.compare.row import Row
from ..controller.jobs.outcome import Outcome
from ..controller.run.events import LinkChecked, Notice, Progress, Stamped
from .output import show, tell
from .progress import Terminal
from .summary import show_bench

_MOST_ENTRIES_SHOWN = 200


class Commentary:
    """A sink that keeps the steps within each row, and notices that recur, from `terminal`."""

    def __init__(self, terminal: Terminal, rows: int, *, quiet: bool) -> None:
        self._terminal, self._rows, self._quiet = terminal, rows, quiet
        self._done = 0
        self._told: set[str] = set()

    def __call__(self, stamped: Stamped) -> None:
        match event := stamped.event:
            case Row():
                self._done += 1
                if not self._quiet:
                    tell(f"{self._done:{len(str(self._rows))}}/{self._rows}  {_line(event)}")
            case Notice():
                # Each fit words its warning with figures of its own.
                if (kind := "".join(filter(str.isalpha, event.message))) not in self._told:
                    self._told.add(kind)
                    self._terminal(stamped)
            case Progress() if event.step not in ("compare", "search"):
                pass
            case LinkChecked():
                pass
            case _:
                self._terminal(stamped)


def _line(row: Row) -> str:
    result = f"{row.p_total_dbm:6.2f} dBm" if row.status == "ok" else row.status
    return f"repeat {row.repeat}, {row.rate_dl:g} bit/s/Hz down, {row.method + ':':9} {result}"


def verdict(rows: Sequence[Row]) -> str:
    counts = Counter(row.status for row in rows)
    return f"Rows: {', '.join(f'{count} {status}' for status, count in sorted(counts.items()))}."


def compare_fields(outcome: Outcome, folder: Folder, bench: Bench) -> dict[str, Any]:
    return {
        "status": outcome.status,
        "message": outcome.message,
        "simulated": bench.virtual,
        "nominal_dbm": bench.nominal_dbm,
        "out": folder.path,
        "files": folder.files,
        "rows": [row.payload() for row in folder.rows],
        "summary": [entry.record() for entry in folder.entries],
        "run_dir": outcome.run_dir,
    }


def _cells(entry: Entry) -> list[str]:
    power = entry.power
    if not entry.supported:
        return ["unsupported"]
    mean = f"{power.mean:.2f}" if power.met else "missed"
    half = "-" if math.isnan(power.high) else f"{power.high - power.mean:.2f}"
    costs = f"{entry.readings:.0f}", f"{entry.bench_time_s:.1f}"
    return [mean, half, f"{power.met}/{power.samples}", *costs]


def show_comparison(outcome: Outcome, folder: Folder, bench: Bench) -> None:
    show_bench(bench, None)
    if not (entries := folder.entries):
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    table.add_column("DL rate", justify="right")
    table.add_column("method", overflow="fold")
    for title in ("power (dBm)", "± 95% (dB)", "met", "readings", "bench time (s)"):
        table.add_column(title, justify="right")
    for entry, after in zip(entries, [*entries[1:], entries[-1]], strict=True):
        last = after.rate_dl != entry.rate_dl
        table.add_row(f"{entry.rate_dl:g}", entry.method, *_cells(entry), end_section=last)
    if len(entries) <= _MOST_ENTRIES_SHOWN:
        show(table)
    for note in dict.fromkeys(entry.rows[0].note for entry in entries if not entry.supported):
        show(note)
    if any(row.status == "unmet" for row in folder.rows):
        show("A mean leaves out the repeats that missed; the column `note` says why each did.")
    if max(entry.power.samples for entry in entries) < 3:
        show("For a paper's curves and intervals, give more: --rate-dl 1,2,4,6 --repeats 5")
    if bench.nominal_dbm:
        show("dBm are nominal: the bench file gives no measured power scale for its radios.")
    names = ", ".join(file.name for file in folder.files)
    show(f"{verdict(folder.rows)} In {folder.path}: {names}")
