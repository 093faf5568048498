"""A board's states when no table describes them."""

import numpy as np

from ....config.arrays import Ints
from ....config.bench import UNKNOWN_STATES, SurfaceSettings
from ....config.errors import InputError
from ....config.limits import MAX_STATES
from ....config.states import StateTable
from ...devices import SurfaceInfo


def unknown_table(codes: Ints) -> StateTable:
    """It has only codes. Its coefficients are zero, so that none passes for a measured one."""
    nothing = np.zeros(len(codes), complex)
    return StateTable(UNKNOWN_STATES, nothing, nothing, codes)


def board_states(surface: SurfaceSettings, board: SurfaceInfo) -> StateTable:
    """A state for each of `surface.codes`, or else for each code that the board takes."""
    codes = np.arange(2**board.bits) if surface.codes is None else np.array(surface.codes, int)
    if not 0 < len(codes) <= MAX_STATES or len(set(codes.tolist())) < len(codes):
        raise InputError(
            f"The board takes {board.bits}-bit codes. List those to use in surface.codes: from 1 "
            f"to {MAX_STATES:,} different ones."
        )
    return unknown_table(codes)
