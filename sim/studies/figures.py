"""The paper's figures 2 to 5, and three that it lacks: what each draws, and from which points."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...config.arrays import Real, to_db
from ...config.states.presets import PRESETS
from ...config.states.sources import load_states
from ...controller.solvers.solve import SCHEMES
from ...controller.study.statistics import estimate
from .case import Case, Point
from .chart import Chart
from .runner import Results

Values = Mapping[str, Any]
Samples = dict[tuple[Any, ...], Real]


def _point(*changes: Values) -> Point:
    case = Case(**{name: value for change in changes for name, value in change.items()})
    return Point(case, load_states(case.states))


@dataclass(frozen=True)
class Figure:
    """Power against `x` for each of `series`, or its excess over the same draw with `reference`.

    A figure of slow trials takes only one in `thinning` of the draws asked for.
    """

    name: str
    x: str
    x_label: str
    xs: tuple[Any, ...]
    series: Mapping[str, Values] = field(
        default_factory=lambda: {s: {"scheme": s} for s in SCHEMES}
    )
    fixed: Values = field(default_factory=dict)
    reference: Values | None = None
    y_label: str = "Total transmit power (dBm)"
    thinning: int = 1

    def draws(self, asked: int) -> int:
        return max(asked // self.thinning, min(asked, 4))

    def _points(self, *last: Values) -> dict[tuple[Any, ...], Point]:
        return {
            (x, name): _point(self.fixed, values, {self.x: x}, *last)
            for name, values in self.series.items()
            for x in self.xs
        }

    def points(self) -> list[Point]:
        references = self._points(self.reference) if self.reference else {}
        return [*self._points().values(), *references.values()]

    def samples(self, results: Results, draws: int) -> Samples:
        """The values in dB of every draw, for each x and series."""

        def totals(point: Point) -> Real:
            return np.array([trial.total_dbm for trial in results.of(point, draws)])

        samples = {key: totals(point) for key, point in self._points().items()}
        if self.reference:
            for key, point in self._points(self.reference).items():
                samples[key] -= totals(point)
        return samples

    def chart(self, samples: Samples) -> Chart:
        rows = {key: estimate(values) for key, values in samples.items()}
        chart = Chart((self.x, "series"), rows, self.x_label, self.y_label)
        return replace(chart, unit="db") if self.reference else chart


class Convergence(Figure):
    """Power after each round. A run that has stopped keeps its last power."""

    def points(self) -> list[Point]:
        return [_point(values) for values in self.series.values()]

    def samples(self, results: Results, draws: int) -> Samples:
        trials = [results.of(point, draws) for point in self.points()]
        rounds = max(len(trial.history_mw) for found in trials for trial in found)
        samples: Samples = {}
        for name, found in zip(self.series, trials, strict=True):
            levels = ([*map(to_db, t.history_mw)] or [t.total_dbm] for t in found)
            paths = [np.pad(path, (0, rounds - len(path)), "edge") for path in levels]
            samples |= {(k, name): column for k, column in enumerate(np.array(paths).T)}
        return samples


_SI_LABEL = "Residual self-interference gain (dB)"
_TABLES = tuple(name for name in PRESETS if name not in ("fine", "opensourceris"))

FIGURES = (
    Convergence(
        "convergence",
        "round",
        "Iteration (0 is the OITM start)",
        (),
        {
            "star-fd": {"solver": "ao-sca"},
            "star-hd": {"scheme": "star-hd"},
            "con-fd": {"solver": "ao-sca", "scheme": "con-fd"},
            "star-fd, global optimum": {},
        },
        thinning=25,
    ),
    Figure(
        "elements",
        "elements",
        "Number of elements",
        (10, 20, 30, 40, 50, 60, 80, 100),
    ),
    Figure(
        "rate",
        "rate_dl",
        "Downlink rate (bit/s/Hz)",
        (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 7.0),
    ),
    Figure(
        "self-interference",
        "si_db",
        _SI_LABEL,
        (-120.0, -110.0, -100.0, -90.0, -85.0, -80.0, -75.0, -70.0, -65.0, -60.0),
    ),
    Figure(
        "tables",
        "states",
        "State table",
        _TABLES,
        {"optimised states": {}, "nearest states": {"rounding": "nearest"}},
        fixed={"si_db": -85.0},
        reference={"states": "ideal", "rounding": "optimised"},
        y_label="Power above the ideal surface (dB)",
        thinning=4,
    ),
    Figure(
        "rounding",
        "si_db",
        _SI_LABEL,
        (-110.0, -100.0, -90.0, -85.0, -80.0, -75.0),
        {name: {"states": name} for name in ("independent-2bit", "coupled-2bit", "mode-switching")},
        fixed={"rounding": "nearest"},
        reference={"rounding": "optimised"},
        y_label="Power above optimised states (dB)",
        thinning=4,
    ),
    Figure(
        "estimation",
        "pilot_snr_db",
        "SNR of one reading (dB)",
        (0.0, 5.0, 10.0, 15.0, 20.0, 30.0),
        {
            f"{method}, {count}(M+1) patterns": {"sounding": method, "patterns_per_element": count}
            for method, count in (("coherent", 2), ("coherent", 6), ("magnitudes", 6))
        },
        reference={"sounding": "perfect", "pilot_snr_db": 20.0, "patterns_per_element": 6},
        y_label="Power above perfect CSI (dB)",
        thinning=4,
    ),
)
