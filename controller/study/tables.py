"""A study's CSV files and captions. NaN is an empty cell, and text is never a formula."""

import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ...config.text.writing import write_atomically
from .axes import spell

Rows = Iterable[Sequence[object]]
CAPTIONS = "captions.txt"
_ROWS_AT_ONCE = 1000
_NUMBERS = re.compile(r"-[\d.][-\d. e]*")


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> Path:
    """Replace `path` in one step, in bounded memory. Returns the file written.

    None is written as "none", the value that users type; give "" or NaN for an empty cell.
    """
    return write_atomically(path, _encoded(itertools.chain([header], rows)), force=True)


def write_captions(folder: Path, captions: Iterable[tuple[str, str]]) -> Path:
    """Each figure's name and its caption, as `CAPTIONS`."""
    text = "\n".join(f"{name}\n{caption}\n" for name, caption in captions)
    return write_atomically(folder / CAPTIONS, text.encode(errors="replace"), force=True)


class RowFile:
    """A CSV file that grows with a journal.

    `every_row` reads all the rows back from the journal. The file is rebuilt from it at the first
    `append` or `rewrite` of a run, which repairs whatever a crash left, and again if the file
    cannot be appended to. `path` is then the file written, which differs if Excel holds the first.
    """

    def __init__(self, path: Path, header: Sequence[str], every_row: Callable[[], Rows]) -> None:
        self.path, self._header, self._every_row = path, header, every_row
        self._size: int | None = None

    def rewrite(self) -> None:
        self.path = write_csv(self.path, self._header, self._every_row())
        self._size = self.path.stat().st_size

    def append(self, rows: Rows) -> None:
        """Add `rows`, which the journal must have already."""
        try:
            if self.path.stat().st_size == self._size:
                with self.path.open("ab") as file:
                    file.writelines(_encoded(rows))
                    self._size = file.tell()
                return
        except OSError:
            pass
        self.rewrite()


def _cell(value: object) -> object:
    if isinstance(value, str):
        formula = value.startswith(("=", "+", "-", "@")) and not _NUMBERS.fullmatch(value)
        return f"'{value}" if formula else value
    return "" if isinstance(value, float) and math.isnan(value) else spell(value)


def _encoded(rows: Rows) -> Iterator[bytes]:
    rows = iter(rows)
    while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in some)
        yield text.getvalue().encode(errors="replace")
