"""The options of `scan`, from text to checked values."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from ....config.arrays import Real
from ....config.errors import InputError
from ....config.limits import MAX_ELEMENTS
from ....config.text.spelling import excerpt, squash, tidy
from ....config.text.units import quantity
from ...model.geometry import Side
from ...study.axes import MAX_VALUES, parse_numbers, parse_values, split_values
from ...study.positions import Position, parse_positions
from .steering import far

METER = "meter"
# In the order of y1 to y4.
LINKS = ("uplink", "downlink", "interference", "self-interference")
_LINK_WORDS = {squash(name): (name,) for name in (*LINKS, METER)} | {
    "self": LINKS[3:],
    "all": LINKS,
}
_SIDE_WORDS: dict[str, tuple[Side, ...]] = {
    "reflect": ("reflect",),
    "transmit": ("transmit",),
    "both": ("reflect", "transmit"),
}
_AXIS = re.compile(r"(?:^|[\s;,]+)([xyz])\s*=", re.IGNORECASE)


def parse_angles(text: str) -> tuple[float, ...]:
    angles = parse_numbers("--steer", re.sub("°|deg", "", text))
    if wide := [angle for angle in angles if abs(angle) > 90]:
        raise InputError(
            f"--steer: {wide[0]:g}° is past ±90°. Angles count from the normal of their side; "
            "--side chooses the side."
        )
    return _distinct("--steer", [angle + 0.0 for angle in angles])


def parse_frequencies(text: str) -> tuple[float, ...]:
    """Each in Hz or with its unit, in a range too."""

    def hertz(item: str) -> float:
        try:
            value = float(quantity(item, "Hz"))
        except ValueError as error:
            raise InputError(f"--frequencies: {error}") from None
        if not 1e4 <= value <= 1e13:
            raise InputError(f"--frequencies: {value:g} Hz is no carrier; write it as in 2.45GHz")
        return value

    items = split_values(tidy(text))
    plain = [item if ".." in item or ":" in item else repr(hertz(item)) for item in items]
    return _distinct(
        "--frequencies", list(map(hertz, parse_values("--frequencies", ";".join(plain))))
    )


def parse_sides(text: str) -> tuple[Side, ...]:
    words = (re.sub("(ing|ion|ted|ed)$", "", squash(item)) for item in split_values(text))
    named = [_SIDE_WORDS.get(re.sub("^transmi.*", "transmit", word)) for word in words]
    if not named or not all(named):
        raise InputError(f"--side: {excerpt(text)} is unknown; choose reflect, transmit or both.")
    return tuple(sorted({side for sides in named for side in sides or ()}))


def parse_links(text: str) -> tuple[str, ...]:
    named = [_LINK_WORDS.get(squash(item)) for item in split_values(text)]
    if not named or not all(named):
        raise InputError(
            f"--link: {excerpt(text)} is unknown; choose from {', '.join(LINKS)}, all or {METER}."
        )
    links = tuple(dict.fromkeys(link for names in named for link in names or ()))
    if METER in links and len(links) > 1:
        raise InputError("--link: the meter and the radios cannot share a scan; choose one.")
    return links


def parse_place(option: str, text: str, side: Side) -> Real:
    """`X,Y,Z` in metres, or the azimuth of an antenna that is far away on `side`."""
    text = tidy(text).strip("()[] ")
    numbers = parse_numbers(
        option, text if re.search("[,;]", text) else ",".join(text.split()), ("°", "deg", "m")
    )
    if len(numbers) == 1:
        if abs(numbers[0]) > 90:
            raise InputError(f"{option}: {numbers[0]:g}° is past ±90°; it counts from the normal.")
        return far(numbers[0], side)
    if len(numbers) != 3 or max(map(abs, numbers)) > 1e9:
        raise InputError(
            f"{option}: {excerpt(text)} is no place; write X,Y,Z in metres from the surface's "
            "centre, or one angle for a far antenna."
        )
    if abs(numbers[2]) < 1e-3:
        raise InputError(
            f"{option}: {excerpt(text)} lies in the plane of the surface. The third number, z, is "
            "the distance in front of its reflecting side."
        )
    return np.array(numbers)


def parse_scan_positions(text: str) -> tuple[Position, ...]:
    """As for any study, or a grid such as `x=-1,-0.5,...,1 z=2,3`, whose last axis is fastest."""
    before, *parts = _AXIS.split(tidy(text))
    if before or not parts:
        return parse_positions(text)
    names = [name.lower() for name in parts[::2]]
    if len(set(names)) < len(names) or "z" not in names:
        raise InputError("--positions: a grid gives z, and may give x and y, each once.")
    axes = [
        _distinct(f"--positions {name}", parse_numbers(f"--positions {name}", values))
        for name, values in zip(names, parts[1::2], strict=True)
    ]
    if math.prod(map(len, axes)) > MAX_VALUES:
        raise InputError(f"--positions has more than {MAX_VALUES:,} values; take larger steps")
    points = (dict(zip(names, point, strict=True)) for point in itertools.product(*axes))
    return tuple(Position(tuple(point.get(name, 0) + 0.0 for name in "xyz")) for point in points)


def parse_size(text: str) -> tuple[int, int | None]:
    """The elements and the columns of `N` or `ROWSxCOLUMNS`."""
    found = re.fullmatch(r"(\d{1,6})(?:\s*[x×*]\s*(\d{1,6}))?", text.strip().lower())
    elements = int(found[1]) * int(found[2] or 1) if found else 0
    if not (found and 0 < elements <= MAX_ELEMENTS):
        raise InputError(
            f"--elements: {excerpt(text)} is no size; write ROWSxCOLUMNS, such as 16x16, with at "
            f"most {MAX_ELEMENTS:,} elements."
        )
    return elements, int(found[2]) if found[2] else None


def place_of(position: Position | None, side: Side) -> Real | None:
    """Where a receiver stands at this position, if that says. Two coordinates are x and z."""
    value = position and position.value
    if isinstance(value, int | float):
        return far(value, side)
    if not isinstance(value, tuple) or len(value) > 3 or not any(value):
        return None
    return np.array(value if len(value) == 3 else (value[0], 0, value[1]), float)


def _distinct(option: str, values: Sequence[float]) -> tuple[float, ...]:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{option} has {value:.10g} twice; list each value once.")
        seen.add(value)
    return tuple(values)
