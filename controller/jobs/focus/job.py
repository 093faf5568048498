"""A `focus` run: try the meter, search, and read the answer afresh."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....config.arrays import Ints
from ....config.errors import DeviceError, InputError, TargetError
from ....config.text.spelling import excerpt, squash
from ...estimation.evidence import Readings
from ...estimation.link_model import CandidateTables
from ...model.patterns import Patterns
from ...probes.meter import STEP, MeterProbe, OutOfReadingsError, decibels
from ...probes.protocol import Effort
from ...run.events import Focused, Notice, Progress
from ...search.baselines import SEARCHES, Best
from ...search.costs import level
from ...search.focus import strengthen, weaken
from ...search.single_link import SingleLink
from .grouping import USUAL_READINGS
from .meter_check import MeterCheck, NoEffectError, check_meter, judge_phase, read_start

FIT = "fit"
METHODS = (FIT, *SEARCHES)
_MOST_GROUPS = 1024
# With fewer readings than this, none can be spared to try the meter.
_LEAST_FOR_TRIAL = 24
# The share of the readings kept for the answer, and their most, by whether the surface is faint.
_FINAL = {False: (0.02, 8), True: (0.05, 32)}
# Standard deviations by which the answer must differ from its opposite, by whether the surface
# has been seen to work before.
_CLEAR = {True: 1.5, False: 2.7}
# With no limit, in readings for each group: a rival's budget, and how long any method is given.
_RIVAL_BUDGET, _PATIENCE, _WORTH_DB = 40, 4, 0.1


@dataclass(frozen=True)
class FocusRequest:
    """What a run is asked for. Raises `InputError` if that makes no sense."""

    null: bool
    method: str
    readings: float

    @classmethod
    def of(cls, null: bool, method: str | None, readings: int | None) -> "FocusRequest":
        name = FIT if method is None else squash(str(method))
        if name not in METHODS:
            raise InputError(f"There is no method {excerpt(method)}; use {', '.join(METHODS)}.")
        return cls(bool(null), name, math.inf if readings is None else min(readings, 2**30))


@dataclass
class Focus:
    """Where a run stands. `status` is ok, or unmet if the readings do not follow the pattern.

    `level_db` is measured with `states` on the board, after they were chosen. `start_level_db` is
    with every element in state 0.
    """

    status: str = "ok"
    message: str = ""
    states: Ints | None = None
    level_db: float | None = None
    start_level_db: float | None = None
    readings: int = 0
    run_dir: Path | None = None

    @property
    def exit_code(self) -> int:
        return 0 if self.status == "ok" else TargetError.exit_code


def run_focus(
    probe: MeterProbe,
    patterns: Patterns,
    candidates: CandidateTables,
    request: FocusRequest,
    result: Focus,
) -> None:
    """Keeps `result` up to date, so that a run which is cut short can still be reported."""
    try:
        _Run(probe, candidates, request, result).run(patterns)
    except NoEffectError as error:
        result.status = "unmet"
        result.message = f"The readings do not follow the pattern: {error}. {error.remedy}"
    except OutOfReadingsError:
        cause = "failed readings used up those that were allowed"
        raise DeviceError(probe.name, cause, "Mend the fault, or allow more.") from None
    finally:
        result.readings = probe.readings


@dataclass
class _Run:
    probe: MeterProbe
    candidates: CandidateTables
    request: FocusRequest
    result: Focus

    def run(self, patterns: Patterns) -> None:
        probe, request = self.probe, self.request
        probe.limit = request.readings
        if (size := math.ceil(len(patterns.free) / _MOST_GROUPS)) > 1:
            patterns = patterns.grouped(size)
            probe.emit(Notice(f"The surface is large; switching elements in groups of {size}."))
        limited = request.readings < math.inf
        probe.expected = (
            int(request.readings) if limited else USUAL_READINGS * (patterns.groups + 1)
        )
        start = read_start(probe, patterns)
        self.result.start_level_db = _level_db(start)
        self._publish(start.states[0], _level_db(start))
        if patterns.states < 2 or not len(patterns.free) or request.readings < 3:
            self._conclude(start)
            return
        tried = request.readings >= _LEAST_FOR_TRIAL
        trial = check_meter(probe, patterns, start, request.readings) if tried else None
        faint = trial is not None and trial.faint
        share, most = _FINAL[faint]
        final = int(min(max(share * request.readings, 1), most))
        opposite = final if faint else math.ceil(final / 4) * tried
        probe.limit = request.readings - final - opposite
        with contextlib.suppress(OutOfReadingsError):
            self._search(trial or MeterCheck(patterns, start, proven=True, faint=False))
        probe.limit = request.readings
        probe.ignore_phase()
        if trial is None:
            self._conclude(self._afresh(final))
        else:
            self._conclude(self._contrast(trial, final, opposite))

    def _search(self, trial: MeterCheck) -> None:
        probe, request = self.probe, self.request
        patience = _PATIENCE * (len(trial.patterns.free) + 1)
        proven, record_db, record_at = trial.proven, math.inf, 0
        began = probe.readings
        for best in self._method(trial):
            self._publish(best.states, best.cost_db if request.null else -best.cost_db)
            if request.readings < math.inf:
                continue
            if not proven and probe.readings > began + 2 * patience:
                self._contrast(trial, _FINAL[True][1], _FINAL[True][1])
                proven = True
            if best.cost_db < record_db - _WORTH_DB:
                record_db, record_at = best.cost_db, probe.readings
            stalled = probe.readings > record_at + max(record_at, patience)
            if stalled and request.method != FIT:  # The fit knows by itself when to stop.
                return

    def _method(self, trial: MeterCheck) -> Iterator[Best]:
        probe, request, patterns = self.probe, self.request, trial.patterns
        link = SingleLink(probe, patterns, probe.limit)
        if request.method == FIT:
            judge_phase(probe, trial.seen)
            return (weaken if request.null else strengthen)(
                link, self.candidates, probe.judged(trial.seen)
            )
        budget = link.left if request.readings < math.inf else _RIVAL_BUDGET * (link.groups + 1)
        return SEARCHES[request.method](probe, patterns, level(null=request.null), Effort(budget))

    def _afresh(self, count: int) -> Readings:
        """The answer, read as often as retries leave room for, up to `count` times."""
        assert self.result.states is not None
        parts = [self.probe.read(self.result.states[None])]
        with contextlib.suppress(OutOfReadingsError):
            for _ in range(count - 1):
                parts.append(self.probe.read(self.result.states[None]))
        return Readings.join(parts)

    def _contrast(self, trial: MeterCheck, final: int, opposite: int) -> Readings:
        """Read the trial's worst pattern and then the answer, which a frozen meter reads alike."""
        sign = -1 if self.request.null else 1
        worst = trial.seen.states[np.argmin(sign * abs(trial.seen.values))]
        sides = [self.probe.read(np.tile(worst, (opposite, 1))), self._afresh(final)]
        sides = [self.probe.judged(side) for side in sides]
        gain = sign * (abs(sides[1].values).mean() - abs(sides[0].values).mean())
        doubt = math.sqrt(sum(side.noise.mean() / 2 / len(side) for side in sides))
        if gain <= _CLEAR[trial.proven] * doubt:
            self._conclude(sides[1])
            raise NoEffectError(
                f"the best one found reads {_level_db(sides[1]):.2f} dB and the worst "
                f"{_level_db(sides[0]):.2f} dB, which is no gain beyond the meter's noise"
            )
        return sides[1]

    def _conclude(self, fresh: Readings) -> None:
        result = self.result
        assert result.start_level_db is not None
        result.level_db = _level_db(fresh)
        change_db = result.level_db - result.start_level_db
        result.message = (
            f"The link reads {result.level_db:.2f} dB with the pattern that is on the board, "
            f"{abs(change_db):.2f} dB {'below' if change_db < 0 else 'above'} the start."
        )
        self.probe.emit(Progress(STEP, self.probe.readings, self.probe.readings))
        self._publish(fresh.states[0], result.level_db, final=True)

    def _publish(self, states: Ints, level_db: float, *, final: bool = False) -> None:
        probe, request, result = self.probe, self.request, self.result
        assert result.start_level_db is not None
        if final or result.states is None or not np.array_equal(states, result.states):
            result.states, start_db = states.astype(int), result.start_level_db
            probe.emit(
                Focused(
                    request.null, request.method, probe.readings, start_db, level_db, states, final
                )
            )


def _level_db(readings: Readings) -> float:
    """Of the mean power, as the meter gives it: its floor is not taken off."""
    return float(decibels(np.sqrt(np.mean(abs(readings.values) ** 2))))
