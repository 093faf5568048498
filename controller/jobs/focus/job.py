"""A `focus` run: check the meter, search, and read the answer afresh."""

import contextlib
import functools
import math
from dataclasses import dataclass

import numpy as np

from ....config.arrays import Ints
from ....config.errors import DeviceError
from ...estimation.evidence import Readings
from ...estimation.link_model import CandidateTables
from ...model.patterns import Patterns
from ...probes.meter import STEP, LinkProbe, OutOfReadingsError, decibels
from ...probes.protocol import Effort, Probe
from ...run.events import Focused, LevelRead, Progress
from ...search.baselines import SEARCHES, Search
from ...search.costs import level
from ...search.focus import fit_search
from ...search.grouping import at_most
from .meter_check import USUAL_READINGS, MeterCheck, NoEffectError, check_meter, read_start
from .request import FIT, Focus, FocusRequest

_MOST_GROUPS = 1024
# With fewer readings than this, none can be spared to check the meter.
_LEAST_FOR_CHECK = 24
# The share of the readings kept for the answer, and their most, by whether the surface is faint.
_FINAL = {False: (0.02, 8), True: (0.05, 32)}
# Standard errors by which the answer must differ from the worst pattern, by whether the surface
# has been seen to work before.
_SIGMAS = {True: 1.5, False: 2.7}
# With no limit, in readings for each group: a baseline's budget, and how long it may stall.
_BASELINE_BUDGET, _PATIENCE, _WORTH_DB = 40, 4, 0.1


class _InconclusiveError(NoEffectError):
    """The readings vary, and were too few to tell a faint surface from none."""


def run_focus(
    probe: LinkProbe,
    patterns: Patterns,
    candidates: CandidateTables,
    request: FocusRequest,
    result: Focus,
) -> None:
    """Keeps `result` up to date, so that a run which is cut short can still be reported."""
    run = _Run(probe, candidates, request, result, len(patterns.free))
    probe.limit, probe.watch = request.readings, run.keep_if_best
    try:
        patterns = at_most(_MOST_GROUPS, patterns, "the surface is large", probe.emit)
        start = run.start(patterns)
        if patterns.states < 2 or not len(patterns.free) or request.readings < 3:
            run.conclude(start)
            return
        check = run.check(patterns, start)
        final, worst = run.reserve(check)
        contest = run.contest_readings()
        answer = run.search(check, reserved=final + worst + contest)
        if contest:
            answer = run.better_on_air(answer)
        run.conclude(run.confirm(check, answer, final, worst))
    except _InconclusiveError as error:
        result.status = "unmet"
        result.message = (
            f"No gain was confirmed in {probe.readings} readings: {error}. That is few for this "
            "surface: allow more, or lower the meter's noise. If that fails too, the readings may "
            f"not follow the pattern. {error.remedy}"
        )
    except NoEffectError as error:
        result.status = "unmet"
        result.message = f"The readings do not follow the pattern: {error}. {error.remedy}"
    except OutOfReadingsError:
        cause = "failed readings used up those that were allowed"
        raise DeviceError(probe.name, cause, "Fix the fault, or allow more.") from None
    finally:
        result.readings = probe.readings


