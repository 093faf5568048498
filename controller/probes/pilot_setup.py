"""Levelling: receive gains, noise, pilot powers and frequency offsets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real, from_db, to_db
from ...config.errors import DeviceError, TargetError
from ..estimation.evidence import Readings
from ..model.channels import DOWNLINK, UPLINK
from ..model.patterns import Patterns
from ..phy.front_end import RECEIVERS, FrontEnd
from ..phy.sinr import CAPTURE, noise_power
from ..phy.tones import find_tone, power_spectrum
from ..phy.waveforms import PERIOD, SEARCH_TONE, tone
from ..run.events import Progress
from .pilots import Pilots

# Two crystals of ±25 ppm, with a little to spare.
SEARCH_PPM = 60
# Noise this far below full scale spans 8 counts of 12 bits, so the ADC's own adds nothing to it.
_QUIET = 1 / 256
# A coarser ADC needs the noise higher: at least this many of its counts.
_QUIET_COUNTS = 6
# Random patterns peak well above the few that levelling sees.
_PILOT_PEAK = 0.25
_SOFT_START_DB = 30
_SEARCH_COUNT = 4 * PERIOD
_SEARCH_PATTERNS = 16


@dataclass(frozen=True, eq=False)
class PilotSetup:
    """The pilots to sound with, and each receiver's noise in the signal's band.

    `held_back_db` is how far below the caps the pilots must stay, lest a receiver clip, and
    `loudest_mw` the most that each may be.
    """

    pilots: Pilots
    noise_mw: dict[str, float]
    held_back_db: float
    most_mw: dict[str, float]


def set_up_pilots(front_end: FrontEnd, patterns: Patterns) -> PilotSetup:
    """Leaves the oscillators tuned together, and the pilots on."""
    front_end.step = "level"
    pilots, noise_mw, held_back_db = front_end.with_settings_held(
        lambda: _find_levels(front_end, patterns)
    )
    pilots.start()
    _balance(pilots, pilots.read(patterns.random(4)), noise_mw["bs"])
    front_end.emit(Progress("level", 3, 3))
    return PilotSetup(pilots, noise_mw, held_back_db, dict(pilots.powers_mw))


def _find_levels(front_end: FrontEnd, patterns: Patterns) -> tuple[Pilots, dict[str, float], float]:
    front_end.emit(Progress("level", 0, 3))
    front_end.silence()
    for role in RECEIVERS:
        _find_quiet_gain(front_end, role)
    noise_mw = {role: measure_noise(front_end, role) for role in RECEIVERS}
    front_end.emit(Progress("level", 1, 3))
    pilots, held_back_db = _raise_pilots(front_end, patterns.random(4))
    front_end.emit(Progress("level", 2, 3))
    for receiver, sender in (("bs", "ul"), ("dl", "bs")):
        _tune(front_end, receiver, sender, pilots.powers_mw[sender], _search_patterns(patterns))
    return pilots, noise_mw, held_back_db


def measure_noise(front_end: FrontEnd, role: str) -> float:
    """The noise in the signal's band at the present gain, between any bursts."""
    takes = [noise_power(front_end.capture(role, CAPTURE)) for _ in range(2)]
    while len(takes) < 12 and sum(not bursty for _, bursty in takes) < 2:
        takes.append(noise_power(front_end.capture(role, CAPTURE)))
    steady = [power for power, bursty in takes if not bursty]
    return float(np.mean(steady)) if steady else min(power for power, _ in takes)


def fit_gain(front_end: FrontEnd, role: str, peak_share: float) -> float:
    """Lower the gain until the peak is within this share of full scale. Returns the peak."""
    while True:
        # The lower of two, so that a burst from another station does not set the gain.
        capture = front_end.grab(role, PERIOD)
        if capture.peak > peak_share * capture.full_scale:
            capture = min(capture, front_end.grab(role, PERIOD), key=lambda taken: taken.peak)
        if capture.clipped:  # This costs 10 dB more, so it takes a third to believe it.
            capture = front_end.grab(role, PERIOD)
        excess_db = 2 * to_db(capture.peak / capture.full_scale / peak_share)
        if excess_db <= 0 or front_end.at_least_gain(role):
            return capture.peak / capture.full_scale
        front_end.set_gain(role, front_end.gains_db[role] - (excess_db + 10 * capture.clipped))


def typical_snr(readings: Readings) -> tuple[float, float]:
    """The SNR of one reading of the surface's part of the uplink, and of the downlink."""
    size, noise = abs(readings.values), np.median(readings.noise, axis=0)
    # Under a strong direct path the surface shows only as the spread of the magnitudes.
    power = np.minimum(np.mean(size**2, axis=0) - noise, 4.66 * size.var(axis=0, ddof=1))
    snr = np.maximum(power / noise, 0.01)
    return float(snr[UPLINK]), float(snr[DOWNLINK])


