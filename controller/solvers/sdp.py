"""The two semidefinite programs of the paper's algorithm, in CVXPY.

Q_t and Q_r stand for `q qᴴ`. A side with direct paths has one more entry, of modulus one.
"""

import math
import signal
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ...config.arrays import Complex, Real
from .scaled import Scaled

_SCS_INTERRUPTED = -5
_SCS_OPTIONS = {"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 4000}


class Lifted(NamedTuple):
    """Q_t and Q_r."""

    t: Complex
    r: Complex

    def penalty(self) -> float:
        """`Σ Tr Q − λ(Q)`, which is zero just when both are of rank one."""
        return sum(float(np.linalg.eigvalsh(q)[:-1].sum()) for q in self)


class Programs:
    """The relaxed program and P4′ of one problem, about the powers of the current round."""

    def __init__(self, scaled: Scaled) -> None:
        self._scaled, units = scaled, scaled.units
        self._rows = [
            np.append(scaled.h[k], scaled.d[k]) if scaled.d[[k, 3 - k]].any() else scaled.h[k]
            for k in range(4)
        ]
        self._q = [cp.Variable((len(self._rows[k]),) * 2, hermitian=True) for k in (1, 0)]
        energy_t, energy_r = (cp.real(cp.diag(q)) for q in self._q)
        self._surface = [q >> 0 for q in self._q] + [energy_t[:units] + energy_r[:units] == 1]
        self._surface += [e[units] == 1 for e in (energy_t, energy_r) if e.size > units]

    @property
    def left_s(self) -> float:
        return self._scaled.left_s

    def _gain(self, link: int, factor: float) -> Any:
        """`factor · Tr(Q H)`, with `H = conj(h) hᵀ` since the air gives `|h·q|²`."""
        h, q = self._rows[link], self._q[link in (0, 3)]
        return cp.real(cp.sum(cp.multiply(factor * np.outer(h, h.conj()), q)))

    def _slacks(self, p_ul: float, p_dl: float) -> Any:
        """uU and uD: each is one where its link just meets its target at these powers."""
        floor = p_dl * self._scaled.si + 1
        uplink = self._gain(0, p_ul / floor) - self._gain(3, p_dl / floor)
        return cp.hstack([uplink, self._gain(1, p_dl) - self._gain(2, p_ul)])

    def _solve(self, objective: Any, constraints: list[Any]) -> Lifted | None:
        program = cp.Problem(cp.Minimize(objective), self._surface + constraints)
        # CVXPY warns about its own handling of a 1x1 Hermitian variable.
        with warnings.catch_warnings(action="ignore"):
            data, chain, inverse = program.get_problem_data(cp.SCS)
        options = dict(_SCS_OPTIONS)
        if math.isfinite(self.left_s):
            options["time_limit_secs"] = max(self.left_s, 0.01)
        result = chain.solve_via_data(program, data, solver_opts=options)
        # SCS keeps SIGINT for itself while it runs; whoever sent it still wants the run to stop.
        if result["info"]["status_val"] == _SCS_INTERRUPTED:
            signal.raise_signal(signal.SIGINT)
        with warnings.catch_warnings(action="ignore"):
            try:
                program.unpack_results(result, chain, inverse)
            except cp.SolverError:
                return None
        t, r = (q.value for q in self._q)
        return None if t is None or r is None else Lifted(t, r)

    def relaxed(self, powers: Real, sensitivity: Real, caps: Real) -> tuple[Lifted, Real] | None:
        """The Q that minimise the total power to first order, and the slacks that they reach.

        The new powers are about `sensitivity @ (1/uU, 1/uD, 1)`.
        """
        slacks = self._slacks(*powers)
        estimate = (sensitivity[:, :2] @ cp.inv_pos(slacks) + sensitivity[:, 2]) / powers.sum()
        floors = np.array([self._scaled.ul.floor_mw, self._scaled.dl.floor_mw]) / powers.sum()
        objective = cp.sum(cp.maximum(estimate, floors) if floors.any() else estimate)
        for k in np.flatnonzero(caps < 1e3 * powers.sum()):
            objective += 30 * cp.pos(estimate[k] * (powers.sum() / caps[k]) - 1)
        lifted = self._solve(objective, [])
        return None if lifted is None else (lifted, slacks.value)

    def penalised(self, last: Lifted, powers: Real, least: Real, rho: float) -> Lifted | None:
        """P4′: one SCA step on the rank-one penalty from `last`, holding the slacks `least`."""
        objective = 0
        for q, before in zip(self._q, last, strict=True):
            top = np.linalg.eigh(before)[1][:, -1]
            slope = np.outer(top, top.conj()) + rho * before
            objective += cp.real(cp.trace(q) - cp.sum(cp.multiply(slope.conj(), q)))
            objective += rho / 2 * (cp.sum_squares(cp.real(q)) + cp.sum_squares(cp.imag(q)))
        return self._solve(objective, [self._slacks(*powers) / least >= 1])
