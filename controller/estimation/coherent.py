"""Channels from readings that share a phase reference, and corrections to known channels."""

import numpy as np

from ...config.arrays import Complex, Real

_STEPS = 10
_LEAST_DAMPING = 0.03


def fit_coherent(coefficients: Complex, values: Complex, noise: Real) -> tuple[Complex, Real]:
    """Least squares for L links, from (K, M) `coefficients` and (K, L) `values` of this `noise`.

    Returns each link's direct path and cascade, (L, M + 1), and the cascade's expected squared
    error, (L,). What the patterns did not show is set to zero and counted as error.
    """
    mean, level = coefficients.mean(axis=0, dtype=complex), values.mean(axis=0)
    centred = coefficients - mean
    power, directions = np.linalg.eigh(centred.conj().T @ centred)
    power = np.maximum(power, 0)
    # The mean power of one element, as if the readings held no noise.
    prior = values.var(axis=0) * len(values) / max(power.sum(), 1e-12) + 1e-60
    inverse = 1 / (power[:, None] + np.maximum(noise / prior, 1e-9))
    moments = directions.conj().T @ (centred.conj().T @ (values - level))
    cascade = directions @ (inverse * moments)
    return np.vstack([level - mean @ cascade, cascade]).T, noise * inverse.sum(axis=0)


def update_magnitudes(
    coefficients: Complex, amplitudes: Real, noise: Real, start: Complex
) -> Complex:
    """The least change to the channels `start`, (L, M + 1), that explains new `amplitudes`.

    It takes far fewer patterns than a fit from nothing, since it needs no search.
    """
    mean = coefficients.mean(axis=0)
    rows = np.column_stack([np.ones(len(coefficients)), coefficients - mean])
    kernel = rows @ rows.conj().T
    updated = start.copy()
    for link, (wanted, variance) in enumerate(zip(amplitudes.T, noise, strict=True)):
        field = before = start[link, 0] + coefficients @ start[link, 1:]
        surprise = float(np.mean((wanted - abs(before)) ** 2)) + 1e-60
        damping = max(variance / 2 / surprise, _LEAST_DAMPING) * kernel.diagonal().real.mean()
        for _ in range(_STEPS):
            phase = np.exp(1j * np.angle(field))
            gram = (phase.conj()[:, None] * kernel * phase).real + damping * np.eye(len(rows))
            weights = phase * np.linalg.solve(gram, wanted - (phase.conj() * before).real)
            field = before + kernel @ weights
        change = rows.conj().T @ weights
        change[0] -= mean @ change[1:]
        updated[link] += change
    return updated
