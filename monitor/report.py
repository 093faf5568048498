"""One self-contained HTML file for a recorded run."""

import statistics
from typing import NamedTuple

from ..controller.record.gains import bare_si_db, solution_gains_db
from ..controller.record.layout import EVENTS
from ..controller.record.reader import NOTHING_TO_FIT, Recorded
from ..controller.record.residuals import fitted_against_measured
from . import charts
from . import messages as m
from .pages import render
from .state import RunState
from .wording import Verdict, counted, ending, printable


class Report(NamedTuple):
    html: str
    verdict: Verdict
    run_status: str
    simulated: bool


class Spread(NamedTuple):
    name: str
    minimum: float
    median: float
    maximum: float


def build_report(record: Recorded) -> Report:
    run = RunState()
    fits: list[m.Calibration] = []
    for number, fields in enumerate(record.messages(), 1):
        try:
            message = m.from_fields(fields)
        except ValueError as error:
            place = f"{EVENTS}, line {number},"
            raise record.damaged(place, "a field has the wrong type or range") from error
        run.take(message)
        if isinstance(message.body, m.Calibration):
            fits.append(message.body)
    # An update holds a few readings; the last full sounding shows how well the model fits.
    full = next((f for f in reversed(fits) if not f.from_file and f.method != "update"), None)
    pairs = fitted_against_measured(record, full.seq) if full else {}
    fit, solution, stop = (
        full or run.latest(m.Calibration),
        run.latest(m.Solution),
        run.latest(m.Stop),
    )
    verdict = _verdict(run, stop)
    html = render(
        "report.html",
        run,
        verdict=verdict,
        fits=fits,
        fit=fit,
        si_db=bare_si_db(record, fit.seq) if fit else None,
        gains_db=solution_gains_db(record, solution.seq) if solution else {},
        fit_plots=[charts.fit_plot(name, points) for name, points in pairs.items() if points],
        spreads=_spreads(run),
        patterns=record.patterns_sounded(),
        origin={key: printable(value) for key, value in record.origin.items()},
        bench_toml=record.bench_toml(),
    )
    return Report(html, verdict, stop.status if stop else "interrupted", run.simulated)


def _verdict(run: RunState, stop: m.Stop | None) -> Verdict:
    if stop:
        verdict = ending(run, stop)
    else:
        detail = "The record has no end: the run was killed, its disk filled, or it is still going."
        verdict = Verdict("Interrupted", "warn", detail)
    said = [verdict.detail.rstrip(".")] if verdict.detail else []
    # A scan, or a run with a given pattern, was never going to fit.
    start, finished = run.latest(m.Start), stop and stop.status in ("ok", "unmet")
    no_fit_due = run.focusing or run.history or finished or (start and start.command == "scan")
    if not (run.latest(m.Calibration) or no_fit_due):
        said.append(f"There are no channels, as {NOTHING_TO_FIT}")
    # The headline speaks only of the last cycle, or of none if the run was cut short.
    if len(run.history) > (1 if stop and stop.status in ("ok", "unmet") else 0):
        held = sum(sample.held for sample in run.history)
        what = "The link was up" if run.objective.at_caps else "Both targets held"
        said.append(f"{what} in {held} of {counted(len(run.history), 'cycle')}")
    return verdict._replace(detail=" ".join(f"{s[:1].upper()}{s[1:]}." for s in said))


def _spreads(run: RunState) -> list[Spread]:
    spreads = []
    for field, unit in (("rate", "bit/s/Hz"), ("power", run.power_unit)):
        for link in run.directions():
            values = [getattr(sample, f"power_{link.key}") for sample in run.history]
            if field == "rate":
                values = [rate for sample in run.history for rate in sample.rates(link.key)]
            if known := [value for value in values if value is not None]:
                name = f"{link.name} {run.rate_name if field == 'rate' else field} ({unit})"
                spreads.append(Spread(name, min(known), statistics.median(known), max(known)))
    return spreads
