"""The words and figures that the terminal, the page and the report share."""

import math
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from . import messages as m
from .state import Direction, RunState
from .steps import step_name, time_left
from .watcher import Watcher

Tone = Literal["good", "bad", "warn", "idle"]

_METHODS = {
    "coherent": "sounded coherently",
    "magnitudes": "sounded by magnitudes",
    "update": "updated for drift",
}
_ENDINGS: dict[str, tuple[str, Tone]] = {
    "ok": ("Finished", "good"),
    "infeasible": ("Targets infeasible", "bad"),
    "unmet": ("Targets not met on the air", "bad"),
    "error": ("Ended by an error", "bad"),
    "stopped": ("Stopped by a signal", "idle"),
}


class Verdict(NamedTuple):
    headline: str
    tone: Tone
    detail: str = ""


def figure(value: float | None, digits: int = 2, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:.{digits}f} {unit}".rstrip()


def power_text(power_dbm: float | None, rate: float | None, unit: str = "") -> str:
    """JSON has no minus infinity, so a transmitter that is off is known by its rate."""
    return "off" if power_dbm is None and rate == 0 else figure(power_dbm, 2, unit)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def utc(seconds: float, pattern: str = "%H:%M:%S") -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):{pattern}} UTC"


def printable(text: str) -> str:
    """`text` without the control codes by which it could take over a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def progress_text(progress: m.Progress) -> str:
    done = "done" if progress.done >= progress.total else f"{progress.done} of {progress.total}"
    left = time_left(progress.remaining_s)
    return f"{step_name(progress.step)}: {done}{left and ', '}{left}"


def per_text(packets: m.Packets) -> str:
    """The run's packet error rate, with its confidence interval."""
    if packets.total_per is None:
        return "PER n/a"
    low, high = packets.total_per_interval
    return (
        f"PER {packets.total_per:.2%} of {packets.total_sent:,} packets "
        f"(95% interval {low:.2%} to {high:.2%})"
    )


def mbit_text(bit_s: float | None) -> str:
    return figure(None if bit_s is None else bit_s / 1e6, 3, "Mbit/s")


def format_text(packets: m.Packets) -> str:
    return f"{packets.modulation or 'n/a'}, code rate {figure(packets.code_rate)}"


def file_text(file: m.File) -> str:
    done = f"{file.delivered_bytes:,} of {file.size:,} bytes"
    if file.complete:
        done = f"{file.size:,} bytes, intact"
    return f"{done}; {mbit_text(file.throughput_bit_s)} by the wall clock"


def sent_text(link: Direction, unit: str = "") -> str:
    return power_text(link.power_dbm, link.shannon_rate, unit)


def ending(run: RunState, stop: m.Stop) -> Verdict:
    headline, tone = _ENDINGS.get(stop.status, (f"Ended: {stop.status}", "idle"))
    link = run.latest(m.Link)
    if stop.status == "ok" and (focus := run.latest(m.Focus)):
        headline = "Nulled" if focus.null else "Focused"
    elif stop.status == "unmet" and run.focusing:
        headline = "No effect on the link"
    elif stop.status in ("ok", "unmet") and (transfer := run.transfer):
        headline = f"Transfer {'' if all(f.complete for f in transfer.files) else 'in'}complete"
    elif stop.status == "ok" and link and link.met:
        headline = f"Finished with {_achieved(run, link)}"
    elif stop.status == "ok" and not link and (calibration := run.latest(m.Calibration)):
        headline, tone = ("Calibrated poorly", "warn") if calibration.poor else ("Calibrated", tone)
    return Verdict(headline, tone, stop.message)


