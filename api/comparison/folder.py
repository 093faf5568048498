"""The rows of a comparison: in its journal, from which it resumes, and in `compare.csv`."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...controller.jobs.compare.plan import RATES, Comparison, Key, Turn
from ...controller.jobs.compare.row import PACKET_FIELDS, Row
from ...controller.run.events import Stamped
from ...controller.study.journal import Journal
from ...controller.study.tables import RowFile
from .conditions import Conditions

ROWS = "compare.csv"
_FIELDS = {field.name: field for field in dataclasses.fields(Row)}
_UNLISTED = ("varied", "trace", "model", "model_si_db")


class Folder:
    """An event sink that saves each `Row` as it comes, and holds those of earlier runs too.

    A journal entry is `{"row": ..., "code": ...}`, where `code` identifies a user's function, or
    `{"conditions": ...}`. A row whose solver failed is taken again, and the later one counts.
    """

    def __init__(self, journal: Journal, comparison: Comparison, *, packets: bool = False) -> None:
        self.path, self.comparison = journal.folder, comparison
        self.conditions: Conditions | None = None
        self.runs = 0
        self._journal, self._rows = journal, dict[Key, Row]()
        self._codes: dict[str, list[str | None]] = {}
        self._present = {method.name: method.code for method in comparison.methods}
        for entry in journal.entries():
            with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
                if "conditions" in entry:
                    self.conditions = Conditions(**entry["conditions"])
                else:
                    self._keep(_restored(entry["row"]), entry["code"])
        self.earlier, self._unsaved = len(self._rows), True
        self.resumed = self.runs
        unlisted = (
            *_UNLISTED,
            "draw" if comparison.positions else "position",
            *PACKET_FIELDS * (not packets),
        )
        self._columns = [name for name in _FIELDS if name not in unlisted]
        self._columns += sorted(name for name in comparison.axes if name not in RATES)
        self._columns += ["model"] * comparison.modelled
        self.table = RowFile(self.path / ROWS, self._columns, lambda: map(self._cells, self.rows))

    @property
    def rows(self) -> list[Row]:
        """In the order taken."""
        return list(self._rows.values())

    @property
    def edited(self) -> list[str]:
        """The user's methods whose rows come from more than one version of their code."""
        return [name for name, codes in self._codes.items() if len(codes) > 1]

    def missing(self) -> list[Turn]:
        """The turns that the study lacks. Refuses what would mix two studies."""
        failed = {row.method for row in self.rows if row.status == "error"}
        for name, code in self._present.items():
            if name not in failed and self._codes.get(name, [code])[-1] != code:
                raise InputError(
                    f"{self.path} holds rows of another version of {name}; rename the function to "
                    "add it as a new method, or choose another --out"
                )
        listed = {position.label for position in self.comparison.positions}
        if gone := [row.position for row in self.rows if row.position not in {*listed, None}]:
            raise InputError(
                f"{self.path} holds a study with the position {gone[0]}; list it too in "
                "--positions, or choose another --out"
            )
        done = {key for key, row in self._rows.items() if row.status != "error"}
        return [turn for turn in self.comparison.turns() if turn.key not in done]

    def opened(self, conditions: Conditions) -> None:
        """The bench file need not state the surface's size, so another board shows only now."""
        known = self.conditions
        if known and (known.rows, known.columns) != (conditions.rows, conditions.columns):
            raise InputError(
                f"{self.path} holds a study of a {known.rows} × {known.columns} surface, and this "
                "is another; choose another --out"
            )
        self.conditions = conditions

    def __call__(self, stamped: Stamped) -> None:
        if not isinstance(row := stamped.event, Row):
            return
        code, again = self._present[row.method], row.key in self._rows
        # With the first row, so that a run which took none leaves the folder free.
        first = [{"conditions": self.conditions}] * self._unsaved
        self._journal.append([*first, {"row": row, "code": code}])
        self._unsaved = False
        self._keep(row, code)
        if again:
            self.table.rewrite()
        else:
            self.table.append([self._cells(row)])

    def _keep(self, row: Row, code: str | None) -> None:
        self._rows.pop(row.key, None)
        self._rows[row.key], self.runs = row, max(self.runs, row.resumed + 1)
        if row.status != "error" and [code] != self._codes.setdefault(row.method, [])[-1:]:
            self._codes[row.method].append(code)

    def _cells(self, row: Row) -> list[object]:
        values = vars(row)
        return [cell(values[n]) if n in values else row.varied[n] for n in self._columns]


def cell(value: object) -> object:
    """As a table holds it: a pattern as its states, and nothing for what is not finite."""
    if isinstance(value, np.ndarray):
        return " ".join(map(str, value.tolist()))
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else math.nan
    return "" if value is None else value


def _restored(stored: dict[str, Any]) -> Row:
    def values() -> Iterator[tuple[str, Any]]:
        for name, value in stored.items():
            if name in ("pattern", "ul_pattern") and value is not None:
                yield name, np.array(value)
            elif name == "trace":
                yield name, tuple(map(tuple, value))
            elif name in _FIELDS and value is not None:
                yield name, value

    return Row(**dict(values()))
