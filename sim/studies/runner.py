"""Runs the trials that a study still lacks."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...controller.model.channels import Channels
from ...controller.study.journal import Journal
from .case import Point
from .cluster import on_cluster
from .trial import Trial
from .workers import Batch, on_cores

_DRAWS_PER_BATCH = 10


@dataclass(frozen=True)
class RunSettings:
    """How a study runs. `progress` hears the trials done and the trials in all.

    `notify` hears what the user should know meanwhile, such as the loss of a worker.
    """

    out: Path
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    force: bool = False
    progress: Callable[[int, int], None] = lambda done, total: None
    notify: Callable[[str], None] = lambda message: None


@dataclass(frozen=True)
class Results:
    """The trials of a study, of which `resumed` came from an earlier run."""

    trials: dict[tuple[str, int], Trial]
    total: int
    resumed: int

    def of(self, point: Point, draws: int) -> list[Trial]:
        return [self.trials[point.trial_key, draw] for draw in range(draws)]


def run_trials(
    plan: Iterable[tuple[Point, int]],
    journal: Journal,
    settings: RunSettings,
    given: Sequence[Channels] = (),
) -> Results:
    """Complete `plan`, which gives each point its number of draws, simulated or `given`."""
    wanted = {point.trial_key: (point, draws) for point, draws in sorted(plan, key=lambda p: p[1])}
    trials, batches = dict(_recorded(journal)), []
    for key, (point, draws) in wanted.items():
        missing = [draw for draw in range(draws) if (key, draw) not in trials]
        size = _DRAWS_PER_BATCH if point.case.solver == "exact" else 1
        for some in (missing[k : k + size] for k in range(0, len(missing), size)):
            batches.append(Batch(point, settings.seed, some, [given[k] for k in some if given]))
    # All points advance together, so that slow ones do not mislead about the time left.
    batches.sort(key=lambda batch: batch.draws[0] / wanted[batch.point.trial_key][1])
    total = sum(draws for _, draws in wanted.values())
    done = resumed = total - sum(len(batch.draws) for batch in batches)
    settings.progress(done, total)
    if batches:
        if settings.scheduler:
            results = on_cluster(batches, settings.scheduler, settings.notify)
        else:
            results = on_cores(batches, settings.jobs)
        with contextlib.closing(results):
            for finished in results:
                journal.append(
                    [key, draw, *trial[: 3 + bool(trial.rates)]] for key, draw, trial in finished
                )
                trials.update({(key, draw): trial for key, draw, trial in finished})
                done += len(finished)
                settings.progress(done, total)
    return Results(trials, total, resumed)


def _recorded(journal: Journal) -> Iterator[tuple[tuple[str, int], Trial]]:
    """An entry is a point's key, a draw's number, and the fields of its `Trial`."""
    for entry in journal.entries():
        with contextlib.suppress(ValueError, TypeError):
            key, draw, p_ul, p_dl, history, *more = entry
            p_ul, p_dl = (None if power is None else float(power) for power in (p_ul, p_dl))
            history_mw = tuple(math.inf if power is None else float(power) for power in history)
            rates = tuple(math.nan if x is None else float(x) for part in more for x in part)
            yield (str(key), int(draw)), Trial(p_ul, p_dl, history_mw, rates)
