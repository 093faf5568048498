"""Elements that a log cannot tell apart, because every pattern switches them together."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints

FIXED = -1


@dataclass(frozen=True, eq=False)
class Grouping:
    """`group_of` (M,) numbers each element's group, or is `FIXED` if the log never switches it.

    `first` (M,) is one logged pattern. With two states a group may also hold elements that are
    always opposite, and then `opposed` (M,) marks those opposite to the group's `leaders` (G,).
    """

    group_of: Ints
    leaders: Ints
    opposed: np.ndarray
    first: Ints

    def __len__(self) -> int:
        return len(self.leaders)

    def members(self) -> list[list[int]]:
        return [np.flatnonzero(self.group_of == group).tolist() for group in range(len(self))]

    def expand(self, settings: Ints) -> Ints:
        """The elements' states, (..., M), for the groups' states, (..., G)."""
        switched = settings[..., self.group_of] ^ self.opposed
        return np.where(self.group_of == FIXED, self.first, switched)


def find_groups(states: Ints, binary: bool) -> Grouping:
    """Group the columns of `states` (K, M). If `binary`, they hold only 0 and 1."""
    first = states[0]
    columns = np.ascontiguousarray((states ^ first if binary else states).T)
    group_of = np.full(len(first), FIXED)
    groups: dict[bytes, int] = {}
    leaders: list[int] = []
    for element in np.flatnonzero((states != first).any(axis=0)).tolist():
        group_of[element] = groups.setdefault(columns[element].tobytes(), len(groups))
        if len(groups) > len(leaders):
            leaders.append(element)
    opposed = np.zeros(len(first), bool)
    if leaders:
        opposed = (group_of != FIXED) & (first != first[leaders][group_of])
    return Grouping(group_of, np.array(leaders, int), opposed, first)
