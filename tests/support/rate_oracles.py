"""The rate objectives by general methods that share no search with the solvers.

Every figure is the true value of a setting and its powers, so none can lie above the optimum.
"""

import numpy as np
from scipy.optimize import minimize

from starfd.controller.model.objectives import objective_of
from starfd.controller.model.problem import RateCurve

# An invented modem: a few dB from Shannon's rate, unevenly, up to 5 bit/s/Hz.
MODEM = RateCurve(0.01, (0.4, 0.9, 1.7, 2.6, 3.8, 5.0), (-1.0, 2.0, 7.5, 10.5, 16.0, 20.0))


def snr_of(problem, y):
    """a, B, C and s over the noise, for amplitudes shaped (4, ...)."""
    air, (a, b, c, leak) = problem.channels, abs(np.asarray(y)) ** 2
    s = air.si_gain + air.si_share * leak
    return a / air.noise_ul_mw, b / air.noise_dl_mw, c / air.noise_dl_mw, s / air.noise_ul_mw


def value_at(problem, snr, p_ul, p_dl):
    """The sum rate or the common factor; minus infinity below a floor."""
    (a, b, c, s), targets = snr, problem.targets
    up, down = p_ul * a / (p_dl * s + 1), p_dl * b / (p_ul * c + 1)
    rates = np.log2(1 + up), np.log2(1 + down)
    if problem.objective == "max-min":
        weights = targets.rate_ul, targets.rate_dl
        return np.min([r / w for r, w in zip(rates, weights, strict=True) if w], axis=0)
    above = (up >= targets.sinr_ul * (1 - 1e-8)) & (down >= targets.sinr_dl * (1 - 1e-8))
    return np.where(above, sum(rates), -np.inf)


def value_of(problem, solution):
    """What a solution's own coefficients and powers give."""
    if solution.status != "ok":
        return -np.inf
    snr = snr_of(problem, problem.channels.amplitudes(solution.q_t, solution.q_r))
    return float(value_at(problem, snr, solution.p_ul_mw, solution.p_dl_mw))


def in_bits(problem, value):
    """A common factor counts as the sum of the rates that it stands for."""
    weights = problem.targets.rate_ul + problem.targets.rate_dl
    return value * weights if problem.objective == "max-min" else value


def over_powers(problem, y, points=400):
    """The best value for each column of `y`, with one end at its cap and the other on a grid."""
    snr = [gain[..., None] for gain in snr_of(problem, y)]
    shares = np.append(0, np.geomspace(1e-7, 1, points))
    ul, dl = problem.ul.cap_mw, problem.dl.cap_mw
    edges = value_at(problem, snr, ul, dl * shares), value_at(problem, snr, ul * shares, dl)
    return np.maximum(*edges).max(axis=-1)


def every_pattern(problem):
    """y1 to y4 of each pattern of the table, shaped (4, patterns)."""
    t, r, air = problem.table.t, problem.table.r, problem.channels
    y = air.direct[:, None]
    for paths in air.cascade.T:
        y = (y[:, :, None] + (paths[:, None] * [r, t, t, r])[:, None, :]).reshape(4, -1)
    return y


