"""From a file's variables to `Channels`, refusing values that cannot be what their names say."""

import math

import numpy as np

from ...config.arrays import Complex, from_db
from ...config.errors import InputError
from ...config.text.units import Kind
from ..model.channels import SELF, Channels
from .fields import Fields

CASCADES = ("h1", "h2", "h3")
SEPARATE = ("h_ui", "h_ib", "h_bi", "h_id")
VECTORS = (*CASCADES, "h4", *SEPARATE)
DIRECT = ("d1", "d2", "d3", "d4")
LEVELS = ("si_db", "noise_ul_dbm", "noise_dl_dbm", "noise_dbm", "cancellation_db", "frequency_hz")

# Channels scaled by the noise are far above 1, but powers past this overflow in the solvers.
_LARGEST_GAIN = 1e12
_LIKE_DB = -10.0
_LIKE_LINEAR = 0.01


def channels_from(fields: Fields, si_db: float | None, noise_dbm: float | None) -> Channels:
    """`si_db` and `noise_dbm`, where given, stand in for the file's values."""
    cascade = _cascade(fields)
    direct = np.array([fields.scalar(name) for name in DIRECT])
    for name, value in zip(DIRECT, direct, strict=True):
        if abs(value) > _LARGEST_GAIN or (value.imag == 0 and abs(cascade).max() < 1):
            _check_linear(fields, name, np.array([value]))
    if "cancellation_db" not in fields and (cascade[SELF].any() or direct[SELF]):
        raise InputError(
            f"{fields.path}: h4 or d4 is given without cancellation_db; add how many dB of that "
            "self-interference the BS cancels (0 for none)"
        )
    cancellation_db = fields.level("cancellation_db", "dB")
    share = 0.0 if cancellation_db is None else from_db(-abs(cancellation_db))
    noise_mw = [_noise_mw(fields, name, noise_dbm) for name in ("noise_ul_dbm", "noise_dl_dbm")]
    return Channels(cascade, direct, _si_gain(fields, si_db), share, *noise_mw)


def _cascade(fields: Fields) -> Complex:
    complete = [names for names in (CASCADES, SEPARATE) if all(name in fields for name in names)]
    if not complete:
        meant = max((CASCADES, SEPARATE), key=lambda names: sum(n in fields for n in names))
        raise InputError(
            f"{fields.path}: {', '.join(name for name in meant if name not in fields)} missing "
            f"(found {', '.join(fields.listed[:12]) or 'nothing'}); a channel file needs h1, h2 "
            "and h3, or h_ui, h_ib, h_bi and h_id"
        )
    used = [name for names in complete for name in names] + ["h4"] * ("h4" in fields)
    vectors = {name: fields.vector(name) for name in used}
    if len({len(values) for values in vectors.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in vectors.items())
        raise InputError(
            f"{fields.path}: the lengths differ ({lengths}); give one value per element"
        )
    for name, values in vectors.items():
        _check_linear(fields, name, values)
    if SEPARATE in complete:
        ui, ib, bi, id_ = (vectors[name] for name in SEPARATE)
        products = (ib.conj() * ui, id_.conj() * bi, id_.conj() * ui)
        for name, product in zip(CASCADES, products, strict=True):
            stated = vectors.setdefault(name, product)
            if np.linalg.norm(stated - product) > 0.01 * np.linalg.norm(product):
                raise fields.error(
                    name, "it is not the product of the separate channels beside it; keep one set"
                )
        if "cancellation_db" in fields:
            vectors.setdefault("h4", ib.conj() * bi)
    vectors.setdefault("h4", np.zeros_like(vectors["h1"]))
    return np.array([vectors[name] for name in (*CASCADES, "h4")])


def _check_linear(fields: Fields, name: str, values: Complex) -> None:
    if abs(values).max() > _LARGEST_GAIN:
        raise fields.error(name, f"{abs(values).max():.3g} is too large for an amplitude gain")
    if _like_db(values):
        raise fields.error(
            name,
            f"values such as {values[0].real:g} look like dB; give linear complex amplitudes, "
            "10^(dB/20) with their phase",
        )


def _like_db(values: Complex) -> bool:
    """Gains or path losses in dB, alone or with their phases in place of the imaginary parts."""
    levels = values.real
    if values.imag.any():
        return len(values) > 7 and bool((levels <= _LIKE_DB).all())
    losses = len(values) > 1 and ((levels >= -2 * _LIKE_DB) & (levels <= 300)).all()
    return bool(losses or (levels.max() <= 0 and np.median(levels) <= _LIKE_DB))


def _si_gain(fields: Fields, option: float | None) -> float:
    if option is None and "si_db" not in fields:
        raise InputError(
            f"{fields.path} has no si_db; add it, or pass --si-db (the self-interference gain "
            "after cancellation, such as -100)"
        )
    level = fields.level("si_db", "dB") if option is None else option
    if level is None or level == -math.inf:
        return 0.0
    return _power(level, f"{fields.path}, si_db" if option is None else "--si-db", "dB")


def _noise_mw(fields: Fields, name: str, option: float | None) -> float:
    if option is not None:
        return _power(option, "--noise-dbm", "dBm")
    for key in (name, "noise_dbm"):
        if (level := fields.level(key, "dBm")) is not None:
            return _power(level, f"{fields.path}, {key}", "dBm")
    raise InputError(
        f"{fields.path} has no {name}; add it, or pass --noise-dbm (the noise power at each "
        "receiver, such as -80)"
    )


def _power(level: float, place: str, kind: Kind) -> float:
    if 0 < level < _LIKE_LINEAR:
        raise InputError(
            f"{place}: {level:g} looks linear; give it in {kind} ({10 * math.log10(level):.4g})"
        )
    lowest = -300 if kind == "dBm" else -math.inf
    if not lowest <= level <= 40:
        sign = f"; did you mean {-level:g}?" if 40 < level <= 300 else ""
        raise InputError(f"{place}: {level:g} {kind} is not a believable level{sign}")
    return from_db(level)
