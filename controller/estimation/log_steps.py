"""Whether a log's patterns come from greedy searches, which change little at each step."""

import numpy as np

from ...config.arrays import Ints

# A log is of searches alone if no more than this share of its patterns stand apart.
_LONERS = 0.05
# With fewer groups, random patterns too are near each other.
_LEAST_GROUPS = 4


def in_small_steps(settings: Ints, pattern_of: Ints) -> bool:
    """For (K, G) `settings`, whose different patterns `pattern_of` numbers in order from 0."""
    patterns = settings[np.unique(pattern_of, return_index=True)[1]]
    groups = patterns.shape[1]
    # A step changes one group, or one row or column of a board.
    step = max(1, groups // 8)
    # Two trials from the same start are two steps apart.
    near = (patterns[1:] != patterns[:-1]).sum(axis=1) <= 2 * step
    linked = np.append(near, False) | np.append(False, near)
    return groups >= _LEAST_GROUPS and bool(linked.mean() >= 1 - _LONERS)
