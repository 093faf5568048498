"""Quantities that may be typed with a unit, such as "2.4 GHz" or "-10 dBm"."""

import math
import re
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .spelling import excerpt, tidy

Kind = Literal["Hz", "s", "dBm", "dB"]

_QUANTITY = re.compile(r"([-+]?) ?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?) *(\D*)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
# One mark may be a decimal one, but two can only group digits.
_GROUPED = re.compile(r"^[1-9]\d{0,2}([ ,.'])\d{3}(?:\1\d{3})+(?!\d|\1[\d.,]|[.,]\d*[.,])")
_EXAMPLES = {"Hz": "2.4 GHz", "s": "50 us", "dBm": '-10 dBm" or "1 mW', "dB": "3 dB"}

# Units are matched in lower case: nobody on a bench means millihertz or megawatts.
_FACTORS: dict[Kind, dict[str, str]] = {
    "Hz": {
        prefix + unit: factor
        for prefix, factor in {"": "1", "k": "1e3", "m": "1e6", "g": "1e9"}.items()
        for unit in ("", "hz", "s/s", "sa/s", "sps")
    },
    "s": {"": "1", "s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9"}
    | {"min": "60", "h": "3600"},
    "dBm": {"": "1", "dbm": "1"},
    "dB": {"": "1", "db": "1", "dbi": "1", "dbc": "1"},
}
_WATTS_DBM = {"w": 30, "mw": 0, "uw": -30, "μw": -30, "nw": -60, "pw": -90, "fw": -120}


def ungrouped(text: str) -> str:
    """Without the marks between groups of digits, as in 3,400,000,900.5."""
    return _GROUPED.sub(lambda found: found[0].replace(found[1], ""), tidy(text))


def quantity(value: Any, kind: Kind) -> Any:
    """Text in the unit `kind`; raises ValueError. Other types are left for the schema to judge."""
    if not isinstance(value, str):
        return value
    advice = f'write a number in {kind}, or one with its unit such as "{_EXAMPLES[kind]}"'
    match = _QUANTITY.fullmatch(ungrouped(value)) if len(value) < 100 else None
    if not match:
        raise ValueError(f"{excerpt(value)} is not a number; {advice}")
    sign, digits, typed = match.groups()
    unit = typed.lower()
    # Six gigahertz is the top of the band, so there the comma can only be a decimal one.
    if _THOUSANDS.fullmatch(digits) and unit != "ghz" and kind in ("Hz", "s"):
        raise ValueError(
            f"the comma in {excerpt(value)} may mark decimals or thousands; "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    number = Decimal(sign + digits.replace(",", "."))
    if unit in _FACTORS[kind]:
        return float(number * Decimal(_FACTORS[kind][unit]))
    if kind == "dBm" and unit == "dbw":
        return float(number + 30)
    if kind == "dBm" and unit in _WATTS_DBM:
        if not 0 < float(number) < math.inf:
            raise ValueError(f"{excerpt(value)} is not a positive power; {advice}")
        return 10 * math.log10(number) + _WATTS_DBM[unit]
    raise ValueError(f"{excerpt(typed)} is not a unit for this value; {advice}")


Hertz = Annotated[float, BeforeValidator(partial(quantity, kind="Hz"))]
Seconds = Annotated[float, BeforeValidator(partial(quantity, kind="s"))]
Dbm = Annotated[float, Field(ge=-300, le=100), BeforeValidator(partial(quantity, kind="dBm"))]
Decibels = Annotated[float, Field(ge=-400, le=400), BeforeValidator(partial(quantity, kind="dB"))]
