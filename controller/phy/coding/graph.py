"""The lifted parity-check matrix of the NR LDPC code, and its encoder (3GPP TS 38.212, 5.3.2)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from starfd.controller.phy.coding.shift_values import BASE_GRAPH_1, BASE_GRAPH_2

Bits = NDArray[np.uint8]

SYSTEMATIC_COLUMNS = {1: 22, 2: 10}
CORE_ROWS = 4
# Table 5.3.2-1: each lifting size, with the index of its set.
LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}


@dataclass(frozen=True)
class Graph:
    """A quasi-cyclic parity-check matrix.

    Each row maps columns to cyclic shifts: its check ``i`` covers bit ``(i + shift) % lifting`` of
    the column. Rows list the core columns only, which are the systematic ones and four of parity.
    Every row after the fourth also has an extension column of its own, unshifted.
    """

    lifting: int
    systematic_columns: int
    rows: tuple[dict[int, int], ...]

    @property
    def core_columns(self) -> int:
        return self.systematic_columns + CORE_ROWS

    @property
    def columns(self) -> int:
        return self.systematic_columns + len(self.rows)

    def codewords(self, bits: Bits) -> Bits:
        """Encode (N, K) bits to (N, columns × lifting), with zeros as filler bits."""
        first, blocks = self.systematic_columns, len(bits)
        flat = np.zeros((blocks, self.columns * self.lifting), np.uint8)
        flat[:, : bits.shape[1]] = bits
        word = flat.reshape(blocks, self.columns, self.lifting)

        def syndrome(row: dict[int, int]) -> Bits:
            total = np.zeros((blocks, self.lifting), np.uint8)
            for column, shift in row.items():
                total ^= np.roll(word[:, column], -shift, axis=1)
            return total

        # In the sum of the core rows all parity cancels, but for one shift of the first column.
        core = self.rows[:CORE_ROWS]
        shifts = [row[first] for row in core if first in row]
        total = np.bitwise_xor.reduce([syndrome(row) for row in core])
        word[:, first] = np.roll(total, min(shifts, key=shifts.count), axis=1)
        # Each row then has one unknown column: the dual diagonal first, and the extension after.
        for column, row in enumerate(core[:-1] + self.rows[CORE_ROWS:], first + 1):
            word[:, column] = syndrome(row)
        return flat


@cache
def _shift_table(base_graph: int) -> list[dict[int, list[int]]]:
    text = {1: BASE_GRAPH_1, 2: BASE_GRAPH_2}[base_graph]
    rows = ([entry.split(":") for entry in row.split()] for row in text.split("\n\n"))
    return [{int(column): list(map(int, by_set.split(","))) for column, by_set in r} for r in rows]


def lifted_graph(base_graph: int, lifting: int, parity_bits: int) -> Graph:
    """The rows of a base graph that define the first `parity_bits`, or all if it has fewer."""
    needed = max(CORE_ROWS, -(-parity_bits // lifting))
    rows = tuple(
        {column: by_set[LIFTING_SETS[lifting]] % lifting for column, by_set in row.items()}
        for row in _shift_table(base_graph)[:needed]
    )
    return Graph(lifting, SYSTEMATIC_COLUMNS[base_graph], rows)
