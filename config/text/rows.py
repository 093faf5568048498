"""From the text of a CSV file to rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterator

from ..errors import InputError
from ..limits import MAX_LINE_CHARS

# In place of a separator: each line is one cell.
WHOLE_LINE = "\0"
# Spreadsheet errors such as #N/A, and a board's "#0X..." reply, are data and not comments.
COMMENT = re.compile(r"\s*(?:#(?!0[xX]|N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t])|%|//)")


def numbered_lines(text: str, path: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if match.end() - match.start() > MAX_LINE_CHARS:
            raise InputError(
                f"{path}, line {number}: longer than the limit of {MAX_LINE_CHARS:,} characters"
            )
        yield number, match.group()


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    # A spreadsheet may pad every row with thousands of empty cells.
    return line.rstrip(f"\n{separator}").split(None if separator == " " else separator)


def trim(cells: list[str]) -> list[str]:
    """Cells without padding, Excel's guards for text ('x and ="x"), or a trailing separator."""
    cells = [cell.strip() for cell in cells]
    cells = [c.lstrip("=").strip("'\"") if c.startswith(("'", '="')) else c for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def with_lists_joined(cells: list[str], separator: str) -> list[str]:
    """A script that prints a list such as [1, 2] into a row does not quote it."""
    groups: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth <= 0:
            groups.append([])
        groups[-1].append(cell)
        depth = max(depth, 0) + cell.count("[") - cell.count("]")
    return cells if depth else [f"{separator} ".join(group) for group in groups]


def read_rows(text: str, path: str, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each row after line `start`."""
    lines = itertools.islice(numbered_lines(text, path), start, None)
    for number, line in lines:
        if COMMENT.match(line):
            continue
        try:
            if '"' in line and separator != " ":
                # A quoted note may run over several lines.
                more = itertools.chain([line], (later for _, later in lines), ['\0"'])
                cells = next(csv.reader(more, delimiter=separator, skipinitialspace=True))
                if cells[-1].endswith("\0"):
                    raise csv.Error
            else:
                cells = split(line, separator)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {number}: a quotation mark is never closed; the file may be cut off"
            ) from error
        if cells := trim(cells):
            yield number, cells
