"""The ideal surface at one point (θ, φt, φr): a cone program, solved through its dual.

At Lagrange multipliers (λ, μ, ν, ξ) each unit's best setting is `t = conj(w)/n`, `r = conj(v)/n`,
where `w = μ h2 + ν h3`, `v = λ h1 + ξ h4` and `n = ‖(w, v)‖`. Newton's method finds the
multipliers, in the unknowns x = (A, B, Re ν, Im ν, Re ξ, Im ξ, ε) with `λ = ‖(A, ξ, ε)‖` and
`μ = ‖(B, ν, ε)‖`, so that none is constrained. ε also smooths each n where it would have a kink,
and is driven to zero along the way. A step costs O(units).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, Real
from .cuts import Cut
from .scaled import Scaled

_MAX_STEPS = 60
_FIRST_EPSILON = 0.01
_IN_LAMBDA = np.array([1.0, 0, 0, 0, 1, 1, 1])
_IN_MU = np.array([0.0, 1, 1, 1, 0, 0, 1])
_MULTIPLIER_OF_PATH = np.array([0, 4, 5, 1, 2, 3])
_SIDE_OF_PATH = np.array([2, 2, 2, 0, 0, 0])
_IN_NORMS = np.array([_IN_LAMBDA, _IN_MU])


class DualSolution(NamedTuple):
    """The best setting at one point, with `|t|² + |r|² ≤ 1`, its multipliers and their cut."""

    t: Complex
    r: Complex
    multipliers: Complex
    cut: Cut
    x: Real | None


class _DualValue(NamedTuple):
    """N at x, with what its derivatives need."""

    x: Real
    norms: Real
    multipliers: Real
    weights: Real
    n: Real
    total: float


class Dual:
    """The dual of one problem, prepared once to be solved at many points."""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled
        h, size = scaled.h, abs(scaled.h[:2])
        peak_ul, peak_dl = scaled.peaks[:2].tolist()
        self.peaks = peak_ul, peak_dl
        self._share = size[0] / peak_ul + size[1] / peak_dl + 0.01 / max(scaled.units, 1)
        # Re w, Im w, Re v, Im v and the rounding are linear in (λ, μ, Re ν, Im ν, Re ξ, Im ξ, ε).
        rows = np.zeros((7, 5, scaled.units))
        paths = np.array([h[0], h[3], 1j * h[3], h[1], h[2], 1j * h[2]])
        rows[_MULTIPLIER_OF_PATH, _SIDE_OF_PATH] = paths.real
        rows[_MULTIPLIER_OF_PATH, _SIDE_OF_PATH + 1] = paths.imag
        rows[6, 4] = self._share
        self._rows = rows

    def _evaluate(self, x: Real, scale: Real, direct: Real) -> _DualValue:
        norms = np.sqrt(_IN_NORMS @ (x * x))
        multipliers = x * scale
        multipliers[:2] = norms * scale[:2]
        weights = (multipliers @ self._rows.reshape(7, -1)).reshape(5, -1)
        n = np.sqrt(np.einsum("im,im->m", weights, weights))
        return _DualValue(x, norms, multipliers, weights, n, float(n.sum() + direct @ multipliers))

    def _hessian(self, at: _DualValue, pulls: Real, scale: Real, y: Real) -> tuple[Real, Real]:
        """The gradient and Hessian of N in x, from each unit's and all units' `pulls` and `y`."""
        flat = (self._rows / at.n).reshape(7, -1) @ self._rows.reshape(7, -1).T
        curved = (flat - (pulls * ((1 - 1e-14) / at.n)) @ pulls.T) * scale
        directions = _IN_NORMS * at.x / at.norms[:, None]
        chain = np.eye(7)
        chain[:2] = directions
        # Far from the answer y1 or y2 may be negative, and must not bend the model downwards.
        bend = np.maximum(abs(y[:2]), 1e-12) / at.norms
        hessian = (chain.T * scale) @ curved @ chain - (directions.T * bend) @ directions
        hessian.flat[::8] += bend @ _IN_NORMS * (1 + 1e-13)
        return y @ chain, hessian

    def solve_at(self, point: Real, start: Real, tolerance: float) -> DualSolution:
        """Solve at `point` from the unknowns `start`, to a relative gap of `tolerance` in pD."""
        scaled, (peak_ul, peak_dl) = self.scaled, self.peaks
        root = math.exp(point[0] / 2)
        turn_t, turn_r = cmath.exp(1j * point[1]), cmath.exp(1j * point[2])
        turns = np.array([turn_r, turn_t, turn_t, turn_r])
        d1, d2, d3, d4 = (scaled.d * turns).tolist()
        direct = np.array([d1.real, d2.real, d3.real, -d3.imag, d4.real, -d4.imag, 0])
        per_ul, per_dl = 1 / (root * peak_ul), 1 / peak_dl
        scale = np.array([root * per_ul, per_dl, root * per_dl, root * per_dl, per_ul, per_ul, 1])
        x = start / np.linalg.norm(start[:6])
        x[6] = _FIRST_EPSILON
        at, to_gain = self._evaluate(x, scale, direct), math.inf
        for _ in range(_MAX_STEPS):
            u = _root(at.total, abs(at.x[0]) * per_ul, abs(at.x[1]) * per_dl, scaled.si)
            needs = math.sqrt(scaled.si + u * u) * per_ul, u * per_dl
            pulls = np.einsum("pim,im->pm", self._rows, at.weights / at.n)
            y = (pulls.sum(axis=1) + direct) * scale
            y1, y2, y3_re, y3_im, y4_re, y4_im, _ = y.tolist()
            by_ul = (y1 * abs(y1) - y4_re**2 - y4_im**2) / per_ul**2 - scaled.si
            by_dl = (y2 * abs(y2) - y3_re**2 - y3_im**2) / per_dl**2
            if not any(needs) or at.total <= 0 or min(by_ul, by_dl) >= u * u * (1 - tolerance):
                break
            gradient, hessian = self._hessian(at, pulls, scale, y)
            step, sharpen = _newton_steps(gradient, hessian, needs)
            before, to_gain, smoothing = to_gain, -gradient @ step, at.x[6] * gradient[6]
            # At an infeasible point only a deep cut is wanted, and not an accurate setting.
            if to_gain + smoothing < (1e-20 if u else 1e-4) * at.total:
                break
            # ε shrinks only near the path that it traces, since Newton's steps overshoot away from
            # it, and only as far as it must, since a sharp kink costs the setting its precision.
            allowed = tolerance * u * (at.x[0] * per_ul**2 * u / needs[0] + at.x[1] * per_dl)
            stalled = before / 4 <= to_gain < 1e-6 * smoothing or to_gain <= 0
            if stalled or smoothing > max(allowed / 50, to_gain / 10):
                step = step + sharpen * (0.93 * at.x[6])
            if (moved := self._descend(at, step, needs, scale, direct)) is None:
                break
            at = moved
        return self._read_out(at, turns, solved=u > 0)

    def _descend(
        self, at: _DualValue, step: Real, needs: tuple[float, float], scale: Real, direct: Real
    ) -> _DualValue | None:
        """The first point along `step` that lowers N, at the same `needs · (A, B)`."""
        asked = needs[0] * at.x[0] + needs[1] * at.x[1]
        stride = min(1.0, 3 * float(abs(at.x).max() / (abs(step).max() + 1e-300)))
        while stride > 1e-12:
            x = at.x + stride * step
            x[:2] = abs(x[:2])
            x *= asked / (needs[0] * x[0] + needs[1] * x[1])
            moved = self._evaluate(x, scale, direct)
            if moved.total <= at.total * (1 + 1e-14):
                return moved
            stride *= 0.3
        return None

    def _read_out(self, at: _DualValue, turns: Complex, solved: bool) -> DualSolution:
        lam, mu, nu_re, nu_im, xi_re, xi_im, epsilon = at.multipliers.tolist()
        nu, xi = complex(nu_re, nu_im), complex(xi_re, xi_im)
        multipliers = np.array([lam, mu, nu, xi]) * turns
        w, v = self.scaled.weights(multipliers)
        n = np.hypot(abs(w), abs(v))
        rounded = np.hypot(n, epsilon * self._share)
        d1, d2, d3, d4 = self.scaled.d.tolist()
        size_t, angle_t = cmath.polar(mu * d2 + nu * d3)
        size_r, angle_r = cmath.polar(lam * d1 + xi * d4)
        # The allowance for rounding error keeps the cut true where its terms nearly cancel.
        support = float(n.sum()) + 1e-13 * (lam * self.peaks[0] + mu * self.peaks[1])
        cut = Cut(lam, mu, abs(nu), abs(xi), support, size_t, -angle_t, size_r, -angle_r)
        return DualSolution(
            w.conj() / rounded, v.conj() / rounded, multipliers, cut, at.x if solved else None
        )


def _root(support: float, a: float, b: float, si: float) -> float:
    """The u ≥ 0 at which `a √(si + u²) + b u` reaches `support`."""
    spare = support * abs(support) - a * a * si
    return spare / (support * b + a * math.sqrt(spare + si * b * b)) if spare > 0 else 0.0


def _newton_steps(gradient: Real, hessian: Real, needs: tuple[float, float]) -> Real:
    """Two steps that hold `needs · (A, B)`: Newton's at fixed ε, and the one that lowers ε by 1."""
    right = np.array([-gradient, hessian[6]])
    size = math.hypot(*needs)
    hessian[6] = hessian[:, 6] = right[:, 6] = 0
    hessian[6, :2] = hessian[:2, 6] = needs[0] / size, needs[1] / size
    try:
        steps: Real = np.linalg.solve(hessian, right.T).T
    except np.linalg.LinAlgError:
        steps = np.linalg.lstsq(hessian, right.T)[0].T
    steps[:, 6] = 0, -1
    return steps
