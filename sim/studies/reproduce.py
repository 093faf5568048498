"""Draws the paper's figures, and judges its claims."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...config.errors import InputError
from ...config.text.spelling import excerpt, squash
from ...controller.study.journal import open_journal
from ...controller.study.tables import CAPTIONS, write_captions, write_csv
from .chart import SUFFIXES, Chart
from .claims import CLAIMS, Claim
from .figures import FIGURES, Figure
from .runner import Results, RunSettings, run_trials

_NUMBERS = {"convergence": 2, "elements": 3, "rate": 4, "self-interference": 5}
_SOURCE = (
    "Simulated in the scenario of Wang et al.: unless varied, 40 ideal elements, 1 bit/s/Hz up and "
    "4 down, noise −80 dBm, and residual self-interference −100 dB (−85 dB for the state tables)."
)


class Reproduced(NamedTuple):
    charts: dict[str, Chart]
    claims: list[Claim]
    results: Results
    files: list[Path]


def _stem(figure: Figure) -> str:
    return f"fig{_NUMBERS[figure.name]}-{figure.name}" if figure.name in _NUMBERS else figure.name


def _chosen(names: Sequence[str]) -> list[Figure]:
    """The figures named, or given by their number in the paper; all of them if none is."""
    known = {
        squash(spelling): figure.name
        for figure in FIGURES
        for spelling in (figure.name, _stem(figure), str(_NUMBERS.get(figure.name, figure.name)))
    }
    typed = [name for text in names for name in text.split(",")]
    if unknown := [name for name in typed if squash(name) not in known]:
        choices = ", ".join(figure.name for figure in FIGURES)
        raise InputError(f"there is no figure {excerpt(unknown[0])}; choose 2 to 5, or {choices}")
    wanted = {known[squash(name)] for name in typed}
    return [figure for figure in FIGURES if figure.name in wanted or not wanted]


def stems(names: Sequence[str]) -> list[str]:
    """What the files of the figures `names` are called."""
    return [_stem(figure) for figure in _chosen(names)]


def reproduce(names: Sequence[str], draws: int, settings: RunSettings) -> Reproduced:
    """Run or resume the figures `names`, and write each as CSV, PNG and PDF."""
    figures = _chosen(names)
    plan = [(point, figure.draws(draws)) for figure in figures for point in figure.points()]
    outputs = [
        "claims.csv",
        CAPTIONS,
        *(_stem(figure) + kind for figure in FIGURES for kind in SUFFIXES),
    ]
    study = {"command": "reproduce", "seed": settings.seed}
    charts, claims, files = {}, list[Claim](), list[Path]()
    with open_journal(settings.out, study, outputs, settings.force) as journal:
        results = run_trials(plan, journal, settings)
        for figure in figures:
            samples = figure.samples(results, figure.draws(draws))
            charts[_stem(figure)] = chart = figure.chart(samples)
            files += chart.write(settings.out / _stem(figure))
            if figure.name in CLAIMS:
                claims += CLAIMS[figure.name](samples)
        captions = [(stem, chart.caption(_SOURCE)) for stem, chart in charts.items()]
        files.append(write_captions(settings.out, captions))
        if claims:
            files.append(write_csv(settings.out / "claims.csv", Claim._fields, claims))
    return Reproduced(charts, claims, results, files)
