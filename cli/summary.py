"""Results, for people and as JSON."""

import math
from collections.abc import Callable
from typing import Any

from rich import box
from rich.table import Table

from ..config.arrays import to_db
from ..config.bench import Bench
from ..controller.jobs.outcome import Outcome, Refinement
from ..controller.model.channels import Calibration
from ..controller.model.objectives import LeastPower, Objective, objective_named
from ..controller.model.problem import Solution, Targets
from ..controller.run.events import LinkChecked, PacketReport, PacketReports, solution_fields
from .output import show

_POWERS = ("p_ul_dbm", "p_dl_dbm", "p_total_dbm")
_MEASURED = (
    "measured_rate_ul",
    "measured_rate_dl",
    "availability",
    "cycles_missed",
    "mean_power_dbm",
    "energy_mj",
    "pilot_energy_mj",
    "value",
    "packets",
)
_SHANNON = "These are Shannon rates, log2(1 + SINR)"
_SOLVED = ("rate_ul", "rate_dl", "q_t", "q_r", "states", "lower_bound_dbm", "solve_s", "gap_db")


def live_fields(outcome: Outcome, bench: Bench) -> dict[str, Any]:
    """Every key of `optimize --live --json`; null for what the run did not reach."""
    fields: dict[str, Any] = dict.fromkeys(_POWERS + _SOLVED + _MEASURED)
    fields |= {"solver": bench.link.solver, "history_dbm": [], "refinement": outcome.refinement}
    fields |= {"objective": bench.link.objective, "upper_bound": None}
    if outcome.solution:
        fields |= solution_fields(outcome.solution)
    fields["model_p_total_dbm"] = fields["p_total_dbm"]
    if outcome.link:
        fields |= {key: getattr(outcome.link, key) for key in _POWERS + _MEASURED}
        # The bound is proven for the fitted channels. The air may turn out kinder than they are.
        if (fields["lower_bound_dbm"] or -math.inf) > fields["p_total_dbm"]:
            fields["lower_bound_dbm"] = None
        if (fields["upper_bound"] or math.inf) < outcome.link.value:
            fields["upper_bound"] = None
    return (
        fields | run_fields(outcome, bench) | {"cycles": outcome.link.cycle if outcome.link else 0}
    )


def run_fields(outcome: Outcome, bench: Bench) -> dict[str, Any]:
    return {
        "status": outcome.status,
        "message": outcome.message,
        "simulated": bench.virtual,
        "nominal_dbm": bench.nominal_dbm,
        "patterns_sounded": outcome.patterns_sounded,
        "fit": outcome.calibration.quality if outcome.calibration else None,
        "run_dir": outcome.run_dir,
    }


def _dbm(power_dbm: float) -> str:
    return f"{power_dbm:.2f}" if math.isfinite(power_dbm) else "off"


