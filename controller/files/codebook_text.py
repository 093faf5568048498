"""A codebook in CSV or JSON, as a grid of cells."""

import re
from dataclasses import replace
from typing import Any

from ...config.errors import InputError
from ...config.limits import MAX_CODEBOOK_ROWS, MAX_OTHER_COLUMNS
from ...config.text.grid import Grid, find_layout, read_grid
from ...config.text.layout import Layout
from ...config.text.rows import WHOLE_LINE
from ...config.text.sheet import read_sheet
from ...config.text.spelling import squash
from .containers import parse_json
from .log_names import CODEBOOK_NAMES

NEEDS = "a codebook has a column pattern, and the patterns' numbers in a column id"
# A row of this many whole numbers has a column for each element.
_LEAST_MATRIX = 4
_STATES = re.compile(r"[\d\s,;|.\"]+")


def from_csv(text: str, path: str) -> Grid:
    layout = find_layout(text, path, CODEBOOK_NAMES, 2, MAX_CODEBOOK_ROWS)
    if layout is None:
        raise InputError(f"{path} holds no patterns; {NEEDS}")
    if layout.width >= _LEAST_MATRIX and (matrix := _matrix(text, path, layout)):
        return matrix
    return read_grid(text, path, layout, CODEBOOK_NAMES, MAX_CODEBOOK_ROWS)


def _matrix(text: str, path: str, layout: Layout) -> Grid | None:
    """A column for each element, perhaps after one of numbers; None if the file is not so."""
    if "pattern" in [CODEBOOK_NAMES.get(squash(title)) for title in layout.header[1:]]:
        return None
    whole = Layout(WHOLE_LINE, layout.start, 1, [], [])
    sheet = read_sheet(text.replace('"', ""), path, whole, {"row": 0}, MAX_CODEBOOK_ROWS)
    rows = sheet.columns["row"]
    if not all(map(_STATES.fullmatch, rows)) or re.search(r"\d{5}|\b0\d", "\n".join(rows)):
        return None
    ids, _, rests = zip(*(row.partition(layout.separator) for row in rows), strict=True)
    if len(set(ids)) < len(ids) and not CODEBOOK_NAMES.get(squash(layout.titles()[0])):
        return Grid.of(path, {"pattern": rows}, sheet.lines)
    return Grid.of(path, {"id": list(ids), "pattern": list(rests)}, sheet.lines)


def from_json(text: str, path: str) -> Grid:
    entries = _entries(parse_json(text, path))
    if not entries:
        raise InputError(f'{path} holds no patterns; list them, as in [{{"id": 1, "hex": "0xA1"}}]')
    if len(entries) > MAX_CODEBOOK_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_CODEBOOK_ROWS:,} patterns")
    keys = list(dict.fromkeys(key for entry in entries for key in entry))[:MAX_OTHER_COLUMNS]
    columns = {key: [_text(entry.get(key)) for entry in entries] for key in keys}
    grid = Grid.of(path, columns, list(range(1, len(entries) + 1)))
    return replace(grid, sheet=replace(grid.sheet, row_word="entry"))


def _entries(value: Any) -> list[dict[str, Any]]:
    """A record for each pattern: from a list, from an object by number, or from inside one."""
    while isinstance(value, dict) and value:
        inner = {key: item for key, item in value.items() if isinstance(item, list | dict)}
        meant = {CODEBOOK_NAMES.get(squash(key)): item for key, item in inner.items()}
        ids, patterns = meant.get("id", meant.get("number")), meant.get("pattern")
        if isinstance(ids, list) and isinstance(patterns, list) and len(ids) == len(patterns):
            return [_record(item) | {"id": key} for key, item in zip(ids, patterns, strict=True)]
        if patterns is None and (not inner or len(inner) == len(value) > 2):
            records = ((key, _record(item)) for key, item in value.items())
            return [{"id" if key.isdecimal() else "key": key} | item for key, item in records]
        value = max(inner.values(), key=len) if patterns is None else patterns
    return [_record(item) for item in value] if isinstance(value, list) else []


def _record(item: Any) -> dict[str, Any]:
    if isinstance(item, list) and len(item) == 2 and isinstance(item[1], str | list):
        pair = not isinstance(item[0], list)
        return {"id": item[0], "pattern": item[1]} if pair else {"pattern": item}
    return item if isinstance(item, dict) else {"pattern": item}


def _text(value: Any) -> str:
    """A value as a cell would hold it. A list of lists is a pattern, row by row."""
    if isinstance(value, list):
        flat = re.sub(r"[][,']+", "", str(value))
        return flat.replace("True", "1").replace("False", "0")
    return "" if value is None else str(value).strip()
