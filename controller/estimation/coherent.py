"""Channels from readings that share a phase reference."""

import numpy as np

from ...config.arrays import Complex, Real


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
