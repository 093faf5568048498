"""Whether a streaming radio's captures are fresh, and its changes of waveform prompt."""

from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real
from ..phy.front_end import FrontEnd
from ..phy.reference_signals import PERIOD, PILOT_TONE, tone
from ..phy.waveform import SENDER_TO
from ..probes.pilots import Pilots
from ..probes.tone_power import block_powers

_BLOCKS = 4
# Whether each capture is at the high gain. No delay maps this order onto itself.
_HIGH = np.array([True, False, False, True, False, True, True, False])
# Over a smaller range the noise may not rise above the ADC's own.
_LEAST_RANGE_DB = 30
_CHANGES = 4
# In cycles per sample: 16 bins, which is well clear of the last tone.
_SHIFT = 1 / 256
# A tone counts as present by this many standard errors.
_CLEAR = 4.0


@dataclass(frozen=True)
class Changes:
    """Whether a new waveform is on the air when `transmit` returns, and how long that takes.

    `prompt` is None if the tone is too weak to tell.
    """

    prompt: bool | None
    time_s: float


def captures_are_fresh(front_end: FrontEnd, receiver: str) -> bool | None:
    """Whether the noise in all of each capture follows the gain that was set just before it.

    This needs no transmitter. None if the gain's range is too small to tell.
    """
    low, high = front_end.radios[receiver].rx_gain_range_db
    if high - low < _LEAST_RANGE_DB:
        return None
    spreads = np.empty((len(_HIGH), 8 * _BLOCKS))
    clipped = np.empty(len(_HIGH), bool)
    for row, is_high in enumerate(_HIGH):
        front_end.set_gain(receiver, low + is_high * 0.8 * (high - low))
        capture = front_end.grab(receiver, _BLOCKS * PERIOD)
        spreads[row] = capture.samples.reshape(8 * _BLOCKS, -1).std(axis=1) / capture.full_scale
        clipped[row] = capture.clipped
    if clipped.all():
        raise front_end.overload(receiver)
    # Another station's burst may raise one of the captures at the low gain.
    return bool(spreads[_HIGH].min() > 1.5 * np.sort(spreads[~_HIGH].max(axis=1))[-2])


def check_changes(pilots: Pilots, receiver: str, patterns: Ints) -> Changes:
    """Move a tone several times, capturing at once. Leaves the transmitters off."""
    front_end, sender = pilots.front_end, SENDER_TO[receiver]
    tones = (PILOT_TONE[sender] + _SHIFT * np.arange(_CHANGES + 1)).tolist()

    def send(frequency: float) -> float:
        began_s = front_end.clock.monotonic()
        front_end.send(sender, tone(frequency), pilots.powers_mw[sender])
        return front_end.clock.monotonic() - began_s

    def scores(frequency: float) -> Real:
        """The tone's power in each block of one capture, over its standard error."""
        samples = front_end.grab(receiver, _BLOCKS * PERIOD).samples
        powers, variances = block_powers(samples, frequency)
        return np.asarray(powers / np.sqrt(variances))

    def strength(states: Ints) -> float:
        return float(np.median(front_end.measure(states, lambda: scores(tones[0]))))

    front_end.silence()
    front_end.set_gain(receiver, pilots.gains_db[receiver])
    send(tones[0])
    front_end.show(max(patterns, key=strength))
    times_s, late = [], 0
    for frequency in tones[1:]:
        times_s.append(send(frequency))
        found = scores(frequency)
        late += found.min() < max(_CLEAR, found.max() / 3)
    # With a late tone, this looks for the one that is still on the air.
    audible = not late or any(np.median(scores(each)) > 2 * _CLEAR for each in tones[::-1])
    front_end.silence()
    # One capture may hold a burst or an underflow.
    return Changes(bool(late <= 1) if audible else None, float(np.median(times_s)))
