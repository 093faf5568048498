"""The words that a scan's figures and its summary share."""

import math

from ...study.axes import spell
from .plan import Plan
from .results import Results

SIDE_NAMES = {"reflect": "Reflecting side", "transmit": "Transmitting side"}


def degrees(angle: float) -> str:
    return f"{round(angle, 1) + 0.0:g}°".replace("-", "−")


def power_label(plan: Plan) -> str:
    return "Meter reading (dB)" if plan.by_meter else "Channel gain (dB)"


def pattern_name(plan: Plan, series: int, row: int) -> str:
    angles = plan.series[series].steer_deg
    return (
        f"steered to {degrees(angles[row])}"
        if angles
        else f"pattern {plan.series[series].rows[row]}"
    )


def at_frequency(results: Results) -> str:
    hertz = results.plan.frequencies_hz[results.plan.central]
    return "" if math.isnan(hertz) else f" at {spell(hertz / 1e6)} MHz"


def at_position(results: Results, number: int) -> str:
    position = results.plan.positions[number]
    if position is None:
        return ""
    if isinstance(position.value, int | float):
        return f" at {degrees(position.value)}"
    if isinstance(position.value, tuple):
        return f" at ({', '.join(map(spell, position.value))}) m".replace("-", "−")
    return f" at {position.label}"
