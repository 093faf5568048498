"""Slow answers that share no code with the solvers, to judge them by."""

import math
import warnings

import numpy as np


def total_power(problem, y):
    """The least total power in mW for amplitudes `y` shaped (4, ...); infinite if infeasible."""
    channels, ul, dl = problem.channels, problem.ul, problem.dl
    a, b, c, leak = abs(np.asarray(y)) ** 2
    s = channels.si_gain + channels.si_share * leak
    g_ul, g_dl = problem.targets.sinr_ul, problem.targets.sinr_dl
    n_ul, n_dl = channels.noise_ul_mw, channels.noise_dl_mw
    with np.errstate(all="ignore"):
        denominator = a * b - g_ul * g_dl * s * c
        p_dl = g_dl * (g_ul * n_ul * c + a * n_dl) / denominator
        p_dl = np.maximum(np.maximum(p_dl, dl.floor_mw), g_dl * (ul.floor_mw * c + n_dl) / b)
        p_ul = np.maximum(g_ul * (p_dl * s + n_ul) / a, ul.floor_mw)
        within = (p_ul <= ul.cap_mw * (1 + 1e-8)) & (p_dl <= dl.cap_mw * (1 + 1e-8))
        return np.where((denominator > 0) & within, p_ul + p_dl, np.inf)


def _contributions(problem):
    """What each element adds to y1 to y4 in each state, shaped (4, elements, states)."""
    t, r = problem.table.t, problem.table.r
    return problem.channels.cascade[:, :, None] * np.array([r, t, t, r])[:, None, :]


def exhaustive(problem):
    """The least total power over every pattern."""
    parts = _contributions(problem)
    y = problem.channels.direct[:, None]
    for m in range(1, parts.shape[1]):
        y = (y[:, :, None] + parts[:, m, None, :]).reshape(4, -1)
    return min(float(total_power(problem, y + first[:, None]).min()) for first in parts[:, 0].T)


