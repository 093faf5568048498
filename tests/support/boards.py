"""A virtual board with its real driver, for tests of either."""

import numpy as np

from starfd.config.bench import SurfaceSettings
from starfd.config.faults import BoardFaults
from starfd.controller.devices import Sequence
from starfd.drivers.boards.registry import make_surface
from starfd.sim.boards.memory_port import MemoryPort
from starfd.sim.boards.virtual import VirtualBoard
from starfd.sim.clock import VirtualClock


class Recorder:
    """A `Panel` that remembers."""

    def __init__(self):
        self.shown = []
        self.played = []

    def show(self, codes):
        self.shown.append(codes.tolist())

    def play(self, codes, dwell_s):
        self.played.append((codes.tolist(), dwell_s))


class Rig:
    """A firmware behind a memory port, on a virtual clock. `faults` collects what is reported."""

    def __init__(self, firmware, driver="star", **faults):
        self.clock = VirtualClock()
        self.rng = np.random.default_rng(1)
        self.board = VirtualBoard(firmware, self.clock, BoardFaults(**faults), self.rng)
        self.settings = SurfaceSettings(port="sim:", driver=driver)
        self.surface = make_surface(self.settings, self.clock, self.port)
        self.faults = []

    def port(self):
        return MemoryPort(self.board, self.clock, self.settings.baud)

    def open(self):
        self.info = self.surface.open(lambda device, cause: self.faults.append(cause))
        return self

    def codes(self):
        return self.rng.integers(1 << self.info.bits, size=self.info.elements)

    def sequence(self, rows, run=1, lead=0, group=1, dwell_s=None):
        patterns = (self.codes(), self.codes(), self.codes())
        return Sequence(*patterns, rows, run, lead, group, dwell_s or self.info.min_dwell_s)


def slots_of(sequence):
    """One cycle, spelt out from the words of `Sequence`'s docstring."""
    pairs = list(zip(sequence.first.tolist(), sequence.second.tolist(), strict=True))
    slots = [sequence.reference.tolist()] * sequence.lead
    for k in range(sequence.rows):
        odd = [(k & (m // sequence.group + 1)).bit_count() % 2 for m in range(len(pairs))]
        slots.append([pair[side] for pair, side in zip(pairs, odd, strict=True)])
        if (k + 1) % sequence.run == 0:
            slots.append(sequence.reference.tolist())
    return slots
