"""A run's fits, solves and rounds of refinement again, from its record alone."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from ...config.bench import LinkSettings
from ...config.errors import InputError
from ...config.text.spelling import excerpt
from ..estimation.estimate import estimate
from ..jobs.link.messages import unproven
from ..model.channels import Calibration, Channels
from ..model.problem import Problem, Solution, Targets
from ..model.quality import Quality
from ..run.events import Calibrated, Opened, Refined, Solved
from ..run.threads import one_blas_thread
from ..solvers.solve import SOLVERS, preload, slow_warning, solve
from ..solvers.verdict import GIVEN, Setting, judge_given
from .layout import BENCH, EVENTS, EXACT_TOPICS, channels_name
from .reader import NOTHING_TO_FIT, Recorded
from .rounds import ReplayedRound, Rounds

# Another computer's linear algebra may round differently, by far less than these.
SAME_POWER_DB = 1e-6
SAME_CHANNELS = 1e-6


@dataclass(frozen=True)
class ReplayedFit:
    """`difference` is the norm of the change in the channels, as a share of their own."""

    seq: int
    method: str
    patterns: int
    difference: float

    @property
    def same(self) -> bool:
        return self.difference <= SAME_CHANNELS


@dataclass(frozen=True)
class ReplayedSolve:
    """One solution beside its replay. A power is NaN where the targets are out of reach."""

    seq: int
    recorded_total_dbm: float
    replayed_total_dbm: float
    states_changed: int
    same_powers: bool

    @property
    def same(self) -> bool:
        return self.same_powers and not self.states_changed


@dataclass(frozen=True, eq=False)
class Replay:
    """`recorded` and `replayed` are the last solve. `altered` says that it was asked otherwise.

    `versions` are those of the libraries that made the record.
    """

    versions: dict[str, str]
    simulated: bool
    nominal_dbm: bool
    fits: list[ReplayedFit]
    solves: list[ReplayedSolve]
    recorded: Solved | None
    replayed: Solved | None
    altered: bool
    rounds: list[ReplayedRound]

    @property
    def same(self) -> bool:
        return all(step.same for steps in (self.fits, self.solves, self.rounds) for step in steps)

    @property
    def status(self) -> Literal["ok", "differs", "infeasible"]:
        if not (all(fit.same for fit in self.fits) if self.altered else self.same):
            return "differs"
        feasible = self.replayed is None or self.replayed.solution.status == "ok"
        return "infeasible" if self.altered and not feasible else "ok"


@one_blas_thread()
def replay(
    record: Recorded,
    *,
    solver: str | None = None,
    targets: Mapping[str, float | str | None] | None = None,
    last_only: bool = False,
    warn: Callable[[str], None] = lambda _: None,
) -> Replay:
    """Fit every sounding and solve every problem again.

    `targets` may hold another `rate_ul`, `rate_dl` or `margin_db`. What is None stays as recorded.
    A solve with other settings is not refined, since that would take new measurements.
    """
    changes = _checked_targets(targets or {})
    if solver is not None:
        preload(solver)
    start, steps = _outline(record, last_only)
    if solver and (problems := sum(topic == "solution" for topic, _ in steps)) > 1:
        warn(f"Solving {problems} problems with {solver}; --last solves only the last.")
    fits: list[ReplayedFit] = []
    solves: list[ReplayedSolve] = []
    replayed_rounds: list[ReplayedRound] = []
    opened = calibration = recorded = replayed = rounds = None
    altered, known = False, set(SOLVERS)
    for topic, seq in steps:
        if topic == "devices":
            opened = record.event(Opened, seq)
        elif topic == "calibration" and opened:
            event = record.event(Calibrated, seq)
            if (evidence := event.evidence) is None:
                calibration = event.calibration
                continue
            calibration = estimate(evidence, opened.states, calibration)
            difference = _difference(event.calibration.channels, calibration.channels)
            fits.append(ReplayedFit(seq, evidence.method, len(evidence.readings), difference))
        elif topic == "refinement" and replayed:
            replayed_rounds += [rounds.take(seq, record.event(Refined, seq))] if rounds else []
        elif topic == "refined" and replayed:
            if rounds and (concluded := rounds.conclude()):
                recorded, replayed = record.event(Solved, seq), concluded
                solves.append(_compared(seq, recorded.solution, replayed.solution))
        elif topic == "solution" and calibration and opened:
            recorded = record.event(Solved, seq)
            name = solver or recorded.solution.solver
            if name not in known:
                known.add(name)
                warn(f"The solver {excerpt(name)} is not run; its pattern is taken as recorded.")
            if not solves and (warning := slow_warning(name, calibration.channels.elements)):
                warn(warning)
            for asked in _targets_to_try(recorded.problem.targets, changes, start):
                problem = _posed(recorded.problem, calibration, asked)
                replayed = Solved(
                    problem, _solved_again(recorded, problem, name, calibration.fit), recorded.seed
                )
                if replayed.solution.status == "ok":
                    break
            assert replayed is not None
            other = name != recorded.solution.solver or asked != recorded.problem.targets
            altered |= other
            if not other and recorded.solution.solve_s >= recorded.problem.budget_s:
                warn(f"The solve numbered {seq} ran out of time, so its pattern is taken as it is.")
                replayed = replace(recorded, problem=problem)
            rounds = None if other else Rounds(replayed, calibration.fit, opened.columns)
            solves.append(_compared(seq, recorded.solution, replayed.solution))
        else:
            raise record.damaged(EVENTS, f"events are missing before the {topic} numbered {seq}")
    if calibration is None:
        raise InputError(f"{record.path}: {_why_no_fit(record, start)}")
    if not solves and (changes or solver):
        raise InputError(
            f"{record.path} holds no solution to compare with; give these options to starfd-ctl "
            f"optimize --channels {record.path / channels_name(steps[-1][1])} "
            f"--config {record.path / BENCH}"
        )
    simulated, nominal_dbm = bool(start.get("simulated")), bool(start.get("nominal_dbm"))
    versions = dict(start.get("versions") or {})
    return Replay(
        versions, simulated, nominal_dbm, fits, solves, recorded, replayed, altered, replayed_rounds
    )


def _why_no_fit(record: Recorded, start: dict[str, Any]) -> str:
    last = deque(record.messages(), maxlen=1)
    finished = any(m["topic"] == "run.stop" and m.get("status") in ("ok", "unmet") for m in last)
    measured = any(m["topic"] in ("link", "reading") for m in record.messages())
    if finished or measured:
        return (
            f"this {start.get('command', '')} run measured patterns and made no fit of the "
            "full-duplex channels, so there is nothing to replay; starfd-ctl report shows what it "
            "measured"
        )
    return (
        f"{NOTHING_TO_FIT} ({record.patterns_sounded()} patterns were sounded, and no sounding "
        "was completed); starfd-ctl report shows how far it got"
    )


def _solved_again(recorded: Solved, problem: Problem, name: str, fit: Quality) -> Solution:
    """A record names a user's solver and never runs it, so only its powers are recomputed."""
    if name in SOLVERS:
        solution = solve(problem, name, seed=recorded.seed)
        if solution.status == "ok" or fit.supports_proofs:
            return solution
        return unproven(solution, "by the fitted channels")
    before = recorded.solution
    return judge_given(problem, Setting(before.q_t, before.q_r, before.states), name)


