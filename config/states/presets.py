"""Ready-made state tables. Each preset is a function of the bench's frequency, if it has one."""

from collections.abc import Callable, Iterable

import numpy as np

from ..arrays import Complex
from ..errors import InputError
from . import StateTable

# GHz, then dB and degrees for bit 0 and for bit 1. Measured by the board's authors:
# Fig. 3 of their ISAP 2023 paper, from github.com/mheinri/OpenSourceRIS (MIT licence).
_OPENSOURCERIS = (
    (5.150, -1.75, -57.5, -4.78, 47.5),
    (5.200, -1.88, -63.2, -3.80, 39.3),
    (5.250, -2.04, -71.3, -3.15, 32.8),
    (5.300, -2.37, -82.0, -2.70, 27.4),
    (5.350, -2.91, -95.2, -2.38, 22.8),
    (5.400, -3.59, -111.2, -2.15, 18.8),
    (5.450, -4.30, -130.9, -1.97, 15.1),
    (5.490, -4.79, -149.5, -1.87, 12.2),
    (5.530, -5.11, -170.1, -1.82, 9.3),
    (5.570, -5.17, 169.0, -1.83, 6.5),
    (5.610, -4.97, 149.5, -1.88, 3.9),
    (5.650, -4.57, 132.5, -1.95, 1.3),
    (5.700, -3.92, 115.2, -2.07, -2.0),
    (5.750, -3.21, 101.3, -2.25, -5.7),
    (5.800, -2.56, 89.6, -2.52, -9.7),
    (5.840, -2.15, 81.5, -2.83, -13.3),
    (5.875, -1.89, 75.4, -3.19, -16.7),
)
OPENSOURCERIS_HZ = 5.53e9


def _phases(bits: int) -> Complex:
    # Rounding makes the quarter turns exact, so that 1-bit tables are truly real.
    return np.asarray(np.round(np.exp(2j * np.pi * np.arange(2**bits) / 2**bits), 15))


def _table(name: str, pairs: Iterable[tuple[complex, complex]]) -> StateTable:
    t, r = np.array(list(pairs), complex).T + 0
    return StateTable(name, t.copy(), r.copy(), np.arange(len(t)))


def _independent(name: str, bits: int, splits: int) -> StateTable:
    """Even steps of the transmitted share of power; a side with no power has no phase."""
    pairs: list[tuple[complex, complex]] = []
    for share in np.linspace(0, 1, splits):
        sent = np.sqrt(share) * _phases(bits if share > 0 else 0)
        reflected = np.sqrt(1 - share) * _phases(bits if share < 1 else 0)
        pairs += [(t, r) for t in sent for r in reflected]
    return _table(name, pairs)


def _coupled() -> StateTable:
    sent = _phases(2) * np.sqrt(0.5)
    return _table("coupled-2bit", [(t, t * turn) for t in sent for turn in (1j, -1j)])


def _two_state() -> StateTable:
    """An illustrative lossy element; no real board was measured for it."""
    t = np.array([0.65, 0.55]) * np.exp(1j * np.radians([0, 160]))
    r = np.array([0.55, 0.65]) * np.exp(1j * np.radians([90, -110]))
    return _table("two-state", zip(t, r, strict=True))


def _opensourceris(frequency_hz: float | None) -> StateTable:
    ghz = (OPENSOURCERIS_HZ if frequency_hz is None else frequency_hz) / 1e9
    measured = np.array(_OPENSOURCERIS).T
    low, high = measured[0, [0, -1]]
    if not low <= ghz <= high:
        raise InputError(
            f"the opensourceris board works from {low:g} to {high:g} GHz, not at {ghz:g} GHz; "
            'set frequency_hz under [link] within that band, for instance "5.53 GHz"'
        )
    levels_db = [np.interp(ghz, measured[0], curve) for curve in measured[1::2]]
    angles = [np.interp(ghz, measured[0], np.unwrap(np.radians(c))) for c in measured[2::2]]
    r = 10 ** (np.array(levels_db) / 20) * np.exp(1j * np.array(angles))
    return _table("opensourceris", zip(r, r, strict=True))


PRESETS: dict[str, Callable[[float | None], StateTable]] = {
    "independent-1bit": lambda _: _independent("independent-1bit", 1, 5),
    "independent-2bit": lambda _: _independent("independent-2bit", 2, 5),
    "independent-3bit": lambda _: _independent("independent-3bit", 3, 5),
    "coupled-2bit": lambda _: _coupled(),
    "mode-switching": lambda _: _table("mode-switching", [(0, 1), (0, -1), (1, 0), (-1, 0)]),
    "two-state": lambda _: _two_state(),
    "opensourceris": _opensourceris,
    "fine": lambda _: _independent("fine", 4, 9),
}
