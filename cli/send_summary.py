"""The result of `send`, for people and as JSON."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..config.arrays import from_db, to_db
from ..config.bench import Bench
from ..controller.jobs.outcome import Outcome
from ..controller.jobs.send.job import SendJob
from ..controller.phy.modem.frame import Direction
from ..controller.run.events import FileReport, Transferred
from ..controller.run.plain import plain
from ..monitor.wording import printable
from .output import show, show_table
from .summary import live_fields, show_live

_ROWS: dict[str, Callable[[FileReport], str]] = {
    "bytes delivered": lambda f: f"{f.delivered_bytes:,} of {f.size:,}",
    "packets received": lambda f: f"{f.packets.received} of {f.packets.sent}",
    "sent with both ends on": lambda f: f"{f.sent_in_duplex}",
    "PER (95% interval)": lambda f: "{:.1%} ({:.1%} to {:.1%})".format(
        f.packets.per, *f.packets.per_interval
    ),
    "modulation, code rate": lambda f: f"{f.packets.modulation}, {f.packets.code_rate:.2f}",
    "EVM (dB)": lambda f: f"{f.packets.evm_db:.1f}" if f.packets.received else "",
    "last power (dBm)": lambda f: f"{f.power_dbm:.2f}",
    "goodput on the air (bit/s/Hz)": lambda f: f"{f.packets.goodput:.2f}",
    "goodput on the air (Mbit/s)": lambda f: f"{f.packets.goodput_bit_s / 1e6:.3f}",
    "wall-clock throughput (Mbit/s)": lambda f: f"{f.throughput_bit_s / 1e6:.3f}",
    "air time, wall time (s)": lambda f: f"{f.air_time_s:.2f}, {f.wall_time_s:.2f}",
}


def send_fields(
    outcome: Outcome, bench: Bench, job: SendJob, places: dict[Direction, Path]
) -> dict[str, Any]:
    """Those of a live run. Each direction's power and Shannon rate are of its own last round."""
    fields = live_fields(outcome, bench) | {"packets": job.packets}
    files: dict[str, Any] = {"uplink": None, "downlink": None}
    for way, file in job.files.items():
        files[way] = plain(file) | {"path": places[way] if file.complete else None}
        del files[way]["packets"]
    if sent := {way: file for way, file in job.files.items() if file.packets.sent}:
        for way, file in sent.items():
            end = "ul" if way == "uplink" else "dl"
            fields |= {f"p_{end}_dbm": file.power_dbm, f"measured_rate_{end}": file.measured_rate}
        fields["p_total_dbm"] = to_db(sum(from_db(file.power_dbm) for file in sent.values()))
    return fields | {"files": files, "air_time_s": job.progress.air_time_s}


def show_sent(
    outcome: Outcome, bench: Bench, progress: Transferred, places: dict[Direction, Path]
) -> None:
    show_live(outcome, bench, lambda: _show_files(progress, places))


def _show_files(progress: Transferred, places: dict[Direction, Path]) -> None:
    files = {way: getattr(progress, way) for way in places if getattr(progress, way).packets.sent}
    if not files:
        return
    rows = ([title, *map(cell, files.values())] for title, cell in _ROWS.items())
    show_table(["", *files], rows, len(files))
    if len(files) == 2:
        bits = 8 * sum(file.delivered_bytes for file in files.values())
        show(
            f"Together: {bits / progress.air_time_s / 1e6:.3f} Mbit/s over "
            f"{progress.air_time_s:.2f} s of air time."
        )
    for way, file in files.items():
        if file.complete:
            show(printable(f"Received {places[way]}"))
