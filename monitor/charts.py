"""Plots as geometry, in percent of the plot's area. assets/parts.html draws them as SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from .messages import Points
from .state import Direction, RunState

Pair = tuple[float, float | None]

_MAX_POINTS = 1200
_MAX_READINGS = 6000
_MAX_MARKS = 200
_MAX_SYMBOLS = 1024
_DOTTED_UP_TO = 30
# The levels on each axis of a square constellation.
_LEVELS = {"QPSK": 2, "16-QAM": 4, "64-QAM": 8, "256-QAM": 16}


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    whole: bool = False
    steps: int = 6

    @classmethod
    def around(cls, label: str, values: Iterable[float | None], least_span: float) -> "Axis":
        known = [value for value in values if value is not None] or [least_span / 2]
        middle = (min(known) + max(known)) / 2
        half = 0.58 * max(max(known) - min(known), least_span)
        return cls(label, middle - half, middle + half)

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def ticks(self) -> list[tuple[float, str]]:
        locator = MaxNLocator(self.steps, steps=[1, 2, 5, 10], integer=self.whole, min_n_ticks=1)
        values = (
            round(float(value), 9) + 0.0 for value in locator.tick_values(self.low, self.high)
        )
        return [(self.percent(v), f"{v:.9g}") for v in values if self.low <= v <= self.high]


class Layer(NamedTuple):
    """An SVG path, and the CSS classes that say how it is drawn."""

    style: str
    path: str


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    layers: list[Layer]


def rate_plot(run: RunState, link: Direction) -> Plot:
    x, times = _time_axis(run)
    pairs = [(at, r) for at, s in zip(times, run.history, strict=True) for r in s.rates(link.key)]
    y = Axis.around(f"{run.rate_name} (bit/s/Hz)", [link.target, *(rate for _, rate in pairs)], 0.5)
    layers = [_refits(run, x, y), *_series(link.key, pairs, x, y)]
    if link.target is not None:
        misses = [(at, rate) for at, rate in pairs if rate is not None and rate < link.target]
        layers.append(Layer("dots miss", _dots(thinned(misses), x, y)))
        layers.append(Layer("target", _line([(x.low, link.target), (x.high, link.target)], x, y)))
    return Plot(f"{link.name} {run.rate_name} against its target", x, y, layers)


def power_plot(run: RunState) -> Plot:
    x, times = _time_axis(run)
    series = {
        key: [(at, getattr(s, f"power_{key}")) for at, s in zip(times, run.history, strict=True)]
        for key in ("ul", "dl")
    }
    powers = (power for pairs in series.values() for _, power in pairs)
    y = Axis.around(f"power ({run.power_unit})", powers, 3.0)
    lines = [layer for key, pairs in series.items() for layer in _series(key, pairs, x, y)]
    return Plot("Transmit powers", x, y, [_refits(run, x, y), *lines])


def refinement_plot(run: RunState) -> Plot:
    """The best pattern's figure after each round, with a dot for each step that was accepted."""
    rated, objective = run.objective.at_caps, run.objective
    pairs = [(one.round, one.value if rated else one.needed_dbm) for one in run.rounds]
    x = Axis("round", 0.5, max(number for number, _ in pairs) + 0.5, whole=True, steps=7)
    label = f"{objective.quantity} ({objective.unit})" if rated else f"needed ({run.power_unit})"
    y = Axis.around(label, (value for _, value in pairs), 0.5)
    kept = [pair for pair, one in zip(pairs, run.rounds, strict=True) if one.kept]
    layers = [Layer("line ul", _line(pairs, x, y)), Layer("dots ul", _dots(kept, x, y))]
    return Plot("Refinement on the air", x, y, layers)


def focus_plot(run: RunState) -> Plot:
    """Every reading as a dot, and the best so far as steps."""
    last = max((number for number, _ in (*run.levels, *run.bests)), default=1)
    first = min((number for number, _ in run.levels), default=0)
    x = Axis("reading", first - 1, max(last, first) * 1.01 + 1, whole=True, steps=7)
    bests = [pair for pair in run.bests if pair[0] >= first]
    y = Axis.around("level (dB)", (level for _, level in (*run.levels, *bests)), 3.0)
    ends = [*(number for number, _ in bests[1:]), last]
    steps = [(n, level) for (at, level), end in zip(bests, ends, strict=False) for n in (at, end)]
    dots = _dots(thinned(list(run.levels), _MAX_READINGS), x, y)
    layers = [Layer("cloud ul", dots), Layer("line dl", _line(thinned(steps), x, y))]
    return Plot("Readings, and the best pattern so far", x, y, layers)


