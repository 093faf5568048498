"""A short trial on the air, for a bench that is being brought up."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import to_db
from ..devices import GainCorrecting
from ..model.channels import DOWNLINK, UPLINK
from ..model.patterns import Patterns
from ..model.problem import Targets
from ..phy.front_end import FrontEnd
from ..phy.receivers import RECEIVERS
from ..phy.reference_signals import PERIOD
from ..probes.pilot_setup import set_up_pilots
from .stream_check import Changes, check_changes

_PATTERNS = 32


@dataclass(frozen=True)
class LinkFindings:
    """One receiver's findings.

    `contrast_db` is how much more the wanted link changes from one reading to the next when the
    surface switches than when it is held still. Channel drift changes both alike.
    `changes` is None unless the transmitter is a SoapySDR radio.
    """

    offset_ppm: float
    noise_dbm: float
    gain_db: float
    pilot_dbm: float
    held_back_db: float
    contrast_db: float
    changes: Changes | None


def check_links(front_end: FrontEnd, required: Targets, seed: int) -> dict[str, LinkFindings]:
    """Set up the pilots and switch the surface a few times. Leaves the transmitters off."""
    patterns = Patterns.of(front_end.wiring, np.random.default_rng([seed, 1]))
    setup = set_up_pilots(front_end, patterns, required)
    # Long captures add little to a reading's time, and a new bench's caps are low.
    setup.pilots.count = 4 * PERIOD
    sizes = abs(setup.pilots.read(patterns.random(_PATTERNS).repeat(2, axis=0)).values)
    changes = np.diff(sizes, axis=0) ** 2
    still, switched = changes[::2].mean(axis=0), changes[1::2].mean(axis=0)
    front_end.silence()
    found = {}
    for role, link, sender in zip(RECEIVERS, (UPLINK, DOWNLINK), ("ul", "bs"), strict=True):
        offset, pilot_mw = front_end.offsets[role], setup.pilots.powers_mw[sender]
        streams = isinstance(front_end.radios[sender], GainCorrecting)
        found[role] = LinkFindings(
            offset_ppm=1e6
            * (offset.tuned_hz + offset.residual_hz)
            / front_end.bench.link.frequency_hz,
            noise_dbm=to_db(setup.noise_mw[role]),
            gain_db=setup.pilots.gains_db[role],
            pilot_dbm=to_db(pilot_mw),
            held_back_db=setup.held_back_db,
            contrast_db=to_db(switched[link] / (still[link] + 1e-60)),
            changes=check_changes(setup.pilots, role, patterns.random(4)) if streams else None,
        )
    return found
