"""How many elements to switch together, and how long to listen, before a sounding begins."""

import math

import numpy as np

from ...estimation.evidence import Readings
from ...model.channels import DOWNLINK, UPLINK
from ...model.patterns import Patterns
from ...model.problem import Targets
from ...phy.reference_signals import PERIOD
from ...probes.pilots import Pilots
from ...search.grouping import best_grouping, grouping_notice, runs

# A fit's memory grows with the square of this.
MOST_GROUPS = 2048
# Of one reading: the SNR that is wanted, and that of the shortest capture below which to group.
_WANTED_SNR, WEAK_SNR = 200.0, 2.0
_LONGEST_COUNT = 16 * PERIOD
_PATTERNS_PER_GROUPING = 24
# Phase retrieval and nulls need a good SNR in each reading, however many there are. With this, a
# group of four must gain 2 times in power where the surface is barely heard, and 3 times at 12 dB.
_AVERAGING = 0.3


def grouped_if_it_helps(
    pilots: Pilots, patterns: Patterns, floors: Targets
) -> tuple[Patterns, Readings]:
    """The best grouping for the links that have a target, and readings of random patterns."""
    pilots.count, rates = _LONGEST_COUNT, {UPLINK: floors.rate_ul, DOWNLINK: floors.rate_dl}
    best = best_grouping(
        pilots,
        [patterns, *runs(patterns)],
        _PATTERNS_PER_GROUPING,
        noise=lambda readings: np.median(readings.noise, axis=0) / 2,
        averaging=lambda groups: _AVERAGING,
        links=[link for link, rate in rates.items() if rate] or list(rates),
    )
    if best.patterns is not patterns:
        pilots.front_end.emit(grouping_notice(best.patterns.size, "the signal is weak"))
    return best.patterns, best.readings


def capture_length(pilots: Pilots, preview: Readings, spare_s: float) -> int:
    """The samples that one reading by magnitudes needs, if it may take `spare_s` longer."""
    snr = pilots.weaker_snr(preview) * PERIOD / pilots.count
    # Each sample costs its own time and half as much again on USB, at two receivers.
    in_budget = spare_s * pilots.front_end.rate_hz / 3 + PERIOD
    wanted = min(PERIOD * _WANTED_SNR / snr, in_budget / 2, _LONGEST_COUNT)
    return int(PERIOD * 2 ** round(math.log2(max(wanted / PERIOD, 1))))
