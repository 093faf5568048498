"""From a matched filter's output to symbols at unit gain, trained on the pilots alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from ....config.arrays import Complex, Real
from ..periodic import Spline, phasor
from .acquisition import FREQUENCY_STEP, PILOT_STEP, Timing
from .frame import FRAME, PILOT_SPACING, PILOTS, SAMPLES_PER_SYMBOL, SYMBOLS, Format
from .tracking import burst_power, smoothed, turn_rate

# Taps lie half a symbol apart, out to four symbols on each side. The nearest come first.
_TAPS = np.array(sorted(range(-8, 9), key=abs))
_HALF_SYMBOL = SAMPLES_PER_SYMBOL / 2
# A tap stays only if it takes away this many times the error that it would of noise alone.
_TAP_PENALTY = 3.0
_RIDGE = 1e-5
_SLOPE_STEP = 0.05
# The timing is corrected with so many taps in turn, and then the taps are fitted once more.
_TIMING_TAPS = (1, 1, len(_TAPS))
# By how many standard errors a slot's pilots may be too weak, to train on it or to decode it.
_TRAINED, _TRIED = 2.5, 5.0
# A frame counts as whole if no more than this many samples are cut from an end.
_CUT = 4


@dataclass(frozen=True, eq=False)
class Frames:
    """The whole frames that were found: their first samples, and their `symbols` (N, SYMBOLS).

    `variance` is the steady error on the pilots, and `bursts` (N, PILOTS) what is added to it
    after each pilot. `power` is that of signal and error together, in the band, between bursts.
    """

    starts: Real
    symbols: Complex
    variance: float
    bursts: Real
    power: float
    offset: float


def equalise(signal: Spline, length: int, form: Format, timing: Timing) -> Frames | None:
    """Every frame on `timing`'s grid within the first `length` samples of `signal`."""
    span = FRAME * timing.pace
    first = timing.start - np.ceil(timing.start / span) * span
    slots = int(np.ceil((length - first) / span))
    places = first + timing.pace * PILOT_STEP * np.arange(slots * PILOTS)
    pilots = np.tile(form.pilots, slots)
    inside = (places >= 0) & (places < length)

    block = places[:, None] + SAMPLES_PER_SYMBOL * np.arange(PILOT_SPACING)
    powers = np.mean(abs(signal.nearest(block)) ** 2, axis=1, dtype=float)
    readings = signal.at(places) * pilots.conj() * phasor(-timing.offset * places)
    if not (used := _heard(readings, powers, inside, _TRAINED)).any():
        return None
    bursts = burst_power(powers, float(np.median(powers[used])))
    clean = inside & (bursts == 0)
    if not (used := _heard(readings, powers, clean, _TRAINED)).any():
        return None
    tried = _heard(readings, powers, clean, _TRIED) | (bursts > 0)
    present = tried.reshape(slots, PILOTS).any(axis=1)
    power = float(powers[used & (block[:, -1] < length)].mean())
    offset = timing.offset + turn_rate(readings * used, FREQUENCY_STEP * PILOT_STEP) / PILOT_STEP

    training = _Training(signal, places, pilots * phasor(offset * places), used)
    for taps in _TIMING_TAPS:
        training.fit(taps)
        training.retime()
    training.track()
    training.fit(len(_TAPS))
    gain, variance, phases = training.finish()

    starts, pace = training.places[::PILOTS], np.diff(training.places[:2])[0] / PILOT_STEP
    whole = np.flatnonzero(present & (starts > -_CUT) & (starts + FRAME * pace < length + _CUT))
    times = whole[:, None] * SYMBOLS + np.arange(SYMBOLS)
    turns = np.interp(times / PILOT_SPACING, np.arange(len(places)), phases + offset * places)
    symbols = _filtered(signal, starts[whole], pace, training.weights) * phasor(-turns)
    added = bursts.reshape(slots, PILOTS)[whole] * (1 + variance) / power
    return Frames(starts[whole], symbols / np.float32(gain), variance, added, power, offset)


def _heard(
    readings: Complex, powers: Real, usable: NDArray[np.bool_], sigmas: float
) -> NDArray[np.bool_]:
    """The `usable` pilots, less those of frame slots that are clearly weaker than the best."""
    counts = np.maximum(usable.reshape(-1, PILOTS).sum(axis=1), 1)
    scale = 1 / np.sqrt(np.maximum(powers, abs(readings) ** 2 / 4) + 1e-6 * powers.mean() + 1e-60)
    strengths = abs((readings * scale * usable).reshape(-1, PILOTS).sum(axis=1)) / counts
    strengths *= counts >= PILOTS // 2  # Fewer pilots cannot be told from noise.
    best = min(float(strengths.max()), 1.0)
    errors = np.sqrt(0.5 * (1 - best**2) / counts)
    filled = (strengths > 0) & (strengths + sigmas * errors > 0.65 * best)
    return np.asarray(np.repeat(filled, PILOTS) & usable)


