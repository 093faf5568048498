"""Where a run stands."""

from dataclasses import dataclass
from pathlib import Path

from ...config.errors import TargetError
from ..model.channels import Calibration
from ..model.problem import Solution
from ..run.events import LinkChecked


@dataclass(frozen=True)
class Refinement:
    """What measurement won over the solver's pattern: in dB of cost, and in the objective's unit.

    Both gains are NaN if the solver's pattern was infeasible.
    """

    rounds: int
    kept: int
    patterns: int
    seconds: float
    gain_db: float
    gain: float


@dataclass
class Outcome:
    """`status` is ok, infeasible or unmet, and `link` the latest check.

    `refinement` is that of the latest solution, if it had one.
    """

    status: str = "ok"
    message: str = ""
    calibration: Calibration | None = None
    solution: Solution | None = None
    link: LinkChecked | None = None
    patterns_sounded: int = 0
    run_dir: Path | None = None
    refinement: Refinement | None = None

    @property
    def exit_code(self) -> int:
        return 0 if self.status == "ok" else TargetError.exit_code