@dataclass
class _Run:
    probe: LinkProbe
    candidates: CandidateTables
    request: FocusRequest
    result: Focus
    free_groups: int
    _best_db: float = -math.inf

    def keep_if_best(self, reading: LevelRead) -> None:
        """A search's own best may be a prediction, or lag by hundreds of random patterns."""
        if self.result.start_level_db is None:
            self.result.start_level_db = reading.level_db
        if (merit_db := self._sign * reading.level_db) > self._best_db:
            self._best_db = merit_db
            self._publish(reading.states, reading.level_db)

    def start(self, patterns: Patterns) -> Readings:
        usual = USUAL_READINGS * (patterns.groups + 1)
        self.probe.expected = int(self.request.readings) if self._limited else usual
        return read_start(self.probe, patterns)

    def check(self, patterns: Patterns, start: Readings) -> MeterCheck:
        if self.request.readings < _LEAST_FOR_CHECK:
            return MeterCheck(patterns, start, proven=True, faint=False)
        return check_meter(self.probe, patterns, start, self.request.readings)

    def reserve(self, check: MeterCheck) -> tuple[int, int]:
        """How many readings `confirm` gets of the answer, and of the worst pattern."""
        share, most = _FINAL[check.faint]
        final = int(min(max(share * self.request.readings, 1), most))
        if self.request.readings < _LEAST_FOR_CHECK:
            return final, 0
        return final, final if check.faint else math.ceil(final / 4)

    def contest_readings(self) -> int:
        """How many readings `better_on_air` gets."""
        request = self.request
        fitted = request.method == FIT and not request.null
        return 2 * (fitted and self._scarce and request.readings >= _LEAST_FOR_CHECK)

    def better_on_air(self, answer: Ints) -> Ints:
        """An underdetermined fit may predict a pattern that is worse than the best one read."""
        assert self.result.states is not None
        both = np.stack([answer, self.result.states])
        levels = abs(self.probe.read(both).values[:, 0])
        return np.asarray(both[np.argmax(levels)])

    def search(self, check: MeterCheck, reserved: int) -> Ints:
        probe, patterns, answer = self.probe, check.patterns, None
        patience, began = _PATIENCE * (len(patterns.free) + 1), probe.readings
        proven, record_db, record_at = check.proven, math.inf, 0
        probe.limit -= reserved
        with contextlib.suppress(OutOfReadingsError):
            search, reader, budget = self._method(check)
            for best in search(reader, patterns, level(null=self.request.null), budget):
                answer = best.states
                if self._limited:
                    continue
                if not proven and probe.readings > began + 2 * patience:
                    self.confirm(check, answer, _FINAL[True][1], _FINAL[True][1])
                    proven = True
                if best.cost_db < record_db - _WORTH_DB:
                    record_db, record_at = best.cost_db, probe.readings
                stalled = probe.readings > record_at + max(record_at, patience)
                if stalled and self.request.method != FIT:  # The fit stops by itself.
                    break
        probe.limit += reserved
        probe.ignore_phase()
        assert self.result.states is not None
        return self.result.states if answer is None else answer

    def confirm(self, check: MeterCheck, answer: Ints, final: int, worst: int) -> Readings:
        """Read the check's worst pattern and then the answer, which a frozen meter reads alike."""
        if not worst:
            return self._afresh(answer, final)
        opposite = check.seen.states[np.argmin(self._sign * abs(check.seen.values))]
        sides = [self.probe.read(np.tile(opposite, (worst, 1))), self._afresh(answer, final)]
        bad, good = (self.probe.judged(side) for side in sides)
        gain = self._sign * (abs(good.values).mean() - abs(bad.values).mean())
        # A receiver's own noise estimate leaves out the drift of its gain, which repeats show.
        variances = [max(s.noise.mean() / 2, abs(s.values).var()) / len(s) for s in (bad, good)]
        if gain <= _SIGMAS[check.proven] * math.sqrt(sum(variances)):
            self.conclude(good)
            frozen = np.ptp(abs(np.concatenate([bad.values, good.values]))) == 0
            raise (_InconclusiveError if self._scarce and not frozen else NoEffectError)(
                f"the best one found reads {_level_db(good):.2f} dB and the worst "
                f"{_level_db(bad):.2f} dB, which is no gain beyond the meter's noise"
            )
        return good

    def conclude(self, fresh: Readings) -> None:
        result = self.result
        assert result.start_level_db is not None
        result.level_db = _level_db(fresh)
        change_db = result.level_db - result.start_level_db
        result.message = (
            f"The link reads {result.level_db:.2f} dB with the pattern that is on the board, "
            f"{abs(change_db):.2f} dB {'below' if change_db < 0 else 'above'} the start."
        )
        self._publish(fresh.states[0], result.level_db, final=True)

    @property
    def _sign(self) -> int:
        return -1 if self.request.null else 1

    @property
    def _limited(self) -> bool:
        return self.request.readings < math.inf

    @property
    def _scarce(self) -> bool:
        """Whether the link has more real unknowns than the run has readings."""
        return self.request.readings < 2 * self.free_groups

    def _method(self, check: MeterCheck) -> tuple[Search, Probe, Effort]:
        probe = self.probe
        if self.request.method == FIT:
            reader = probe.for_fit(check.patterns, check.seen, mixing=not self.request.null)
            seen = probe.judged(check.seen)
            search = functools.partial(fit_search, candidates=self.candidates, seen=seen)
            return search, reader, Effort(probe.left)
        usual = _BASELINE_BUDGET * (len(check.patterns.free) + 1)
        return SEARCHES[self.request.method], probe, Effort(probe.left if self._limited else usual)

    def _afresh(self, states: Ints, count: int) -> Readings:
        """Up to `count` readings, as far as retries leave room for them."""
        parts = [self.probe.read(states[None])]
        with contextlib.suppress(OutOfReadingsError):
            for _ in range(count - 1):
                parts.append(self.probe.read(states[None]))
        return Readings.join(parts)

    def _publish(self, states: Ints, level_db: float, *, final: bool = False) -> None:
        probe, request, result = self.probe, self.request, self.result
        assert result.start_level_db is not None
        result.states, count, start_db = states.astype(int), probe.readings, result.start_level_db
        if final:
            probe.emit(Progress(STEP, count, count))
        probe.emit(Focused(request.null, request.method, count, start_db, level_db, states, final))


def _level_db(readings: Readings) -> float:
    """Of the mean power, as the meter gives it: its floor is not taken off."""
    return float(decibels(np.sqrt(np.mean(abs(readings.values) ** 2))))