def live_verdict(watcher: Watcher) -> Verdict:
    run = watcher.run
    if watcher.phase == "waiting":
        detail = "Start one with starfd-ctl optimize --live. For a past run, use starfd-ctl report."
        return Verdict("Waiting for a run", "idle", detail)
    if stop := run.latest(m.Stop):
        return ending(run, stop)
    if watcher.phase == "quiet":
        detail = "It may be busy, paused, cut off or killed. If it was killed, run starfd-ctl off."
        return Verdict(f"Controller quiet for {watcher.silent_s:.0f} s", "warn", detail)
    if progress := run.sounding:
        return Verdict(step_name(progress.step), "warn")
    link = run.latest(m.Link)
    if (transfer := run.transfer) and not all(file.complete for file in transfer.files):
        below = link and link.met is False
        return Verdict("Sending, below target", "bad") if below else Verdict("Sending", "good")
    if link is None or link.met is None:
        return Verdict("Running", "idle")
    if not link.met:
        return Verdict("Below target", "bad")
    achieved = _achieved(run, link)
    return Verdict(achieved[0].upper() + achieved[1:], "good")


def _achieved(run: RunState, link: m.Link) -> str:
    if not (objective := run.objective).at_caps:
        return "both targets met"
    return f"a {objective.quantity} of {figure(link.value, 2, objective.unit)}"


def stream_health(watcher: Watcher) -> str:
    gaps = (
        f"{watcher.missed} missed in {counted(watcher.gaps, 'gap')}" if watcher.gaps else "no gaps"
    )
    return f"{counted(watcher.received, 'message')} · {gaps} · {watcher.junk} malformed"


def log_text(entry: m.Fault | m.Notice) -> str:
    if isinstance(entry, m.Notice):
        return entry.message
    return f"{entry.device}: {entry.cause}" + (f". {entry.remedy}" if entry.remedy else "")


def log_kind(entry: m.Fault | m.Notice) -> str:
    if isinstance(entry, m.Notice):
        return "notice"
    return "lasting fault" if entry.lasting else "transient fault"


def calibration_text(calibration: m.Calibration) -> str:
    if calibration.from_file:
        return "channels from a file"
    parts = [_METHODS.get(calibration.method or "", calibration.method or "sounded")]
    if calibration.patterns is not None:
        parts.append(f"{calibration.patterns} patterns")
    if calibration.sounding_s is not None:
        parts.append(figure(calibration.sounding_s, 2, "s of bench time"))
    errors = [db for db in list(calibration.model_error_db.values())[:3] if db is not None]
    if calibration.cause == "model" and errors:
        mean = sum(10 ** (min(db, 0) / 10) for db in errors) / len(errors)
        parts.append(f"linear model NMSE {10 * math.log10(mean + 1e-10):.0f} dB")
    elif calibration.cause:
        parts.append("readings did not repeat")
    if calibration.predicted_loss_db is not None:
        parts.append(f"predicted loss {figure(calibration.predicted_loss_db, 2, 'dB')}")
    return ", ".join(parts) + (", POOR FIT" if calibration.poor else "")


def solution_text(solution: m.Solution, unit: str) -> str:
    if solution.status != "ok":
        return f"{solution.status}, from {solution.solver}. {solution.message}"
    source = "as refined on the air" if solution.refined else "by the model"
    return f"{figure(solution.p_total_dbm, 2, unit)} total {source}, from {solution.solver}"


def step_text(one: m.Refinement) -> str:
    if not one.changed:
        return "no step found"
    return f"{'accepted' if one.kept else 'rejected'} a step of {counted(one.changed, 'element')}"


def round_text(one: m.Refinement, run: RunState) -> str:
    result = f"needs {figure(one.needed_dbm, 2, run.power_unit)}"
    if (objective := run.objective).at_caps:
        result = f"{objective.quantity} {figure(one.value, 2, objective.unit)}"
    return f"round {one.round}, {step_text(one)}; {result}"


def focus_text(focus: m.Focus) -> str:
    level = (
        figure(focus.level_db, 2, "dB") if focus.final else f"about {figure(focus.level_db, 1)} dB"
    )
    return (
        f"{level} after {counted(focus.readings, 'reading')}, "
        f"from {figure(focus.start_level_db, 2, 'dB')} at the start"
    )
