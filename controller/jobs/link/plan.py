"""What a link is asked for."""

from dataclasses import dataclass, replace
from typing import Self

from ....config.bench import LinkSettings
from ...model.channels import Calibration
from ...model.objectives import Objective, objective_named
from ...model.powers import Powers
from ...model.problem import PowerRange, Problem, Targets
from ...phy.front_end import FrontEnd
from ...phy.known_symbols import KnownSymbols
from ...phy.modem.thresholds import check_goodputs, rate_curve
from ...phy.packets import BACK_OFF_DB, PacketWaveform
from ...phy.waveform import WaveformFactory
from ...solvers.solve import Solver, check_solver

# Each is many times what that solver needs at its usual sizes.
_SOLVE_BUDGET_S, _AO_SCA_BUDGET_S = 10.0, 300.0


def check_targets(link: LinkSettings) -> None:
    """What `Plan` would refuse, before any device is opened."""
    if link.packets:
        targets, caps = (
            Targets(link.rate_ul, link.rate_dl, curve=rate_curve(link.per)),
            PowerRange(0, 1),
        )
        check_goodputs(objective_named(link.objective)(targets, caps, caps).floors)


@dataclass(frozen=True)
class Plan:
    """With no `solver` the link keeps its pattern, and with `powers_mw` its powers too."""

    objective: Objective
    solver: Solver | None = None
    refine: bool = False
    powers_mw: Powers | None = None
    waveform: WaveformFactory = KnownSymbols
    # How often lost packets have raised the margin.
    margin_steps: int = 0

    def __post_init__(self) -> None:
        check_goodputs(self.objective.floors)

    @classmethod
    def of_bench(cls, front_end: FrontEnd) -> Self:
        """The bench file's. This is the one place where a run reads its targets."""
        link, ranges = front_end.bench.link, front_end.ranges
        targets = Targets(link.rate_ul, link.rate_dl, link.margin_db)
        objective = objective_named(link.objective)(targets, ranges["ul"], ranges["bs"])
        plan = cls(objective, link.solver, front_end.bench.sounding.refine)
        return plan.carrying(front_end, link.per) if link.packets else plan

    @property
    def targets(self) -> Targets:
        return self.objective.targets

    def aiming_at(self, targets: Targets | None = None, objective: str | None = None) -> Self:
        """With other targets, or another objective."""
        now = self.objective
        kind = type(now) if objective is None else objective_named(objective)
        targets = replace(targets or now.targets, curve=now.targets.curve)
        return replace(self, objective=kind(targets, now.ul, now.dl))

    def carrying(self, front_end: FrontEnd, per: float | None) -> Self:
        """With packets at this error rate, whose crest costs power; or, for None, known symbols."""
        targets = replace(self.targets, curve=None if per is None else rate_curve(per))
        ul, dl = (
            front_end.range_at(role, BACK_OFF_DB * (per is not None)) for role in ("ul", "bs")
        )
        objective = replace(self.objective, targets=targets, ul=ul, dl=dl)
        waveform = KnownSymbols if per is None else PacketWaveform
        return replace(self, objective=objective, waveform=waveform)

    def solved_by(self, solver: Solver | None, *, refine: bool | None = None) -> Self:
        """Unless `refine` says otherwise, only our own solvers' patterns are refined."""
        check_solver(solver or "exact", self.objective.name)
        usual = self.refine and isinstance(solver, str)
        return replace(self, solver=solver, refine=usual if refine is None else refine)

    def problem(self, front_end: FrontEnd, known: Calibration) -> Problem:
        """What its solver is asked, for the channels `known` and under the bench's constraints."""
        fixed, objective = front_end.wiring.constraints.with_calibration(known), self.objective
        return Problem(
            *(known.channels, self.targets, fixed.table, objective.ul, objective.dl),
            stuck=fixed.stuck,
            groups=fixed.groups,
            budget_s=_AO_SCA_BUDGET_S if self.solver == "ao-sca" else _SOLVE_BUDGET_S,
            objective=objective.name,
        )
