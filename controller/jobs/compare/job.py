"""The compare job: for each row that a study lacks, set the bench to its point and measure."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...phy.front_end import FrontEnd
from ...probes.protocol import Effort
from ...run.events import Progress, Stamped
from ...study.axes import combinations
from ..link.job import LinkJob
from ..outcome import Outcome
from .measuring import Measurer
from .methods import REFINED, Method
from .plan import RATES, Comparison, Turn
from .row import Row
from .settings import Settings

Stage = Callable[[Turn], FrontEnd]
"""Gives the open, silent bench for a turn: at its position, or with its draw of the channels."""


class CompareJob:
    """`earlier` are the study's rows so far, and `resumed` counts its runs before this one.

    The job must be among the sinks of the run's events, from which it takes the traces.
    """

    def __init__(
        self,
        comparison: Comparison,
        outcome: Outcome,
        seed: int,
        earlier: Iterable[Row] = (),
        resumed: int = 0,
    ) -> None:
        self._comparison, self._outcome, self._seed = comparison, outcome, seed
        self._resumed = resumed
        self._refined = [row for row in earlier if row.method == REFINED]
        self._settings: Settings | None = None
        self._link: LinkJob | None = None
        self._link_for: object = None
        self._measurer: Measurer | None = None
        self._taken = 0

    def __call__(self, stamped: Stamped) -> None:
        if self._measurer:
            self._measurer(stamped)

    def check(self, front_end: FrontEnd) -> None:
        """Refuse any point that this bench cannot take, before anything is sent."""
        settings = Settings(front_end)
        for point in (*combinations(self._comparison.axes), {}):
            settings.apply(point)

    def run(self, turns: Sequence[Turn], stage: Stage) -> None:
        """Emits each `Row` as it is taken. The air is silent between them."""
        total = len(self._comparison)
        for _, group in itertools.groupby(turns, lambda turn: turn[1:]):
            block = list(group)
            self._measurer = measurer = self._set_up(stage(block[0]), block[0])
            assert self._link is not None
            emit = self._link.front_end.emit
            if not self._taken:
                emit(Progress("compare", total - len(turns), total))
            for turn in block:
                budget = self._budget(measurer, turn) if turn.method.is_search else Effort()
                emit(self._take(measurer, turn, budget))
                self._taken += 1
                emit(Progress("compare", total - len(turns) + self._taken, total))

    def _set_up(self, front_end: FrontEnd, turn: Turn) -> Measurer:
        """No fit outlives its point and repeat, since an interval needs independent samples."""
        if not self._settings or self._settings.front_end is not front_end:
            self._settings = Settings(front_end)
        wanted = self._settings, turn.sample, _varied(turn)
        if self._link is None or wanted != self._link_for:
            self._settings.apply(turn.point)
            # A simulated bench that is opened again repeats its noise, so the patterns must differ.
            later = self._link is not None or self._resumed
            seed = int(self._rng(turn).integers(2**31)) if later else self._seed
            self._link, self._link_for = LinkJob(front_end, self._outcome, seed), wanted
        usual, comparison = self._link.default_plan, self._comparison
        plan = usual.aiming_at(replace(usual.targets, **{name: turn.point[name] for name in RATES}))
        # A link that is not heard ends the run, unless another point may have it.
        one_setting = set(comparison.varied) <= set(RATES) and comparison.draws == 1
        must_hear = one_setting and not comparison.positions
        return Measurer(self._link, plan, modelled=comparison.modelled, must_hear=must_hear)

    def _take(self, measurer: Measurer, turn: Turn, budget: Effort) -> Row:
        row = Row(
            turn.method.name,
            turn.point["rate_ul"],
            turn.point["rate_dl"],
            turn.repeat,
            "unsupported",
            draw=turn.draw,
            position=turn.position.label if turn.position else None,
            resumed=self._resumed,
            varied=_varied(turn),
        )
        row = measurer.take(turn.method, row, budget, self._rng(turn))
        if row.method == REFINED:
            self._refined.append(row)
        return row

    def _budget(self, measurer: Measurer, turn: Turn) -> Effort:
        """What `refined` last used at this point and sample. If need be it runs, unlisted."""
        if self._comparison.readings:
            return Effort(self._comparison.readings)
        here = (r for r in self._refined[::-1] if (r.point, r.sample) == (turn.point, turn.sample))
        row = next(here, None) or self._take(
            measurer, turn._replace(method=Method(REFINED)), Effort()
        )
        return Effort(row.readings, row.bench_time_s)

    def _rng(self, turn: Turn) -> np.random.Generator:
        return np.random.default_rng(
            [self._seed, turn.draw, turn.repeat, self._resumed, self._taken]
        )


def _varied(turn: Turn) -> dict[str, object]:
    return {name: value for name, value in turn.point.items() if name not in RATES}