def _filtered(signal: Spline, starts: Real, pace: float, weights: Complex) -> Complex:
    """The equaliser's output at every symbol of the frames that begin at `starts`."""
    if len(weights) == 1:
        times = pace * SAMPLES_PER_SYMBOL * np.arange(SYMBOLS)
        return np.asarray(signal.at(starts[:, None] + times) * weights[0])
    reach = len(weights) // 2
    fine = signal.at(starts[:, None] + pace * _HALF_SYMBOL * np.arange(-reach, 2 * SYMBOLS + reach))
    output = np.zeros((len(starts), SYMBOLS), np.complex64)
    for tap, weight in zip(_TAPS, weights, strict=False):
        output += weight * fine[:, reach + tap :: 2][:, :SYMBOLS]
    return output


class _Training:
    """Least squares at the pilots, by turns for the carrier's phase, the taps and the timing."""

    def __init__(
        self, signal: Spline, places: Real, pilots: Complex, used: NDArray[np.bool_]
    ) -> None:
        self.places = places
        self.weights: Complex = np.ones(1, np.complex64)
        self._signal, self._pilots, self._used = signal, pilots, used
        self.track()

    def fit(self, taps: int) -> None:
        """The MMSE equaliser, with as many of `taps` as earn their place."""
        seen = self._taps(taps).astype(complex)
        gram = seen.conj().T @ seen
        lower = np.linalg.cholesky(gram + (_RIDGE * gram[0, 0].real + 1e-60) * np.eye(taps))
        parts = solve_triangular(lower, seen.conj().T @ self._wanted, lower=True)
        errors = np.maximum(len(seen) - np.cumsum(abs(parts) ** 2), 1e-6 * len(seen))
        costs = len(seen) * np.log(errors) + _TAP_PENALTY * np.arange(taps)
        kept = 2 * int(costs[::2].argmin()) + 1
        weights = solve_triangular(lower[:kept, :kept].conj().T, parts[:kept])
        self.weights = weights.astype(np.complex64)
        self._output = seen[:, :kept] @ weights

    def retime(self) -> None:
        """One Gauss-Newton step for the delay and for the sample clock's offset."""
        later = self._taps(len(self.weights), _SLOPE_STEP) @ self.weights
        slope = (later - self._output) / _SLOPE_STEP
        time = np.arange(len(self.places), dtype=float)
        time = (time - time[self._used].mean()) / time[self._used].std()
        pull = (slope.conj() * (self._wanted - self._output)).real
        stiffness = np.vdot(slope, slope).real + 1e-30
        delay, drift = np.clip(np.array([pull.sum(), pull @ time[self._used]]) / stiffness, -1, 1)
        self.places = self.places + delay + drift * time

    def finish(self) -> tuple[float, float, Real]:
        """The output's gain, its error's variance at unit gain, and the phases in cycles."""
        readings, gains, predicted = self.track()
        turned = (readings * np.exp(-1j * np.angle(predicted)))[self._used]
        gain = max(float(turned.real.mean()), 1e-9)
        # What the fit took from the pilots' error, it adds to the data's.
        fitted = len(self.weights) / len(turned)
        variance = float(np.mean(abs(turned / gain - 1) ** 2)) * (1 + fitted) / (1 - fitted)
        return gain, max(variance, 1e-6), np.unwrap(np.angle(gains)) / (2 * np.pi)

    def track(self) -> tuple[Complex, Complex, Complex]:
        """The pilots' readings, their smoothed gain, and that gain from the other pilots alone."""
        readings = np.zeros(len(self.places), complex)
        readings[self._used] = self._taps(len(self.weights)) @ self.weights
        readings *= self._pilots.conj()
        gains, predicted = smoothed(readings, self._used.astype(float))
        self._wanted = (self._pilots * np.exp(1j * np.angle(predicted)))[self._used]
        return readings, gains, predicted

    def _taps(self, count: int, delay: float = 0.0) -> Complex:
        return self._signal.at(self.places[self._used, None] + _HALF_SYMBOL * _TAPS[:count] + delay)
