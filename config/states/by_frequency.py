"""Which rows or columns are one state's, in a table that has several frequencies."""

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from ..arrays import Real
from ..errors import InputError
from ..limits import MAX_STATES
from ..text.columns import spellings
from ..text.layout import Layout
from ..text.sheet import Sheet
from ..text.spelling import squash
from .sweeps import FREQUENCY

_PARTS = {word: part.removeprefix("_") for word, part in spellings("", [""]).items()}
# The shortest stem, so that the rest of off_phase_deg is taken for the part.
_STEM_FIRST = re.compile(rf"(?P<stem>.+?)(?P<part>{'|'.join(_PARTS)})")
_PART_FIRST = re.compile(rf"(?P<part>{'|'.join(sorted(_PARTS, key=len)[::-1])})(?P<stem>.+)")
_NO_REFLECTION = re.compile(r"^t|t$|trans|s(?:21|12|22)")


def fill_down(sheet: Sheet) -> Sheet:
    """A spreadsheet's merged cells give a frequency only in the first of its rows."""
    above = ""
    cells = [above := cell or above for cell in sheet.columns[FREQUENCY]]
    return replace(sheet, columns=sheet.columns | {FREQUENCY: cells})


def rows_of_states(sheet: Sheet, hertz: Real) -> list[list[int]]:
    """Each state's rows: those that share its label, or else its turn at each frequency."""
    rows: dict[Hashable, list[int]] = {}
    for row, label in enumerate(_labels(sheet, hertz.tolist())):
        rows.setdefault(label, []).append(row)
    if len(rows) > MAX_STATES:
        raise InputError(f"{sheet.path} has more than the limit of {MAX_STATES:,} states")
    return list(rows.values())


def _labels(sheet: Sheet, hertz: list[float]) -> Sequence[Hashable]:
    counts = Counter(hertz)
    most = max(counts.values())
    for name in ("state", "code"):
        cells = sheet.columns.get(name, [""])
        # Labels that never recur number the rows, unless no frequency recurs either.
        if all(cells) and (len(set(cells)) < len(cells) or most == 1):
            return cells
    # Another column, such as a bias voltage, may tell the states apart.
    for name, cells in sheet.columns.items():
        apart = name.isdecimal() and len(set(zip(cells, hertz, strict=True))) == len(hertz)
        if apart and len(set(cells)) == most:
            return cells
    rarest = min(counts, key=counts.__getitem__)
    if counts[rarest] < most:
        raise sheet.error(
            hertz.index(rarest),
            FREQUENCY,
            f"this frequency has {counts[rarest]} states where another has {most}; give every "
            "state at each, or add a column named state",
        )
    turns = {frequency: itertools.count() for frequency in counts}
    return [next(turns[frequency]) for frequency in hertz]


def side_by_side(layout: Layout) -> tuple[dict[str, int], list[str]]:
    """The places of columns such as off_db,off_deg,on_db,on_deg, and their states in order."""
    places: dict[str, int] = {}
    for place, title in enumerate(layout.titles()):
        key = squash(title[:100])
        if found := _STEM_FIRST.fullmatch(key) or _PART_FIRST.fullmatch(key):
            name = f"{found['stem']}_{_PARTS[found['part']]}"
            if name in places or _NO_REFLECTION.search(found["stem"]):
                return {}, []
            places[name] = place
    return places, list(dict.fromkeys(name.partition("_")[0] for name in places))