def _links(
    heading: str, targets: tuple[float, float], rates: tuple[float, float], powers: list[float]
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("link")
    for title in ("target (bit/s/Hz)", f"{heading} (bit/s/Hz)", "power (dBm)"):
        table.add_column(title, justify="right")
    for row, name in enumerate(("uplink", "downlink")):
        table.add_row(name, f"{targets[row]:.2f}", f"{rates[row]:.2f}", _dbm(powers[row]))
    table.add_row("total", "", "", _dbm(powers[2]))
    return table


def _packet_table(link: LinkChecked, packets: PacketReports) -> Table:
    """Turned on its side, to fit 80 columns."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("")
    for title in ("uplink", "downlink", "total"):
        table.add_column(title, justify="right")
    both = packets.uplink, packets.downlink

    def row(title: str, cell: Callable[[PacketReport], str], total: str = "") -> None:
        table.add_row(title, *(cell(one) if one.sent else "" for one in both), total)

    table.add_row("target (bit/s/Hz)", f"{link.target_rate_ul:.2f}", f"{link.target_rate_dl:.2f}")
    row("goodput (bit/s/Hz)", lambda p: f"{p.goodput:.2f}", f"{sum(p.goodput for p in both):.2f}")
    total_bit_s = sum(p.goodput_bit_s for p in both)
    row("goodput (Mbit/s)", lambda p: f"{p.goodput_bit_s / 1e6:.3f}", f"{total_bit_s / 1e6:.3f}")
    row("packets received", lambda p: f"{p.received} of {p.sent}")
    row("PER (95% interval)", lambda p: "{:.1%} ({:.1%} to {:.1%})".format(p.per, *p.per_interval))
    row("modulation, code rate", lambda p: f"{p.modulation}, {p.code_rate:.2f}")
    row("EVM (dB)", lambda p: f"{p.evm_db:.1f}")
    if link.cycle > 1:
        row("run's goodput (bit/s/Hz)", lambda p: f"{p.mean_goodput:.2f}")
    table.add_row("power (dBm)", *(_dbm(getattr(link, key)) for key in _POWERS))
    return table


def show_solution(solution: Solution, targets: Targets, surface: str) -> None:
    show(f"{solution.scheme}, {len(solution.q_t)} elements, {surface}; nothing was measured")
    if solution.status == "ok":
        powers = [to_db(solution.p_ul_mw), to_db(solution.p_dl_mw), solution.p_total_dbm]
        rates = solution.rate_ul, solution.rate_dl
        show(_links("by the model", (targets.rate_ul, targets.rate_dl), rates, powers))
        show(f"{_SHANNON}.")
    show(solution.message)
    if solution.hint:
        show(f"{solution.hint} --scheme star-hd solves for that.")


def show_bench(bench: Bench, calibration: Calibration | None) -> None:
    kind = "SIMULATED bench" if bench.virtual else "Bench"
    surface = ""
    if calibration and calibration.table:
        surface = f", {calibration.channels.elements} elements of {len(calibration.table)} states"
    show(f'{kind} "{bench.name}" at {bench.link.frequency_hz / 1e6:g} MHz{surface}')
    if calibration and (fit := calibration.fit).sounding_s is not None:
        verdict = "the linear model holds"
        if not fit.model_holds:
            verdict = f"linear model NMSE {to_db(fit.model_error):.0f} dB"
        if fit.cause == "model" and not fit.poor:
            verdict += ", as with mutual coupling"
        if fit.cause in ("drift", "slots"):
            verdict = "the readings did not repeat"
        poor = " (POOR)" if fit.poor else ""
        show(f"Sounding ({fit.method}, {fit.patterns} patterns): {verdict}{poor}")


def _refinement_line(done: Refinement, objective: type[Objective]) -> str:
    won = f"gained {done.gain:.2f} {objective.unit}"
    if not objective.at_caps:
        won = f"saved {done.gain:.2f} dB"
    if math.isnan(done.gain):
        won = "the solver's pattern was infeasible"
    return f"Refined on the air ({done.rounds} rounds, {done.patterns} patterns): {won}"


def _energy_line(link: LinkChecked) -> str:
    held = "Both targets held" if link.objective == LeastPower.name else "The link was up"
    return (
        f"{held} for {link.availability:.1%} of the time, with a miss in "
        f"{link.cycles_missed} of {link.cycle} cycles. Mean power with pilots: "
        f"{link.mean_power_dbm:.2f} dBm. The whole run sent {link.energy_mj:.3g} mJ, "
        f"{link.pilot_energy_mj / (link.energy_mj or 1):.0%} of it as pilots."
    )


def _show_link(link: LinkChecked) -> None:
    targets = link.target_rate_ul, link.target_rate_dl
    rates = link.measured_rate_ul, link.measured_rate_dl
    if link.packets:
        show(_packet_table(link, link.packets))
    else:
        show(_links("measured", targets, rates, [getattr(link, key) for key in _POWERS]))
        show(f"{_SHANNON} of known symbols. Add --packets to carry data.")
    if link.cycle > 1:
        show(_energy_line(link))


def show_live(outcome: Outcome, bench: Bench, results: Callable[[], None] | None = None) -> None:
    """`results` prints in place of the last link measurement."""
    show_bench(bench, outcome.calibration)
    if outcome.refinement:
        show(_refinement_line(outcome.refinement, objective_named(bench.link.objective)))
    if results:
        results()
    elif outcome.link:
        _show_link(outcome.link)
    if outcome.message:
        show(outcome.message)
    if outcome.solution and (gap_db := outcome.solution.gap_db) is not None:
        side = "less" if gap_db < -0.005 else "more"
        show(f"By the fit, {outcome.solution.solver} needs {abs(gap_db):.2f} dB {side} than exact.")
    if outcome.solution and outcome.solution.hint:
        show(outcome.solution.hint)
    if bench.nominal_dbm and (outcome.calibration or outcome.link):
        show("dBm are nominal: the bench file gives no measured power scale for its radios.")
