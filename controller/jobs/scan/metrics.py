"""What a finished scan shows: its best patterns, their bandwidth, and the drift."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....config.arrays import Complex, Real
from .entries import decibels, written
from .options import LINKS
from .results import Results

_HALF_POWER_DB = 10 * math.log10(2)
_STRONG_DB = 10.0


@dataclass(frozen=True)
class Best:
    """The strongest reading of one series on one link. `index` counts the scan's patterns from 0.

    `bandwidth_hz` is that pattern's 3 dB bandwidth there, and NaN if the scan does not bracket it.
    It is then at least `least_bandwidth_hz`. `weakest_db` is that pattern's lowest reading there.
    """

    link: str
    index: int
    pattern: str
    power_db: float
    steer_deg: float
    position: str | None
    frequency_hz: float
    bandwidth_hz: float
    least_bandwidth_hz: float
    weakest_db: float
    weakest_frequency_hz: float


@dataclass(frozen=True)
class Drift:
    """A pattern's change between its reading in the scan and a later one."""

    position: str | None
    frequency_hz: float
    link: str
    index: int
    power_db: float
    after_s: float
    change_db: float
    change_deg: float


def watched(links: Sequence[str]) -> list[int]:
    """The links on which drift is judged. The interference is often too weak to show it."""
    return [k for k, link in enumerate(links) if link not in LINKS[2:]] or list(range(len(links)))


def change(before: Complex | Real, after: Complex) -> tuple[float, float]:
    """In dB and degrees, over all the frequencies of a trace."""
    old_db, new_db = decibels(np.linalg.norm([before, after], axis=1))
    return float(new_db - old_db), float(np.angle(np.vdot(before, after), deg=True))


def half_power_span(x: Real, power_db: Real) -> tuple[float, bool]:
    """The width of the main lobe at −3 dB, and whether both of its edges lie within `x`."""
    order = np.argsort(x)
    x, power_db = x[order], power_db[order]
    peak = int(power_db.argmax())
    level_db = power_db[peak] - _HALF_POWER_DB
    edges, bracketed = [], True
    for outward in (slice(peak, None, -1), slice(peak, None)):
        xs, levels = x[outward], power_db[outward]
        if len(below := np.flatnonzero(levels < level_db)):
            pair = [below[0], below[0] - 1]
            # In amplitude, which is nearly linear there, whereas a null is infinite in dB.
            edges.append(np.interp(1, 10 ** ((levels[pair] - level_db) / 20), xs[pair]))
        else:
            edges.append(xs[-1])
            bracketed = False
    return float(edges[1] - edges[0]), bracketed


def best_patterns(results: Results) -> Iterator[Best]:
    plan = results.plan
    hertz = np.array(plan.frequencies_hz)
    for number, series in enumerate(plan.series):
        for link in series.links:
            powers = results.of(number, link)
            place, step, row = map(int, np.unravel_index(powers.argmax(), powers.shape))
            position, response = plan.positions[place], powers[place, :, row]
            span_hz, bracketed = math.nan, False
            if len(hertz) > 2 and not plan.per_frequency:
                span_hz, bracketed = half_power_span(hertz, response)
            yield Best(
                link,
                series.rows[row],
                written(results.patterns_at(step)[series.rows[row]], results.states),
                float(response[step]),
                series.steer_deg[row] if series.steer_deg else math.nan,
                None if position is None else position.label,
                float(hertz[step]),
                span_hz if bracketed else math.nan,
                span_hz,
                float(response.min()),
                float(hertz[response.argmin()]),
            )


def drifts(results: Results) -> Iterator[Drift]:
    plan = results.plan
    for entry in results.repeats:
        links, position = plan.series[entry.series].links, plan.positions[entry.position]
        at = entry.position, slice(entry.frequency, entry.frequency + entry.values.shape[1])
        for column in watched(links):
            where = (*at, entry.first, plan.links.index(links[column]))
            before, again = results.gain[where], entry.values[0, :, column]
            level_db, _ = change(10 ** (results.power_db[where] / 20), again)
            has_phase = entry.has_phase[column] and np.isfinite(before).all()
            yield Drift(
                None if position is None else position.label,
                plan.frequencies_hz[entry.frequency],
                links[column],
                entry.first,
                float(results.power_db[where].max()),
                round(float(entry.times[0] - results.times[(*at, entry.first)][0]), 3),
                level_db,
                change(before, again)[1] if has_phase else math.nan,
            )


def largest_drift(results: Results) -> tuple[float, float]:
    """In dB and degrees, among each link's strong readings: a weak one shows mostly its noise."""
    found, strongest = list(drifts(results)), dict[str, float]()
    for drift in found:
        strongest[drift.link] = max(strongest.get(drift.link, -math.inf), drift.power_db)
    strong = [drift for drift in found if drift.power_db > strongest[drift.link] - _STRONG_DB]
    turns = [abs(drift.change_deg) for drift in strong if math.isfinite(drift.change_deg)]
    levels = [abs(drift.change_db) for drift in strong]
    return max(levels, default=math.nan), max(turns, default=math.nan)
