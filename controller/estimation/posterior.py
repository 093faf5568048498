"""The Gaussian posterior of one link that is linear in its unknowns, with or without phases."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from ...config.arrays import Complex, Ints, Real

# What a sequence leaves of the carrier's phase, in rad². It hides a strong link's quadrature part.
_PHASE_VARIANCE = 5e-3
_STEP_LENGTHS = 0.5 ** np.arange(6)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The MAP estimate `found`, and its precision.

    `factor` is the upper Cholesky factor of the precision of their real parts, their imaginary
    parts and the coherent readings' common phase, in units of the prior's `spread`. `phase` is
    that of each reading.
    """

    found: Complex
    spread: Real
    factor: Real
    phase: Complex

    def variances(self) -> Real:
        """The first unknown is the link. If the rest cannot turn it, only parts along it count."""
        size = len(self.found)
        inverse = cho_solve((self.factor, False), np.eye(2 * size + 1))
        real, imag = inverse.diagonal()[:size], inverse.diagonal()[size:-1]
        both = inverse[:size, size:-1].diagonal()
        lean = np.mean(self.phase**2) * (abs(self.found[0]) > 2 * np.linalg.norm(self.found[1:]))
        left = real + imag + (real - imag) * lean.real + 2 * both * lean.imag
        return np.asarray(self.spread * np.clip(left, 0, 1))

    def draw(self, count: int, rng: np.random.Generator) -> Complex:
        """`count` rows of unknowns, drawn from the posterior."""
        size = len(self.found)
        steps = solve_triangular(self.factor, rng.standard_normal((2 * size + 1, count))).T
        errors = steps[:, :size] + 1j * steps[:, size:-1]
        return np.asarray(self.found + np.sqrt(self.spread) * errors)


def posterior(
    design: Real | Complex,
    values: Complex,
    noise: Real,
    coherent: Ints,
    belief: tuple[Complex, Real],
    start: Complex,
    steps: int,
    *,
    line_search: bool = False,
) -> Posterior:
    """x for `values = design @ x`, by Gauss-Newton. `belief` is its prior mean and variance.

    The `coherent` values share one unknown phase. Of the others only the magnitudes count. Far
    from the answer, a full step can overshoot in quadrature and needs a `line_search`.
    """
    prior, spread = belief
    scaled, found, size = design * np.sqrt(spread), start, len(prior)
    along = np.sqrt(2 / noise)
    across = np.sqrt(2 / (noise + 2 * _PHASE_VARIANCE * abs(values) ** 2))[coherent]
    expected = design @ prior
    for _ in range(steps):
        field = design @ found
        turn = np.vdot(values[coherent] / noise[coherent], field[coherent])
        phase = np.exp(1j * np.angle(np.where(coherent, values * turn, field)))
        # Turned to each reading's own phase, the real part is its magnitude and the rest is zero.
        rows, error = scaled * phase.conj()[:, None], abs(values) - expected * phase.conj()
        matrix = np.block(
            [
                [along[:, None] * np.hstack([rows.real, -rows.imag]), np.zeros((len(rows), 1))],
                [
                    across[:, None] * np.hstack([rows.imag[coherent], rows.real[coherent]]),
                    (across * abs(values[coherent]))[:, None],
                ],
            ]
        )
        target = np.concatenate([along * error.real, across * error.imag[coherent]])
        factor = cholesky(matrix.T @ matrix + 2 * np.eye(2 * size + 1))
        step = cho_solve((factor, False), matrix.T @ target)
        stepped = prior + np.sqrt(spread) * (step[:size] + 1j * step[size:-1])
        if line_search and not coherent.any():
            tries = found + np.outer(_STEP_LENGTHS, stepped - found)
            misfit = (abs(tries @ design.T) - abs(values)) ** 2 @ (1 / noise)
            stepped = tries[np.argmin(misfit + abs(tries - prior) ** 2 @ (1 / spread))]
        found = stepped
    return Posterior(found, spread, factor, phase)
