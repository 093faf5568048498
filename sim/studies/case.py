"""One point of a study: every value that can be varied, and the state table that it names."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...config.bench import Rate
from ...config.limits import MAX_ELEMENTS
from ...config.simulator import Scenario
from ...config.states import StateTable
from ...config.text.units import Dbm, Decibels
from ...controller.solvers.user import NamedSolver, names_code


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

    @field_validator("solver")
    @classmethod
    def _known(cls, solver: str) -> str:
        if solver not in ("exact", "ao-sca") and not names_code(solver):
            raise ValueError("it must be 'exact' or 'ao-sca', or your own FILE.py:NAME")
        return solver


@dataclass(frozen=True, eq=False)
class Point:
    """A case with its table and a user's solver loaded, so that a worker needs no file."""

    case: Case
    table: StateTable | None = None
    own: NamedSolver | None = None

    @cached_property
    def key(self) -> str:
        """Equal for two points just when they pose the same problems."""
        rows = self.table.rows() if self.table else None
        text = f"{self.case.model_dump_json(exclude={'states'})}{rows}"
        text += self.own.digest if self.own else ""
        return hashlib.sha256(text.encode()).hexdigest()[:16]
