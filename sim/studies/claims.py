"""The paper's claims, each put to the draws of the figure that it rests on.

Two settings are compared draw by draw. A claim holds where the 95% interval of the difference
lies wholly on its side.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...config.arrays import Real
from ...controller.study.statistics import estimate
from .figures import Samples

_PAPERS_CROSSOVER = 3.0
_ROUNDING_DB = 0.01


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str


def _verdict(differences: Iterable[Real]) -> str:
    """Whether every difference is above zero."""
    found = [estimate(difference) for difference in differences]
    if any(e.high < 0 for e in found):
        return "not confirmed"
    return "confirmed" if all(e.low > 0 for e in found) else "undecided"


def _xs(samples: Samples) -> list[Any]:
    return sorted({x for x, _ in samples})


def _above(samples: Samples, dearer: str, cheaper: str, xs: Iterable[Any]) -> list[Real]:
    return [samples[x, dearer] - samples[x, cheaper] for x in xs]


def _span(differences: Iterable[Real]) -> str:
    means = [estimate(difference).mean for difference in differences]
    return f"{min(means):.1f} to {max(means):.1f} dB"


def _crossover(samples: Samples, scheme: str, unit: str) -> str:
    """Where the mean powers of `scheme` and of half duplex cross, by linear interpolation."""
    xs = _xs(samples)
    gaps = [estimate(gap).mean for gap in _above(samples, "star-hd", scheme, xs)]
    for (x0, x1), (g0, g1) in zip(pairwise(xs), pairwise(gaps), strict=True):
        if g0 * g1 <= 0 and g0 != g1:
            return f"star-hd and {scheme} cross at {x0 + (x1 - x0) * g0 / (g0 - g1):.3g} {unit}"
    return f"star-hd and {scheme} do not cross"


def _convergence(samples: Samples) -> Iterator[Claim]:
    rounds = _xs(samples)
    paths = [np.array([samples[k, name] for k in rounds]) for name in ("star-fd", "con-fd")]
    rises = sum(int((np.diff(path, axis=0) > 0).sum()) for path in paths)
    gap_db = float(abs(paths[0][-1] - samples[0, "star-fd, global optimum"]).max())
    yield Claim(
        "Power falls round by round and converges",
        "not confirmed" if rises else _verdict(path[0] - path[-1] for path in paths),
        f"with the corrected start: {rises} rises in up to {rounds[-1]} rounds, ending within "
        f"{math.ceil(gap_db * 1000) / 1000:g} dB of the exact solver",
    )


def _elements(samples: Samples) -> Iterator[Claim]:
    xs, schemes = _xs(samples), {scheme for _, scheme in samples}
    steps = [samples[a, s] - samples[b, s] for s in schemes for a, b in pairwise(xs)]
    whole = _span(samples[xs[0], s] - samples[xs[-1], s] for s in schemes)
    yield Claim(
        "Every scheme needs less power with more elements",
        _verdict(steps),
        f"{whole} less at {xs[-1]} elements than at {xs[0]}",
    )
    for claim, scheme in (
        ("The STAR-RIS beats two conventional surfaces", "con-fd"),
        ("Full duplex beats half duplex at 4 bit/s/Hz", "star-hd"),
    ):
        gaps = _above(samples, scheme, "star-fd", xs)
        yield Claim(claim, _verdict(gaps), f"{scheme} needs {_span(gaps)} more")


def _rate(samples: Samples) -> Iterator[Claim]:
    xs = _xs(samples)
    low, high = [x for x in xs if x < _PAPERS_CROSSOVER], [x for x in xs if x > _PAPERS_CROSSOVER]
    for scheme in ("star-fd", "con-fd"):
        yield Claim(
            f"Half duplex beats {scheme} below 3 bit/s/Hz",
            _verdict(_above(samples, scheme, "star-hd", low)),
            _crossover(samples, scheme, "bit/s/Hz"),
        )
    gaps = [gap for s in ("star-fd", "con-fd") for gap in _above(samples, "star-hd", s, high)]
    yield Claim(
        "Both full-duplex schemes beat half duplex at higher rates",
        _verdict(gaps),
        f"star-hd needs {_span(gaps)} more from {high[0]:g} to {high[-1]:g} bit/s/Hz",
    )


def _self_interference(samples: Samples) -> Iterator[Claim]:
    xs, schemes = _xs(samples), ("star-fd", "con-fd")
    change_db = float(np.ptp([samples[x, "star-hd"] for x in xs], axis=0).max())
    yield Claim(
        "Self-interference does not affect half duplex",
        "confirmed" if change_db < _ROUNDING_DB else "not confirmed",
        f"no draw changes by more than {change_db:.2f} dB",
    )
    whole = _span(samples[xs[-1], s] - samples[xs[0], s] for s in schemes)
    yield Claim(
        "Full duplex needs less power with less self-interference",
        _verdict(samples[b, s] - samples[a, s] for s in schemes for a, b in pairwise(xs)),
        f"{whole} less at {xs[0]:g} dB than at {xs[-1]:g} dB; "
        + _crossover(samples, "star-fd", "dB"),
    )


CLAIMS: dict[str, Callable[[Samples], Iterator[Claim]]] = {
    "convergence": _convergence,
    "elements": _elements,
    "rate": _rate,
    "self-interference": _self_interference,
}