def anneal(problem, start, seed, sweeps=100, chains=16):
    """The best value that heat-bath annealing finds, from random patterns and from `start`.

    It is steered by the objective's own cost, and its best patterns are then valued here.
    """
    rng, air, table = np.random.default_rng(seed), problem.channels, problem.table
    parts = air.cascade[:, :, None] * np.array([table.r, table.t, table.t, table.r])[:, None]
    elements, each, objective = air.elements, np.arange(chains), objective_of(problem)
    states = rng.integers(len(table), size=(chains, elements))
    states[: chains // 4] = start
    y = air.direct[:, None] + parts[:, np.arange(elements), states].sum(axis=2)
    # Chains that begin at `start` stay cool, so that they explore its neighbourhood.
    cool, best, best_db = np.where(each < chains // 4, 0.15, 1.0)[:, None], y, np.inf
    for heat_db in np.geomspace(10, 0.1, sweeps) / elements:
        for m in rng.permutation(elements):
            trial = (y - parts[:, m, states[:, m]])[:, :, None] + parts[:, m, None, :]
            cost_db = objective.cost_db(np.array(snr_of(problem, trial)))
            noise = heat_db * cool * rng.gumbel(size=cost_db.shape)
            states[:, m] = (cost_db - noise).argmin(axis=1)
            y, cost_db = trial[:, each, states[:, m]], cost_db[each, states[:, m]]
            best, best_db = np.where(cost_db < best_db, y, best), np.minimum(cost_db, best_db)
    return float(over_powers(problem, best, 20_000).max())


class LocalAscent:
    """The ideal surface by SLSQP, over each element's split and phases, both powers and a level."""

    def __init__(self, problem):
        self.problem, self.elements = problem, problem.channels.elements
        self.caps = np.array([problem.ul.cap_mw, problem.dl.cap_mw])
        self.targets = np.array([problem.targets.rate_ul, problem.targets.rate_dl])

    def rates(self, x):
        """Both rates, and their gradients."""
        air, (split, phase_t, phase_r) = self.problem.channels, x[:-3].reshape(3, -1)
        turns = np.exp(1j * np.array([phase_r, phase_t, phase_t, phase_r])) * air.cascade
        sin, cos, transmits = np.sin(split), np.cos(split), np.array([[0], [1], [1], [0]])
        parts = turns * [cos, sin, sin, cos]
        y = air.direct + parts.sum(axis=1)
        by_split, by_phase = turns * [-sin, cos, cos, -sin], 1j * parts
        dy = np.hstack([by_split, by_phase * transmits, by_phase * (1 - transmits)])
        up, down = air.noise_ul_mw, air.noise_dl_mw
        powers = (self.caps * np.exp(x[-3:-1]))[[0, 1, 0, 1]]
        heard = np.array(snr_of(self.problem, y)) * powers
        weight = powers * [1 / up, 1 / down, 1 / down, air.si_share / up]
        by_power = heard[:, None] * [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 1, 0]]
        slopes = np.hstack([2 * (y.conj()[:, None] * dy).real * weight[:, None], by_power])
        noise, d_noise = 1 + heard[[3, 2], None], slopes[[3, 2]]
        total, d_total = noise + heard[:2, None], d_noise + slopes[:2]
        return np.log2(total / noise)[:, 0], (d_total / total - d_noise / noise) / np.log(2)

    def ascend(self, x):
        problem, level, cached = self.problem, np.eye(len(x))[-1], {}

        def rates(x):
            if cached.get("x") != x.tobytes():
                cached.update(x=x.tobytes(), rates=self.rates(x))
            return cached["rates"]

        if problem.objective == "max-min":
            floors, weights, summed = 0, self.targets / self.targets.sum(), 0
        else:
            # SLSQP may end a little outside its constraints, so they are set a little inside.
            floors, weights, summed = self.targets + 1e-5 * (self.targets > 0), np.zeros(2), 1
        x = minimize(
            lambda x: -rates(x)[0].sum() if summed else -x[-1],
            x,
            jac=lambda x: -rates(x)[1].sum(axis=0) if summed else -level,
            bounds=[(None, None)] * (len(x) - 3) + [(-30, 0), (-30, 0), (0, 200)],
            constraints={
                "type": "ineq",
                "fun": lambda x: rates(x)[0] - floors - weights * x[-1],
                "jac": lambda x: rates(x)[1] - np.outer(weights, level),
            },
            method="SLSQP",
            options={"maxiter": 250, "ftol": 1e-6},
        ).x
        split, phase_t, phase_r = x[:-3].reshape(3, -1)
        q = np.sin(split) * np.exp(1j * phase_t), np.cos(split) * np.exp(1j * phase_r)
        y = problem.channels.amplitudes(*q)
        own = value_at(problem, snr_of(problem, y), *self.caps * np.exp(np.minimum(x[-3:-1], 0)))
        return max(float(own), float(over_powers(problem, y)))

    def from_scratch(self):
        """The best of five starts with aligned phases: three splits, and three pairs of powers."""
        air = self.problem.channels
        aligned = (np.angle(air.direct)[:, None] - np.angle(air.cascade))[[1, 0]].ravel()
        starts = (0.8, 0, 0), (0.8, -6, 0), (0.8, 0, -6), (0.1, 0, -12), (1.47, -12, 0)
        return max(
            self.ascend(np.r_[np.full(self.elements, split), aligned, ul, dl, 0])
            for split, ul, dl in starts
        )

    def from_answer(self, solution):
        if solution.status != "ok":
            return -np.inf
        t, r = solution.q_t, solution.q_r
        powers = np.log(np.maximum([solution.p_ul_mw, solution.p_dl_mw] / self.caps, 1e-13))
        return self.ascend(np.r_[np.arctan2(abs(t), abs(r)), np.angle(t), np.angle(r), powers, 0])
