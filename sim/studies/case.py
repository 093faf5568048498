"""One point of a study: every value that can be varied, and the state table that it names."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...config.arrays import from_db
from ...config.bench import Rate
from ...config.limits import MAX_ELEMENTS
from ...config.simulator import Scenario
from ...config.states import StateTable
from ...config.text.units import Dbm, Decibels
from ...controller.model.constraints import Groups
from ...controller.model.objectives import Objective, objective_named
from ...controller.model.problem import PowerRange, Targets
from ...controller.solvers.conventional import one_sided_states
from ...controller.solvers.user import NamedSolver, names_code

# What the first journals held of every case. A later field counts only where it is not at its
# default, so that those journals still resume.
_FIRST_FIELDS = {
    *("bs", "surface", "ul", "dl", "loss_at_1m_db", "loss_exponent", "rician_db", "si_rician_db"),
    *("si_db", "noise_dbm", "direct_loss_db", "leakage_db", "cancellation_db", "elements"),
    *("rate_ul", "rate_dl", "margin_db", "max_ul_dbm", "max_dl_dbm", "states", "scheme", "solver"),
    *("rounding", "sounding", "pilot_snr_db", "patterns_per_element"),
}


class Case(Scenario):
    """A scenario with its targets and methods. The defaults are the paper's.

    The channels are known exactly unless `sounding` says how they are estimated.
    """

    elements: Annotated[int, Field(ge=1, le=MAX_ELEMENTS)] = 40
    rate_ul: Rate = 1.0
    rate_dl: Rate = 4.0
    margin_db: Annotated[Decibels, Field(ge=0, le=30)] = 0.0
    max_ul_dbm: Dbm | None = None
    max_dl_dbm: Dbm | None = None
    states: str = "ideal"
    scheme: Literal["star-fd", "star-hd", "con-fd"] = "star-fd"
    solver: str = "exact"
    rounding: Literal["optimised", "nearest"] = "optimised"
    sounding: Literal["perfect", "coherent", "magnitudes"] = "perfect"
    pilot_snr_db: Annotated[Decibels, Field(ge=-50, le=150)] = 20.0
    patterns_per_element: Annotated[float, Field(ge=1, le=64)] = 6.0
    objective: str = "power"

    @field_validator("objective")
    @classmethod
    def _objective(cls, objective: str) -> str:
        return objective_named(objective).name

    @field_validator("solver")
    @classmethod
    def _known(cls, solver: str) -> str:
        if solver not in ("exact", "ao-sca") and not names_code(solver):
            raise ValueError("it must be 'exact' or 'ao-sca', or your own FILE.py:NAME")
        return solver

    @property
    def goal(self) -> Objective:
        ul, dl = (
            PowerRange(cap_mw=math.inf if cap is None else from_db(cap))
            for cap in (self.max_ul_dbm, self.max_dl_dbm)
        )
        targets = Targets(self.rate_ul, self.rate_dl, self.margin_db)
        return objective_named(self.objective)(targets, ul, dl)

    @property
    def identifying(self) -> set[str]:
        """The fields by which a journal knows this case."""
        return _FIRST_FIELDS | set(self.model_dump(exclude_defaults=True))


@dataclass(frozen=True, eq=False)
class Point:
    """A case with its table and a user's solver loaded, so that a worker needs no file.

    The rest is for a user's own draws: the file's groups and stuck elements, and the names of
    those levels of the case that replace the file's.
    """

    case: Case
    table: StateTable | None = None
    own: NamedSolver | None = None
    groups: Groups = ()
    stuck: dict[int, int] = field(default_factory=dict)
    replaces: tuple[str, ...] = ()

    @cached_property
    def trial_key(self) -> str:
        """`key`, unless the first release's trials do not hold: its con-fd ignored leakage."""
        if self.case.scheme != "con-fd" or self.table is None:
            return self.key
        sending, reflecting = one_sided_states(self.table)
        leakage = max(abs(self.table.r[sending]).max(), abs(self.table.t[reflecting]).max())
        return self.key + "-leakage" * bool(leakage > 1e-9)

    @cached_property
    def key(self) -> str:
        """Equal for two points just when they pose the same problems."""
        rows = self.table.rows() if self.table else None
        text = f"{self.case.model_dump_json(include=self.case.identifying - {'states'})}{rows}"
        text += self.own.digest if self.own else ""
        text += "".join(self.replaces)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
