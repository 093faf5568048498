"""Setting up the pilots: receive gains, noise, pilot powers and frequency offsets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, from_db, to_db
from ...config.errors import TargetError
from ..estimation.evidence import Readings
from ..model.channels import UPLINK
from ..model.patterns import Patterns
from ..model.problem import Targets
from ..phy.frequency_offset import SEARCH_GAIN_DB, tune_out_offset
from ..phy.front_end import FrontEnd
from ..phy.gain_control import find_sensitive_gain, fit_gain, measure_noise
from ..phy.receivers import RECEIVERS
from ..phy.waveform import SENDER_TO
from ..run.events import Notice, Progress
from .gain_steps import correct_gain_steps
from .pilots import Pilots

# Random patterns peak well above the few that are seen here.
_PILOT_PEAK = 0.25
_SOFT_START_DB = 30
_SEARCH_PATTERNS = 16


@dataclass(frozen=True, eq=False)
class PilotSetup:
    """The pilots to sound with, and each receiver's noise in the signal's band.

    `held_back_db` is how far below the caps the pilots must stay, lest a receiver clip, and
    `most_mw` the most that each may be.
    """

    pilots: Pilots
    noise_mw: dict[str, float]
    held_back_db: float
    most_mw: dict[str, float]


def set_up_pilots(front_end: FrontEnd, patterns: Patterns, required: Targets) -> PilotSetup:
    """Leaves the oscillators tuned together, and the pilots on.

    Raises `TargetError` if a link is not heard for which `required` has a rate.
    """
    front_end.step = "level"
    pilots, noise_mw, held_back_db = front_end.with_settings_held(
        lambda: _find_levels(front_end, patterns, required)
    )
    pilots.start()
    _balance(pilots, pilots.read(patterns.random(4)), noise_mw["bs"])
    front_end.emit(Progress("level", 3, 3))
    return PilotSetup(pilots, noise_mw, held_back_db, dict(pilots.powers_mw))


def _find_levels(
    front_end: FrontEnd, patterns: Patterns, required: Targets
) -> tuple[Pilots, dict[str, float], float]:
    front_end.emit(Progress("level", 0, 3))
    noise_mw = _find_noise(front_end)
    front_end.emit(Progress("level", 1, 3))
    pilots, held_back_db = _raise_pilots(front_end, patterns.random(4))
    front_end.emit(Progress("level", 2, 3))
    unheard = [
        receiver
        for receiver, sender in SENDER_TO.items()
        if not tune_out_offset(
            front_end, receiver, pilots.powers_mw[sender], _search_patterns(patterns)
        )
    ]
    _refuse_unless_heard(pilots, unheard, required)
    if correct_gain_steps(pilots, patterns, [role for role in RECEIVERS if role not in unheard]):
        noise_mw = _find_noise(front_end)
        pilots, held_back_db = _raise_pilots(front_end, patterns.random(4))
    pilots.unheard = tuple(unheard)
    return pilots, noise_mw, held_back_db


def _find_noise(front_end: FrontEnd) -> dict[str, float]:
    front_end.silence()
    for role in RECEIVERS:
        find_sensitive_gain(front_end, role)
    return {role: measure_noise(front_end, role) for role in RECEIVERS}


def noise_in_band(pilots: Pilots, preview: Readings) -> float:
    """What the BS heard in the signal's band during `preview`, in mW, its own noise included."""
    # A Hann window's bin is 1.5 bins wide, and the signal's band is a quarter of all bins.
    return float(np.median(preview.noise[:, UPLINK])) * pilots.powers_mw["ul"] * pilots.count / 6


def _raise_pilots(front_end: FrontEnd, patterns: Ints) -> tuple[Pilots, float]:
    """Start well below the caps, and rise as far as the receivers bear. Returns the gap too."""
    ranges = front_end.ranges

    def below_cap(drop_db: float) -> dict[str, float]:
        return {role: r.round_up(r.cap_mw * from_db(-drop_db)) for role, r in ranges.items()}

    drop_db, rise_db = float(_SOFT_START_DB), 0.0
    front_end.show(patterns[0])
    while True:
        drop_db -= rise_db
        pilots = Pilots(front_end, below_cap(drop_db))
        pilots.start()
        rise_db = drop_db
        for role in RECEIVERS:
            peak = max(fit_gain(front_end, role, _PILOT_PEAK), 1e-6)
            spare_db = front_end.gains_db[role] - front_end.radios[role].rx_gain_range_db[0]
            rise_db = min(rise_db, spare_db + 2 * to_db(_PILOT_PEAK / peak))
        if not drop_db or rise_db < min(1, drop_db):
            break
    drop_db -= min(rise_db, 0)
    pilots = Pilots(front_end, below_cap(drop_db))
    pilots.start()
    for states in patterns:
        front_end.show(states)
        for role in RECEIVERS:
            fit_gain(front_end, role, _PILOT_PEAK)
    pilots.gains_db = dict(front_end.gains_db)
    return pilots, drop_db


def _search_patterns(patterns: Patterns) -> Iterator[Ints]:
    """Random patterns, then coarser ones, which are stronger where neighbours add in phase."""
    yield from patterns.random(_SEARCH_PATTERNS)
    for size in (8, 32):
        yield from patterns.grouped(size).random(_SEARCH_PATTERNS // 2)


def _refuse_unless_heard(pilots: Pilots, unheard: list[str], required: Targets) -> None:
    """A link with a target must be heard, and so must at least one link."""
    front_end = pilots.front_end
    links = {
        "bs": ("uplink", required.rate_ul, pilots.powers_mw["ul"]),
        "dl": ("downlink", required.rate_dl, pilots.powers_mw["bs"]),
    }
    remedy = "check the antennas, and raise the cap or add an amplifier."
    for receiver in unheard:
        link, target, power_mw = links[receiver]
        silent = f"{front_end.radios[receiver].name} hears no pilot at {to_db(power_mw):.2f} dBm"
        if not target:
            continue
        # The best pattern gains on a random one about as much as there are elements.
        short_db = to_db(required.sinr_for(target) / front_end.wiring.elements) + SEARCH_GAIN_DB
        amount = f", so it is about {short_db:.0f} dB of SINR short, or more" * (short_db > 0)
        raise TargetError(
            f"The {link} target of {target:g} bit/s/Hz cannot be met: {silent}{amount}. The limit "
            f"is the cap, or there is no channel: {remedy}"
        )
    if len(unheard) == len(links):
        raise TargetError(f"Neither receiver hears a pilot: {remedy}")
    for receiver in unheard:
        front_end.emit(Notice(f"No pilot is heard on the {links[receiver][0]}; going on without."))


def _balance(pilots: Pilots, preview: Readings, noise_mw: float) -> None:
    """Turn the BS's pilot down if its noise drowns the uplink and the downlink can spare it."""
    uplink, downlink = preview.surface_snr()[:2].tolist()
    drop_db = min(to_db(downlink / uplink) / 2, to_db(noise_in_band(pilots, preview) / noise_mw))
    if uplink < 1000 and drop_db > 3 and not pilots.unheard:
        lower_mw = pilots.powers_mw["bs"] * from_db(-drop_db)
        pilots.powers_mw["bs"] = pilots.front_end.ranges["bs"].round_up(lower_mw)
        pilots.start()
        pilots.front_end.set_gain("bs", pilots.front_end.sensitive_gains_db["bs"])
        fit_gain(pilots.front_end, "bs", _PILOT_PEAK / 2)
        pilots.gains_db = dict(pilots.front_end.gains_db)
