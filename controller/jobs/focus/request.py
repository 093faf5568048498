"""What a `focus` run is asked for, and what it reports."""

import math
from dataclasses import dataclass
from pathlib import Path

from ....config.arrays import Ints
from ....config.errors import InputError, TargetError
from ....config.text.spelling import excerpt, squash
from ...search.baselines import SEARCHES

FIT = "fit"
METHODS = (FIT, *SEARCHES)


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

    `level_db` is measured with `states` on the board, after they were chosen. Until then it is
    None, and `states` is the pattern of the best reading. `start_level_db` is with every element
    in state 0.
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
