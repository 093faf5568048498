"""Captions that state a comparison's conditions, so that its figures need no notes."""

import math
from collections.abc import Sequence

from ...controller.jobs.compare.methods import PLUS_REFINED, REFINED, SEARCHES
from ...controller.jobs.compare.plan import CAPS, Point
from ...controller.study.labels import axis_label, describe, in_sentence
from .figures import Drawn
from .summary import FEWEST_FOR_INTERVAL, Entry, Summary

_COSTS = {"readings": "the readings spent", "time": "the bench time spent"}


def figure_caption(summary: Summary, figure: Drawn) -> str:
    quantity, entries = summary.merit.quantity, figure.entries
    if figure.kind == "cost":
        lead = f"{quantity} against {_COSTS[figure.x or '']}, set-up included"
    else:
        x = figure.x and in_sentence(axis_label(figure.x).partition(" (")[0])
        minus = f" minus that of “{summary.label(summary.reference)}”, paired"
        lead = quantity + minus * (figure.kind == "difference")
        lead += f"{',' * (figure.kind == 'difference')} against {x}" if x else " of each method"
    sentences = [f"{lead}{_held(summary, figure.held)}.", _statistics(summary, figure)]
    if figure.kind == "cost":
        traced = any(row.trace for entry in entries for row in entry.rows)
        sentences += ["Lines are the median of each method's own estimate as it ran."] * traced
        sentences.append("Markers that would overlap are shifted sideways.")
    elif figure.x and len({entry.method for entry in entries}) > 1:
        sentences.append("Markers that would overlap are shifted sideways.")
    estimates = [e.difference if figure.kind == "difference" else e.value for e in entries]
    if any(found.met < found.samples for found in estimates):
        marked = "“Missed” marks a point at which" if figure.kind != "cost" else "At this point"
        whose = " of either method" * (figure.kind == "difference")
        sentences.append(f"{marked} some measurements{whose} missed the targets; means omit those.")
    return " ".join([*sentences, *conditions(summary, entries)])


def table_caption(summary: Summary) -> str:
    axes = summary.comparison.axes
    held = {name: values[0] for name, values in axes.items() if len(values) == 1}
    paired = f", its paired difference from “{summary.label(summary.reference)}”,"
    lead = f"{summary.merit.quantity}{paired * (len(summary.methods) > 1)} and cost"
    sentences = [f"{lead}{_held(summary, held)}.", _statistics(summary, None)]
    if any(entry.value.met < entry.value.samples for entry in summary.entries):
        sentences.append("Means omit the measurements that missed the targets.")
    return " ".join([*sentences, *conditions(summary, summary.entries)])


def conditions(summary: Summary, entries: Sequence[Entry]) -> list[str]:
    """The bench, and what each method was given."""
    c, axes, per = summary.conditions, summary.comparison.axes, summary.presentation.per
    where = "Simulated bench" if c.simulated else "Measured over the air on the bench"
    caps = [describe(name, round(getattr(c, name), 2)) for name in CAPS if name not in axes]
    table = c.table.replace("\\", "/").rpartition("/")[2]
    facts = [
        f"{c.frequency_hz / 1e9:g} GHz",
        f"{c.bandwidth_hz / 1e3:g} kHz bandwidth",
        f"{c.rows} × {c.columns} elements with {c.states} states each ({table})",
        f"SINR margin {c.margin_db:g} dB",
        *caps,
        *[f"gain steps of {c.step_db:g} dB"] * bool(c.step_db),
    ]
    sentences = [f"{where} “{c.name}”: {', '.join(facts)}."]
    if per is not None:
        sentences.append(f"Rates are goodput, at a packet error rate of at most {per:g}.")
    if "elements" in axes:
        sentences.append("Elements outside the central sub-array stay in one state.")
    if "cancellation_db" in axes:
        sentences.append("The BS's canceller leaves its own signal at the depth stated.")
    if c.nominal_dbm:
        sentences.append(
            "Powers are nominal: the radios' scale was not measured, and a Pluto, also a "
            "simulated one, sends about 6 dB less than its nominal power."
        )
    return sentences + _fairness(summary, {entry.method for entry in entries})


def _fairness(summary: Summary, methods: set[str]) -> list[str]:
    bases, sentences = {name.removesuffix(PLUS_REFINED) for name in methods}, []
    if "star-hd" in bases:
        sentences.append("Half-duplex powers and rates are averages over both time slots.")
    if bases & set(SEARCHES):
        fixed = summary.comparison.readings
        budget = f"{fixed:,} readings" if fixed else f"the readings of “{summary.label(REFINED)}”"
        sentences.append(f"Each search is given {budget}.")
    if not summary.conditions.sequences:
        sentences.append("Patterns are read one at a time.")
    else:
        exempt = "greedy" in bases
        sentences.append(
            "The board's pattern sequences are open to every method"
            + ", but greedy search needs feedback and cannot use them" * exempt
            + "."
        )
    runs = len({row.resumed for row in summary.rows})
    if runs > 1:
        sentences.append(f"The study was resumed, with a new sounding, in {runs} runs in all.")
    return sentences


def _held(summary: Summary, held: Point) -> str:
    parts = [describe(name, value) for name, value in held.items()]
    if summary.merit.stem == "sum-rate":
        parts = [part.replace("target", "floor") for part in parts]
    return f" ({', '.join(parts)})" if parts else ""


def _statistics(summary: Summary, figure: Drawn | None) -> str:
    samples, repeats = summary.samples, summary.repeats
    kind = "position" if summary.comparison.positions else "channel realisation"
    if samples == repeats == 1:
        return f"One measurement of each, on one {kind}."
    over = f"{repeats} repeats on one {kind}"
    if samples > 1:
        over = f"{samples} {kind}s" + f" with {repeats} repeats each" * (repeats > 1)
    if figure and figure.kind == "cost":
        return f"Markers are the means of the final measurements, over {over}."
    entries = figure.entries if figure else summary.entries
    if all(math.isnan(entry.value.low) for entry in entries):
        return f"Means over {over}; an interval needs {FEWEST_FOR_INTERVAL} samples."
    return f"Means over {over}, with Student's 95% confidence intervals."
