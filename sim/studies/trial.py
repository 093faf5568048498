"""One draw of one point: draw the channels, solve, and judge on the true channels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, from_db, to_db
from ...controller.estimation.coherent import fit_coherent
from ...controller.estimation.magnitudes import fit_magnitudes
from ...controller.model.channels import REFLECTED, Channels
from ...controller.model.objectives import objective_of
from ...controller.model.powers import Powers, link_gains, rate, sinrs
from ...controller.model.problem import Problem, Solution
from ...controller.solvers.baselines import in_slots
from ...controller.solvers.solve import solve
from ...controller.solvers.tables import nearest_states
from ..scenario import draw_channels
from .case import Point


class Trial(NamedTuple):
    """Powers in mW, or None where the setting chosen cannot meet the targets.

    With a rate objective, `rates` has the uplink's and the downlink's, the objective's value, and
    its upper bound (NaN if none is proven).
    """

    p_ul_mw: float | None
    p_dl_mw: float | None
    history_mw: tuple[float, ...] = ()
    rates: tuple[float, ...] = ()

    @property
    def total_dbm(self) -> float:
        if self.p_ul_mw is None or self.p_dl_mw is None:
            return math.nan
        return to_db(self.p_ul_mw + self.p_dl_mw)

    @property
    def value(self) -> float:
        """The objective's value; NaN where the targets were not met."""
        return self.rates[2] if self.rates else self.total_dbm


def run_trial(point: Point, seed: int, draw: int, given: Channels | None = None) -> Trial:
    """Draw number `draw` has the same fading at every point, so that points compare in pairs.

    A draw that is `given` is solved with `seed` itself, as `optimize` solves a single file.
    """
    case, goal = point.case, point.case.goal
    streams = np.random.SeedSequence(seed, spawn_key=(draw,)).spawn(3)
    air, pilots, search = map(np.random.default_rng, streams)
    channels = _as_varied(point, given) if given else draw_channels(case, case.elements, air)
    posed = truth = Problem(
        channels,
        goal.targets,
        point.table,
        goal.ul,
        goal.dl,
        point.stuck,
        point.groups,
        objective=case.objective,
    )
    if case.sounding != "perfect":
        posed = replace(posed, channels=_estimate(point, truth.channels, pilots))
    if case.rounding == "nearest":
        posed = replace(posed, table=None)
    solver_seed = seed if given else int(search.integers(2**31))
    solution = solve(posed, point.own or case.solver, case.scheme, solver_seed)
    if posed is not truth:
        link = _true_link(truth, case.scheme, *_setting(point, solution))
    elif solution.status == "ok":
        link = (solution.p_ul_mw, solution.p_dl_mw), (solution.rate_ul, solution.rate_dl)
    else:
        link = None
    if link is None:
        return Trial(None, None, solution.history_mw)
    bound = solution.upper_bound if posed is truth and solution.upper_bound else math.nan
    rates = (*link[1], goal.value(*link), bound) if goal.at_caps else ()
    return Trial(*link[0], solution.history_mw, rates)


def _as_varied(point: Point, given: Channels) -> Channels:
    """The first `elements` of a user's draw, at the levels that the sweep sets."""
    case = point.case
    channels = replace(given, cascade=given.cascade[:, : case.elements])
    if "si_db" in point.replaces:
        channels = replace(channels, si_gain=from_db(case.si_db))
    if "noise_dbm" in point.replaces:
        noise_mw = from_db(case.noise_dbm)
        channels = replace(channels, noise_ul_mw=noise_mw, noise_dl_mw=noise_mw)
    return channels


def _setting(point: Point, solution: Solution) -> tuple[Complex, Complex]:
    """The coefficients that the surface takes: those solved for, or the states nearest to them."""
    table, q_t, q_r = point.table, solution.q_t, solution.q_r
    if table is None or point.case.rounding == "optimised":
        return q_t, q_r
    if point.case.scheme == "star-fd":
        states = nearest_states(table.t, table.r, q_t, q_r)
        return table.t[states], table.r[states]
    # In both baselines an element transmits or reflects, never both.
    t = table.t[nearest_states(table.t, 0 * table.r, q_t, 0 * q_r)]
    r = table.r[nearest_states(0 * table.t, table.r, 0 * q_t, q_r)]
    return t * (q_t != 0), r * (q_r != 0)


def _true_link(
    truth: Problem, scheme: str, q_t: Complex, q_r: Complex
) -> tuple[Powers, tuple[float, float]] | None:
    """The best powers for this setting on the true channels, as a live run finds; and the rates."""
    gains, share = link_gains(truth.channels, q_t, q_r), 1.0
    if scheme == "star-hd":
        truth, gains, share = (
            in_slots(truth),
            replace(gains, interference=0, self_interference=0),
            0.5,
        )
    if (powers := objective_of(truth).powers(gains)) is None:
        return None
    rate_ul, rate_dl = (share * rate(sinr) for sinr in sinrs(gains, *powers))
    return (share * powers[0], share * powers[1]), (rate_ul, rate_dl)


def _estimate(point: Point, truth: Channels, rng: np.random.Generator) -> Channels:
    """The controller's fit to noisy readings of random patterns.

    A link's SNR is its mean power over those patterns, against the noise in one reading.
    """
    case, table = point.case, point.table
    shape = (math.ceil(case.patterns_per_element * (case.elements + 1)), case.elements)
    if table is None:
        q_t, q_r = np.exp(2j * np.pi * rng.random((2, *shape))) / math.sqrt(2)
    else:
        states = rng.integers(len(table), size=shape)
        q_t, q_r = table.t[states], table.r[states]
    clean = truth.amplitudes(q_t, q_r).T
    noise = np.mean(abs(clean) ** 2, axis=0) * from_db(-case.pilot_snr_db)
    readings = clean + np.sqrt(noise / 2) * (rng.normal(size=(*clean.shape, 2)) @ np.array([1, 1j]))
    fitted = np.zeros((4, case.elements + 1), complex)
    for coefficients, side in ((q_t, ~REFLECTED), (q_r, REFLECTED)):
        if not (links := side & (noise > 0)).any():
            continue
        if case.sounding == "coherent":
            fitted[links] = fit_coherent(coefficients, readings[:, links], noise[links])[0]
        else:
            fitted[links] = fit_magnitudes(coefficients, abs(readings[:, links]), rng)
    return replace(truth, cascade=fitted[:, 1:], direct=fitted[:, 0])
