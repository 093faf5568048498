"""What `scan` found, for people and as JSON."""

import itertools
import math
from typing import Any

import numpy as np

from ..api.scanning import Scan
from ..controller.jobs.scan.beams import Cut, cuts
from ..controller.jobs.scan.labels import SIDE_NAMES, at_position, degrees, pattern_name
from ..controller.jobs.scan.metrics import Best, best_patterns, largest_drift
from ..controller.jobs.scan.results import Results
from .output import show

_MOST_BEAMS_LISTED = 3
_LONGEST_PATTERN = 200


def _finished(scan: Scan) -> Results | None:
    results = scan.results
    return results if results and results.readings == results.plan.readings else None


def _drift(results: Results) -> dict[str, Any]:
    level_db, turn_deg = largest_drift(results)
    return {"readings": len(results.repeats), "max_db": level_db, "max_deg": turn_deg}


def fields_of(scan: Scan) -> dict[str, Any]:
    results, finished = scan.results, _finished(scan)
    beams = [
        {
            "side": cut.side,
            "link": cut.link,
            "against": cut.against,
            "expected_deg": cut.expected_deg,
            "peak_deg": cut.peak_deg,
            "pointing_error_deg": cut.pointing_error_deg,
            "beam_width_deg": cut.width_deg,
        }
        for cut in (cuts(finished) if finished else ())
    ]
    return {
        "status": scan.status,
        "message": scan.message,
        "simulated": scan.plan and scan.plan.bench.virtual,
        "readings": results.readings if results else 0,
        "complex": results and results.why_powers is None,
        "why_powers": results and results.why_powers,
        "best": list(best_patterns(finished)) if finished else [],
        "beams": beams,
        "drift": results and _drift(results),
        "bench_time_s": scan.bench_time_s,
        "files": scan.files,
        "run_dir": scan.run_dir,
    }


def summarise(scan: Scan) -> None:
    plan, results = scan.plan, scan.results
    if plan and results:
        kind = "SIMULATED bench" if plan.bench.virtual else "Bench"
        took = f", in {scan.bench_time_s:.3g} s of bench time" * (scan.bench_time_s < 1000)
        show(
            f'{kind} "{plan.bench.name}": {results.readings:,} of {plan.readings:,} readings{took}.'
        )
        if results.why_powers:
            some = "Some readings are" if np.isfinite(results.gain).any() else "The readings are"
            show(f"{some} powers: {results.why_powers}.")
        else:
            show(
                "They are complex, with one phase reference for each link, frequency and position."
            )
    if plan and plan.steered and scan.files:
        _show_design(scan)
    if finished := _finished(scan):
        for best in best_patterns(finished):
            _show_best(finished, best)
        for _, group in itertools.groupby(cuts(finished), lambda cut: cut.series):
            _show_beams(finished, list(group))
    if results and results.repeats:
        drift = _drift(results)
        turn = f" and {degrees(drift['max_deg'])}" * math.isfinite(drift["max_deg"])
        times = "once" if drift["readings"] == 1 else f"{drift['readings']:,} times"
        show(
            f"Drift: at most {drift['max_db']:.2f} dB{turn}, noise included, in a reference "
            f"pattern read again {times}."
        )
    if scan.files:
        names = dict.fromkeys(path.name for path in scan.files if path.suffix != ".pdf")
        show(f"Wrote in {scan.files[0].parent}: {', '.join(names)}.")
    if results and not finished:
        show("The same command resumes the scan.")


def _show_design(scan: Scan) -> None:
    plan = scan.plan
    assert plan is not None
    hertz = "each frequency" if plan.per_frequency else f"{plan.design_hz(0) / 1e6:.10g} MHz"
    source = "" if plan.request.sources else ", and a far source on the axis (see --source)"
    rows, columns = plan.shape
    show(f"Steered for {rows} × {columns} elements of {plan.table.name} at {hertz}{source}.")


def _show_best(results: Results, best: Best) -> None:
    plan = results.plan
    words = [f"steered to {degrees(best.steer_deg)}"] * math.isfinite(best.steer_deg)
    words += [f"position {best.position}"] * (len(plan.positions) > 1)
    words += [f"{best.frequency_hz / 1e6:.10g} MHz"] * (len(plan.frequencies_hz) > 1)
    where = f" ({', '.join(words)})" if words else ""
    show(f"Best on the {best.link}: {best.power_db:.2f} dB, pattern {best.index}{where}.")
    if len(best.pattern) <= _LONGEST_PATTERN and plan.count > 1:
        show(f"  {best.pattern}")
    if math.isfinite(best.least_bandwidth_hz):
        bound = "" if math.isfinite(best.bandwidth_hz) else "at least "
        show(
            f"  3 dB bandwidth: {bound}{best.least_bandwidth_hz / 1e6:.4g} MHz. Lowest: "
            f"{best.weakest_db:.2f} dB at {best.weakest_frequency_hz / 1e6:.10g} MHz."
        )


def _show_beams(results: Results, beams: list[Cut]) -> None:
    if len(beams) > _MOST_BEAMS_LISTED:
        errors = [abs(e) for cut in beams if math.isfinite(e := cut.pointing_error_deg)]
        widths = [width for cut in beams if math.isfinite(width := cut.width_deg)]
        words = [f"{len(beams)} beams"]
        if errors:
            mean = degrees(float(np.mean(errors)))
            words += [f"pointing error {mean} mean and {degrees(max(errors))} at most"]
        if widths:
            words += [f"median 3 dB beam width {degrees(float(np.median(widths)))}"]
        show(f"{SIDE_NAMES[beams[0].side]}: {', '.join(words)}.")
        return
    for cut in beams:
        name = at_position(results, cut.fixed)
        if cut.against == "position":
            name = f", {pattern_name(results.plan, cut.series, cut.fixed)}"
        words = [f"peak at {degrees(cut.peak_deg)}"]
        if math.isfinite(cut.pointing_error_deg):
            words += [f"pointing error {degrees(cut.pointing_error_deg)}"]
        bracketed = math.isfinite(cut.width_deg)
        words += [
            f"3 dB beam width {degrees(cut.width_deg)}"
            if bracketed
            else "the main lobe passes the end of the scan"
        ]
        unknown = cut.against == "steer" and math.isnan(cut.expected_deg)
        hint = " Give --receiver for the pointing error." * unknown
        show(f"{SIDE_NAMES[cut.side]}{name}: {', '.join(words)}.{hint}")
