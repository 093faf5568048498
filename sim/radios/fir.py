"""The AD936x's programmable FIR filter, as far as its gain in the pass band."""

import math
import re
from dataclasses import dataclass

_UNITY = 2**15
_MOST_TAPS = 128


@dataclass(frozen=True)
class Filter:
    """`ratio` is the interpolation and the decimation. The default is no filter."""

    taps: int = 0
    ratio: int = 0
    tx_gain_db: float = 0.0
    rx_gain_db: float = 0.0


def stock_filter(rate_hz: float) -> Filter:
    """What pyadi-iio loads. Its taps sum to about 2, so interpolating by 4 halves the signal."""
    ratio = 4 if rate_hz <= 20e6 else 2
    return Filter(_MOST_TAPS, ratio, 20 * math.log10(2 / ratio))


def parse_filter(text: str) -> Filter:
    """The text that is written to `filter_fir_config`. Raises `ValueError` for any other."""
    sent = re.search(r"^TX \d GAIN (0|-6) INT ([124])", text, re.MULTILINE)
    heard = re.search(r"^RX \d GAIN (6|0|-6|-12) DEC [124]", text, re.MULTILINE)
    rows = re.findall(r"^(-?\d{1,5})(?:, *(-?\d{1,5}))?\s*$", text, re.MULTILINE)
    if not (sent and heard and rows) or len(rows) % 16 or len(rows) > _MOST_TAPS:
        raise ValueError("not a filter")
    ratio = int(sent[2])
    tx_sum, rx_sum = sum(int(tx) for tx, _ in rows), sum(int(rx or tx) for tx, rx in rows)
    return Filter(len(rows), ratio, _gain_db(tx_sum / ratio, sent[1]), _gain_db(rx_sum, heard[1]))


def _gain_db(total: float, stated_db: str) -> float:
    """The stated gain is a shift of so many bits, at 6 dB each."""
    return 20 * math.log10(max(abs(total), 1) / _UNITY * 2 ** (int(stated_db) / 6))
