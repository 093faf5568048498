"""A short trial on the air, for a bench that is being brought up."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import to_db
from ..model.channels import DOWNLINK, UPLINK
from ..search.patterns import Patterns
from .level import level
from .rig import RECEIVERS, Rig

_READINGS = 16


@dataclass(frozen=True)
class Heard:
    """One receiver's findings.

    `contrast_db` is how much more the wanted link varies when the surface switches than when it
    is held still.
    """

    offset_ppm: float
    noise_dbm: float
    gain_db: float
    pilot_dbm: float
    held_back_db: float
    contrast_db: float


def survey(rig: Rig, seed: int) -> dict[str, Heard]:
    """Level the bench and switch the surface a few times. Leaves the transmitters off."""
    patterns = Patterns.of(rig.bench.surface, rig.wiring, np.random.default_rng([seed, 1]))
    levels = level(rig, patterns)
    still = abs(levels.pilots.read(patterns.random(1).repeat(_READINGS, axis=0)).values)
    switched = abs(levels.pilots.read(patterns.random(_READINGS)).values)
    rig.silence()
    found = {}
    for role, link, sender in zip(RECEIVERS, (UPLINK, DOWNLINK), ("ul", "bs"), strict=True):
        offset, pilot_mw = rig.offsets[role], levels.pilots.powers_mw[sender]
        found[role] = Heard(
            offset_ppm=1e6 * (offset.tuned_hz + offset.residual_hz) / rig.bench.link.frequency_hz,
            noise_dbm=to_db(levels.noise_mw[role]),
            gain_db=rig.gains_db[role],
            pilot_dbm=to_db(pilot_mw),
            held_back_db=levels.held_back_db,
            contrast_db=to_db(switched[:, link].var() / (still[:, link].var() + 1e-60)),
        )
    return found
