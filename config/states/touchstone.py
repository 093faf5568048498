"""State tables from a network analyser: one Touchstone file per state."""

import io
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Complex, Real
from ..errors import InputError
from ..limits import MAX_STATES
from ..text.reading import read_text
from . import StateTable
from .checks import checked_table


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.s\d+p", path.suffix.lower()))


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted by the numbers in the names: state2 before state10, and 0.25V before 0.5V."""

    def key(path: Path) -> list[str | float]:
        pieces = re.split(r"(\d+(?:\.\d+)?)", str(path.with_suffix("")).lower())
        return [float(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)]

    return sorted(sorted(paths), key=key)


def read_touchstone_states(paths: Sequence[Path], frequency_hz: float | None) -> StateTable:
    """S11 is the reflection and S21 the transmission; one-port files are reflect-only."""
    name = f"{paths[0].name} to {paths[-1].name}"
    if not 2 <= len(paths) <= MAX_STATES:
        raise InputError(
            f"{paths[0]}: a state table needs one Touchstone file per state, from 2 to "
            f"{MAX_STATES:,}, not {len(paths):,}; give their folder"
        )
    for path in paths:
        if path.suffix.lower() not in {".s1p", ".s2p"} & {paths[0].suffix.lower()}:
            raise InputError(f"{path}: the files of one table must be all .s1p or all .s2p")
    r, t = np.array([_coefficients(path, frequency_hz) for path in paths]).T
    return checked_table(name, t.copy(), r.copy(), None, lambda state: str(paths[state]))


def _coefficients(path: Path, frequency_hz: float | None) -> list[complex]:
    hertz, matrices = _sweep(path)
    span = f"{hertz[0] / 1e9:g} to {hertz[-1] / 1e9:g} GHz"
    if frequency_hz is None and len(hertz) > 1:
        raise InputError(
            f"{path} covers {span}, and nothing says where to read it; set frequency_hz in the "
            "bench file or the channel file, or give the table as CSV"
        )
    wanted = frequency_hz or hertz[0]
    if not hertz[0] - 1 <= wanted <= hertz[-1] + 1:
        raise InputError(
            f"{path} covers {span}, not {wanted / 1e9:g} GHz; set frequency_hz under [link] "
            "within it"
        )
    # In polar form, since a straight line between two phases would cut the magnitude short.
    return [
        np.interp(wanted, hertz, abs(curve))
        * np.exp(1j * np.interp(wanted, hertz, np.unwrap(np.angle(curve))))
        for curve in (matrices[:, 0, 0], matrices[:, -1, 0])
    ]


def _sweep(path: Path) -> tuple[Real, Complex]:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise InputError(
            f"{path}: reading Touchstone files needs scikit-rf; run: pip install scikit-rf "
            "(the extra starfd[touchstone])"
        ) from error
    text = read_text(path)
    # Analysers set to a European locale write decimal commas.
    stream = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", text))
    stream.name = path.name.lower()
    try:
        with warnings.catch_warnings(action="ignore"):
            # Not Network(path), which would first try to unpickle the file.
            hertz, matrices = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:
        raise InputError(
            f"{path}: damaged, cut off or not a Touchstone file ({error}); export it again"
        ) from error
    if not len(hertz) or (np.diff(hertz) <= 0).any():
        raise InputError(f"{path}: its frequencies are missing or do not rise; export it again")
    for point in np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2))):
        raise InputError(f"{path}: NaN at {hertz[point] / 1e9:g} GHz; measure it again")
    return hertz, matrices
