"""A replay's comparison, for scripts and for people."""

import math
from dataclasses import asdict
from importlib import metadata
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table

from ..controller.record.replay import Replay
from ..controller.run.events import Solved, solution_fields


def replay_fields(result: Replay) -> dict[str, Any]:
    """The last replayed solution under the names of `optimize --json`, and the comparison."""
    return (solution_fields(result.replayed.solution) if result.replayed else {}) | {
        "status": result.status,
        "message": _verdict(result),
        "same": result.same,
        "altered": result.altered,
        "simulated": result.simulated,
        "recorded": solution_fields(result.recorded.solution) if result.recorded else None,
        "fits": [asdict(fit) | {"same": fit.same} for fit in result.fits],
        "solves": [asdict(solve) | {"same": solve.same} for solve in result.solves],
        "rounds": [asdict(one) for one in result.rounds],
    }


def replay_summary(result: Replay) -> Group:
    heading = f"Replay of a {'simulated ' if result.simulated else ''}run, with no devices"
    if not (result.recorded and result.replayed):
        return Group(heading, _verdict(result))
    unit = "nominal dBm" if result.nominal_dbm else "dBm"
    source = "as refined on the air" if result.recorded.refined else "by the model"
    table = Table(f"last solution, {source}", box=box.SIMPLE_HEAD)
    table.add_column("recorded", justify="right")
    table.add_column("replayed", justify="right")
    before, after = _column(result.recorded, unit), _column(result.replayed, unit)
    for label in before:
        table.add_row(label, before[label], after[label])
    table.add_row("elements in another state", "", str(result.solves[-1].states_changed))
    return Group(heading, table, _verdict(result))


def _column(solved: Solved, unit: str) -> dict[str, str]:
    fields, targets = solution_fields(solved.solution), solved.problem.targets
    numbers = {
        "uplink target, bit/s/Hz": targets.rate_ul,
        "downlink target, bit/s/Hz": targets.rate_dl,
        "margin, dB": targets.margin_db,
        f"uplink power, {unit}": fields["p_ul_dbm"],
        f"downlink power, {unit}": fields["p_dl_dbm"],
        f"total power, {unit}": fields["p_total_dbm"],
    }
    return {"solver": fields["solver"]} | {label: _figure(x) for label, x in numbers.items()}


def _figure(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "none"
    return "off" if value == -math.inf else f"{value:.2f}"


def _suspect(recorded: dict[str, str]) -> str:
    changed = [
        f"{name} was {recorded[name]} and is {now}"
        for name in ("starfd", "numpy", "scipy", "cvxpy")
        if recorded.get(name, now := metadata.version(name)) != now
    ]
    if changed:
        return f"Since the run, versions have changed: {', '.join(changed)}."
    return "The versions are the same, so the record was altered or this computer rounds otherwise."


def _verdict(result: Replay) -> str:
    fits, solves = result.fits, result.solves
    said = [
        f"Fits that give the recorded channels: {sum(fit.same for fit in fits)} of {len(fits)}."
        if fits
        else "The channels came from a file, so there was nothing to fit."
    ]
    if result.altered:
        said.append("The solver or the targets were changed, so the answer may differ.")
    elif solves:
        count = f"{sum(solve.same for solve in solves)} of {len(solves)}"
        said.append(f"Solves that give the same states and the same powers: {count}.")
    if rounds := result.rounds:
        count = f"{sum(one.same for one in rounds)} of {len(rounds)}"
        said.append(f"Rounds of refinement that give the same step and verdict: {count}.")
    if result.status == "differs":
        said.append(f"The replay DIFFERS from the record. {_suspect(result.versions)}")
    if result.replayed and result.replayed.solution.status != "ok":
        said.append(result.replayed.solution.message)
        said.append("A replay keeps the run's caps; for others, use optimize --channels.")
    return " ".join(said)
