"""Complex gains of any patterns, with one phase reference for each link, from free-running radios.

The board alternates between a pattern and a fixed reference pattern during each capture, so the
oscillators' phase cancels. Each link's phase counts from that of the reference on that link.
"""

import math
from collections.abc import Sequence as Of
from functools import partial

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.errors import UnsteadyError
from ..devices import Sequence
from ..estimation.evidence import Readings
from ..model.channels import DOWNLINK, INTERFERENCE, UPLINK
from ..model.patterns import Patterns
from ..phy.alternation import BLOCK, SLOTS, Alternated, read_alternation
from ..phy.front_end import FrontEnd
from ..phy.reference_signals import PILOT_TONE
from .pilots import BATCH, HEARD, SENDER, Pilots
from .sequences import LONGEST_DWELL_S, least_dwell_s

_PREVIEWED, _CANDIDATES = 4, 12
# A reading of the mean pattern is given an SNR of 35 dB, and a slot of the reference 20 dB.
_READING_SNR, _SLOT_SNR = 3000.0, 100.0
# With less than this in the longest slot, the reference's phase is no reference.
_LEAST_SLOT_SNR = 10.0
# The oscillators' phase noise averages over the cycles.
_LEAST_CYCLES, _MOST_CYCLES = 7.5, 16
_LONGEST_CAPTURE = 2**18
# The share of a slot, and of a capture, that is left after guards and incomplete cycles.
_OF_SLOT, _OF_CAPTURE = 0.65, 0.4
# A Hann window's bin is this many bins wide.
_HANN = 1.5
_RETAKES = 4


def no_phase(front_end: FrontEnd) -> str | None:
    """Why this bench can give only powers, if that is so."""
    if not front_end.can_play:
        return "the radios share no oscillator, and this board cannot play a sequence"
    if front_end.bench.sounding.method == "magnitudes":
        return 'sounding.method is "magnitudes"'
    if least_dwell_s(front_end) > LONGEST_DWELL_S:
        return "the surface switches too slowly to keep the carrier's phase"
    return None


def read_preview(pilots: Pilots, patterns: Patterns, first: Ints | None = None) -> Readings:
    """A few random patterns, which show how strong the links are. They follow `first`, if given."""
    drawn = patterns.random(_PREVIEWED)
    if first is not None:
        drawn[0] = first
    return pilots.read(drawn)


def choose_reference(
    pilots: Pilots, patterns: Patterns, links: Of[int], preview: Readings
) -> Readings:
    """`preview`, perhaps with more, and with a pattern first that fades on none of `links`."""

    def weakest(readings: Readings) -> Real:
        gains = readings.gains()[:, list(links)]
        return np.asarray(np.min(gains / gains.mean(axis=0), axis=1))

    if weakest(preview)[0] >= 0.7:
        return preview
    if weakest(preview).max() < 0.7:
        preview = Readings.join([preview, pilots.read(patterns.random(_CANDIDATES))])
    return preview.take(np.argsort(-weakest(preview)))


class CoherentProbe:
    """Reads `links`. The first of `preview` is the reference, and all of them set the timing.

    `has_phase` (4,) is false for a link too weak for a phase, whose readings are then real.
    """

    def __init__(self, pilots: Pilots, links: Of[int], preview: Readings) -> None:
        self.reference = preview.states[0]
        self._pilots, self._frame = pilots, pilots.front_end.readings
        self._receivers = [role for role, heard in HEARD.items() if set(heard) & set(links)]
        front_end, gains = pilots.front_end, preview.gains()
        # The number of samples at which each link has an SNR of 1.
        noise = np.median(preview.noise, axis=0) * pilots.count / _HANN
        reference, mean = noise / gains[0] / _OF_SLOT, noise / gains.mean(axis=0) / _OF_CAPTURE
        longest = LONGEST_DWELL_S * front_end.rate_hz
        self.has_phase = (_LEAST_SLOT_SNR * reference <= longest) & np.isin(range(4), links)
        count = min(_READING_SNR * mean[self.has_phase].max(initial=0), _LONGEST_CAPTURE)
        dwell = _SLOT_SNR * reference[self.has_phase].max(initial=0)
        dwell_s = min(max(dwell, count / SLOTS / _MOST_CYCLES), longest) / front_end.rate_hz
        self._dwell_s = math.ceil(1e5 * max(dwell_s, least_dwell_s(front_end)) - 1e-6) / 1e5
        cycle = SLOTS * self._dwell_s * front_end.rate_hz
        self._count = BLOCK * math.ceil(max(count, _LEAST_CYCLES * cycle) / BLOCK)

    def read(self, patterns: Ints) -> Readings:
        """A link whose receiver does not listen reads NaN."""
        batches = np.split(patterns, range(BATCH, len(patterns), BATCH))
        readings = Readings.join([self._pilots.keep(partial(self._read, part)) for part in batches])
        self._pilots.front_end.show(patterns[-1])  # Or the board would go on switching.
        return readings

    def _read(self, patterns: Ints) -> Readings:
        values, noise = zip(*map(self._read_one, patterns), strict=True)
        frame = np.full(len(patterns), self._frame)
        return Readings(patterns, np.array(values), np.array(noise), frame)

    def _read_one(self, states: Ints) -> tuple[Complex, Real]:
        pilots, front_end = self._pilots, self._pilots.front_end
        reference, shown = (front_end.wiring.codes(each) for each in (self.reference, states))
        sequence = Sequence(reference, shown, shown, 2, 2, 0, 1, self._dwell_s)
        front_end.play(sequence)
        heard = front_end.undisturbed(
            lambda: [self._listen(role) for role in self._receivers],
            lambda: front_end.play(sequence),
        )
        values, noise = np.full(4, np.nan, complex), np.full(4, np.nan)
        for role, found in zip(self._receivers, heard, strict=True):
            links = list(HEARD[role])
            sent = np.array([pilots.amplitude(link) for link in links])
            values[links] = np.where(self.has_phase[links], found.values, found.sizes) / sent
            noise[links] = found.variance / sent**2
            self._follow(links, found.errors)
        return values, noise

    def _listen(self, role: str) -> Alternated:
        pilots, front_end = self._pilots, self._pilots.front_end
        tones = [PILOT_TONE[SENDER[link]] + pilots.offset(link) for link in HEARD[role]]
        dwell, settling = (
            front_end.rate_hz * time_s
            for time_s in (self._dwell_s, front_end.bench.surface.settle_s)
        )
        for _ in range(_RETAKES):
            found = read_alternation(front_end.capture(role, self._count), tones, dwell, settling)
            if found.cycles >= 2:
                return found
            pilots.discarded += 1
        raise UnsteadyError(
            front_end.radios[role].name,
            f"another station's bursts hit each of {_RETAKES} captures of one pattern",
            "Choose a quieter frequency, or read powers with --sounding magnitudes.",
        )

    def _follow(self, links: list[int], errors: Real) -> None:
        """Track the oscillators' drift. The interference's offset is the sum of the other two."""
        offsets, rate_hz = self._pilots.front_end.offsets, self._pilots.front_end.rate_hz
        for link, error in zip(links, errors.tolist(), strict=True):
            role = {UPLINK: "bs", DOWNLINK: "dl", INTERFERENCE: "bs"}.get(link)
            if link == INTERFERENCE and self.has_phase[UPLINK]:
                continue
            if role and self.has_phase[link]:
                offsets[role].residual_hz += error * rate_hz / 2
