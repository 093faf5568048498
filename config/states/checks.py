"""What every state table must satisfy, wherever it came from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complex
from ..errors import InputError, warn_of_input
from ..limits import MAX_STATES
from . import StateTable, is_leakage

# Measured and learned coefficients exceed 1 a little; twice that is percent, or a loss in dB.
_LARGEST_MAGNITUDE = 2.0
# At or below -100 dB a coefficient is a way of writing zero, and no measurement.
ZERO = 1.001e-5
_LARGEST_CODE = 65_535


def checked_table(
    name: str, t: Complex, r: Complex, codes: ArrayLike | None, place: Callable[[int], str]
) -> StateTable:
    """A table from coefficients. `place` says where the user finds a state's row."""
    if not 1 <= len(t) <= MAX_STATES:
        raise InputError(f"{name}: {len(t):,} states; a table has from 1 to {MAX_STATES:,}")
    sizes = np.maximum(abs(t), abs(r))
    for state in np.flatnonzero(~(sizes <= _LARGEST_MAGNITUDE)).tolist():
        raise InputError(
            f"{place(state)}: a magnitude of {sizes[state]:.4g} cannot be passive; give linear "
            "magnitudes from 0 to 1, or gains below 0 dB in columns t_db and r_db"
        )
    if not sizes.any():
        raise InputError(f"{name}: every magnitude is 0; for 0 dB name the columns t_db and r_db")
    numbers = np.arange(len(t)) if codes is None else np.asarray(codes, float)
    if len(numbers) != len(t):
        raise InputError(f"{name}: {len(numbers)} codes for {len(t)} states; give one for each")
    seen: dict[float, int] = {}
    for index, code in enumerate(numbers.tolist()):
        if not (0 <= code <= _LARGEST_CODE and code == int(code)):
            raise InputError(
                f"{place(index)}: the code {code:g} is not a whole number from 0 to {_LARGEST_CODE}"
            )
        if seen.setdefault(code, index) != index:
            raise InputError(
                f"{place(index)}: the code {code:g} is also that of state {seen[code]}; "
                "each state needs its own"
            )
    return StateTable(name, t, r, numbers.astype(int))


def one_sided_if_so(table: StateTable) -> StateTable:
    """A table that transmits nothing means the same as one without t columns.

    One that reflects nothing stays as it is. Users may stand on one side of a reflecting board,
    but no link between antennas on one side can use a transmitting board.
    """
    if table.transmit_only:
        warn_of_input(
            f"{table.name} reflects nothing, so the surface affects only the downlink and the "
            "interference. If both users stand behind it, give its coefficients as r, with no t."
        )
    if not is_leakage(table.t, table.r):
        return table
    if (most := abs(table.t).max()) > ZERO:
        warn_of_input(
            f"{table.name} transmits at most {20 * np.log10(most):.0f} dB, so it is taken as "
            "reflect-only, with both users on the reflecting side."
        )
    return replace(table, t=table.r)
