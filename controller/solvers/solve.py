"""The one way in to every solver and scheme."""

import importlib
import math
import time
from dataclasses import replace

import numpy as np

from ...config.errors import InputError
from ..model.link import link_gains
from ..model.problem import Problem, Solution
from .baselines import conventional, half_duplex, half_duplex_hint, transmitting_half
from .ideal import best_ideal
from .scaled import LEAST_AMPLITUDE, MISS, Found, Scaled, scale
from .tables import best_pattern
from .verdict import Setting, devoted, judge, lone_gains, powers_for, spread

SOLVERS = ("exact", "ao-sca")
SCHEMES = ("star-fd", "star-hd", "con-fd")


def preload(solver: str) -> None:
    """Import what `solver` needs, so that no solve is timed with its imports."""
    if solver not in SOLVERS:
        raise InputError(f"there is no solver {solver!r}; choose {' or '.join(SOLVERS)}")
    importlib.import_module("numpy.random")
    if solver == "ao-sca":
        importlib.import_module(".ao_sca", __package__)


def slow_warning(solver: str, elements: int) -> str | None:
    """What to tell the user beforehand if this size will take `solver` minutes."""
    minutes = 0.1 * (elements / 40) ** 3
    if solver != "ao-sca" or minutes < 1:
        return None
    wait = "hours" if minutes > 120 else f"roughly {math.ceil(minutes)} minutes"
    return (
        f"ao-sca may take {wait} for each solve at {elements} elements; "
        "--solver exact takes under a second"
    )


def _one_link(problem: Problem, scaled: Scaled, link: int) -> tuple[Found, float]:
    """The surface devoted to one link, when the other is off or has no channel."""
    best = devoted(problem, scaled, link)
    t, r = (best.q, 0 * best.q) if link else (0 * best.q, best.q)
    amplitudes = [best.bound * (k == link) for k in (0, 1)]
    stepless = replace(problem, ul=scaled.ul, dl=scaled.dl)
    least = powers_for(stepless, lone_gains(problem, amplitudes))
    return Found(t, r, MISS, best.states), sum(least) if least else math.inf


def _peaks(problem: Problem, scaled: Scaled) -> list[float]:
    """Bounds on the scaled |y1| and |y2|."""
    table = problem.table
    reach = [1, 1] if table is None else [abs(table.r).max(), abs(table.t).max()]
    return list((abs(scaled.h[:2]).sum(axis=1) * reach + abs(scaled.d[:2])).tolist())


def _search(
    problem: Problem, scaled: Scaled, solver: str, seed: int
) -> tuple[Found, float | None, tuple[float, ...]]:
    """The best setting of the units, a lower bound, and the power after each round."""
    peak_ul, peak_dl = _peaks(problem, scaled)
    uplink = problem.targets.rate_ul > 0 and peak_ul > LEAST_AMPLITUDE
    downlink = problem.targets.rate_dl > 0 and peak_dl > LEAST_AMPLITUDE
    if not (uplink and downlink):
        return *_one_link(problem, scaled, int(downlink)), ()
    if solver == "ao-sca":
        from .ao_sca import alternate

        found, history = alternate(scaled, np.random.default_rng(seed))
        if problem.table is not None:
            found, _ = best_pattern(scaled, problem.table, seed, found)
        return found, None, history
    if problem.table is None:
        return *best_ideal(scaled), ()
    return *best_pattern(scaled, problem.table, seed), ()


def _full_duplex(problem: Problem, solver: str, seed: int) -> Solution:
    scaled, unit_of = scale(problem)

    def serves(setting: Setting) -> bool:
        return bool(powers_for(problem, link_gains(problem.channels, setting.q_t, setting.q_r)))

    found, bound, history = _search(problem, scaled, solver, seed)
    setting = spread(problem, unit_of, found)
    # At a cap, rounding one power up to its step can push the other over. A setting made for
    # targets one step higher cannot fail that way.
    step_db = max(problem.ul.step_db, problem.dl.step_db)
    if step_db and found.cost < MISS and not serves(setting):
        for room_db in (step_db / 4, step_db):
            safer = _search(problem, scaled.eased(10 ** (room_db / 10)), solver, seed)[0]
            if serves(retry := spread(problem, unit_of, safer)):
                setting = retry
                break
    return judge(problem, scaled, replace(setting, bound_mw=bound, history_mw=history))


def solve(
    problem: Problem, solver: str = "exact", scheme: str = "star-fd", seed: int = 0
) -> Solution:
    """The least total power that meets the problem's targets, and the setting that needs it.

    Targets out of reach give a `Solution` whose status is "infeasible", not an error.
    """
    if scheme not in SCHEMES:
        raise InputError(f"there is no scheme {scheme!r}; choose {', '.join(SCHEMES)}")
    preload(solver)
    start = time.perf_counter()
    if scheme == "star-hd":
        solution = half_duplex(problem)
    else:
        posed = conventional(problem) if scheme == "con-fd" else problem
        solution = _full_duplex(posed, solver, seed)
        if scheme == "con-fd":
            solution = _one_sided(problem, solution)
        hint = half_duplex_hint(problem, _peaks(problem, scale(problem)[0]), solution)
        solution = replace(solution, hint=hint)
    return replace(solution, solver=solver, scheme=scheme, solve_s=time.perf_counter() - start)


def _one_sided(problem: Problem, solution: Solution) -> Solution:
    """A `con-fd` solution without the coefficients that no link sees."""
    transmits = transmitting_half(problem.channels.elements)
    q_t, q_r = solution.q_t, solution.q_r
    if problem.table is None:
        q_t, q_r = np.exp(1j * np.angle(q_t)), np.exp(1j * np.angle(q_r))
    return replace(solution, q_t=q_t * transmits, q_r=q_r * ~transmits)
