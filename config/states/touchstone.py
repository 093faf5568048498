"""One state's sweep, from a Touchstone file of version 1 or 2."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text.reading import read_text
from .sweeps import Sweep

_INFORMATION = re.compile(
    r"^ *\[begin information\](?s:.*?)(?:\[end information\]|\Z)", re.I | re.M
)
_AFTER_END = re.compile(r"^ *\[end\](?s:.*)", re.I | re.M)
_VERSION = re.compile(r"^ *\[version\].*", re.I | re.M)
_KEYWORD = re.compile(r"^ *(\[[-\w ]+\])[ \t]*", re.M)
_ORDER = re.compile(r"^\[two-port data order\].*", re.I | re.M)
_TRIANGLE = re.compile(r"^\[matrix format\] (?=lower|upper)", re.I | re.M)
_COUNT = re.compile(r"^\[number of frequencies\] (\d{1,9})", re.I | re.M)


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.s\d+p|\.ts", path.suffix.lower()))


def read_touchstone(path: Path) -> Sweep:
    """S11 is the reflection and S21 the transmission; a one-port file is reflect-only."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise InputError(
            f"{path}: reading Touchstone files needs scikit-rf; run: pip install scikit-rf "
            "(the extra starfd[touchstone])"
        ) from error
    text = _plain(read_text(path))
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
    if (count := _COUNT.search(text)) and int(count[1]) != len(hertz):
        raise InputError(
            f"{path}: cut off or damaged, with {len(hertz)} of its {count[1]} frequencies; "
            "export it again"
        )
    if matrices.shape[1] > 2:
        raise InputError(f"{path} has {matrices.shape[1]} ports; export only one or two")
    for point in np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2))):
        raise InputError(f"{path}: NaN at {hertz[point] / 1e9:g} GHz; measure it again")
    t = matrices[:, 1, 0] if matrices.shape[1] == 2 else None
    return Sweep(str(path), hertz, matrices[:, 0, 0], t)


def _plain(text: str) -> str:
    """Version 2's keywords, without the forms that scikit-rf refuses or misreads."""
    if not _VERSION.search(text):
        return text
    text = _AFTER_END.sub("", _INFORMATION.sub("", text))
    text = _KEYWORD.sub(r"\1 ", _VERSION.sub("[Version] 2.0", text))
    if _TRIANGLE.search(text):
        # A triangle has no order of S12 and S21, yet scikit-rf would transpose it.
        text = _TRIANGLE.sub(r"[Two-Port Data Order] 12_21\n\g<0>", _ORDER.sub("", text))
    return text
