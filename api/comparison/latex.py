"""A comparison's table and figure environments, which need no package but graphicx."""

import math
import textwrap
from collections.abc import Iterable

from ...controller.study.axes import spell
from ...controller.study.labels import axis_label
from ...controller.study.statistics import Estimate
from .figures import y_label
from .summary import Entry, Summary, shown_number

_HEADING_WIDTH = 20
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"−": "$-$", "×": r"$\times$", "±": r"$\pm$", "“": "``", "”": "''"}
)


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)


def figure_environments(captions: Iterable[tuple[str, str]]) -> str:
    """For each figure's stem and caption."""
    return "\n".join(
        "\\begin{figure}[!t]\n\\centering\n"
        f"\\includegraphics[width=\\columnwidth]{{{stem}}}\n"
        f"\\caption{{{escaped(caption)}}}\n\\label{{fig:{stem}}}\n\\end{{figure}}\n"
        for stem, caption in captions
    )


def table(summary: Summary, caption: str) -> str:
    """It spans both columns of the page."""
    varied, unit = summary.comparison.varied, summary.merit.difference_unit
    titles = [*map(axis_label, varied), "Method", y_label(summary)]
    titles += ["Difference" + f" ({unit})" * bool(unit), "Met", "Readings", "Time (s)"]
    lines = [
        r"\begin{table*}[!t]",
        rf"\caption{{{escaped(caption)}}}",
        r"\label{tab:comparison}",
        r"\centering\footnotesize",
        rf"\begin{{tabular}}{{{'r' * len(varied)}lrrrrr}}",
        r"\hline",
        " & ".join(map(_heading, titles)) + r" \\",
    ]
    point = None
    for entry in summary.entries:
        first, point = entry.point != point, entry.point
        places = [escaped(spell(point[name]).replace("-", "−")) * first for name in varied]
        cells = [*places, escaped(summary.label(entry.method)), *_cells(summary, entry)]
        lines += [*[r"\hline"] * first, " & ".join(cells) + r" \\"]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table*}", ""])


def _heading(title: str) -> str:
    """On several lines, since titles with their units would make the table wider than the page."""
    lines = textwrap.wrap(title, _HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack{" + r" \\ ".join(map(escaped, lines)) + "}"


def _cells(summary: Summary, entry: Entry) -> list[str]:
    if not entry.measured:
        return [entry.absence, *["--"] * 4]
    return [
        _interval(entry.value, signed=False) or entry.absence,
        "ref." if entry.method == summary.reference else _interval(entry.difference, True) or "--",
        f"{entry.value.met}/{entry.value.samples}",
        f"{entry.mean('readings'):.0f}",
        f"{entry.mean('bench_time_s'):.1f}",
    ]


def _interval(found: Estimate, signed: bool) -> str:
    half = "" if math.isnan(found.high) else rf" \pm {found.high - found.mean:.2f}"
    return f"${shown_number(found.mean, signed)}{half}$" if found.met else ""
