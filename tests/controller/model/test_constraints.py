import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError, load_states
from starfd.controller.model.constraints import Constraints

TABLE = load_states("coupled-2bit")
BOARD = Constraints(TABLE, 8, 4, ((0, 1), (4, 6)), {7: 2})
ELEMENT = st.integers(0, 7)


@given(
    st.lists(st.lists(ELEMENT, unique=True).map(tuple), max_size=3).map(tuple),
    st.dictionaries(ELEMENT, st.integers(0, 3), max_size=3),
    st.integers(0, 99),
)
def test_whatever_obeys_more_constraints_obeys_the_boards(groups, stuck, seed):
    tighter = BOARD.restricted(groups, stuck)
    named = [m for group in tighter.groups for m in group] + list(tighter.stuck)
    assert len(named) == len(set(named))
    states = np.random.default_rng(seed).integers(4, size=8)
    for group in tighter.groups:
        states[list(group)] = states[group[0]]
    states = tighter.shown(states)
    assert (states[0], states[4], states[7]) == (states[1], states[6], 2)
    for group in groups:
        assert len({states[m] for m in group if m not in tighter.stuck}) <= 1
    assert set(stuck) <= set(tighter.stuck)


def test_a_split_group_is_refused_with_its_row():
    patterns = np.zeros((3, 8), int)
    patterns[2, 6] = 1
    with pytest.raises(InputError, match="row 2 of patterns gives the elements 4 and 6"):
        BOARD.shown(patterns, "patterns")
