"""Virtual radios with the faults that real modules' source shows, and with others of their kind."""

import math
from dataclasses import replace

from support.soapy.radio import Traits

# The transmit gain of the desk's cap, where the manual has the scale measured.
CAP_GAIN_DB = 67


def hackrf_rx_db(gain_db):
    """SoapyHackRF's split between its stages, of which the LNA rounds down to 8 dB."""
    amplifier = 14 * (gain_db > 51)
    rest = int(gain_db) - amplifier
    vga = (rest // 3 if gain_db <= 65 else rest * 40 // 62) & ~1
    return amplifier + vga + (rest - vga) // 8 * 8


def stairs(step_db, through_db=0):
    return lambda gain_db: through_db + step_db * math.floor((gain_db - through_db) / step_db)


def slope(ratio, through_db=0):
    return lambda gain_db: through_db + ratio * (gain_db - through_db)


def ripple(size_db, through_db=0):
    """Not even monotonic."""
    return lambda gain_db: gain_db + size_db * math.sin(0.9 * (gain_db - through_db))


GAIN_LAWS = {
    "stairs": Traits(true_gain=(stairs(6, CAP_GAIN_DB), hackrf_rx_db)),
    "slopes": Traits(true_gain=(slope(0.8, CAP_GAIN_DB), slope(1.15))),
    "ripple": Traits(true_gain=(ripple(2.5, CAP_GAIN_DB), ripple(3))),
}
# A remainder, a LimeSDR's queue at 2 MS/s, and gain steps that are only reported.
AWKWARD = replace(GAIN_LAWS["stairs"], remainder_buffer=131072, queue_s=2**22 / 2e6)
SHORTENED = replace(AWKWARD, offers_buffer_length=True)
LIME = Traits(
    shares_pll=True,
    gains=((-12, 70, 0), (-12, 61, 1)),
    # Below 0 dB the gain is a small integer.
    reported_gain=(
        lambda db: round(db) if db >= 0 else 20 * math.log10(int(6 * 10 ** (db / 20) + 0.4) / 6),
        None,
    ),
)
