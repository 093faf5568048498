"""The links near one pattern, where they are nearly affine even under mutual coupling.

Each group's effect on each link is a short sum of features of its state. Their weights are
followed by a Kalman filter, one for each group and link. A round of readings switches some groups
between two states, and so shows one combination of each one's weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...config.arrays import Complex, Ints, Real
from .evidence import NO_FRAME, Readings
from .posterior import Posterior, posterior

# A receiver's gain steps and a round's drift, as a share of a link's power.
_GAIN_VARIANCE = 1e-3
_STEPS, _COHERENT_STEPS = 4, 2
# Where a link's value may lie from the expected one, in standard deviations.
_SHIFTS = np.outer([0, 0.5, 1, 1.5, 2.2, 3], np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class LocalModel:
    """L links around the states `centre` of G groups, where their amplitudes are `value`.

    State s of group g adds `weights[l, g] @ features[s]` to link l; `features` is (S, F).
    `covariance` (L, G, F, F) is that of the weights. `process_variance` (L, F) is the
    variance of their change between unrelated patterns, and `value_variance` is that of `value`.
    """

    centre: Ints
    value: Complex
    value_variance: Real
    features: Complex
    weights: Complex
    covariance: Complex
    process_variance: Real

    @classmethod
    def around(
        cls,
        centre: Ints,
        features: Complex,
        paths: tuple[Complex, Complex],
        process_variance: Real,
        noise: Real,
    ) -> Self:
        """From a fit of the whole surface: `paths` holds its constants (L,) and its weights.

        `noise` (L, F) is the variance that the fit itself left in each weight.
        """
        constant, weights = paths
        variance = process_variance + noise
        blocks = variance[:, None, :, None] * np.eye(features.shape[1])
        return cls(
            centre=centre,
            value=constant + np.sum(weights * features[centre], axis=(1, 2)),
            value_variance=variance @ np.sum(abs(features[centre]) ** 2, axis=0),
            features=features,
            weights=weights,
            covariance=blocks.repeat(len(centre), axis=1).astype(complex),
            process_variance=process_variance,
        )

    @cached_property
    def _variety(self) -> Real:
        """The variance of each feature's sum over all groups, in random patterns."""
        return np.asarray(len(self.centre) * self.features.var(axis=0))

    def changes(self, groups: Ints, states: Ints) -> tuple[Complex, Real]:
        """What putting `groups` (N,) in `states` (N, K) adds to each link, and its variance."""
        step = self.features[states] - self.features[self.centre[groups], None]
        mean = (step @ self.weights[:, groups, :, None])[..., 0]
        return mean, np.sum((step @ self.covariance[:, groups]) * step.conj(), axis=-1).real

    def distances(self, groups: Ints, states: Ints) -> Real:
        """How far each such change leads from `centre`. Unrelated patterns lie 1 apart."""
        step = self.features[states] - self.features[self.centre[groups], None]
        return np.asarray(np.sum(abs(step) ** 2, axis=-1) / (2 * self._variety.sum() + _TINY))

    def curvature(self, distance: Real | float) -> Real:
        """The variance, (L, ...), of what changes that lead so far add by acting on each other."""
        return np.multiply.outer(self.process_variance @ self._variety, np.square(distance))

    def moved(self, states: Ints) -> Self:
        """The same links around another pattern, of which less is known."""
        groups = np.flatnonzero(states != self.centre)
        change, variance = self.changes(groups, states[groups, None])
        distance = float(self.distances(groups, states[groups, None]).sum())
        growth = (
            2 * distance * self.process_variance[:, None, :, None] * np.eye(self.features.shape[1])
        )
        return replace(
            self,
            centre=states,
            value=self.value + change.sum(axis=(1, 2)),
            value_variance=self.value_variance
            + variance.sum(axis=(1, 2))
            + self.curvature(distance),
            covariance=self.covariance + growth,
        )

    def anchored(self, gains: Real, variance: Real) -> Self:
        """With these power gains measured at `centre`; `variance` is that of their roots."""
        size = abs(self.value)
        trust = self.value_variance / (self.value_variance + variance + _TINY)
        value = (size + trust * (np.sqrt(gains) - size)) * np.exp(1j * np.angle(self.value))
        # Only the size was measured, so the variance across it stays, unless the link is nulled.
        left = np.minimum(self.value_variance / 2, gains + variance)
        return replace(self, value=value, value_variance=left)

    def informed(self, second: Ints, readings: Readings) -> Self:
        """After `readings` of mixtures of `centre` and `second`, all given by group."""
        groups = np.flatnonzero(second != self.centre)
        if not len(readings):
            return self
        switched = readings.states[:, groups] != self.centre[groups]
        change, variance = (part[..., 0] for part in self.changes(groups, second[groups, None]))
        distances = self.distances(groups, second[groups, None])[:, 0]
        step = self.features[second[groups]] - self.features[self.centre[groups]]
        # Each change is seen among the others, half of them made, and so not quite as at `centre`.
        variance = (
            variance + distances.sum() / 2 * self.process_variance @ (abs(step) ** 2).T + _TINY
        )
        offset = self.value_variance + _GAIN_VARIANCE * abs(self.value) ** 2 + _TINY
        prior, spread = np.column_stack([self.value, change]), np.column_stack([offset, variance])
        noise = readings.noise + self.curvature(distances.sum() / 2) + _TINY
        design = np.column_stack([np.ones(len(switched)), switched])
        coherent = readings.frame != NO_FRAME
        fits = [
            _fit(design, readings.values[:, link], noise[:, link], coherent, *belief)
            for link, belief in enumerate(zip(prior, spread, strict=True))
        ]
        found, left = np.array([f.found for f in fits]), np.array([f.variances() for f in fits])

        gain = (self.covariance[:, groups] @ step.conj()[..., None])[..., 0] / variance[..., None]
        weights, covariance = self.weights.copy(), self.covariance.copy()
        weights[:, groups] += gain * (found - prior)[:, 1:, None]
        learnt = np.maximum(spread - left, 0)[:, 1:, None, None]
        covariance[:, groups] -= learnt * gain[..., :, None] * gain.conj()[..., None, :]
        return replace(
            self,
            value=found[:, 0],
            value_variance=left[:, 0],
            weights=weights,
            covariance=covariance,
        )


def _fit(
    design: Real, values: Complex, noise: Real, coherent: Ints, prior: Complex, spread: Real
) -> Posterior:
    """The link's value and each change, starting from the likeliest value."""
    start = prior
    if not coherent.any():
        # Magnitudes alone leave local minima, above all in which way a null has been missed.
        shifts = np.sqrt(spread[0]) * _SHIFTS
        variance = noise + design[:, 1:] ** 2 @ spread[1:]
        misfit = (abs(design @ prior + shifts[:, None]) - abs(values)) ** 2 @ (1 / variance)
        start = prior + np.eye(1, len(prior))[0] * shifts[np.argmin(misfit + abs(_SHIFTS) ** 2)]
    steps = _COHERENT_STEPS if coherent.all() else _STEPS
    return posterior(design, values, noise, coherent, (prior, spread), start, steps)
