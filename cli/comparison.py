"""Running a comparison from the command line: a line for each row as it comes, then the table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rich import box
from rich.table import Table

from ..api.comparison.study import Ending, Study
from ..api.comparison.summary import (
    FEWEST_FOR_INTERVAL,
    Entry,
    Presentation,
    Summary,
    method_named,
    shown_number,
)
from ..api.setup import Setup
from ..config.errors import InputError
from ..config.text.spelling import excerpt
from ..controller.jobs.compare.row import Row
from ..controller.jobs.outcome import Outcome
from ..controller.jobs.scan.options import parse_scan_positions
from ..controller.run.events import LinkChecked, Notice, Progress, Stamped
from ..controller.study.axes import spell
from ..controller.study.labels import describe, in_sentence
from ..controller.study.positions import Mover, Position, choose_mover
from .ending import reporting
from .output import show, tell, tell_failure
from .progress import Terminal
from .summary import show_bench

_MOST_ENTRIES_SHOWN = 200


Presenter = Callable[[Presentation, Sequence[str]], Presentation]


class Sampling(NamedTuple):
    repeats: int
    draws: int
    positions: tuple[Position, ...]
    mover: Mover | None


def choose_sampling(
    setup: Setup, repeats: int | None, draws: int | None, positions: str | None, move: str | None
) -> Sampling:
    """The built-in simulator moves its own antennas, so it waits for nobody."""
    built_in = setup.bench.built_in
    if draws and positions is not None:
        raise InputError("--positions takes the place of --draws; give only one of them")
    if move and positions is None:
        raise InputError("--move needs --positions, the values that it is called with")
    if (draws or 1) > 1 and not built_in:
        raise InputError(
            "--draws needs the built-in simulator; on this bench, vary the channel with --positions"
        )
    places = () if positions is None else parse_scan_positions(positions)
    if (draws or 1) > 1 and setup.truth is not None:
        raise InputError("--sim-channels is a single draw; leave out --draws, or use --repeats")
    mover = choose_mover(move) if places and (move or not built_in) else None
    return Sampling(repeats or (1 if draws or places else 2), draws or 1, places, mover)


def presented(reference: str | None, labels: Sequence[str], plot: str | None) -> Presenter:
    """These options name methods, among them those that only the study's folder knows."""

    def present(usual: Presentation, methods: Sequence[str]) -> Presentation:
        named = dict(usual.labels or {})
        for name, _, text in (label.partition("=") for label in labels):
            if not text.strip():
                raise InputError(f"--label: {excerpt(name)} has no text; write METHOD=TEXT")
            named[method_named(name, methods, "--label")] = " ".join(text.split())
        shown = [method_named(name, methods, "--plot") for name in (plot or "").split(",") if name]
        chosen = method_named(reference, methods, "--reference") if reference else None
        return replace(usual, reference=chosen, labels=named, shown=shown)

    return present


def run_study(
    study: Study, present: Presenter, run_dir: Path | None, wait_s: float, json: bool
) -> None:
    """Take the rows that the study lacks, report, and exit. With none it opens no device."""
    outcome = Ending(run_dir=run_dir and study.record_folder(run_dir))

    def check(earlier: Sequence[Row]) -> None:
        methods = [*(m.name for m in study.comparison.methods), *(row.method for row in earlier)]
        # A user's function may have the name of one of ours, and must not get its label.
        own = {method.base: method.base for method in study.comparison.methods if method.own}
        usual = replace(study.presentation, labels=own)
        study.presentation = present(usual, list(dict.fromkeys(methods)))

    def summary() -> None:
        _show(study)
        if outcome.status == "error":
            tell_failure(outcome.message, outcome.exit_code)

    with reporting(
        outcome, json=json, fields=lambda: _fields(study, outcome), summary=summary
    ) as terminal:
        with study.held(check) as turns:
            if turns:
                commentary = Commentary(terminal, study, len(turns), quiet=json)
                study.measure(turns, outcome, [commentary], wait_s)
        if not turns:
            outcome.run_dir = None
            outcome.message = f"{study.verdict} All were taken before, so no device was opened."
            if not json:
                _show(study)
                show("All rows were taken before, so no device was opened.")


