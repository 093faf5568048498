"""Gray-mapped QPSK, 16-, 64- and 256-QAM of unit mean power (3GPP TS 38.211, 5.1).

Of a symbol's m bits, the even ones set the real part and the odd ones the imaginary part.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from starfd.config.errors import InputError

# Values demodulated at a time, so that their likelihoods stay in the cache.
_CHUNK = 8192
# Likelihoods are floored at exp(-80) of the largest, within float32's range. LLRs saturate there.
_MIN_LOG_LIKELIHOOD = np.float32(-80)


@cache
def _axis(m: int) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """The amplitudes of one axis, and their (2^(m/2), m/2) bits, in the order of their labels."""
    if m not in (2, 4, 6, 8):
        raise InputError(f"QAM has 2, 4, 6 or 8 bits per symbol, not {m}.")
    bits = _labels(m // 2)
    levels = np.zeros(len(bits))
    for depth, bit in enumerate(bits.T[::-1]):
        levels = (1 - 2 * bit) * (2**depth - levels)
    return (levels / np.sqrt(2 * np.mean(levels**2))).astype(np.float32), bits


def _labels(width: int) -> NDArray[np.intp]:
    return np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1


def modulate(bits: NDArray[np.uint8], m: int) -> NDArray[np.complex64]:
    """Map (..., n × m) bits to (..., n) symbols."""
    levels, _ = _axis(m)
    grouped = bits.reshape(*bits.shape[:-1], bits.shape[-1] // m, m)
    symbols = np.empty(grouped.shape[:-1], np.complex64)
    for first, part in enumerate((symbols.real, symbols.imag)):
        label = grouped[..., first].astype(np.uint8)
        for bit in range(first + 2, m, 2):
            label = 2 * label + grouped[..., bit]
        part[...] = levels[label]
    return symbols


def nearest(symbols: ArrayLike, m: int) -> NDArray[np.complex64]:
    """The constellation point nearest to each symbol."""
    levels, _ = _axis(m)
    step, outermost = 2 * np.abs(levels).min(), levels.max()
    values = np.array(symbols, np.complex64, order="C")
    parts = values.reshape(-1).view(np.float32)
    parts[:] = (np.floor(parts.clip(-outermost, outermost) / step) + 0.5) * step
    return values


def demodulate(symbols: ArrayLike, noise_variance: ArrayLike, m: int) -> NDArray[np.float32]:
    """Exact LLRs, ln(P(0) / P(1)), of (..., n) symbols in Gaussian noise, as (..., n × m).

    `noise_variance` is E|noise|² of a complex symbol, and is broadcast against the symbols.
    LLRs saturate near ±80. A symbol that is not finite, or whose variance is NaN or infinite,
    is an erasure: its LLRs are 0.
    """
    levels, bits = _axis(m)
    values = np.ascontiguousarray(symbols, np.complex64)
    variance = np.broadcast_to(np.asarray(noise_variance, np.float32), values.shape).ravel()
    flat = values.ravel()
    llr = np.empty((flat.size, m), np.float32)
    # Rows that sum the likelihoods of the levels where each bit is 0, and then where it is 1.
    subsets = np.vstack([1 - bits.T, bits.T]).astype(np.float32)
    with np.errstate(all="ignore"):
        for start in range(0, flat.size, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            precision = 1 / np.maximum(variance[chunk], 1e-12)
            precision[~np.isfinite(flat[chunk])] = np.nan
            for first, part in enumerate((flat[chunk].real, flat[chunk].imag)):
                metric = np.ascontiguousarray(part) - levels[:, None]
                metric *= metric
                np.subtract(metric.min(axis=0), metric, out=metric)
                metric *= precision
                np.maximum(metric, _MIN_LOG_LIKELIHOOD, out=metric)
                sums = subsets @ np.exp(metric, out=metric)
                llr[chunk, first::2] = np.log(sums[: m // 2] / sums[m // 2 :]).T
    llr[np.isnan(llr)] = 0
    return llr.reshape(*values.shape[:-1], values.shape[-1] * m)
