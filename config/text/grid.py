"""A CSV file whose columns are chosen after reading: by name, by number or by what they hold."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..errors import InputError
from ..limits import MAX_OTHER_COLUMNS
from .layout import Layout, layout_by_names, layout_by_shape
from .sheet import Sheet, check_length, list_columns, places_of, read_sheet
from .spelling import excerpt, squash

_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Grid:
    """The columns of `sheet` go by their places, from 0. Each has a title, which may be empty."""

    sheet: Sheet
    titles: list[str]

    def __len__(self) -> int:
        return len(self.sheet.lines)

    @classmethod
    def of(cls, path: str, columns: Mapping[str, list[str]], lines: list[int]) -> "Grid":
        """From columns that were read in another way, by their titles."""
        by_place = {str(place): cells for place, cells in enumerate(columns.values())}
        return cls(Sheet(path, list(columns), by_place, lines), list(columns))

    @property
    def path(self) -> str:
        return self.sheet.path

    @property
    def places(self) -> list[int]:
        return [int(place) for place in self.sheet.columns]

    def cells(self, place: int) -> list[str]:
        return self.sheet.columns[str(place)]

    def sample(self, place: int) -> list[str]:
        """Enough of a column's filled cells to judge it by, from both its ends."""
        cells, half = self.cells(place), _SAMPLE_ROWS // 2
        return [cell for cell in cells[:half] + cells[half:][-half:] if cell]

    def named(self, name: str, names: Mapping[str, str]) -> list[int]:
        return [p for p in places_of(name, self.titles, names) if str(p) in self.sheet]

    def find(self, choice: str) -> int | None:
        """The column that a user means by a name, or by a number from 1."""
        if (place := _numbered(choice)) is not None:
            return place if str(place) in self.sheet else None
        exact = [p for p in self.places if self.titles[p] == choice.strip()]
        alike = [p for p in self.places if squash(self.titles[p]) == squash(choice)]
        found = exact or alike
        return found[0] if len(found) == 1 and choice.strip() else None

    def require(self, choice: str, option: str) -> int:
        """As `find`, but an `option` that names no column is refused."""
        if (place := self.find(choice)) is not None:
            return place
        numbers = f"a number from 1 to {len(self.titles)}"
        known = (
            f"one of {list_columns(self.titles)}, or {numbers}" if self.sheet.header else numbers
        )
        raise InputError(
            f"{self.path}: {option} {excerpt(choice)} names no single column; give {known}"
        )

    def label(self, place: int) -> str:
        """The shortest sure way to name a column in an option."""
        title = self.titles[place]
        plain = len(title) <= 40 and title.isprintable() and not set(title) & set('"=$`!\\')
        return title if plain and self.find(title) == place else str(place + 1)

    def describe(self, places: Sequence[int]) -> str:
        """Such as "columns 2 ('-43.7') and Result ('-51.2')"."""
        parts = [f"{self.label(p)} ({excerpt(next(iter(self.sample(p)), ''))})" for p in places[:8]]
        *rest, last = parts + ["others"] * (len(places) > 8)
        return f"columns {', '.join(rest)} and {last}" if rest else f"column {last}"

    def take(self, rows: Sequence[int]) -> "Grid":
        return self if len(rows) == len(self) else replace(self, sheet=self.sheet.take(rows))

    def with_cells(self, place: int, cells: list[str]) -> "Grid":
        """With cells that were worked out from the file's own, and so cannot be cut off."""
        open_end = None if self.sheet.open_end == str(place) else self.sheet.open_end
        columns = self.sheet.columns | {str(place): cells}
        return replace(self, sheet=replace(self.sheet, columns=columns, open_end=open_end))

    def with_column(self, title: str, cells: list[str]) -> "Grid":
        """With one more column, which the file only implies."""
        columns = self.sheet.columns | {str(len(self.titles)): cells}
        return Grid(replace(self.sheet, columns=columns), [*self.titles, title])

    def pick(self, places: Mapping[str, int]) -> Sheet:
        """A sheet of the columns at `places`, each under its name there."""
        names = {str(place): name for name, place in places.items()}
        return replace(
            self.sheet,
            columns={name: self.cells(place) for name, place in places.items()},
            open_end=names.get(self.sheet.open_end or ""),
            labels={name: self.label(place) for name, place in places.items()},
        )


def quoted(word: str) -> str:
    """`word` as it is typed after an option, in any shell."""
    return word if re.fullmatch(r"[\w.,:=+/-]+", word) else f'"{word}"'


def find_layout(
    text: str, path: str, names: Mapping[str, str], least: int, max_rows: int
) -> Layout | None:
    """A line that has `least` of the `names` is the header. Failing that, the shape decides."""
    check_length(text, path, max_rows)
    named = layout_by_names(text, path, names)
    if named and len({names.get(squash(title)) for title in named.header} - {None}) >= least:
        return named
    shaped = layout_by_shape(text, path)
    if named and shaped and named.separator == shaped.separator and named.width >= shaped.width:
        return shaped if shaped.header and shaped.start > named.start else named
    return shaped or named


def read_grid(
    text: str,
    path: str,
    layout: Layout,
    names: Mapping[str, str],
    max_rows: int,
    choices: Iterable[str] = (),
) -> Grid:
    """The first columns, and any others that `names` knows or that are among a user's `choices`."""
    titles, choices = layout.titles(names), list(choices)
    numbers, wanted = set(map(_numbered, choices)), {*names, *map(squash, choices)} - {""}
    places = {
        str(place): place
        for place, title in enumerate(titles)
        if place < MAX_OTHER_COLUMNS or place in numbers or squash(title) in wanted
    }
    if len(places) > 2 * MAX_OTHER_COLUMNS:
        raise InputError(f"{path}: its header repeats the same names; give each column its own")
    return Grid(read_sheet(text, path, layout, places, max_rows), titles)


def _numbered(choice: str) -> int | None:
    return int(choice) - 1 if re.fullmatch(r" *[0-9]{1,9} *", choice) else None
