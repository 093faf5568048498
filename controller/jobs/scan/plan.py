"""What one scan reads: its patterns, on which links, at which frequencies and positions."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....config.arrays import Ints, Real
from ....config.bench import Bench
from ....config.errors import InputError
from ....config.limits import MAX_CODEBOOK_ROWS, MAX_LOG_STATES
from ....config.states import StateTable
from ...model.constraints import Constraints
from ...model.geometry import pitch_m
from ...model.patterns import Patterns
from ...study.positions import Position
from . import options
from .listed import read_listed
from .options import METER
from .series import Request, Series, make_series
from .steering import Aperture

MAX_READINGS = 1_000_000
# Readings times elements, which sets the size of scan.csv.
MAX_WRITTEN_STATES = 256_000_000


class Plan:
    """Everything that can be checked without a device is checked here, and the rest by `fit_to`.

    `table_at` gives the state table at a frequency. `frequencies_hz` is NaN for a meter that stays
    at the frequency on its panel.
    """

    def __init__(
        self,
        request: Request,
        bench: Bench,
        table: StateTable,
        table_at: Callable[[float], StateTable],
    ) -> None:
        if [request.steer, request.patterns, request.random].count(None) != 2:
            raise InputError("Give one of --steer ANGLES, --patterns FILE and --random N.")
        self.request, self.bench, self.table, self._table_at = request, bench, table, table_at
        self.steered = request.steer is not None
        self._links = None if request.link is None else options.parse_links(request.link)
        self._listed = None if request.patterns is None else read_listed(request.patterns, table)
        # A side names a link of the radios, whereas nothing says on which side a meter stands.
        sided = request.side is not None or (self._listed and "transmit" in self._listed.sides)
        usual = bench.has_meter and not (sided and bench.has_radios)
        self.by_meter = usual if self._links is None else METER in self._links
        if not (bench.has_meter if self.by_meter else bench.has_radios):
            lacks = "meter" if self.by_meter else "radios"
            raise InputError(f"--link {request.link}: this bench has no {lacks}. Leave it out.")
        self.frequencies_hz = self._frequencies()
        self.positions: tuple[Position | None, ...] = (None,)
        if request.positions is not None:
            self.positions = options.parse_scan_positions(request.positions)
        self._angles = () if request.steer is None else options.parse_angles(request.steer)
        self._designs: dict[float, Ints] = {}
        self._constraints: Constraints | None = None
        # A file's patterns are counted once the surface says how to read it.
        guess = len(self._listed.steer_deg) if self._listed else request.random
        self.series = self._series(guess or 1)
        self._check_size(1)
        try:
            for hertz in self._samples_hz if self.steered else ():
                table_at(hertz)
        except InputError as error:
            raise InputError(
                f"--frequencies: {str(error).partition(';')[0]}; steer only at frequencies that "
                "the state table covers."
            ) from None

    @property
    def count(self) -> int:
        return self.series[-1].rows.stop

    @property
    def shape(self) -> tuple[int, int]:
        """The surface's rows and columns."""
        assert self._constraints is not None
        return self._constraints.elements // self._constraints.columns, self._constraints.columns

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(link for series in self.series for link in series.links))

    @property
    def readings(self) -> int:
        """The rows of scan.csv."""
        each = sum(len(series.rows) * len(series.links) for series in self.series)
        return each * len(self.frequencies_hz) * len(self.positions)

    @cached_property
    def central(self) -> int:
        """The number of the frequency that is nearest to the bench's carrier."""
        return int(np.abs(np.array(self.frequencies_hz) - self.bench.link.frequency_hz).argmin())

    @cached_property
    def per_frequency(self) -> bool:
        """Whether each frequency has patterns of its own, as it has a state table of its own."""
        if not self.steered:
            return False
        first, *others = (self._table_at(hertz).rows() for hertz in self._samples_hz)
        return any(rows != first for rows in others)

    def fit_to(self, constraints: Constraints) -> None:
        """Check the patterns against the surface, and make them."""
        self._constraints, self._designs = constraints, {}
        if self._listed is not None:
            self._designs[math.inf] = self._listed.patterns(constraints)
            self.series = self._series(len(self._designs[math.inf]))
        self._check_size(constraints.elements)
        self.patterns(0)

    def patterns(self, frequency: int) -> Ints:
        """(K, M), at the frequency of this number."""
        assert self._constraints is not None
        key = self.design_hz(frequency) if self.steered else math.inf
        if key not in self._designs and self.steered:
            aperture = self.aperture(key)
            aims = ((series, angle) for series in self.series for angle in series.steer_deg)
            steered = [aperture.steer(_known(s.source), angle, s.side) for s, angle in aims]
            self._designs[key] = np.array(steered)
        elif key not in self._designs:
            order, rng = (
                np.arange(self._constraints.elements),
                np.random.default_rng([self.request.seed, 2]),
            )
            self._designs[key] = Patterns(self._constraints, order, rng).random(self.count)
        return self._designs[key]

    def design_hz(self, frequency: int) -> float:
        """The frequency for which the patterns that are read at this one are steered."""
        hertz, carrier_hz = self.frequencies_hz, self.bench.link.frequency_hz
        if self.per_frequency:
            return hertz[frequency]
        return (
            (min(hertz) + max(hertz)) / 2
            if max(hertz) < carrier_hz or min(hertz) > carrier_hz
            else carrier_hz
        )

    def aperture(self, frequency_hz: float) -> Aperture:
        assert self._constraints is not None
        hertz = self.bench.link.frequency_hz if math.isnan(frequency_hz) else frequency_hz
        constraints = replace(self._constraints, table=self._table_at(hertz))
        return Aperture(constraints, pitch_m(self.bench), hertz)

    def identity(self) -> dict[str, Any]:
        """What two runs must share to be one scan."""
        listed = self._listed
        held = (
            [*listed.readings, *([listed.single.values] if listed.single else [])] if listed else []
        )
        digest = hashlib.sha256(b"".join(each.astype("<i2").tobytes() for each in held)).hexdigest()
        return {
            "patterns": digest[:16] if listed else None,
            "random patterns": self.request.random,
            "steering angles": self._angles,
            "sides": [series.side for series in self.series],
            "sources": [series.source for series in self.series] if self.steered else None,
            "links": self.links,
            "frequencies": self.frequencies_hz,
            "positions": [position and position.label for position in self.positions],
            "seed": self.request.seed,
        }

    @property
    def _samples_hz(self) -> list[float]:
        hertz = sorted(self.frequencies_hz)
        some = (hertz[0], hertz[len(hertz) // 2], hertz[-1])
        return [self.bench.link.frequency_hz] if math.isnan(hertz[0]) else sorted(set(some))

    def _frequencies(self) -> tuple[float, ...]:
        link, meter = self.bench.link, self.bench.meter
        if self.request.frequencies is not None:
            return options.parse_frequencies(self.request.frequencies)
        if self.by_meter and meter.query is None and meter.trace_hz:
            return tuple(np.linspace(*meter.trace_hz, meter.trace_points).tolist())
        stated = not self.by_meter or "frequency_hz" in link.model_fields_set
        return (link.frequency_hz if stated else math.nan,)

    def _series(self, count: int) -> list[Series]:
        links = (METER,) if self.by_meter else self._links
        return make_series(self.request, self.table, links, self._angles, self._listed, count)

    def _check_size(self, elements: int) -> None:
        designs = self.count * (len(self.frequencies_hz) if self.per_frequency else 1)
        for size, limit, what in (
            (self.readings, MAX_READINGS, "readings (patterns × frequencies × positions × links)"),
            (self.count, MAX_CODEBOOK_ROWS, "patterns"),
            (designs * elements, MAX_LOG_STATES, "patterns × elements"),
            (self.readings * elements, MAX_WRITTEN_STATES, "readings × elements"),
        ):
            if size > limit:
                raise InputError(
                    f"This scan has {size:,} {what}, and the limit is {limit:,}. Split it into "
                    "smaller scans."
                )


def _known(place: Real | None) -> Real:
    assert place is not None
    return place
