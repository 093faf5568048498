"""Figures that fit one column of an IEEE paper as they are, and can be read in grey.

    with column_figure() as figure:
        axes = figure.subplots()
        axes.plot(x, y, **look(0), label="Measured")
        add_legend(figure, *axes.get_legend_handles_labels())
        files = save_figure(figure, out / "beam")

Draw and save within the `with`, where text is never read as a formula. A figure has no title or
note: its conditions belong in its caption.
"""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from ...config.text.writing import write_atomically

COLUMN_IN = 3.5
# With no date in it, the same numbers give the same file.
_KINDS: dict[str, Any] = {".pdf": {"CreationDate": None}, ".png": None}
FIGURE_SUFFIXES = tuple(_KINDS)
_STYLE = {
    # STIX matches Times, and comes with matplotlib. Journals refuse Type 3 fonts.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 8.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 0.9,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.2,
    "legend.borderpad": 0.0,
    "legend.borderaxespad": 0.2,
}
# Mostly Okabe and Ito's colours, without those too pale for print in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#B8508F", "#B07A00", "#5E4FA2", "#666666")
_MARKERS = "os^Dv<>pXh*"
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (7, 1.2, 1, 1.2, 1, 1.2)))
_LONGEST_LABEL = 56


def look(number: int) -> dict[str, Any]:
    """Arguments of `plot` for curve `number`. Colour, marker, fill and dashes all differ."""
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    return {
        "color": colour,
        "marker": marker,
        "markersize": {"*": 5.5, "D": 3.3, "s": 3.6}.get(marker, 4.2),
        "markerfacecolor": "white" if number % 2 else colour,
        "linestyle": _DASHES[number % len(_DASHES)],
    }


@contextlib.contextmanager
def column_figure(height_in: float = 2.5) -> Iterator[Figure]:
    """An empty figure, one column wide, whatever the user's own matplotlib settings."""
    # A user's label may have letters that the fonts lack.
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield Figure(figsize=(COLUMN_IN, height_in), layout="constrained")


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Above the axes, where it hides nothing, in as many columns as fit. The figure grows by it."""
    labels = [textwrap.fill(label, _LONGEST_LABEL, max_lines=2) or " " for label in labels]
    for columns in range(min(len(labels), 4), 0, -1):
        legend = figure.legend(
            handles, [" "] * len(labels), loc="outside upper center", ncols=columns
        )
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        box = legend.get_window_extent()
        if columns == 1 or box.width / figure.dpi < COLUMN_IN - 0.1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write or replace `stem`.pdf and `stem`.png. Returns the files written."""
    files = []
    for suffix, metadata in _KINDS.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix[1:], dpi=300, metadata=metadata)
        figure.set_layout_engine("none")  # It is found once, and takes half of the time.
        path = stem.with_name(stem.name + suffix)
        files.append(write_atomically(path, buffer.getvalue(), force=True))
    return files
