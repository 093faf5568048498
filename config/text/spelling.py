"""Names and numbers as people and their programs spell them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_PLAIN = str.maketrans(dict.fromkeys("−‐‑‒–—", "-") | dict.fromkeys("\u200b\u200e\u200f\u2060"))
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|inf|infinity|nan)")
_IMAGINARY_LAST = re.compile(r"\*?(?:im|i|j)$")
_IMAGINARY_FIRST = re.compile(rf"(?<![^-+])(?:[ij]\*?|1[ij]\*)({_REAL})$")
_LONGEST_NUMBER = 200


def tidy(text: str) -> str:
    """`text` with a word processor's dashes, spaces and wide digits as their ASCII kin."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_PLAIN).strip()


def squash(name: str) -> str:
    """What is left of a name when case, spaces and punctuation do not count."""
    return "".join(filter(str.isalnum, tidy(name).lower().replace("°", "deg")))


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The choice most like `name`, if one is at least `cutoff` alike."""
    by_key = {squash(choice): choice for choice in choices}
    found = difflib.get_close_matches(squash(name[:100]), by_key, 1, cutoff)
    return by_key[found[0]] if found else None


def excerpt(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:45]}…{text[-10:]}"


def parse_real(text: str, units: tuple[str, ...] = ()) -> float:
    """A number with a decimal point or comma, and perhaps one of `units`. Raises ValueError."""
    text = tidy(text).lower()
    unit = next((unit for unit in units if text.endswith(unit)), "")
    text = text.removesuffix(unit).rstrip().replace(",", ".").replace("- ", "-").replace("∞", "inf")
    if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return float(text)


def parse_complex(text: str) -> complex:
    """`a+bi` as MATLAB, NumPy, Julia, Excel or a person writes it. Raises ValueError."""
    text = re.sub(r" *([-+*]|[ij]$) *", r"\1", tidy(text[: _LONGEST_NUMBER + 1]).lower())
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        # "(1,5)" is a pair to C++ and Fortran, and one and a half to others.
        if "," in text and not re.search("[ij]", text):
            raise ValueError(text)
    if len(text) > _LONGEST_NUMBER or "_" in text:
        raise ValueError(text)
    text = _IMAGINARY_FIRST.sub(r"\1j", text.replace(",", "."))
    return complex(_IMAGINARY_LAST.sub("j", text).replace("+-", "-"))