class Commentary:
    """A sink that keeps the steps within each row, and notices that recur, from `terminal`."""

    def __init__(self, terminal: Terminal, study: Study, missing: int, *, quiet: bool) -> None:
        self._terminal, self._study, self._quiet = terminal, study, quiet
        self._rows = len(study.comparison)
        self._done = self._rows - missing
        self._told: set[str] = set()

    def __call__(self, stamped: Stamped) -> None:
        match event := stamped.event:
            case Row():
                self._done += 1
                if not self._quiet:
                    count = f"{self._done:{len(str(self._rows))}}/{self._rows}"
                    tell(f"{count}  {_line(self._study, event)}")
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


def _line(study: Study, row: Row) -> str:
    comparison, unit = study.comparison, study.presentation.merit.unit
    places = [f"position {row.position}"] if row.position else []
    places += [f"draw {row.draw}"] * (comparison.draws > 1) + [f"repeat {row.repeat}"]
    places += [f"{name} {spell(row.point[name])}" for name in comparison.varied]
    result = f"{row.value:6.2f} {unit}".rstrip() if row.status == "ok" else row.status
    cause = f": {row.note}" * (row.status == "error")
    return f"{', '.join(places)}, {row.method + ':':9} {result}{cause}"


def _fields(study: Study, outcome: Outcome) -> dict[str, Any]:
    bench, summary = study.setup.bench, study.summary
    return {
        "status": outcome.status,
        "message": outcome.message,
        "simulated": bench.virtual,
        "nominal_dbm": bench.nominal_dbm,
        "objective": bench.link.objective,
        "out": study.out,
        "files": study.files,
        "resumed": study.folder.earlier if study.folder else 0,
        "rows": [row.payload() for row in study.rows],
        "summary": summary.records() if summary else [],
        "run_dir": outcome.run_dir,
    }


def _cells(summary: Summary, entry: Entry) -> list[str]:
    if not entry.measured:
        return [entry.absence]
    value, difference = entry.value, entry.difference
    own = entry.method == summary.reference
    return [
        shown_number(value.mean) or entry.absence,
        shown_number(value.high - value.mean) or "-",
        "ref." if own else shown_number(difference.mean, signed=True) or "-",
        shown_number(difference.high - difference.mean) or "-",
        f"{value.met}/{value.samples}",
        f"{entry.mean('readings'):.0f}",
        f"{entry.mean('bench_time_s'):.1f}",
    ]


def _table(summary: Summary) -> Table:
    merit, varied, entries = summary.merit, summary.comparison.varied, summary.entries
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), collapse_padding=True)
    for name in varied:
        table.add_column(name, justify="right", overflow="fold")
    table.add_column("method", overflow="fold")
    quantity = in_sentence(merit.quantity).split()[-1]
    titles = f"{quantity}\n{merit.unit}", "±95%", f"diff.\n{merit.difference_unit}", "±95%", "met"
    for title in (*titles, "readings", "time\ns"):
        table.add_column(title.strip(), justify="right")
    for entry, after in zip(entries, [*entries[1:], entries[-1]], strict=True):
        cells = *(spell(entry.point[name]) for name in varied), entry.method
        table.add_row(*cells, *_cells(summary, entry), end_section=after.point != entry.point)
    return table


def _show(study: Study) -> None:
    show_bench(study.setup.bench, None)
    if not (summary := study.summary):
        return
    axes = summary.comparison.axes
    if held := [describe(name, values[0]) for name, values in axes.items() if len(values) == 1]:
        show(f"At {', '.join(held)}:")
    if len(summary.entries) <= _MOST_ENTRIES_SHOWN:
        show(_table(summary))
    for note in dict.fromkeys(row.note for row in study.rows if row.status == "unsupported"):
        show(note)
    if any(row.status == "unmet" for row in study.rows):
        show("A mean leaves out the rows that missed; the column `note` says why each did.")
    if (summary.samples if summary.samples > 1 else summary.repeats) < FEWEST_FOR_INTERVAL:
        more = "--draws 5" if study.setup.bench.built_in else "--positions A,B,C"
        more = more if summary.samples > 1 else f"--repeats 5, or {more}"
        show(f"An interval needs {FEWEST_FOR_INTERVAL} samples, such as {more}.")
    if study.setup.bench.nominal_dbm:
        show("dBm are nominal: the bench file gives no measured power scale for its radios.")
    if study.folder and (left := len(study.folder.missing())):
        show(f"Rows still to take: {left}. The same command goes on from here.")
    names = ", ".join(file.name for file in study.files if file.suffix != ".png")
    show(f"{study.verdict} In {study.out}: {names}, and each figure as PNG.")
