"""The SINR of known OFDM symbols, from their error vector.

A known signal is found in delay and frequency, fitted through a short filter and a gain that
moves from block to block, and subtracted. What remains in the band is the error. The BS does
this to its own signal too, third-order distortion included, which is its digital cancellation.
The DL user never cancels the uplink. A fit takes a known share of the noise with it, and that
share is put back.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...config.arrays import Complex, Real
from .periodic import Periodic, phasor
from .reference_signals import CENTRE_BIN, PERIOD, SUBCARRIERS, on_subcarriers, symbols

CAPTURE = 8 * PERIOD
# The receiver works at half the sample rate, and drops the band filter's transients.
_PERIOD = PERIOD // 2
_EDGE = 128
_LENGTH = CAPTURE // 2 - 2 * _EDGE
_IN_BAND = abs(fft.fftfreq(_LENGTH)) < 0.25
_DERIVATIVE = (2j * np.pi * fft.fftfreq(_LENGTH) * _IN_BAND).astype(np.complex64)
_TAPS = 7
_DISTORTION_TAPS = 3
_BLOCKS = 63
# The BS's transmitter and receiver share a reference, so its own signal barely wanders.
_OWN_BLOCKS = 7
_SEARCH_BINS = 16
_POINTS = 128
# A sample clock is taken to be off only by this many standard deviations of the estimate.
_SURE = 4.0
_RETIMINGS = 4


@dataclass(frozen=True, eq=False)
class Reception:
    """Powers in the signal's band. `offset` is the carrier's, in cycles per sample.

    `bursty` says that the error was far from steady, as under a passing interferer.
    """

    signal_mw: float
    error_mw: float
    offset: float
    bursty: bool
    constellation: Complex

    @property
    def sinr(self) -> float:
        return self.signal_mw / self.error_mw


@cache
def _band_filter() -> Real:
    distance = abs(fft.fftfreq(CAPTURE // 2)) / 2
    return np.asarray(np.sin(np.pi / 2 * np.clip((0.175 - distance) / 0.03, 0, 1)) ** 2 / 2, "f4")


def _baseband(samples: Complex) -> Complex:
    bins = CENTRE_BIN * CAPTURE // PERIOD + fft.ifftshift(np.arange(-CAPTURE // 4, CAPTURE // 4))
    return np.asarray(fft.ifft(fft.fft(samples)[bins] * _band_filter())[_EDGE:-_EDGE])


def _band_power(baseband: Complex) -> float:
    spectrum = fft.fft(baseband)[_IN_BAND]
    return max(float(np.vdot(spectrum, spectrum).real) / _LENGTH**2, 1e-40)


def _bursty(baseband: Complex) -> bool:
    blocks = np.mean(abs(baseband.reshape(_BLOCKS, -1)) ** 2, axis=1)
    return bool(blocks.max() > 3 * np.median(blocks))


@cache
def _reference(role: str) -> Periodic:
    return Periodic(on_subcarriers(symbols(role), _PERIOD, 0))


@cache
def _distortion(role: str) -> Periodic:
    """The part of x|x|² that is not x itself, as it leaves the band filter."""
    sent = on_subcarriers(symbols(role), PERIOD, 0)
    power = abs(sent) ** 2
    lines = fft.fft(sent * (power - np.mean(power**2)))
    bins = fft.ifftshift(np.arange(-_PERIOD // 2, _PERIOD // 2))
    return Periodic(fft.ifft(lines[bins] * _band_filter()[:: CAPTURE // PERIOD]))


def _vertex(values: Real, peak: int) -> float:
    below, centre, above = values[peak - 1], values[peak], values[(peak + 1) % len(values)]
    return peak + float((above - below) / (2 * (2 * centre - below - above) + 1e-30))


class _Source:
    """One known signal in a capture, and the best model of it so far."""

    def __init__(
        self,
        seen: Complex,
        role: str,
        offset: float,
        clock_ratio: float,
        reach: int,
        *,
        own: bool = False,
    ) -> None:
        self._role, self._own = role, own
        self._blocks = _OWN_BLOCKS if own else _BLOCKS
        time = np.arange(_LENGTH)
        rate, delay = self._acquire(seen * phasor(-2 * offset * time), reach)
        rate += 2 * offset
        margin = _TAPS // 2
        self._place(np.arange(-margin, _LENGTH + margin) * clock_ratio - delay)
        turning = seen * phasor(-rate * time) * self._known[margin].conj()
        lines = abs(fft.fft(turning.reshape(_BLOCKS, -1).sum(axis=1), 1024))
        turns = (_vertex(lines, int(lines.argmax())) / 1024 + 0.5) % 1 - 0.5
        rate += turns * _BLOCKS / _LENGTH
        self.offset = rate / 2
        self._carrier = self._gain = phasor(rate * time)
        self._shape = self.model = np.zeros_like(seen)
        self.freedom = len(self._known) + 2 * self._blocks

    def _place(self, positions: Real) -> None:
        self._positions = positions
        terms = [_reference(self._role).at(positions)]
        if self._own:
            spare = (_TAPS - _DISTORTION_TAPS) // 2
            terms.append(_distortion(self._role).at(positions[spare:-spare]))
        self._known = np.vstack([sliding_window_view(term, _LENGTH) for term in terms])
        gram = (self._known.conj() @ self._known.T).astype(complex)
        self._inverse = np.linalg.inv(gram + 1e-5 * _LENGTH * np.eye(len(gram)))

    def retime(self, seen: Complex) -> None:
        """Follow a sample clock that is not what the carrier's offset implied."""
        ramp = np.arange(len(self._positions), dtype=float) - len(self._positions) / 2
        for _ in range(_RETIMINGS):
            slope = fft.ifft(fft.fft(self._shape) * _DERIVATIVE) * self._gain * ramp[:_LENGTH]
            left, weight = seen - self.model, float(np.vdot(slope, slope).real) + 1e-200
            error = float(np.vdot(slope, left).real) / weight
            if error**2 * weight < _SURE**2 * np.mean(abs(left) ** 2):
                return
            self._place(self._positions + error * ramp)
            self._shape = self.model = np.zeros_like(seen)
            self.refit(seen)
            self.refit(seen)

    def _acquire(self, seen: Complex, reach: int) -> tuple[float, float]:
        """Frequency and delay, from three periods correlated at every half subcarrier."""
        spectra = fft.fft(seen[: 3 * _PERIOD].reshape(3, -1), 2 * _PERIOD)
        shifts = np.arange(-2 * reach, 2 * reach + 1)
        bins = 2 * np.arange(SUBCARRIERS) - SUBCARRIERS + shifts[:, None]
        matched = spectra[:, bins] * symbols(self._role).conj().astype(np.complex64)
        score = np.sum(abs(fft.ifft(matched, _PERIOD)) ** 2, axis=0)
        row, lag = divmod(int(score.argmax()), _PERIOD)
        return shifts[row] / (2 * _PERIOD), _vertex(np.sqrt(score[row]), lag)

    def refit(self, seen: Complex) -> None:
        """Fit the filter for the present gain, then the gain, a line per block, for that filter."""
        # Each pass fits what the last one left, so single precision loses nothing.
        power = float(np.mean(abs(self._gain) ** 2)) + 1e-30
        left = ((seen - self.model) * self._gain.conj()).conj()
        step = self._inverse @ (self._known @ left).conj() / power
        self._shape = self._shape + step.astype(np.complex64) @ self._known
        guess = (self._shape * self._carrier).reshape(self._blocks, -1)
        ramp = np.linspace(-1, 1, guess.shape[1])
        moments = np.stack([ramp**0, ramp, ramp**2], axis=1)
        w0, w1, w2 = (abs(guess) ** 2 @ moments).T
        c0, c1 = ((guess.conj() * seen.reshape(guess.shape)) @ moments[:, :2]).T
        determinant = w0 * w2 - w1**2 + 1e-200
        level, slope = (c0 * w2 - c1 * w1) / determinant, (c1 * w0 - c0 * w1) / determinant
        line = (level[:, None] + slope[:, None] * ramp).astype(np.complex64)
        self._gain = line.ravel() * self._carrier
        self.model = self._gain * self._shape

    def constellation(self, seen: Complex) -> Complex:
        """Some subcarriers of the first period, equalised."""
        chosen = np.arange(0, SUBCARRIERS, SUBCARRIERS // _POINTS) + np.arange(_POINTS) % 8
        bins = chosen - SUBCARRIERS // 2
        received = fft.fft(seen[:_PERIOD] / (self._gain[:_PERIOD] + 1e-30))[bins]
        expected = fft.fft(self._shape[:_PERIOD])[bins]
        points: Complex = symbols(self._role)[chosen] * received / (expected + 1e-30)
        return points.round(3)


def _own_source(seen: Complex) -> _Source:
    return _Source(seen, "bs", 0.0, 1.0, 0, own=True)


def noise_power(samples: Complex) -> tuple[float, bool]:
    """The power in the signal's band, in mW, and whether it came in bursts."""
    baseband = _baseband(samples)
    return _band_power(baseband), _bursty(baseband)


def receive(
    samples: Complex,
    role: str,
    offset: float,
    clock_ratio: float,
    *,
    cancel_own: bool = False,
    locked: bool = False,
    own_left: float = 0.0,
) -> Reception:
    """Measure `role`'s symbols in `CAPTURE` samples.

    `offset` is roughly the carrier's, and `clock_ratio` roughly the sender's sample rate over the
    receiver's. With `cancel_own`, the BS's symbols are subtracted and are no part of the error.
    `locked` trusts `offset` to within a subcarrier, which saves most of the search. `own_left` is
    the share of its own signal's amplitude that the BS leaves uncancelled on purpose.
    """
    baseband = seen = _baseband(samples)
    wanted, own = None, None
    # Each fit spoils the other by a few thousandths of its power, so three rounds settle both.
    for turn in range(3 if cancel_own else 2):
        if cancel_own:
            rest = baseband if wanted is None else baseband - wanted.model
            if own is None or turn == 1:  # A weak leak can be found only once the uplink is gone.
                own = _own_source(rest)
                own.refit(rest)
            own.refit(rest)
            seen = baseband - own.model
        wanted = wanted or _Source(seen, role, offset, clock_ratio, 1 if locked else _SEARCH_BINS)
        wanted.refit(seen)
        if turn == 1:
            wanted.retime(seen)
    assert wanted is not None
    if own and own_left:
        seen = seen + own_left * own.model
        wanted.refit(seen)
    return _reception(seen, wanted, own.freedom if own else 0)


def cancel(samples: Complex, own_left: float = 0.0) -> Reception:
    """The BS's own leak as the signal, and what cancellation leaves of it as the error."""
    baseband = _baseband(samples)
    own = _own_source(baseband)
    for _ in range(3):
        own.refit(baseband)
    return _reception(baseband + own_left * own.model, own, 0)


def _reception(seen: Complex, source: _Source, other_freedom: int) -> Reception:
    residue = seen - source.model
    dimensions = _LENGTH / 2
    error = _band_power(residue) / (1 - (source.freedom + other_freedom) / dimensions)
    signal = float(np.mean(abs(source.model) ** 2)) - error * source.freedom / dimensions
    points = source.constellation(seen)
    return Reception(max(signal, 1e-6 * error), error, source.offset, _bursty(residue), points)