def _checked_targets(given: Mapping[str, float | str | None]) -> dict[str, float]:
    targets = {key: value for key, value in given.items() if value is not None}
    try:
        checked = LinkSettings.model_validate(targets)
    except ValidationError as failure:
        error = failure.errors()[0]
        option = f"--{str(error['loc'][0]).replace('_', '-')}"
        rule = error["msg"].replace("Input should", "it must").removeprefix("Value error, ")
        raise InputError(f"{option}: {error['input']} is refused; {rule}") from failure
    return {key: getattr(checked, key) for key in targets}


def _outline(record: Recorded, last_only: bool) -> tuple[dict[str, Any], list[tuple[str, int]]]:
    """The `run.start` message, and the topic and `seq` of each step to take again."""
    start, steps = {}, []
    for message in record.messages():
        if message["topic"] == "run.start":
            start = message
        elif message["topic"] in EXACT_TOPICS and message.get("solver") != GIVEN:
            steps.append(
                ("refined" if message.get("refined") else message["topic"], message["seq"])
            )
    last = max((seq for topic, seq in steps if topic == "solution"), default=0) * last_only
    fitted = ("devices", "calibration")
    return start, [(topic, seq) for topic, seq in steps if topic in fitted or seq >= last]


def _targets_to_try(
    recorded: Targets, changes: dict[str, Any], start: dict[str, Any]
) -> list[Targets]:
    """Other rates get the run's margin if the caps leave room for it, as they would have live."""
    asked, margin_db = replace(recorded, **changes), start.get("margin_db")
    if not changes or "margin_db" in changes or not margin_db:
        return [asked]
    return [replace(asked, margin_db=margin_db), replace(asked, margin_db=0.0)]


def _posed(recorded: Problem, calibration: Calibration, targets: Targets) -> Problem:
    """The recorded problem on the new fit. Noise, caps and constraints were not fitted."""
    before = recorded.channels
    return replace(
        recorded,
        channels=replace(
            calibration.channels, noise_ul_mw=before.noise_ul_mw, noise_dl_mw=before.noise_dl_mw
        ),
        table=calibration.table or recorded.table,
        targets=targets,
    )


def _difference(recorded: Channels, refitted: Channels) -> float:
    before, after = (np.column_stack([c.direct, c.cascade]) for c in (recorded, refitted))
    sizes = np.maximum(np.linalg.norm(before, axis=1), np.linalg.norm(after, axis=1))
    return float(np.max(np.linalg.norm(after - before, axis=1) / np.maximum(sizes, 1e-300)))


def _compared(seq: int, recorded: Solution, replayed: Solution) -> ReplayedSolve:
    powers = ((recorded.p_ul_mw, replayed.p_ul_mw), (recorded.p_dl_mw, replayed.p_dl_mw))
    tolerance = SAME_POWER_DB * math.log(10) / 10
    same_powers = all(np.isclose(*pair, rtol=tolerance, atol=0, equal_nan=True) for pair in powers)
    changed = int(np.count_nonzero(np.asarray(recorded.states) != np.asarray(replayed.states)))
    return ReplayedSolve(seq, recorded.p_total_dbm, replayed.p_total_dbm, changed, same_powers)