def constellation(link: Direction) -> Plot:
    symbols = _known(link.symbols[:_MAX_SYMBOLS])
    levels = ideal_levels(link.modulation)
    # Space for the noise that the target allows, so that the axes hold still while it is met.
    sinr = 2 ** min(max(link.target or 0.0, 1.0), 30.0) - 1
    reach = max(1.45, max(levels, default=1.0) + 4.5 * math.sqrt(0.5 / sinr))
    extent = max((abs(part) for symbol in symbols for part in symbol), default=0.0)
    reach *= max(1, math.ceil(4 * extent / reach) / 4)
    x, y = (Axis(label, -reach, reach) for label in ("in-phase", "quadrature"))
    ideal = _dots([(i, q) for i in levels for q in levels], x, y)
    marks = Layer("ideal dense" if len(levels) > _LEVELS["16-QAM"] else "ideal", ideal)
    layers = [Layer(f"cloud {link.key}", _dots(symbols, x, y)), marks]
    return Plot(f"{link.name} constellation", x, y, layers)


def ideal_levels(modulation: str) -> list[float]:
    """Each axis's amplitudes at unit mean power; none for a modulation that is not known."""
    count = _LEVELS.get(modulation, 0)
    return [level * math.sqrt(1.5 / (count**2 - 1)) for level in range(1 - count, count, 2)]


def fit_plot(name: str, pairs_db: Sequence[tuple[float, float]]) -> Plot:
    """Fitted against measured power gain. A perfect fit lies on the diagonal."""
    both = Axis.around("", (value for pair in pairs_db for value in pair), 3.0)
    x, y = (
        Axis(f"{kind} gain (dB)", both.low, both.high, steps=4) for kind in ("measured", "fitted")
    )
    diagonal = Layer("refit", _line([(x.low, x.low), (x.high, x.high)], x, y))
    return Plot(name, x, y, [diagonal, Layer("cloud ul", _dots(pairs_db, x, y))])


def thinned(pairs: Sequence[Pair], limit: int = _MAX_POINTS) -> Sequence[Pair]:
    """At most `limit` points, with the lowest and highest of each stretch: no outage is lost."""
    if len(pairs) <= limit:
        return pairs
    size = math.ceil(len(pairs) / (limit // 2))
    kept: list[Pair] = []
    for start in range(0, len(pairs), size):
        ranked = sorted(pairs[start : start + size], key=lambda p: (p[1] is not None, p[1] or 0.0))
        kept += sorted({ranked[0], ranked[-1]}, key=lambda pair: pair[0])
    return kept


def _known(points: Points) -> list[tuple[float, float]]:
    return [(i, q) for i, q in points if i is not None and q is not None]


def _time_axis(run: RunState) -> tuple[Axis, list[float]]:
    """Bench time, and each cycle's place on it. Cycles stand in where a publisher gives no time."""
    cycles = [sample.cycle for sample in run.history]
    times = [sample.time_s for sample in run.history if sample.time_s is not None]
    timed = len(times) == len(cycles) and len(set(times)) > 1
    places = times if timed else [float(cycle) for cycle in cycles]
    first, last = min(places, default=1), max(places, default=1)
    pad = max(0.01 * (last - first) if timed else 0.5, 0.005 * (last - first), 1e-9 * abs(last))
    label = f"bench time (s), cycles {cycles[0]} to {cycles[-1]}" if timed else "cycle"
    return Axis(label, first - pad, last + pad, whole=not timed, steps=7), places


def _refits(run: RunState, x: Axis, y: Axis) -> Layer:
    step, times = (x.high - x.low) / _MAX_MARKS, _time_axis(run)[1]
    marks = {at // step: at for at, s in zip(times, run.history, strict=True) if s.refitted}
    lines = (_line([(at, y.low), (at, y.high)], x, y) for at in marks.values())
    return Layer("refit", "".join(lines))


def _series(key: str, pairs: Sequence[Pair], x: Axis, y: Axis) -> list[Layer]:
    dotted = pairs if len(pairs) <= _DOTTED_UP_TO else pairs[-1:]
    return [
        Layer(f"line {key}", _line(thinned(pairs), x, y)),
        Layer(f"dots {key}", _dots(dotted, x, y)),
    ]


def _place(across: float, up: float, x: Axis, y: Axis) -> str:
    return f"{x.percent(across):g} {100 - y.percent(up):.2f}"


def _line(pairs: Iterable[Pair], x: Axis, y: Axis) -> str:
    """The pen lifts over a missing value."""
    path, pen = [], "M"
    for across, up in pairs:
        if up is not None:
            path.append(pen + _place(across, up, x, y))
        pen = "M" if up is None else "L"
    return "".join(path)


def _dots(pairs: Iterable[Pair], x: Axis, y: Axis) -> str:
    """Lines of no length, which round caps turn into dots of one size at any scale."""
    return "".join(f"M{_place(across, up, x, y)}h0" for across, up in pairs if up is not None)
