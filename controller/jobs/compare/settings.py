"""Setting an open bench to one point: its sub-array, its caps, and its depth of cancellation."""

import math
from dataclasses import replace

import numpy as np

from ....config.arrays import Ints, from_db, to_db
from ....config.errors import InputError
from ...model.constraints import Constraints
from ...phy.caps import capped
from ...phy.front_end import FrontEnd
from .plan import CAPS, Point

# A rectangle longer than this for its width is no sub-array, unless groups leave no other.
_LONGEST = 3


class Settings:
    """Remembers the bench as it was opened, so that each point starts from that."""

    def __init__(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self._wiring, self._ranges = front_end.wiring, dict(front_end.ranges)

    def apply(self, point: Point) -> None:
        """The transmitters must be off. A cap is only ever lowered."""
        front_end, fixed = self.front_end, self._wiring.constraints
        ranges = dict(self._ranges)
        for name, role in CAPS.items():
            if (cap_dbm := point.get(name)) is None:
                continue
            most_dbm = to_db(ranges[role].cap_mw)
            if cap_dbm >= most_dbm + max(ranges[role].step_db, 1e-6) - 1e-9:
                raise InputError(
                    f"{name}: {cap_dbm:g} is above the {most_dbm:.2f} dBm that this bench may "
                    f"send; vary lower caps, or raise --{name.replace('_', '-')}"
                )
            ranges[role] = capped(ranges[role], cap_dbm, name)
        if point.get("elements") is not None:
            fixed = sub_array(fixed, point["elements"])
        depth_db = point.get("cancellation_db")
        front_end.wiring, front_end.ranges = replace(self._wiring, constraints=fixed), ranges
        front_end.own_left = 0.0 if depth_db is None else math.sqrt(from_db(-depth_db))


def sub_array(fixed: Constraints, count: int) -> Constraints:
    """Only the central `count` elements switch.

    The others stay in the state that scatters least. On a lossless board that is the one that
    transmits least, since transmission is what reaches the DL user, who needs the most power.
    """
    if count > fixed.elements:
        raise InputError(f"elements: {count} is more than the surface's {fixed.elements}")
    assert fixed.table is not None
    t, r = abs(fixed.table.t) ** 2, abs(fixed.table.r) ** 2
    weakest = t + r <= (t + r).min() * from_db(1.0)
    state = int(np.where(weakest, t.round(3), np.inf).argmin())
    for chosen in _shapes(fixed, count):
        inside = set(chosen.tolist())
        if all(len({m in inside for m in group}) == 1 for group in fixed.groups):
            return fixed.restricted(
                stuck={m: state for m in range(fixed.elements) if m not in inside}
            )
    raise InputError(
        f"elements: no central sub-array of {count} keeps each of surface.groups whole; vary "
        "multiples of a group's size"
    )


def _shapes(fixed: Constraints, count: int) -> list[Ints]:
    """Central rectangles, squarest first, and the elements nearest the centre before long ones."""
    grid = np.arange(fixed.elements).reshape(-1, fixed.columns)
    rows, columns = grid.shape
    shapes = [
        (
            max(high, wide) / min(high, wide),
            grid[(rows - high) // 2 :, (columns - wide) // 2 :][:high, :wide],
        )
        for high in range(1, rows + 1)
        if count % high == 0 and (wide := count // high) <= columns
    ]
    y, x = np.indices(grid.shape)
    distance = np.hypot(y - (rows - 1) / 2, x - (columns - 1) / 2)
    shapes.append((_LONGEST, distance.argsort(axis=None, kind="stable")[:count]))
    return [elements.ravel() for _, elements in sorted(shapes, key=lambda shape: shape[0])]
