"""Pilots with no more power than their readings need, and the probe that suits them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.arrays import to_db
from ..estimation.evidence import Readings
from ..model.channels import SELF, UPLINK, Calibration
from ..model.objectives import Objective
from ..model.patterns import Patterns
from .pilot_setup import PilotSetup, noise_in_band
from .pilots import SENDER
from .protocol import Probe
from .sequences import obstacle, plan, reading_snr


class PilotSnr(NamedTuple):
    """The SNR that pilots give one slot if they can, and the least for which it stays shortest."""

    wanted: float
    least: float
    uplink_sinr: float = 0.0
    least_ul_mw: float = 0.0

    def for_link(self, objective: Objective, least_ul_mw: float = 0.0) -> "PilotSnr":
        """With a UL pilot that is strong enough to show what will interfere with the link."""
        if objective.at_caps:  # Weak pilots would save nothing, and nulls need precise readings.
            return self._replace(wanted=_AT_CAPS * self.wanted, uplink_sinr=math.inf)
        sinr = objective.with_margin(0.0).targets.sinr_ul
        return self._replace(uplink_sinr=sinr, least_ul_mw=least_ul_mw)


# Noise costs the first sounding 0.01 dB, a refinement 0.03 dB, and an update 0.03 dB.
SOUNDING, REFINING, UPDATING = PilotSnr(200, 100), PilotSnr(150, 40), PilotSnr(80, 35)
# Of one reading by magnitudes, whose fit takes six for each element.
_MAGNITUDES_SNR = 1000.0
# Changing a pilot takes time, and the SNR of a few readings is not known any better than this.
_WORTH_CHANGING_DB = 1.5
_EXPECTED_PATTERNS = 32
_AT_CAPS = 10


def adjust(setup: PilotSetup, preview: Readings, snr: PilotSnr) -> Readings:
    """Set each pilot for `snr`. Returns `preview` with the noise that they would now have."""
    pilots, front_end = setup.pilots, setup.pilots.front_end
    by_magnitudes = obstacle(front_end) or front_end.bench.sounding.method == "magnitudes"
    wanted = _MAGNITUDES_SNR if by_magnitudes else max(reading_snr(pilots, snr.wanted), snr.wanted)
    before = dict(pilots.powers_mw)

    def settle(role: str, power_mw: float) -> None:
        power_mw = min(front_end.ranges[role].round_up(power_mw), setup.most_mw[role])
        if abs(to_db(power_mw / before[role])) > _WORTH_CHANGING_DB:
            pilots.powers_mw[role] = power_mw

    uplink, downlink = preview.surface_snr()[:2].tolist()
    heard_mw = noise_in_band(pilots, preview)
    settle("bs", before["bs"] * wanted / downlink)
    # What the BS hears above its receiver's own noise is that of its transmitter.
    own = max(1 - setup.noise_mw["bs"] / heard_mw, 0.0)
    noise_ratio = 1 - own + own * pilots.powers_mw["bs"] / before["bs"]
    # The link gains on a random pattern by about a third of the elements, and a reading on the
    # link by the share of the band that it listens to. Twice the link's power shows enough.
    link_snr = (1 + snr.uplink_sinr) * pilots.count / front_end.wiring.elements
    settle("ul", max(before["ul"] * max(wanted, link_snr) / uplink * noise_ratio, snr.least_ul_mw))
    if pilots.powers_mw != before:
        pilots.start()
    ratios = np.array([before[SENDER[link]] / pilots.powers_mw[SENDER[link]] for link in range(4)])
    ratios[[UPLINK, SELF]] *= noise_ratio
    return replace(preview, noise=preview.noise * ratios)


def best_probe(
    setup: PilotSetup,
    patterns: Patterns,
    known: Calibration,
    heard: Readings,
    snr: PilotSnr,
) -> Probe:
    """The quickest probe for channels that are roughly `known`, with the noise just `heard`."""
    assert known.table is not None
    states = patterns.random(_EXPECTED_PATTERNS)
    values = known.channels.amplitudes(known.table.t[states], known.table.r[states]).T
    cleanest = heard.take(np.full(len(states), heard.noise[:, :2].prod(axis=1).argmin()))
    signal = adjust(setup, replace(cleanest, states=states, values=values), snr)
    probe = plan(setup.pilots, patterns, signal, snr.least)
    # A file from elsewhere names no method, and so nothing speaks against sequences.
    failed_before = known.fit.method is not None and not known.fit.coherent
    unwanted = failed_before or setup.pilots.front_end.bench.sounding.method == "magnitudes"
    return setup.pilots if unwanted or isinstance(probe, str) else probe
