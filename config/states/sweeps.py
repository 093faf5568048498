"""A state's coefficients over frequency, and their value at the bench's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Real
from ..errors import InputError
from ..text.layout import Layout
from ..text.sheet import Sheet
from ..text.spelling import squash, tidy

FREQUENCY = "frequency"
_TITLE = re.compile(
    r"(?:f|fc|stimulus|carrier|(?:carrier|cent(?:er|re)|rf)?fr[eé]q(?:uency|uenz|uence)?)"
    r"(?:in)?([kmg]?hz)?|([kmg]?hz)"
)
_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
# A bare number is in the largest unit that leaves it below this, in hertz.
_HIGHEST_HZ = 400e9
# Relative to the frequency. No sweep of an element has steps so fine.
_JITTER = 1e-6


@dataclass(frozen=True, eq=False)
class Sweep:
    """One state at rising frequencies. `t` is None if only the reflection was measured."""

    source: str
    hertz: Real
    r: Complex
    t: Complex | None

    def at(self, frequency_hz: float | None) -> tuple[complex, complex]:
        """The coefficients t and r."""
        low, high = self.hertz[0], self.hertz[-1]
        span = f"{low / 1e9:g} to {high / 1e9:g} GHz" if high > low else f"only {low / 1e9:g} GHz"
        if frequency_hz is None and high > low:
            raise InputError(
                f"{self.source} covers {span}, and nothing says where to read it; set "
                "frequency_hz in the bench file or the channel file, or give fit --frequency"
            )
        wanted = frequency_hz or low
        if not low * (1 - _JITTER) <= wanted <= high * (1 + _JITTER):
            raise InputError(
                f"{self.source} covers {span}, not {wanted / 1e9:g} GHz; set frequency_hz under "
                "[link] within it, or measure the element there"
            )
        # In polar form, since a straight line between two phases would cut the magnitude short.
        t, r = (
            np.interp(wanted, self.hertz, abs(curve))
            * np.exp(1j * np.interp(wanted, self.hertz, np.unwrap(np.angle(curve))))
            for curve in (self.r if self.t is None else self.t, self.r)
        )
        return complex(t), complex(r)


def frequency_place(layout: Layout) -> int | None:
    """The column of frequencies, if there is one."""
    places = (p for p, title in enumerate(layout.titles()) if _TITLE.fullmatch(squash(title)))
    return next(places, None)


def read_hertz(sheet: Sheet, title: str) -> Real:
    """The column `FREQUENCY`, in the unit of each cell or of its `title`, or else by its size."""
    numbers = sheet.reals(FREQUENCY, tuple(_HERTZ))
    sheet.refuse((numbers < 0) | (numbers > 1e15), FREQUENCY, "is not a frequency; correct it")
    likely = next((size for size in _HERTZ.values() if size * numbers.max() < _HIGHEST_HZ), 1.0)
    usual = _unit(squash(title)) or likely
    return np.asarray(numbers * [_unit(tidy(c).lower()) or usual for c in sheet.columns[FREQUENCY]])


def without_jitter(hertz: Real) -> Real:
    """Frequencies that differ only as a marker's readings do become one."""
    distinct, index = np.unique(hertz, return_inverse=True)
    carrier = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _JITTER * distinct)
    return np.asarray(distinct[np.searchsorted(carrier, carrier)][index])


def sweep_of(
    sheet: Sheet, rows: Sequence[int], hertz: Real, r: Complex, t: Complex | None
) -> Sweep:
    """The state that stands in these `rows`, in any order, of a sheet and its columns."""
    order = np.array(rows)[np.argsort(hertz[list(rows)], kind="stable")]
    for again in order[1:][np.diff(hertz[order]) == 0].tolist():
        raise sheet.error(again, FREQUENCY, "this state is given twice at this frequency; keep one")
    return Sweep(sheet.path, hertz[order], r[order], None if t is None else t[order])


def _unit(text: str) -> float | None:
    return next((size for unit, size in _HERTZ.items() if text.endswith(unit)), None)
