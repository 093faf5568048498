"""Complex values in a sheet: one column, real and imaginary parts, or magnitude and phase."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Complex, Real
from ..errors import InputError
from .sheet import Sheet

_SIZES = ("mag", "magnitude", "abs", "amp", "amplitude")
_ANGLES = ("phase", "angle", "arg")
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "mag": tuple(size + unit for size in _SIZES for unit in ("", "lin", "linear")),
    "db": tuple(size + "db" for size in ("", "db", "gain", "logmag", *_SIZES)),
    "deg": tuple(angle + unit for angle in ("", "deg", *_ANGLES) for unit in ("deg", "degrees")),
    "rad": tuple(angle + unit for angle in ("", "rad", *_ANGLES) for unit in ("rad", "radians")),
    "phase": _ANGLES,
}


def spellings(name: str, stems: Iterable[str]) -> dict[str, str]:
    """Every squashed header that means `name` or a part of it, such as "Re(h1)" for `h1_re`."""
    names = {}
    for stem in stems:
        for part, words in _PARTS.items():
            for word in words:
                names[stem + word] = names[word + stem] = f"{name}_{part}"
        if stem:
            names[stem] = name
    return names


def complex_column(sheet: Sheet, name: str, *, swept: bool = False) -> Complex | None:
    """The values of `name` in whichever form the sheet has, or None if it has none.

    Values `swept` over frequency pass through any angle, so none is taken for a sign of radians.
    """
    found = [part for part in _PARTS if f"{name}_{part}" in sheet]
    if "re" in found and "im" in found:
        values = sheet.reals(f"{name}_re").astype(complex)
        values.imag = sheet.reals(f"{name}_im")
        return values
    if {"mag", "db"} & set(found) and {"deg", "rad", "phase"} & set(found):
        return np.asarray(magnitudes(sheet, name) * np.exp(1j * _radians(sheet, name, swept)))
    if name in sheet and not {"im", "deg", "rad", "phase"} & set(found):
        return sheet.complexes(name)
    if not found:
        return None
    partner = {"re": "im", "im": "re", "mag": "deg", "db": "deg"}.get(found[0], "mag")
    raise InputError(
        f"{sheet.path}: there is a column {name}_{found[0]} but no {name}_{partner}; add it, or "
        "check its spelling"
    )


def magnitudes(sheet: Sheet, name: str) -> Real:
    """From the linear column of `name`, or else from that in dB."""
    linear, decibels = f"{name}_mag", f"{name}_db"
    if linear not in sheet:
        levels_db = sheet.reals(decibels, ("db",), infinite=True)
        sheet.refuse(levels_db > 200, decibels, "is too large for a gain in dB; correct it")
        return np.asarray(10 ** (levels_db / 20))
    sizes = sheet.reals(linear)
    sheet.refuse(sizes < 0, linear, f"is negative; if it is in dB, name the column {decibels}")
    if decibels in sheet:
        stated = 10 ** (sheet.reals(decibels, ("db",), infinite=True).clip(max=200) / 20)
        sheet.refuse(abs(stated - sizes) > 0.02, linear, f"disagrees with {decibels}; keep one")
    return sizes


def _radians(sheet: Sheet, name: str, swept: bool) -> Real:
    if f"{name}_deg" in sheet:
        angles = sheet.reals(f"{name}_deg", ("°", "deg"))
        if abs(angles).max() < 6.3 and not swept:
            turns = abs(angles) / (np.pi / 2)
            sheet.refuse(
                (turns > 0.5) & (abs(turns - turns.round()) < 0.002),
                f"{name}_deg",
                f"looks like radians; give degrees, or name the column {name}_rad",
            )
    elif f"{name}_rad" in sheet:
        return sheet.reals(f"{name}_rad", ("rad",))
    else:
        angles = sheet.reals(f"{name}_phase", ("°", "deg"))
        if 0 < abs(angles).max() < 20:
            raise InputError(
                f"{sheet.path}: the phases of {name} may be degrees or radians; name the column "
                f"{name}_deg or {name}_rad"
            )
    return np.radians(angles)
