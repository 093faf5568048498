"""The two programs of `ao-sca`, solved by L-BFGS on thin factors `Q = V Vᴴ` in place of SCS.

Their optima have rank one, or two with a direct path, so three columns lose nothing. At 64
elements this is some hundred times faster, which `compare` needs.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ...config.arrays import Complex, Real
from .scaled import Scaled
from .sdp import Lifted, Programs

_COLUMNS = 3
# Below this slack, 1/u goes on as a straight line, so that any start is allowed.
_LEAST_SLACK = 0.02
# The corners at the floors and the caps are rounded over this share of the power.
_CORNER = 1e-3
_CAP_WEIGHT, _SLACK_WEIGHT = 30, 1e4
_OPTIONS = {"maxiter": 4000, "maxfun": 8000, "ftol": 1e-14, "gtol": 1e-10, "maxcor": 20}

# From the slacks and the two factors: a value, and its slopes along each of them.
Objective = Callable[[Real, list[Complex]], tuple[float, Real, list[Complex]]]


def _soft_plus(x: Real) -> tuple[Real, Real]:
    """About max(x, 0), and its slope."""
    root = np.hypot(x, _CORNER)
    return (x + root) / 2, (1 + x / root) / 2


class Factored(Programs):
    """A unit's row of V holds both sides and has length one. A direct path's row is (1, 0, 0)."""

    def __init__(self, scaled: Scaled) -> None:
        super().__init__(scaled)
        self._start: Real = np.random.default_rng(0).normal(size=(scaled.units, 4 * _COLUMNS))

    def relaxed(self, powers: Real, sensitivity: Real, caps: Real) -> tuple[Lifted, Real] | None:
        total = powers.sum()
        floors = np.array([self._scaled.ul.floor_mw, self._scaled.dl.floor_mw])
        limits = [(floors, -1, floors / total), (caps, 1, _CAP_WEIGHT * (caps < 1e3 * total))]

        def objective(slacks: Real, sides: list[Complex]) -> tuple[float, Real, list[Complex]]:
            held = np.maximum(slacks, _LEAST_SLACK)
            new = sensitivity[:, :2] @ ((2 * held - slacks) / held**2) + sensitivity[:, 2]
            value, slope = new.sum() / total, np.full(2, 1 / total)
            for limit, sign, weight in limits:
                unit = np.where(limit > 0, limit, 1)
                excess, rise = _soft_plus(sign * (new / unit - 1))
                value, slope = value + weight @ excess, slope + weight * rise * sign / unit
            return float(value), -(slope @ sensitivity[:, :2]) / held**2, [0 * v for v in sides]

        return self._least(objective, powers)

    def penalised(self, last: Lifted, powers: Real, least: Real, rho: float) -> Lifted | None:
        slopes = []
        for before in last:
            top = np.linalg.eigh(before)[1][:, -1]
            slopes.append(np.eye(len(top)) - np.outer(top, top.conj()) - rho * before)

        def objective(slacks: Real, sides: list[Complex]) -> tuple[float, Real, list[Complex]]:
            short = np.minimum(slacks / least - 1, 0)
            value, pulls = _SLACK_WEIGHT * short @ short, []
            for v, slope, before in zip(sides, slopes, last, strict=True):
                linear, square = slope @ v, v @ (v.conj().T @ v)
                value += np.vdot(v, linear + rho / 2 * square).real
                value += rho / 2 * np.vdot(before, before).real
                pulls.append(2 * (linear + rho * square))
            return float(value), 2 * _SLACK_WEIGHT * short / least, pulls

        found = self._least(objective, powers)
        return found[0] if found else None

    def _least(self, objective: Objective, powers: Real) -> tuple[Lifted, Real] | None:
        """The Q that minimise `objective`, from where the last program ended, and their slacks."""
        scaled, (p_ul, p_dl) = self._scaled, powers
        floor, h = p_dl * scaled.si + 1, scaled.h.conj()
        mix = np.array([[p_ul / floor, 0, 0, -p_dl / floor], [0, p_dl, -p_ul, 0]])

        def halt_if_late(_: Real) -> None:
            if not self.left_s:
                raise StopIteration

        def evaluate(flat: Real) -> tuple[float, Real]:
            rows, lengths, sides, fields = self._unpacked(flat)
            value, by_slack, pulls = objective(mix @ (abs(fields) ** 2).sum(axis=1), sides)
            multipliers = 2 * (by_slack @ mix)[:, None] * fields
            both = np.hstack([h[1:3].T @ multipliers[1:3], h[::3].T @ multipliers[::3]])
            pull = (both + np.hstack([p[: scaled.units] for p in pulls])).view(float)
            pull -= rows * (pull * rows).sum(axis=1, keepdims=True)
            # A first round may start many orders of magnitude above its optimum.
            return float(np.arcsinh(value)), (pull / lengths).ravel() / np.hypot(value, 1)

        found = minimize(
            evaluate,
            self._start.ravel(),
            jac=True,
            method="L-BFGS-B",
            callback=halt_if_late,
            options=_OPTIONS,
        )
        rows, _, sides, fields = self._unpacked(found.x)
        slacks = mix @ (abs(fields) ** 2).sum(axis=1)
        if not slacks.min() > 0:
            return None
        self._start = rows
        return Lifted(*(v @ v.conj().T for v in sides)), slacks

    def _unpacked(self, flat: Real) -> tuple[Real, Real, list[Complex], Complex]:
        """The rows at length one, their lengths before, V_t and V_r, and each column's y1 to y4."""
        rows = flat.reshape(self._scaled.units, -1)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / lengths
        sides = [
            np.vstack([v, np.eye(1, _COLUMNS)]) if len(self._rows[link]) > len(v) else v
            for v, link in zip(np.hsplit(rows.view(complex), 2), (1, 0), strict=True)
        ]
        fields = np.array([self._rows[link] @ sides[link in (0, 3)] for link in range(4)])
        return rows, lengths, sides, fields
