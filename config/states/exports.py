"""One state's sweep, from the CSV file that a network analyser exports."""

import re
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_SWEEP_ROWS
from ..text.columns import complex_column
from ..text.reading import read_text
from ..text.sheet import Sheet, find_header, known_places, list_columns, read_sheet
from .hfss import with_plain_titles
from .names import NAMES
from .sweeps import FREQUENCY, Sweep, frequency_place, read_hertz, sweep_of

_NEEDS = (
    "an analyser's export has a frequency, and S11 in two columns such as S11(DB),S11(DEG) or "
    "S11(REAL),S11(IMAG); rename them, or export Touchstone files"
)
# Keysight puts each channel between BEGIN and END, and a spreadsheet pads or quotes those lines.
BEGIN = re.compile(r'^[ "]*BEGIN(?:[ _]\w*DATA)?[ \t",;|]*$', re.I | re.M)
_END = re.compile(r'^[ "]*END(?:[ "]*[\t,;|].*|[ "]*)$', re.I | re.M)
_REMARK = re.compile(r'^[ "]*!.*', re.M)
# Rohde & Schwarz names a column by its part and its trace, as in ang:Trc1_S11.
_TRACE = re.compile(r"(?<![a-z])Trc\d+_", re.I)
_ANGLE = re.compile(r"\bang:", re.I)
_MOST_BLOCKS = 16


def read_export(path: Path) -> Sweep:
    """S11 is the reflection and S21, if it is there, the transmission."""
    text = _ANGLE.sub("deg:", _TRACE.sub("", _REMARK.sub("", with_plain_titles(read_text(path)))))
    blocks = [_read_block(block, str(path)) for block in _blocks(text, path)]
    found: dict[str, Sweep] = {}
    for sheet, title in blocks:
        hertz = read_hertz(sheet, title)
        for side in "rt":
            if (values := complex_column(sheet, side, swept=True)) is None:
                continue
            if side in found:
                raise InputError(f"{path}: two of its channels give the same parameter; export one")
            if values.any() and not values.imag.any() and side in sheet:
                raise InputError(f"{path}: a trace has no phase; {_NEEDS}")
            found[side] = sweep_of(sheet, range(len(hertz)), hertz, values, None)
    if "r" not in found:
        raise InputError(f"{path}: its columns are {list_columns(blocks[0][0].header)}; {_NEEDS}")
    r, t = found["r"], found.get("t")
    if t and t.hertz.tolist() != r.hertz.tolist():
        raise InputError(f"{path}: S11 and S21 are at different frequencies; sweep them alike")
    return Sweep(str(path), r.hertz, r.r, t.r if t else None)


def _blocks(text: str, path: Path) -> list[str]:
    """Each channel's text, behind empty lines that keep its lines' numbers."""
    blocks: list[str] = []
    for begin in BEGIN.finditer(text):
        end = _END.search(text, begin.end())
        if not end:
            raise InputError(f"{path}: BEGIN has no END, so the file is cut off; export it again")
        if len(blocks) == _MOST_BLOCKS:
            raise InputError(f"{path} is past the limit of {_MOST_BLOCKS} channels; export fewer")
        blocks.append("\n" * text.count("\n", 0, begin.end()) + text[begin.end() : end.start()])
    return blocks or [_END.sub("", text)]


def _read_block(text: str, path: str) -> tuple[Sheet, str]:
    """The sheet, and the title of its frequencies."""
    layout = find_header(text, path, NAMES, _NEEDS, MAX_SWEEP_ROWS)
    if (place := frequency_place(layout)) is None:
        raise InputError(f"{path}: its columns are {list_columns(layout.header)}; {_NEEDS}")
    places = known_places(layout, path, NAMES) | {FREQUENCY: place}
    return read_sheet(text, path, layout, places, MAX_SWEEP_ROWS), layout.titles()[place]
