"""Whether a radio can work at the bench's frequency."""

import math

from ...config.errors import InputError
from ...controller.phy.frequency_offset import SEARCH_PPM

_STOCK_HZ = (325e6, 3.8e9)


def check_tuning(
    name: str,
    frequency_hz: float,
    low_hz: float,
    high_hz: float,
    setting: str = "link.frequency_hz",
    *,
    pluto: bool = True,
) -> None:
    """Refuse a frequency outside the radio's range, or too near an end to tune an offset out."""
    # Rounded inwards to 10 kHz, so that the limits which the message gives are themselves allowed.
    least_hz = 1e4 * math.ceil(low_hz * (1 + SEARCH_PPM * 1e-6) / 1e4)
    most_hz = 1e4 * math.floor(high_hz * (1 - SEARCH_PPM * 1e-6) / 1e4)
    if least_hz <= frequency_hz <= most_hz:
        return
    wanted = f"{frequency_hz / 1e6:.10g} MHz"
    cause = f"not to {wanted}"
    if low_hz <= frequency_hz <= high_hz:
        cause = f"so {wanted} leaves it no room to follow another radio's crystal"
    stock = pluto and low_hz >= _STOCK_HZ[0] and high_hz <= _STOCK_HZ[1]
    raise InputError(
        f"{name} tunes from {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, {cause}. Set "
        f"{setting} between {least_hz / 1e6:g} and {most_hz / 1e6:g} MHz"
        f"{', or set the radio up as an AD9364 (`starfd-ctl docs bring-up`)' if stock else ''}."
    )
