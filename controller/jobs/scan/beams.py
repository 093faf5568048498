"""Cuts through a beam, against the steering angle or the receiver's, and their predictions."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....config.arrays import Real
from ....config.errors import InputError
from ...model.geometry import Side, azimuth_deg
from .entries import decibels
from .metrics import half_power_span
from .options import METER, place_of
from .plan import Plan
from .results import Results
from .series import side_of
from .steering import Aperture, far

# With no steering, more patterns than this are a data set, and not a few beams.
_MOST_BEAMS = 8
_FINE_DEG = np.arange(-90, 90.1, 0.5)


@dataclass(frozen=True, eq=False)
class Cut:
    """Power against an angle, at the frequency that is nearest to the carrier.

    Against the steering angle, `fixed` is the number of the position; against the receiver's, it
    is that of the pattern in its series. `expected_deg` is where the peak belongs, or NaN.
    """

    series: int
    link: str
    side: Side
    against: Literal["steer", "position"]
    fixed: int
    angles_deg: Real
    power_db: Real
    expected_deg: float

    @property
    def peak_deg(self) -> float:
        return float(self.angles_deg[self.power_db.argmax()])

    @property
    def pointing_error_deg(self) -> float:
        return (self.peak_deg - self.expected_deg + 180) % 360 - 180

    @property
    def width_deg(self) -> float:
        """At half power. NaN if the scan ends within the main lobe."""
        width, bracketed = half_power_span(self.angles_deg, self.power_db)
        return width if bracketed else math.nan


@dataclass(frozen=True, eq=False)
class Prediction:
    """The array factor, in dB below its peak. `fitted_deg` is set if the receiver's angle was."""

    angles_deg: Real
    level_db: Real
    fitted_deg: float = math.nan


def position_angles(plan: Plan) -> Real | None:
    values = [position and position.value for position in plan.positions]
    numbers = all(isinstance(value, int | float) for value in values)
    return np.array(values, float) if numbers else None


def receiver_at(plan: Plan, series: int, position: int) -> Real | None:
    place = place_of(plan.positions[position], plan.series[series].side)
    return plan.series[series].receiver if place is None else place


def cuts(results: Results) -> Iterator[Cut]:
    """Along whichever of the two angles has more values."""
    plan, turned = results.plan, position_angles(results.plan)
    for number, series in enumerate(plan.series):
        steered = np.array(series.steer_deg)
        if turned is not None and len(turned) > max(2, len(steered) - 1):
            if not len(steered) and len(series.rows) > _MOST_BEAMS:
                continue
            for link in series.links[:1] if len(steered) else series.links:
                side = series.side if link == METER else side_of(link, plan.table)
                for row, powers in enumerate(results.of(number, link)[:, plan.central].T):
                    aim = steered[row] if len(steered) else math.nan
                    yield Cut(number, link, side, "position", row, turned, powers, aim)
        elif len(steered) > 2:
            link = series.links[0]
            for position, powers in enumerate(results.of(number, link)[:, plan.central]):
                place = receiver_at(plan, number, position)
                aim = math.nan if place is None else azimuth_deg(place)
                yield Cut(number, link, series.side, "steer", position, steered, powers, aim)


def predict(results: Results, cut: Cut) -> Prediction | None:
    """None where the source's place or the state table is not known."""
    plan, series = results.plan, results.plan.series[cut.series]
    aperture: Aperture | None = None
    with contextlib.suppress(InputError):
        aperture = plan.aperture(plan.frequencies_hz[plan.central])
    if aperture is None or series.source is None or cut.link != series.links[0]:
        return None
    patterns = results.patterns_at(plan.central)[series.rows.start : series.rows.stop]
    around = np.array([far(angle, cut.side) for angle in _FINE_DEG])
    if cut.against == "position":
        sizes = aperture.array_factor(patterns[cut.fixed][None], series.source, around, cut.side)
        return _relative(_FINE_DEG, sizes[:, 0])
    if (place := receiver_at(plan, cut.series, cut.fixed)) is not None:
        sizes = aperture.array_factor(patterns, series.source, place[None], cut.side)
        return _relative(cut.angles_deg, sizes[0])
    sizes = aperture.array_factor(patterns, series.source, around, cut.side)
    likeness = sizes @ 10 ** (cut.power_db / 20) / (np.linalg.norm(sizes, axis=1) + 1e-30)
    return _relative(cut.angles_deg, sizes[likeness.argmax()], _FINE_DEG[likeness.argmax()])


def _relative(angles_deg: Real, sizes: Real, fitted_deg: float = math.nan) -> Prediction | None:
    return (
        Prediction(angles_deg, decibels(sizes / sizes.max()), fitted_deg) if sizes.any() else None
    )
