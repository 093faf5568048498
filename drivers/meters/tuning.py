"""How a meter comes to read at given frequencies: by tuning to each, or from a trace."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real
from ...config.errors import InputError
from ...config.meter import HZ, MeterSettings

# A frequency is a trace's point if it lies within this share of a step from it.
_ON_POINT = 1e-3


@dataclass(frozen=True, eq=False)
class Trace:
    """`query` gives a reading at each of `hertz`, of which those at `wanted` were asked for."""

    query: str
    hertz: Real
    wanted: Ints


def filled(command: str, frequency_hz: float | None) -> str:
    return command if frequency_hz is None else command.replace(HZ, f"{frequency_hz:.0f}")


def trace_for(settings: MeterSettings, frequencies_hz: Sequence[float]) -> Trace | None:
    """The one sweep that holds these frequencies, or None if each is to be tuned to in turn.

    Raises `InputError` if the meter can do neither.
    """
    hertz = np.array(frequencies_hz, float)
    if settings.tunable and (settings.trace is None or len(hertz) == 1):
        return None
    if settings.trace is None:
        raise InputError(
            "This meter cannot be set to a frequency. Under [meter], add a command such as "
            f'tune = "FREQ:CENT {HZ}", or a trace query that gives a whole sweep, or a preset.'
        )
    if settings.trace_hz is None:
        return _own_sweep(settings.trace, hertz, settings.trace_points)
    (start, stop), points = settings.trace_hz, settings.trace_points
    places = (hertz - start) / (stop - start) * (points - 1)
    missed = abs(places - places.round().clip(0, points - 1)) > _ON_POINT
    if not missed.any():
        return Trace(settings.trace, np.linspace(start, stop, points), places.round().astype(int))
    if settings.tunable:
        return None
    raise InputError(
        f"{hertz[missed][0] / 1e6:g} MHz is no point of the meter's trace, which runs from "
        f"{start / 1e6:g} to {stop / 1e6:g} MHz in {points} points. Choose among those, or change "
        "its sweep, meter.trace_hz and meter.trace_points."
    )


def _own_sweep(query: str, hertz: Real, most_points: int) -> Trace | None:
    """A sweep of these frequencies and no others, which needs them evenly spaced."""
    distinct, wanted = np.unique(hertz, return_inverse=True)
    grid = np.linspace(distinct[0], distinct[-1], max(len(distinct), 2))
    if len(grid) > most_points or abs(grid - distinct).max() > _ON_POINT * (grid[1] - grid[0]):
        return None
    for field, value in (("{start}", grid[0]), ("{stop}", grid[-1]), ("{points}", len(grid))):
        query = query.replace(field, f"{value:.0f}")
    return Trace(query, grid, wanted)
