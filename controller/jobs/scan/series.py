"""A scan's patterns in series: one for each side on which they are steered."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ....config.arrays import Real
from ....config.errors import InputError
from ....config.states import StateTable
from ...model.channels import REFLECTED
from ...model.geometry import Side
from .listed import Listed
from .options import LINKS, METER, parse_place, parse_sides
from .steering import check_side, far

Run = tuple[Side, tuple[float, ...]]


@dataclass(frozen=True)
class Request:
    """The options as typed."""

    steer: str | None = None
    patterns: Path | None = None
    random: int | None = None
    side: str | None = None
    sources: Sequence[str] = ()
    receivers: Sequence[str] = ()
    link: str | None = None
    frequencies: str | None = None
    positions: str | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Series:
    """Patterns that are read on the same links. The first of `links` is the one that they are for.

    `rows` are their numbers in the scan. `steer_deg` is empty unless they are steered. `source`
    and `receiver` are places, where they are known.
    """

    rows: range
    links: tuple[str, ...]
    side: Side
    steer_deg: tuple[float, ...] = ()
    source: Real | None = None
    receiver: Real | None = None


def side_of(link: str, table: StateTable) -> Side:
    """Where this link's receiver stands. A table that is unknown is all zeros."""
    in_front = link == METER or REFLECTED[LINKS.index(link)]
    return "reflect" if in_front or (table.reflect_only and table.r.any()) else "transmit"


def make_series(
    request: Request,
    table: StateTable,
    links: tuple[str, ...] | None,
    angles: tuple[float, ...],
    listed: Listed | None,
    count: int,
) -> list[Series]:
    """`links` is None if the user named none. Without `angles`, there are `count` patterns."""
    usual = side_of((links or LINKS)[0], table)
    sides = (usual,) if request.side is None else parse_sides(request.side)
    runs: list[Run] = [(side, angles) for side in sides]
    if listed is not None and len(listed.steer_deg) == count:
        runs = _runs_of(listed, runs[0][0])
    if len(runs) > 1 and not runs[0][1]:
        raise InputError("--side both is for steered patterns; for these, use --link all.")
    for option, texts in (("--source", request.sources), ("--receiver", request.receivers)):
        if len(texts) > len(runs):
            raise InputError(f"Give {option} once, or with --side both once for each side.")
    series: list[Series] = []
    for number, (side, aims) in enumerate(runs):
        first = series[-1].rows.stop if series else 0
        source = _place("--source", request.sources, number, "reflect")
        if angles:
            check_side(table, side)
            source = far(0, "reflect") if source is None else source
        own = _links_for(side, links, table, steered=bool(aims), alone=len(runs) > 1)
        receiver = _place("--receiver", request.receivers, number, side)
        rows = range(first, first + (len(aims) or count))
        series.append(Series(rows, own, side, aims, source, receiver))
    return series


def _runs_of(listed: Listed, side: Side) -> list[Run]:
    """A steering codebook's sides and angles, unless it repeats any, as a log does."""
    pairs = zip(listed.sides or [side] * len(listed.steer_deg), listed.steer_deg, strict=True)
    grouped = itertools.groupby(pairs, key=lambda pair: pair[0])
    runs = [(parse_sides(name)[0], tuple(angle for _, angle in run)) for name, run in grouped]
    repeats = len(runs) > 2 or any(len(set(angles)) < len(angles) for _, angles in runs)
    return [(side, ())] if repeats else runs


def _place(option: str, texts: Sequence[str], number: int, side: Side) -> Real | None:
    return parse_place(option, texts[min(number, len(texts) - 1)], side) if texts else None


def _links_for(
    side: Side, links: tuple[str, ...] | None, table: StateTable, *, steered: bool, alone: bool
) -> tuple[str, ...]:
    """Those whose receiver is on `side` come first, and `alone` leaves out the others."""
    if links is None or METER in links:
        return links or (LINKS[side == "transmit"],)
    here = tuple(link for link in links if side_of(link, table) == side)
    if steered and not here:
        raise InputError(
            f"--link {','.join(links)} has no receiver on the {side} side. Choose "
            f"--link {LINKS[side == 'transmit']}, or another --side."
        )
    return here if alone else tuple(dict.fromkeys((*here, *links)))
