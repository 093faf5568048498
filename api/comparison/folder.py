"""The folder of a comparison. It keeps its rows after any ending, and replaces nothing."""

import contextlib
import dataclasses
import math
import os
from pathlib import Path
from typing import Self

import numpy as np

from ...config.bench import Bench
from ...config.errors import InputError
from ...config.text.reading import expand
from ...controller.jobs.compare.plan import Contest
from ...controller.jobs.compare.row import Row
from ...controller.run.events import Stamped
from ...controller.run.guard import Guard
from ...controller.study.tables import write_csv
from .figures import FILES, draw
from .summary import Entry, summarise

ROWS, SUMMARY = "compare.csv", "summary.csv"
COLUMNS = [field.name for field in dataclasses.fields(Row) if field.name != "trace"]


class Folder:
    """An event sink that saves each `Row` as it comes. Leaving it writes everything else."""

    def __init__(self, path: Path, contest: Contest, bench: Bench) -> None:
        self.path = expand(path)
        self.rows: list[Row] = []
        self.files: list[Path] = []
        self._contest, self._bench = contest, bench

    @property
    def entries(self) -> list[Entry]:
        return summarise(self._contest, self.rows)

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for name in (ROWS, SUMMARY, *FILES):
                if os.path.lexists(self.path / name):
                    raise InputError(
                        f"{self.path / name} exists, and compare replaces nothing; choose another "
                        "--out"
                    )
            (self.path / ROWS).touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"cannot write in {self.path}: {error.strerror or error}; give --out a new folder"
            ) from error
        self.files = [self.path / ROWS]
        return self

    def __call__(self, stamped: Stamped) -> None:
        if isinstance(stamped.event, Row):
            self.rows.append(stamped.event)
            cells = ([_cell(getattr(row, name)) for name in COLUMNS] for row in self.rows)
            # Whole each time: a crash cuts no row, and a copy that Excel holds stops no run.
            self.files[0] = write_csv(self.files[0], COLUMNS, cells)

    def __exit__(self, *_: object) -> None:
        if not self.rows:  # So that the same command works once its fault is mended.
            with contextlib.suppress(OSError):
                self.files.pop().unlink()
            return
        with Guard() as guard, guard.uninterrupted(then_stop=False):
            records = [entry.record() for entry in self.entries]
            cells = (list(map(_cell, record.values())) for record in records)
            self.files.append(write_csv(self.path / SUMMARY, list(records[0]), cells))
            self.files += draw(self.entries, self._bench, self.path)


def _cell(value: object) -> object:
    if isinstance(value, np.ndarray):
        return " ".join(map(str, value.tolist()))
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else math.nan
    return "" if value is None else value
