"""A bench's virtual board with no air around it, for checking the board by itself."""

import numpy as np

from ...config.arrays import Ints
from ...config.bench import Bench
from ...config.states.sources import bench_table
from ...drivers.boards.checkup import Checkup, check_board
from ...firmware_interface.opensourceris import ELEMENTS
from ..clock import VirtualClock
from .memory_port import MemoryPort
from .virtual import make_board

_DEFAULT_ELEMENTS = 64


class _NoPanel:
    """With no air, nothing sees the elements."""

    def show(self, codes: Ints) -> None: ...

    def play(self, codes: Ints, dwell_s: float) -> None: ...


def check_virtual_board(bench: Bench) -> Checkup:
    """Times are the virtual clock's."""
    settings, table, clock = bench.surface, bench_table(bench), VirtualClock()
    reflecting = settings.driver == "opensourceris"
    board = make_board(
        "opensourceris" if reflecting else "star",
        settings.elements or (ELEMENTS if reflecting else _DEFAULT_ELEMENTS),
        1 if reflecting or table is None else table.bits,
        _NoPanel(),
        clock,
        bench.sim.faults.board,
        np.random.default_rng(0),
        bench.sim.board_plays,
    )
    return check_board(settings, clock, lambda: MemoryPort(board, clock, settings.baud))