def anneal(problem, rng, sweeps=400, chains=64, start=None):
    """The least total power that heat-bath annealing finds, from random patterns or `start`."""
    parts = _contributions(problem)
    _, elements, count = parts.shape
    states = rng.integers(count, size=(chains, elements))
    if start is not None:
        states[: chains // 4] = start
    y = problem.channels.direct[:, None] + parts[:, np.arange(elements), states].sum(axis=2)
    channels, targets, best = problem.channels, problem.targets, math.inf
    # Chains that begin at `start` stay cool, so that they explore its neighbourhood.
    cool = np.where(np.arange(chains) < (0 if start is None else chains // 4), 0.15, 1.0)[:, None]
    for heat in np.geomspace(1.5, 0.01, sweeps) / elements:
        for m in rng.permutation(elements):
            trial = (y - parts[:, m, states[:, m]])[:, :, None] + parts[:, m, None, :]
            total = total_power(problem, trial)
            best = min(best, float(total.min()))
            energy = np.log(total)
            if np.isinf(total).any():
                a, b, c, leak = abs(trial) ** 2 + 1e-300
                s = channels.si_gain + channels.si_share * leak
                cap_ul, cap_dl = min(problem.ul.cap_mw, 1e20), min(problem.dl.cap_mw, 1e20)
                short_ul = np.log(
                    targets.sinr_ul * (cap_dl * s + channels.noise_ul_mw) / a / cap_ul
                )
                short_dl = np.log(
                    targets.sinr_dl * (cap_ul * c + channels.noise_dl_mw) / b / cap_dl
                )
                miss = short_ul + short_dl
                if max(cap_ul, cap_dl) < 1e20:
                    miss = np.maximum(miss, 0) + np.maximum(
                        np.log(targets.sinr_ul * channels.noise_ul_mw / a / cap_ul),
                        np.log(targets.sinr_dl * channels.noise_dl_mw / b / cap_dl),
                    )
                energy = np.where(np.isinf(total), 200 + miss, energy)
            states[:, m] = (energy - heat * cool * rng.gumbel(size=energy.shape)).argmin(axis=1)
            y = trial[:, np.arange(chains), states[:, m]]
    return best


class ConeScan:
    """The ideal surface in CVXPY: one cone program, compiled once, for each power ratio.

    With direct paths the phases of y1 and y2 are scanned too. Every figure returned is the true
    total power of a setting that was found, so it can never lie below the optimum.
    """

    def __init__(self, problem, mask=None):
        import cvxpy as cp

        self.problem, channels, targets = problem, problem.channels, problem.targets
        noise = [channels.noise_ul_mw, channels.noise_dl_mw]
        gain = [1 / (noise[0] * targets.sinr_ul), 1 / (noise[1] * targets.sinr_dl), 1 / noise[1]]
        gain = np.sqrt([*gain, channels.si_share / noise[0]])
        h, d = channels.cascade * gain[:, None], channels.direct * gain
        peak = abs(h).sum(axis=1) + abs(d)
        # Powers are counted in what each link would need alone, which keeps the solver accurate.
        self.unit_mw = peak[:2] ** -2.0
        h, self.d = h / peak[[0, 1, 0, 1], None], d / peak[[0, 1, 0, 1]]
        self.si = channels.si_gain / noise[0] / peak[1] ** 2
        self.q = cp.Variable((4, channels.elements))
        self.u = cp.Variable()
        self.root, self.offsets = cp.Parameter(2, nonneg=True), cp.Parameter(6)
        t_re, t_im, r_re, r_im = self.q

        def parts(k, re, im):
            return h[k].real @ re - h[k].imag @ im, h[k].real @ im + h[k].imag @ re

        y3, y4 = parts(2, t_re, t_im), parts(3, r_re, r_im)
        (root, inverse), o = self.root, self.offsets
        uplink = [inverse * math.sqrt(self.si), inverse * self.u]
        if peak[3]:
            uplink += [inverse * y4[0] + o[4], inverse * y4[1] + o[5]]
        downlink = [self.u, root * y3[0] + o[2], root * y3[1] + o[3]]
        constraints = [
            cp.SOC(np.ones(channels.elements), self.q, axis=0),
            cp.SOC(parts(0, r_re, r_im)[0] + o[0], cp.hstack(uplink)),
            cp.SOC(parts(1, t_re, t_im)[0] + o[1], cp.hstack(downlink)),
        ]
        if mask is not None:
            constraints += [self.q[:2, ~mask] == 0, self.q[2:, mask] == 0]
        self.program = cp.Problem(cp.Maximize(self.u), constraints)
        self.best = math.inf

    def at(self, log_ratio, phase_t=0.0, phase_r=0.0):
        """The log of the total power at one ratio, with a steep penalty beyond the caps."""
        import cvxpy as cp

        problem, root = self.problem, math.exp(log_ratio / 2)
        turn_t, turn_r = np.exp(1j * phase_t), np.exp(1j * phase_r)
        d1, d2, d3, d4 = self.d * [turn_r, turn_t, turn_t * root, turn_r / root]
        self.root.value = np.array([root, 1 / root])
        self.offsets.value = np.array([d1.real, d2.real, d3.real, d3.imag, d4.real, d4.imag])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                self.program.solve(solver=cp.CLARABEL)
            except cp.SolverError:
                return 1e6
        if self.u.value is None or self.u.value <= 1e-7:
            return 1e6
        q = self.q.value / np.maximum(np.linalg.norm(self.q.value, axis=0), 1)
        y = problem.channels.amplitudes((q[0] + 1j * q[1]) / turn_t, (q[2] + 1j * q[3]) / turn_r)
        self.best = min(self.best, float(total_power(problem, y)))
        p_ul, p_dl = self.unit_mw * [root**2, 1] / self.u.value**2
        lift = max(1, problem.ul.floor_mw / p_ul, problem.dl.floor_mw / p_dl)
        over = max(1, lift * p_ul / problem.ul.cap_mw, lift * p_dl / problem.dl.cap_mw)
        return math.log(lift * (p_ul + p_dl)) + 100 * math.log(over)

    def scan(self, phases=(0.0, 0.0), refinements=16):
        """33 ratios, then golden sections around the best. Returns that ratio's value and log."""
        balanced = math.log(self.unit_mw[1] / self.unit_mw[0]) / 2
        least = math.log(self.si + 1e-300)
        grid = np.linspace(max(min(balanced, 0) - 10, least), max(balanced, least, 0) + 10, 33)
        values = [self.at(x, *phases) for x in grid]
        k = int(np.argmin(values))
        low, best, high = grid[max(k - 1, 0)], (values[k], grid[k]), grid[min(k + 1, 32)]
        for _ in range(refinements):
            mid = best[1]
            x = mid + 0.382 * ((high if high - mid > mid - low else low) - mid)
            best, (_, worse) = sorted([best, (self.at(x, *phases), x)])
            low, high = (low, worse) if worse > best[1] else (worse, high)
        return best

    def solve(self):
        """The least total power in mW; infinite if nothing was found."""
        from scipy.optimize import minimize

        capped = min(self.problem.ul.cap_mw, self.problem.dl.cap_mw) < math.inf
        aligned = -np.angle(self.d[[1, 0]])
        value, x = self.scan(aligned, 26 if capped else 16)
        turning = np.array([self.d[1:3].any(), self.d[::3].any()])
        if not turning.any():
            return self.best
        turns = np.linspace(0, math.tau, 8, endpoint=False)
        if value >= 1e6:
            (value, x), turn = min((self.scan(aligned + k, 4), k) for k in turns[1:])
            aligned += turn
        point = np.array([x, *aligned])
        for axis in np.flatnonzero(turning) + 1:
            point = min((point + np.eye(3)[axis] * k for k in turns), key=lambda p: self.at(*p))
        simplex = point + np.vstack([np.zeros(3), 0.3 * np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-4, "maxfev": 120}
        point = minimize(lambda p: self.at(*p), point, method="Nelder-Mead", options=options).x
        if capped:
            self.scan(point[1:], 26)
        return self.best
