"""How many elements to switch together, and how long to listen, before a sounding begins."""

import math

from ....config.arrays import to_db
from ...estimation.evidence import Readings
from ...model.patterns import Patterns
from ...phy.front_end import FrontEnd
from ...phy.waveforms import PERIOD
from ...probes.pilot_setup import typical_snr
from ...probes.pilots import Pilots
from ...run.events import Notice

# A fit's memory grows with the square of this.
MOST_GROUPS = 2048
# Of one reading. The last is of the shortest capture, and the others of the longest.
_WANTED_SNR, _WEAK_SNR, _LEAST_SNR, DOUBTFUL_SNR = 200.0, 16.0, 4.0, 2.0
_LONGEST_COUNT = 16 * PERIOD
_TRIAL_PATTERNS = 24
# What a group of four gains short of fourfold, the best pattern loses for good. So it must gain
# the first, or the second where there is no other way to be heard.
_GAIN_WORTH_GROUPING = 2.5, 2.0


def regrouped(front_end: FrontEnd, patterns: Patterns, size: int, reason: str) -> Patterns:
    if size <= patterns.size:
        return patterns
    front_end.emit(Notice(f"Switching elements in groups of {size}, because {reason}."))
    return patterns.grouped(size)


def grouped_if_it_helps(pilots: Pilots, patterns: Patterns) -> tuple[Patterns, Readings]:
    """Groups raise a weak signal only where neighbours add in phase, so try them and see."""
    pilots.count, size = _LONGEST_COUNT, patterns.size
    probes = pilots.read(patterns.random(_TRIAL_PATTERNS))
    first = snr = min(typical_snr(probes))
    while snr < _WEAK_SNR and 4 * size <= patterns.elements:
        tried = pilots.read(patterns.grouped(4 * size).random(_TRIAL_PATTERNS))
        gain = min(typical_snr(tried)) / snr
        if gain < _GAIN_WORTH_GROUPING[snr < _LEAST_SNR]:
            break
        size, probes, snr = 4 * size, tried, gain * snr
    reason = f"the signal is weak and that gains {to_db(snr / first):.0f} dB"
    return regrouped(pilots.front_end, patterns, size, reason), probes


def grouped_to_afford(front_end: FrontEnd, patterns: Patterns, groups: float) -> Patterns:
    size = math.ceil(patterns.elements / max(groups, 1)) if patterns.groups > groups else 1
    return regrouped(
        front_end, patterns, size, "sounding.budget_s is too short for so many elements"
    )


def capture_length(pilots: Pilots, probes: Readings, spare_s: float) -> int:
    """The samples that one reading by magnitudes needs, if it may take `spare_s` longer."""
    snr = min(typical_snr(probes)) * PERIOD / pilots.count
    # Each sample costs its own time and half as much again on USB, at two receivers.
    in_budget = spare_s * pilots.front_end.rate_hz / 3 + PERIOD
    wanted = min(PERIOD * _WANTED_SNR / snr, in_budget / 2, _LONGEST_COUNT)
    return int(PERIOD * 2 ** round(math.log2(max(wanted / PERIOD, 1))))
