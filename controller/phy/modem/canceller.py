"""The BS's digital self-interference canceller. It needs nothing of the uplink.

The leak is modelled as short filters of the BS's own samples x, of x|x|² and x|x|⁴ (the
amplifier's distortion) and of x* (the mixers' images), times one slowly moving gain. To the fit
the uplink is noise.
"""

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from ....config.arrays import Complex, Real
from ..periodic import phasor
from .tracking import burst_power, smoothed, turn_rate

_REACH = 12
# Each regressor's term and delay in samples, the likeliest first. The signal fills a quarter of
# the sample rate, so every other delay is enough.
_LINEAR, _CUBIC, _QUINTIC, _IMAGE = range(4)
_REGRESSORS = [
    *((_LINEAR, delay) for delay in sorted(range(-_REACH, _REACH + 1, 2), key=abs)),
    *((_CUBIC, delay) for delay in (0, -1, 1, -3, 3)),
    *((term, delay) for term in (_QUINTIC, _IMAGE) for delay in (0, -1, 1)),
]
# The filters are first fitted on so many samples.
_HEAD = 2**14
# A short search bears a carrier offset, and a long one finds a leak 20 dB below the uplink.
_SEARCHES = (2**11, 2**16)
_DETECTION = 25.0
_BLOCK = 256
_CHUNK = 2**14
_RIDGE = 1e-7
# A direction of the fit is dropped unless it holds this many times what noise alone would give it.
_SIGNIFICANT = 3.0


def cancel(samples: Complex, period: Complex) -> Complex:
    """`samples` without the leak of `period`, which the BS is repeating."""
    samples = samples.astype(np.complex64, copy=False)
    delay = _delay(samples, period) if len(samples) >= _SEARCHES[0] else None
    if delay is None:
        return samples
    count = len(samples) + -len(samples) % _BLOCK
    seen = np.pad(samples, (0, count - len(samples)))
    own = period.take(np.arange(delay - _REACH, delay + count + _REACH), mode="wrap")
    leak = _Leak(own.astype(np.complex64, copy=False), len(samples))
    leak.start(seen[:_HEAD])
    leak.refine(seen)
    return np.asarray((seen - leak.gain * leak.shape)[: len(samples)])


def _delay(samples: Complex, period: Complex) -> int | None:
    """Where in `period` the capture begins, or None if the leak is too weak to matter."""
    lines = fft.fft(period.astype(np.complex64, copy=False))
    for length in _SEARCHES:
        head = samples[:length] / (abs(samples[:length]) + 1e-30)  # A burst then counts for little.
        folded = np.pad(head, (0, -len(head) % len(period))).reshape(-1, len(period)).sum(axis=0)
        scores = abs(fft.ifft(lines * fft.fft(folded).conj())) ** 2
        if scores.max() > _DETECTION * scores.mean():
            return int(scores.argmax())
    return None


class _Leak:
    """The model `gain * shape`, where `shape` is the regressors' weighted sum."""

    def __init__(self, own: Complex, length: int) -> None:
        own = own / np.float32(np.sqrt(np.vdot(own, own).real / len(own)))
        power = own.real**2 + own.imag**2
        terms = own, own * (power - 2), own * ((power - 6) * power + 6), own.conj()
        count = len(own) - 2 * _REACH
        self._rows = [terms[term][_REACH + delay :][:count] for term, delay in _REGRESSORS]
        self.gain: Complex
        self.shape: Complex
        self._whole = np.arange(1, count // _BLOCK + 1) * _BLOCK <= length

    def start(self, head: Complex) -> None:
        """Fit the first samples exactly."""
        rows = np.array([row[: len(head)] for row in self._rows], complex)
        self._lower = np.linalg.cholesky(
            rows.conj() @ rows.T / len(head) + _RIDGE * np.eye(len(rows))
        )
        self._parts: Complex = np.zeros(len(rows), complex)
        self.shape = self._rows[0][: len(head)]
        self._track(head)
        # The plain delay is too rough a model to show more of the gain than its rotation.
        self.gain, self.shape = self._rotation, np.zeros_like(head)
        self._step(head)
        self._track(head)
        self._step(head)

    def refine(self, seen: Complex) -> None:
        """Carry the model over the whole capture, and correct it by what it leaves there."""
        self._synthesise(len(seen))
        self._track(seen)
        self._step(seen, prune=True)
        self._track(seen)

    def _step(self, seen: Complex, *, prune: bool = False) -> None:
        """A least-squares step, in a basis that is orthonormal over the first samples."""
        weights = np.repeat(self._weights, _BLOCK)
        left: Complex = (seen - self.gain * self.shape) * self.gain.conj() * weights
        left = left.astype(np.complex64) / np.float32(
            np.mean(abs(self.gain) ** 2 * weights) + 1e-37
        )
        sums = np.zeros(len(self._rows), complex)
        for first in range(0, len(seen), _CHUNK):
            chunk = left[first : first + _CHUNK]
            sums += [np.vdot(row[first : first + len(chunk)], chunk) for row in self._rows]
        self._parts += solve_triangular(self._lower, sums / len(seen), lower=True)
        if prune:
            # The uplink fills a quarter of the sample rate, so it counts four times.
            noise = 4 * float(np.mean(abs(left - left.mean()) ** 2, dtype=float)) / len(seen)
            self._parts *= abs(self._parts) ** 2 > _SIGNIFICANT * noise
        self._synthesise(len(seen))

    def _synthesise(self, count: int) -> None:
        taps = solve_triangular(self._lower.conj().T, self._parts).astype(np.complex64)
        self.shape = np.zeros(count, np.complex64)
        for first in range(0, count, _CHUNK):
            chunk = self.shape[first : first + _CHUNK]
            for tap, row in zip(taps, self._rows, strict=True):
                if tap:
                    chunk += tap * row[first : first + len(chunk)]

    def _track(self, seen: Complex) -> None:
        """The gain for the present shape, and which blocks are free of bursts."""
        blocks, shape = seen.reshape(-1, _BLOCK), self.shape.reshape(-1, _BLOCK)
        energies = np.vecdot(shape, shape).real.astype(float) + 1e-60
        readings = np.vecdot(shape, blocks) / energies
        left = np.vecdot(blocks, blocks).real - abs(readings) ** 2 * energies
        clean = self._whole[: len(left)] & (burst_power(left, float(np.median(left))) == 0)
        self._weights: Real = (clean if clean.any() else ~clean).astype(np.float32)
        rate = turn_rate(readings * self._weights)
        centres = np.arange(len(readings))
        gains, _ = smoothed(readings * phasor(-rate * centres), self._weights * energies)
        within = (np.arange(_BLOCK) - (_BLOCK - 1) / 2) / _BLOCK
        self._rotation = np.outer(phasor(rate * centres), phasor(rate * within)).ravel()
        level, slope = gains.astype(np.complex64), np.gradient(gains).astype(np.complex64)
        line = level[:, None] + slope[:, None] * within.astype(np.float32)
        self.gain = line.ravel() * self._rotation
