"""One draw of one point: draw the channels, solve, and judge on the true channels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.arrays import Complex, from_db, to_db
from ...controller.estimation.coherent import fit_coherent
from ...controller.estimation.magnitudes import fit_magnitudes
from ...controller.model.channels import REFLECTED, Channels
from ...controller.model.powers import link_gains
from ...controller.model.problem import PowerRange, Problem, Solution, Targets
from ...controller.solvers.baselines import in_slots
from ...controller.solvers.solve import solve
from ...controller.solvers.tables import nearest_states
from ...controller.solvers.verdict import powers_for
from ..scenario import draw_channels
from .case import Point


class Trial(NamedTuple):
    """Powers in mW, or None where the setting chosen cannot meet the targets."""

    p_ul_mw: float | None
    p_dl_mw: float | None
    history_mw: tuple[float, ...] = ()

    @property
    def total_dbm(self) -> float:
        if self.p_ul_mw is None or self.p_dl_mw is None:
            return math.nan
        return to_db(self.p_ul_mw + self.p_dl_mw)


def run_trial(point: Point, seed: int, draw: int) -> Trial:
    """Draw number `draw` has the same fading at every point, so that points compare in pairs."""
    case = point.case
    streams = np.random.SeedSequence(seed, spawn_key=(draw,)).spawn(3)
    air, pilots, search = map(np.random.default_rng, streams)
    ul, dl = (
        PowerRange(cap_mw=math.inf if cap is None else from_db(cap))
        for cap in (case.max_ul_dbm, case.max_dl_dbm)
    )
    targets = Targets(case.rate_ul, case.rate_dl, case.margin_db)
    truth = Problem(draw_channels(case, case.elements, air), targets, point.table, ul, dl)
    posed = truth
    if case.sounding != "perfect":
        posed = replace(posed, channels=_estimate(point, truth.channels, pilots))
    if case.rounding == "nearest":
        posed = replace(posed, table=None)
    solution = solve(posed, point.own or case.solver, case.scheme, int(search.integers(2**31)))
    if posed is truth:
        served = solution.status == "ok"
        powers = (solution.p_ul_mw, solution.p_dl_mw) if served else None
    else:
        powers = _powers(truth, case.scheme, *_setting(point, solution))
    p_ul, p_dl = powers or (None, None)
    return Trial(p_ul, p_dl, solution.history_mw)


def _setting(point: Point, solution: Solution) -> tuple[Complex, Complex]:
    """The coefficients that the surface takes: those solved for, or the states nearest to them."""
    table, q_t, q_r = point.table, solution.q_t, solution.q_r
    if table is None or point.case.rounding == "optimised":
        return q_t, q_r
    if point.case.scheme == "star-fd":
        states = nearest_states(table.t, table.r, q_t, q_r)
        return table.t[states], table.r[states]
    # In both baselines an element serves one side at a time.
    t = table.t[nearest_states(table.t, 0 * table.r, q_t, 0 * q_r)]
    r = table.r[nearest_states(0 * table.t, table.r, 0 * q_t, q_r)]
    return t * (q_t != 0), r * (q_r != 0)


def _powers(truth: Problem, scheme: str, q_t: Complex, q_r: Complex) -> tuple[float, float] | None:
    """The least powers that this setting truly needs, as a live run finds by trimming."""
    gains = link_gains(truth.channels, q_t, q_r)
    if scheme != "star-hd":
        return powers_for(truth, gains)
    powers = powers_for(in_slots(truth), replace(gains, interference=0, self_interference=0))
    return powers and (powers[0] / 2, powers[1] / 2)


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
