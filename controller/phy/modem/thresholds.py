"""From a goodput to a frame format, and to the SINR that it needs."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from ....config.arrays import Real
from ....config.errors import InputError
from ....config.limits import MAX_GOODPUT, MIN_GOODPUT
from ...model.problem import RateCurve, Targets
from .frame import LEAST_BYTES, MOST_BYTES, SYMBOLS, Format

# Payload bytes, then the middle and the spread in dB of PER = Q((SINR - middle) / spread), as
# benchmarks/packet_thresholds.py measured them in white noise. Where the format changes, the
# side that needs more SINR stands here.
WATERFALLS = (
    (64, -5.70, 0.402),
    (96, -4.17, 0.316),
    (128, -2.76, 0.260),
    (192, -0.71, 0.223),
    (259, 1.11, 0.198),
    (341, 3.21, 0.213),
    (410, 4.39, 0.186),
    (473, 5.61, 0.199),
    (600, 7.56, 0.154),
    (740, 9.81, 0.133),
    (801, 10.87, 0.189),
    (880, 11.86, 0.143),
    (1049, 14.15, 0.197),
    (1220, 16.47, 0.187),
    (1301, 17.72, 0.180),
    (1380, 18.67, 0.169),
    (1552, 20.76, 0.201),
    (1792, 24.02, 0.176),
)
# For the sizes between those, whose codes differ a little, and for the fit's error.
_ALLOWANCE_DB = 0.1
# Frames with many cut peaks have this much more error than the mean EVM shows.
_CREST_ERROR = 2e-4
_BYTES_PER_RATE = SYMBOLS / 8


def payload_bytes(goodput: float, per: float) -> int:
    """The least payload that delivers `goodput` even if the share `per` of the packets is lost."""
    wanted = math.ceil(_BYTES_PER_RATE * goodput / (1 - per) - 1e-9)
    return min(max(wanted, LEAST_BYTES), MOST_BYTES)


def needed_sinr(form: Format, per: float) -> float:
    """The least SINR for which `rate_curve` and `payload_bytes` choose this format."""
    return rate_curve(per).sinr_for(float(_least_goodput(np.array(form.payload_bytes), per)))


def _least_goodput(sizes: Real, per: float) -> Real:
    """Above this, `payload_bytes` rounds up to these sizes."""
    return np.asarray((sizes - 1) / _BYTES_PER_RATE * (1 - per))


@cache
def rate_curve(per: float) -> RateCurve:
    sizes, middles_db, spreads_db = np.transpose(WATERFALLS)
    goodputs = _least_goodput(sizes, per)
    sinrs_db = middles_db - ndtri(per) * spreads_db + _ALLOWANCE_DB
    sinrs_db = -10 * np.log10(10 ** (-sinrs_db / 10) - _CREST_ERROR)
    whole = RateCurve(per, tuple(goodputs.tolist()), tuple(sinrs_db.tolist()))
    if goodputs[-1] <= MAX_GOODPUT:
        return whole
    kept = int(np.sum(goodputs < MAX_GOODPUT))
    top_db = 10 * math.log10(whole.sinr_for(MAX_GOODPUT))
    return RateCurve(per, (*whole.goodputs[:kept], MAX_GOODPUT), (*whole.sinrs_db[:kept], top_db))


def check_goodputs(floors: Targets) -> None:
    """Refuse goodputs that the modem has no format for."""
    for end, rate in (("ul", floors.rate_ul), ("dl", floors.rate_dl)):
        if floors.curve and rate and not MIN_GOODPUT <= rate <= floors.most_rate:
            most = f"{math.floor(floors.most_rate * 100) / 100:g} bit/s/Hz"
            if floors.most_rate < MAX_GOODPUT:
                most += f" at an error rate of {floors.curve.per:g}"
            raise InputError(
                f"Packets carry {MIN_GOODPUT:g} to {most}, not {rate:g}; change --rate-{end} "
                "(0 switches that link off), or leave out --packets."
            )
