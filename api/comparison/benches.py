"""The bench of a comparison, opened and placed for each turn."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from ...controller.jobs.compare.plan import Turn
from ...controller.phy.front_end import FrontEnd
from ...controller.run.events import EventStream, Notice
from ...controller.run.guard import Guard
from ...controller.run.lifecycle import opened
from ...controller.study.positions import Mover, Position, go_to
from ...drivers.claims import Claims
from ...sim.positioner import carry
from ..setup import Setup
from .axes import SIM_KEYS, with_sim


class Benches:
    """Hardware is opened once. A built-in bench is built anew for each draw and value of [sim].

    Draw k is the bench of the seed k - 1 after the study's. `mover` is called at each position.
    """

    def __init__(
        self, setup: Setup, seed: int, first: Turn, mover: Mover | None, claims: Claims
    ) -> None:
        self._setup, self._seed, self._first, self._mover = setup, seed, first, mover
        self._devices = None if setup.bench.built_in else setup.devices(seed, claims)
        self._stack = contextlib.ExitStack()
        self._built_for: object = None
        self._position: Position | None = None

    @contextlib.contextmanager
    def opened(self, events: EventStream, guard: Guard) -> Iterator[Self]:
        self._events, self._guard = events, guard
        with self._stack:
            self._open(self._first)
            yield self

    def __call__(self, turn: Turn) -> FrontEnd:
        if self._devices is None and self._built_for != _simulation(turn):
            # No signal may come between two benches, where nothing would report their silence.
            with self._guard.uninterrupted():
                self._stack.close()
                self._open(turn)
        if turn.position and turn.position != self._position and self._mover:
            go_to(turn.position, self._mover, self.front_end.silence)
        self._position = turn.position
        return self.front_end

    def _open(self, turn: Turn) -> None:
        setup, devices = self._setup, self._devices
        if devices is None:
            setup = replace(setup, bench=with_sim(setup.bench, turn.point))
            simulated = setup.simulate(self._seed + (0 if turn.position else turn.draw - 1))
            if turn.position:
                for warning in carry(simulated, turn.position.value, ("bs", "dl")):
                    self._events.emit(Notice(warning))
            devices, self._built_for = simulated.devices(), _simulation(turn)
        bench = opened(setup.bench, setup.table, devices, self._events, self._guard)
        self.front_end = self._stack.enter_context(bench)


def _simulation(turn: Turn) -> object:
    return turn.sample, {name: value for name, value in turn.point.items() if name in SIM_KEYS}
