"""What a comparison measures, and in which order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....config.errors import InputError
from ...study.axes import combinations
from ...study.positions import Position
from .methods import REFINED, Method

MAX_ROWS = 10_000
RATES = ("rate_ul", "rate_dl")
CAPS = {"max_ul_dbm": "ul", "max_dl_dbm": "bs"}
# What the controller can vary on any bench. Any other axis is for whoever opens the bench.
AXES = ("elements", *RATES, *CAPS, "cancellation_db")

Point = Mapping[str, Any]
"""A value for each axis. Both rates are always axes."""
Key = tuple[str, frozenset[tuple[str, Any]], int | str, int]


def key_of(method: str, point: Point, sample: int | str, repeat: int) -> Key:
    """What a study has one row for. `sample` is a draw's number or a position's label."""
    return method, frozenset(point.items()), sample, repeat


class Turn(NamedTuple):
    """One row to take. Draws and repeats count from 1, and each position is a draw."""

    method: Method
    point: Point
    repeat: int
    draw: int = 1
    position: Position | None = None

    @property
    def sample(self) -> int | str:
        return self.position.label if self.position else self.draw

    @property
    def key(self) -> Key:
        return key_of(self.method.name, self.point, self.sample, self.repeat)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every method, at every combination of `axes`, for each draw or position and each repeat.

    `readings` is each search's budget; without it they get what `refined` used. With `modelled`,
    each row also gets the ideal surface's optimum for the channels that were measured.
    """

    methods: tuple[Method, ...]
    axes: Mapping[str, Sequence[Any]]
    repeats: int
    draws: int = 1
    positions: tuple[Position, ...] = ()
    readings: int | None = None
    modelled: bool = False

    def __post_init__(self) -> None:
        if len(self) > MAX_ROWS:
            raise InputError(
                f"a comparison takes at most {MAX_ROWS:,} rows, and this has {len(self):,}; lower "
                "--repeats or --draws, or vary fewer values"
            )

    def __len__(self) -> int:
        points = math.prod(map(len, self.axes.values()))
        return len(self.methods) * points * self.repeats * (len(self.positions) or self.draws)

    @property
    def varied(self) -> list[str]:
        return [name for name, values in self.axes.items() if len(values) > 1]

    def turns(self) -> Iterator[Turn]:
        """Position by position. Each repeat has every method at every point.

        Every other pass runs backwards, so that steady drift cancels, and each such pair starts
        with another method. Only `refined` is held ahead of the searches, which get its budget.
        """
        points, places = list(combinations(self.axes)), self.positions or [None] * self.draws
        pairs = (len(places) * self.repeats + 1) // 2
        for draw, position in enumerate(places):
            for repeat in range(self.repeats):
                pair, backwards = divmod(draw * self.repeats + repeat, 2)
                first, way = pair * len(self.methods) // pairs, -1 if backwards else 1
                order = self._refined_ahead([*self.methods[first:], *self.methods[:first]][::way])
                for point in points[::way]:
                    yield from (Turn(m, point, repeat + 1, draw + 1, position) for m in order)

    def _refined_ahead(self, order: list[Method]) -> list[Method]:
        ours = Method(REFINED)
        search = next((k for k, method in enumerate(order) if method.is_search), len(order))
        if self.readings is None and ours in order[search:]:
            order.insert(search, order.pop(order.index(ours)))
        return order
