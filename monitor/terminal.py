"""The monitor in a terminal: a dashboard, or one line for each piece of news."""

import math
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from . import messages as m
from . import wording
from .state import Direction, RunState
from .watcher import Watcher
from .wording import figure, power_text, printable

_STYLES = {"good": "bold green", "bad": "bold red", "warn": "bold yellow", "idle": "bold"}
_BARS = "▁▂▃▄▅▆▇█"
_TREND_CYCLES = 12
_LOG_LINES = 5


def dashboard(watcher: Watcher, endpoint: str) -> Panel:
    run, verdict = watcher.run, wording.live_verdict(watcher)
    parts: list[RenderableType] = [_text(verdict.headline, _STYLES[verdict.tone])]
    if verdict.detail:
        parts.append(_text(verdict.detail))
    troubled = watcher.missed or watcher.junk
    parts.append(_text(wording.stream_health(watcher), "yellow" if troubled else "dim"))
    if progress := run.sounding:
        parts.append(_text(wording.progress_text(progress)))
        parts += [ProgressBar(max(progress.total, 1), progress.done, width=40), Text()]
    if run.history:
        parts.append(_links(run, stale=not watcher.measuring))
    for direction in run.directions():
        parts += _data_lines(direction)
    if focus := run.latest(m.Focus):
        parts.append(_text(f"{'Null' if focus.null else 'Focus'}: {wording.focus_text(focus)}"))
    if calibration := run.latest(m.Calibration):
        parts.append(_text(f"Calibration: {wording.calibration_text(calibration)}"))
    if solution := run.latest(m.Solution):
        parts.append(_text(f"Solution: {wording.solution_text(solution, run.power_unit)}"))
    if one := run.present_round:
        parts.append(_text(f"Refinement: {wording.round_text(one, run)}"))
    if (link := run.latest(m.Link)) and link.cycles_missed:
        parts.append(_text(f"Missed a target in {wording.counted(link.cycles_missed, 'cycle')}"))
    # The oldest come last, where a short terminal cuts the view off.
    for entry in reversed(run.log[-_LOG_LINES:]):
        line = f"{wording.utc(entry.time)} {wording.log_kind(entry)}: {wording.log_text(entry)}"
        parts.append(_text(line, "yellow"))
    title = f"{'(simulated) ' if run.simulated else ''}{run.name or 'starfd'}"
    return Panel(Group(*parts), title=_text(title, "bold"), subtitle=_text(endpoint))


def news_line(news: dict[str, Any], run: RunState) -> str | None:
    """A line for a log, or None for what is not worth one."""
    match news:
        case {"topic": "monitor.gap", "missed": missed, "after_seq": seq}:
            text = f"gap in seq: {wording.counted(missed, 'message')} missed after {seq}"
        case {"topic": "monitor.junk", "count": count}:
            text = f"malformed message skipped, {count} so far"
        case {"topic": "monitor.quiet", "silent_s": seconds}:
            text = f"the controller has been quiet for {seconds} s"
        case _:
            text = _describe(m.from_fields(news).body, run)
    return printable(f"{wording.utc(news['time'])} {news['topic']}: {text}") if text else None


def _describe(body: m.Body, run: RunState) -> str:
    unit = run.power_unit
    match body:
        case m.Start():
            return f"{body.command} on {body.name}{' (simulated)' if body.simulated else ''}"
        case m.Progress() if body.done >= body.total:
            return f"{body.step}, {body.done} of {body.total}"
        case m.Calibration():
            return wording.calibration_text(body)
        case m.Solution():
            return wording.solution_text(body, unit)
        case m.Refinement():
            return wording.round_text(body, run)
        case m.Focus():
            return wording.focus_text(body)
        case m.Link() | m.Miss():
            below = isinstance(body, m.Miss) or body.met is False
            return (
                f"{'goodput' if body.has_packets else 'Shannon rate'}: "
                f"uplink {_measured(body, 'ul', unit)}, downlink {_measured(body, 'dl', unit)}"
                f"{', BELOW TARGET' if below else ''}"
            )
        case m.Transfer():
            return ". ".join(f"{file.name}: {wording.file_text(file)}" for file in body.files)
        case m.Fault() | m.Notice():
            return wording.log_text(body)
        case m.Stop():
            return f"{body.status}. {body.message}"
    return ""


def _measured(body: m.Link | m.Miss, key: str, unit: str) -> str:
    power = power_text(getattr(body, f"p_{key}_dbm"), getattr(body, f"measured_rate_{key}"), unit)
    packets = body.packets_of(key) if isinstance(body, m.Link) else None
    errors = f", {wording.per_text(packets)}" if packets else ""
    return "off" if power == "off" else f"{figure(body.rate(key))} bit/s/Hz ({power}){errors}"


def _data_lines(link: Direction) -> list[RenderableType]:
    lines: list[RenderableType] = []
    if packets := link.packets:
        rate = wording.mbit_text(packets.goodput_bit_s)
        lines.append(_text(f"{link.name}: {rate} on the air, {wording.format_text(packets)}"))
        lines.append(_text(f"  {wording.per_text(packets)}"))
    if file := link.file:
        lines.append(_text(f"  {file.name}: {wording.file_text(file)}"))
        lines += [ProgressBar(1, file.share, width=40), Text()]
    return lines


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _links(run: RunState, stale: bool) -> Table:
    table = Table(box=box.SIMPLE_HEAD, style="dim" if stale else "")
    table.add_column(f"{'last ' if stale else ''}cycle {run.history[-1].cycle}")
    for heading in ("target\nbit/s/Hz", f"{run.rate_name}\nbit/s/Hz", "SINR\ndB"):
        table.add_column(heading, justify="right")
    table.add_column(f"power\n{run.power_unit}", justify="right")
    table.add_column("trend")
    for link in run.directions():
        style = "" if stale or link.met is None else _STYLES["good" if link.met else "bad"]
        table.add_row(
            *(link.name, figure(link.target), Text(figure(link.rate), style)),
            *(figure(link.sinr_db, 1), wording.sent_text(link), _trend(run, link)),
        )
    return table


def _trend(run: RunState, link: Direction) -> str:
    """Each cycle's lowest rate as a bar: half high at the target, a step for each 0.1 bit/s/Hz."""
    middle = link.target or link.rate or 0.0
    known = ([r for r in sample.rates(link.key) if r is not None] for sample in run.history)
    rates = [min(some) for some in known if some]
    heights = (
        len(_BARS) // 2 + math.floor((rate - middle) / 0.1) for rate in rates[-_TREND_CYCLES:]
    )
    return "".join(_BARS[min(max(height, 0), len(_BARS) - 1)] for height in heights)