def noise_in_band(pilots: Pilots, probes: Readings) -> float:
    """What the BS heard in the signal's band during `probes`, in mW, its own noise included."""
    # A Hann window's bin is 1.5 bins wide, and the signal's band is a quarter of all bins.
    return float(np.median(probes.noise[:, UPLINK])) * pilots.powers_mw["ul"] * pilots.count / 6


def _find_quiet_gain(front_end: FrontEnd, role: str) -> None:
    """The least gain at which the receiver is as sensitive as it can be."""
    front_end.set_gain(role, 40)
    for _ in range(8):
        capture = front_end.grab(role, 4 * PERIOD)
        spread = float(np.quantile(capture.samples.reshape(32, -1).std(axis=1), 0.25))
        before_db = front_end.gains_db[role]
        count = min(np.diff(np.unique(capture.samples.real)), default=0.0)
        wanted = max(_QUIET * capture.full_scale, _QUIET_COUNTS * count * (not capture.clipped))
        excess_db = 2 * to_db(max(spread / wanted, 0.03))
        if capture.clipped and (spread == 0 or excess_db > 30):
            if front_end.at_least_gain(role):
                raise front_end.overload(role)
            excess_db = 40
        if abs(excess_db) > 1:
            front_end.set_gain(role, before_db - excess_db + 0.5)
        if front_end.gains_db[role] == before_db:
            break
    if spread == 0:
        raise DeviceError(front_end.radios[role].name, "its samples never change", "Replug it.")
    front_end.sensitive_gains_db[role] = front_end.gains_db[role]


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
    """Random patterns, then coarser ones, which are louder where neighbours add in phase."""
    yield from patterns.random(_SEARCH_PATTERNS)
    for size in (8, 32):
        yield from patterns.grouped(size).random(_SEARCH_PATTERNS // 2)


def _tune(
    front_end: FrontEnd, receiver: str, sender: str, power_mw: float, patterns: Iterator[Ints]
) -> None:
    """Find one carrier offset from a lone tone, and tune it out."""
    reach = min(SEARCH_PPM * 1e-6 * front_end.bench.link.frequency_hz / front_end.rate_hz, 0.24)

    def spectrum() -> Real:
        return power_spectrum(front_end.capture(receiver, _SEARCH_COUNT))

    front_end.silence()
    off = spectrum()
    front_end.send(sender, tone(SEARCH_TONE), power_mw)
    total = np.zeros_like(off)
    for taken, states in enumerate(patterns, 1):
        on = front_end.measure(states, spectrum)
        # Scaled by its own floor, a capture with a burst in it counts for little.
        total += on * (np.median(off) / np.median(on))
        found = find_tone(total / taken, off, taken, SEARCH_TONE, reach)
        # One pattern may fade the tone below the sender's own oscillator leakage or a spur.
        if found is not None and taken >= 2:
            front_end.tune_out(receiver, (found - SEARCH_TONE) * front_end.rate_hz)
            return
    _unheard(front_end, receiver, power_mw)


def _unheard(front_end: FrontEnd, receiver: str, power_mw: float) -> None:
    link, target = ("uplink", front_end.bench.link.rate_ul)
    if receiver == "dl":
        link, target = "downlink", front_end.bench.link.rate_dl
    if not target:
        return
    # The search hears a tone 27 dB below the noise in the signal's band, and the best pattern
    # gains on a random one about as much as there are elements.
    short_db = to_db((2**target - 1) / front_end.wiring.elements) + 27
    amount = f"it is about {short_db:.0f} dB of SINR short, or more" if short_db > 0 else ""
    raise TargetError(
        f"The {link} target of {target:g} bit/s/Hz cannot be met: "
        f"{front_end.radios[receiver].name} hears no pilot at {to_db(power_mw):.2f} dBm"
        f"{amount and ', so ' + amount}. The limit is the cap, or there is no channel: check "
        "the antennas, and raise the cap or add an amplifier."
    )


def _balance(pilots: Pilots, probes: Readings, noise_mw: float) -> None:
    """Turn the BS's pilot down if its noise drowns the uplink and the downlink can spare it."""
    uplink, downlink = typical_snr(probes)
    drop_db = min(to_db(downlink / uplink) / 2, to_db(noise_in_band(pilots, probes) / noise_mw))
    if uplink < 1000 and drop_db > 3:
        lower_mw = pilots.powers_mw["bs"] * from_db(-drop_db)
        pilots.powers_mw["bs"] = pilots.front_end.ranges["bs"].round_up(lower_mw)
        pilots.start()
        pilots.front_end.set_gain("bs", pilots.front_end.sensitive_gains_db["bs"])
        fit_gain(pilots.front_end, "bs", _PILOT_PEAK / 2)
        pilots.gains_db = dict(pilots.front_end.gains_db)
