"""State tables: the transmit and reflect coefficients that one element can take."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Ints

# A side whose strongest state is 35 dB below the other side's is only leakage.
_LEAKAGE = 10 ** (-35 / 20)


def is_leakage(side: Complex, other: Complex) -> bool:
    return bool(abs(side).max() < _LEAKAGE * abs(other).max())


@dataclass(frozen=True, eq=False)
class StateTable:
    """One row per state: complex `t` and `r`, and the `code` that the board is sent.

    A reflect-only board has `t = r`, since both users then stand on the reflecting side.
    """

    name: str
    t: Complex
    r: Complex
    codes: Ints

    def __len__(self) -> int:
        return len(self.t)

    @property
    def reflect_only(self) -> bool:
        return bool(np.array_equal(self.t, self.r))

    @property
    def transmit_only(self) -> bool:
        return is_leakage(self.r, self.t)

    @property
    def bits(self) -> int:
        """The bits per element that the codes need."""
        return max(1, int(self.codes.max()).bit_length())

    def rows(self) -> list[list[float]]:
        """Rows of `t_mag, t_deg, r_mag, r_deg, code`."""
        polar = (abs(self.t), np.angle(self.t, deg=True), abs(self.r), np.angle(self.r, deg=True))
        return [
            [*map(float, row), int(code)] for *row, code in zip(*polar, self.codes, strict=True)
        ]
