"""Whether the radios may transmit at a carrier."""

import math

from ...config.bench import LinkSettings
from ...config.errors import InputError
from .reference_signals import CENTRE_BIN, PERIOD, SUBCARRIERS

# The signal lies above the carrier, between these shares of the sample rate.
_LOWEST, _HIGHEST = ((CENTRE_BIN + side * SUBCARRIERS // 2) / PERIOD for side in (-1, 1))
_CRYSTAL = 25e-6


def check_in_band(link: LinkSettings, carrier_hz: float) -> None:
    """Refuse a carrier at which any of the signal could leave `band_hz`.

    The bench file's own carrier is always allowed.
    """
    if carrier_hz == link.frequency_hz:
        return
    wanted = f"{carrier_hz / 1e6:.10g} MHz"
    if link.band_hz is None:
        raise InputError(
            f"The radios may transmit only at {link.frequency_hz / 1e6:.10g} MHz, not at {wanted}. "
            "State where you are allowed to transmit, as band_hz = [low, high] under [link]."
        )
    low, high = link.band_hz
    least_hz = low + max(_CRYSTAL * low - _LOWEST * link.sample_rate_hz, 0)
    most_hz = high - _CRYSTAL * high - _HIGHEST * link.sample_rate_hz
    if least_hz <= carrier_hz <= most_hz:
        return
    fault = "would put part of the signal" if low <= carrier_hz <= high else "is"
    raise InputError(
        f"{wanted} {fault} outside link.band_hz, {low / 1e6:.10g} to {high / 1e6:.10g} MHz. Choose "
        f"carriers from {math.ceil(least_hz / 1e4) / 100:.10g} to "
        f"{math.floor(most_hz / 1e4) / 100:.10g} MHz, or widen the band if you are allowed to."
    )
