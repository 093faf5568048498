"""Channels from magnitudes alone: phase retrieval of `|d + h·q|`.

Free-running radios give each capture a phase of its own, so only its magnitude is informative.
The answer is unique up to a phase per link, and up to conjugation when the coefficients are
collinear. Neither changes a predicted power.

Radios and meters share the search and the descent, and differ in the misfit: a radio's noise adds
to the amplitude, and a meter's is constant in dB.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from ...config.arrays import Complex, Real
from .posterior import posterior

_POWER_ITERATIONS = 40
_REFLECTIONS = 80
_PROJECTIONS = 40
_STARTS = 5
_POLISHING_STEPS = 150
_UPDATE_STEPS, _LEAST_DAMPING = 10, 0.03
# A reading this far below the mean power is mostly noise, and its dB must not rule the fit.
_SOFT_FLOOR = 0.02
# In medians of the error, about three standard deviations.
_OUTLIER = 4.5

# From predicted amplitudes y, a loss and its derivative with respect to conj(y).
Misfit = Callable[[Complex], tuple[float, Complex]]


def fit_magnitudes(coefficients: Complex, amplitudes: Real, rng: np.random.Generator) -> Complex:
    """Fit L links that saw the same (K, M) `coefficients` to their (K, L) `amplitudes`.

    Returns (L, M + 1): each link's direct path, then its cascade.
    """
    basis, to_channels = _whiten(coefficients)
    scale = np.sqrt(np.mean(amplitudes**2, axis=0))
    wanted = (amplitudes / np.where(scale > 0, scale, 1)).astype(np.float32)
    adjoint = np.ascontiguousarray(basis.conj().T)

    repeated = np.tile(wanted, _STARTS)
    fields = _search(basis, adjoint, repeated, _starts(basis, adjoint, wanted, rng))
    misfit = np.sum((abs(fields) - repeated) ** 2, axis=0).reshape(_STARTS, -1)
    links = wanted.shape[1]
    best = adjoint @ fields[:, misfit.argmin(axis=0) * links + np.arange(links)]
    polished = [_polish(basis, wanted[:, link], best[:, link]) for link in range(links)]
    return np.asarray((to_channels @ np.transpose(polished) * scale).T)


def refine_magnitudes(coefficients: Complex, amplitudes: Real, start: Complex) -> Complex:
    """As `fit_magnitudes`, from a `start` that is already near the answer."""
    basis, to_channels = _whiten(coefficients)
    fitted = []
    for wanted, link in zip(amplitudes.T, start, strict=True):
        scale = float(np.sqrt(np.mean(wanted**2))) or 1.0
        field = (link[0] + coefficients @ link[1:]) / scale
        point = (field.conj().astype(np.complex64) @ basis).conj()
        fitted.append(scale * to_channels @ _polish(basis, (wanted / scale).astype("f4"), point))
    return np.array(fitted)


def update_magnitudes(
    coefficients: Complex, amplitudes: Real, noise: Real, start: Complex
) -> Complex:
    """The least change to the channels `start`, (L, M + 1), that explains new `amplitudes`.

    It needs no global search, and so far fewer patterns than `fit_magnitudes`.
    """
    mean, count = coefficients.mean(axis=0), len(coefficients)
    design = np.column_stack([np.ones(count), coefficients - mean])
    energy, unit = np.vdot(design, design).real / count, np.ones(design.shape[1])
    updated = []
    for wanted, variance, link in zip(amplitudes.T, noise, start, strict=True):
        prior = np.append(link[0] + mean @ link[1:], link[1:])
        innovation = float(np.mean((wanted - abs(design @ prior)) ** 2)) + 1e-60
        damping = np.full(count, max(variance / 2 / innovation, _LEAST_DAMPING) * energy)
        no_phase = np.zeros(count, bool)
        fit = posterior(design, wanted + 0j, damping, no_phase, (prior, unit), prior, _UPDATE_STEPS)
        updated.append(np.append(fit.found[0] - mean @ fit.found[1:], fit.found[1:]))
    return np.array(updated)


@dataclass(frozen=True, eq=False)
class LevelMisfit:
    """Huber's loss on a field's levels. An error beyond the `knee` counts only linearly."""

    levels: Real
    knee: float = np.inf

    @classmethod
    def of(cls, readings: Complex) -> "LevelMisfit":
        """For `readings` of unit mean power."""
        return cls(np.log(abs(readings) ** 2 + _SOFT_FLOOR))

    def __call__(self, field: Complex) -> tuple[float, Complex]:
        power = field.real**2 + field.imag**2 + _SOFT_FLOOR
        error = np.log(power) - self.levels
        pull = error.clip(-self.knee, self.knee)
        return float(pull @ (2 * error - pull)), 2 * pull / power * field

    def without_outliers(self, field: Complex) -> "LevelMisfit":
        """The same, with the knee far beyond the typical error of `field`."""
        typical = float(np.median(abs(self.of(field).levels - self.levels)))
        return replace(self, knee=_OUTLIER * typical + 1e-3)


def descend(
    design: Complex | csr_array,
    misfit: Misfit,
    start: Complex,
    steps: int,
    *,
    scale: float = 1.0,
    ridge: Real | float = 0.0,
    tolerance: float | None = None,
) -> Complex:
    """The x that minimises `scale·misfit(design @ x) + Σ ridge·|x|²`.

    It is quasi-Newton, for the flat valleys that a strong direct path makes.
    """

    def in_reals(point: Real) -> tuple[float, Real]:
        x = point.view(complex)
        loss, slope = misfit(design @ x.astype(design.dtype))
        gradient = 2 * scale * (slope.conj() @ design).conj().astype(complex) + 2 * ridge * x
        return scale * loss + np.vdot(x, ridge * x).real, gradient.view(float)

    point = start.astype(complex).view(float)
    options = {"maxiter": steps}
    found = minimize(in_reals, point, jac=True, method="L-BFGS-B", tol=tolerance, options=options)
    return np.asarray(found.x).view(complex)


def _whiten(coefficients: Complex) -> tuple[Complex, Complex]:
    """An orthonormal basis of all that the patterns can show, and the map from it to (d, h)."""
    count, elements = coefficients.shape
    mean = coefficients.mean(axis=0, dtype=complex)
    centred = (coefficients - mean).astype(np.complex64)
    power, directions = np.linalg.eigh(centred.conj().T @ centred)
    seen = power > max(1e-5 * power[-1], 1e-12)
    spread = directions[:, seen] / np.sqrt(power[seen])
    constant = np.full((count, 1), count**-0.5, np.complex64)
    to_channels = np.zeros((elements + 1, 1 + spread.shape[1]), complex)
    to_channels[0] = np.concatenate([constant[0], -mean @ spread])
    to_channels[1:, 1:] = spread
    return np.hstack([constant, centred @ spread]), to_channels


def _starts(basis: Complex, adjoint: Complex, wanted: Real, rng: np.random.Generator) -> Complex:
    """`_STARTS` guesses of each link's field: spectral ones, and ones for a strong direct path."""

    def scatter() -> Complex:
        draw = rng.standard_normal((2, basis.shape[1], wanted.shape[1]), np.float32)
        return np.asarray((draw[0] + 1j * draw[1]) / np.float32(np.sqrt(2 * basis.shape[1])))

    # The weighting of Mondelli and Montanari (2019), shifted to be positive.
    slack = max(float(np.sqrt(basis.shape[0] / basis.shape[1])) - 1, 0.5)
    weights = (wanted**2 - 1) / (wanted**2 + slack) + 1 / slack
    leading = scatter()
    for _ in range(_POWER_ITERATIONS):
        leading = adjoint @ (weights * (basis @ leading))
        leading /= np.linalg.norm(leading, axis=0) + 1e-30
    constant = np.zeros_like(leading)
    constant[0] = 1
    # Real coefficients would keep a real start real for ever, hence the scatter on each.
    spread = wanted.std(axis=0)
    guesses = [leading + 0.1 * scatter(), leading + 0.7 * scatter()]
    guesses += [constant + spread * scatter(), constant + 3 * spread * scatter(), scatter()]
    return np.asarray(np.tile(wanted, _STARTS) * _phase(basis @ np.hstack(guesses)))


def _phase(field: Complex) -> Complex:
    return np.asarray(field / (abs(field) + 1e-30))


def _search(basis: Complex, adjoint: Complex, wanted: Real, field: Complex) -> Complex:
    """Relaxed reflections, which leave local minima, then projections, which settle."""
    for _ in range(_REFLECTIONS):
        measured = wanted * _phase(field)
        modelled = basis @ (adjoint @ (2 * measured - field))
        field = 0.9 * (field + modelled - measured) + 0.1 * measured
    for _ in range(_PROJECTIONS):
        field = basis @ (adjoint @ (wanted * _phase(field)))
    return field


def _polish(basis: Complex, wanted: Real, start: Complex) -> Complex:
    """Least squares on the amplitudes."""

    def misfit(field: Complex) -> tuple[float, Complex]:
        error = abs(field) - wanted
        return float(error @ error), error * _phase(field)

    scale = 1 / max(float(wanted.var()), 1e-12)
    return descend(basis, misfit, start, _POLISHING_STEPS, scale=scale)
