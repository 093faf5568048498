"""The one way in to every solver and scheme."""

import importlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...config.arrays import Ints, from_db
from ...config.errors import InputError
from ..model.objectives import LeastPower, RateObjective, objective_of
from ..model.powers import link_gains
from ..model.problem import Problem, Solution
from .baselines import half_duplex, half_duplex_hint
from .checks import checked
from .conventional import conventional
from .ideal import best_ideal
from .rates import best_for_rates
from .scaled import INFEASIBLE, LEAST_AMPLITUDE, Found, Scaled, scale
from .tables import best_pattern
from .user import Function, NamedSolver, ask, name_of
from .verdict import (
    Setting,
    judge,
    judge_given,
    powers_for,
    single_link_bound,
    single_link_optima,
    spread,
)

Solver = str | Function
Progress = Callable[[int, int], None]
# The last is `ao-sca` with its relaxed programs solved on thin factors, for `compare`.
SOLVERS = ("exact", "ao-sca", "ao-sca-factored")
SCHEMES = ("star-fd", "star-hd", "con-fd")
MAX_AO_SCA_UNITS = 512


def solver_name(solver: Solver) -> str:
    """A user's solver never goes by the name of one of ours, so no record can mistake it."""
    if isinstance(solver, str):
        return solver
    name = name_of(solver)
    return f"user-{name}" if name in SOLVERS else name


def preload(solver: Solver) -> None:
    """Import what `solver` needs, so that no solve is timed with its imports."""
    if not callable(solver) and solver not in SOLVERS:
        raise InputError(
            f"there is no solver {solver!r}; choose exact or ao-sca. In Python, pass your own as "
            "a function"
        )
    importlib.import_module("numpy.random")
    if isinstance(solver, NamedSolver):
        solver.load()
    if solver in SOLVERS[1:]:
        importlib.import_module(".ao_sca", __package__)


def check_solver(solver: Solver, objective: str) -> None:
    """A live run asks this before it transmits."""
    if solver in SOLVERS[1:] and objective != LeastPower.name:
        raise InputError(
            f"ao-sca is the paper's algorithm for least power, and cannot solve {objective}; use "
            "--solver exact"
        )


def slow_warning(solver: Solver, elements: int) -> str | None:
    """What to tell the user beforehand if this size will take `solver` minutes."""
    minutes = 0.1 * (elements / 40) ** 3
    if solver != "ao-sca" or minutes < 1:
        return None
    wait = "hours" if minutes > 120 else f"roughly {math.ceil(minutes)} minutes"
    return (
        f"ao-sca may take {wait} for each solve at {elements} elements; "
        "--solver exact takes under a second"
    )


def _peaks(problem: Problem, scaled: Scaled) -> list[float]:
    """Bounds on the scaled |y1| and |y2|."""
    table = problem.table
    reach = [1, 1] if table is None else [abs(table.r).max(), abs(table.t).max()]
    return list((abs(scaled.h[:2]).sum(axis=1) * reach + abs(scaled.d[:2])).tolist())


def _search(
    problem: Problem, scaled: Scaled, solver: str, seed: int, progress: Progress | None
) -> tuple[Found, float, tuple[float, ...]]:
    """The best setting of the units, a lower bound, and the power after each round."""
    table, si_gain = problem.table, problem.channels.si_gain
    peak_ul, peak_dl = _peaks(problem, scaled)
    uplink = problem.targets.rate_ul > 0 and peak_ul > LEAST_AMPLITUDE
    downlink = problem.targets.rate_dl > 0 and peak_dl > LEAST_AMPLITUDE
    if not (uplink and downlink):
        alone = single_link_optima(problem, scaled)
        q, states, *_ = alone[downlink]
        found = Found(q * downlink, q * (not downlink), math.inf, states)
        return found, single_link_bound(problem, alone, si_gain), ()
    if solver != "exact":
        if scaled.units > MAX_AO_SCA_UNITS:
            raise InputError(
                f"ao-sca takes at most {MAX_AO_SCA_UNITS} elements, since its memory grows with "
                "their square; use --solver exact"
            )
        from .ao_sca import alternate
        from .factored import Factored
        from .sdp import Programs

        engine = Programs if solver == "ao-sca" else Factored
        found, history = alternate(scaled, np.random.default_rng(seed), engine, progress)
        if table is None:
            return found, 0.0, history
        return *best_pattern(scaled, table, seed, found), history
    if table is None:
        return *best_ideal(scaled), ()
    found, bound = best_pattern(scaled, table, seed)
    return (
        found,
        max(bound, single_link_bound(problem, single_link_optima(problem, scaled), si_gain)),
        (),
    )


def _least_power(
    problem: Problem,
    scaled: Scaled,
    unit_of: Ints,
    solver: str,
    seed: int,
    progress: Progress | None,
) -> Setting:
    def feasible(setting: Setting) -> bool:
        return bool(powers_for(problem, link_gains(problem.channels, setting.q_t, setting.q_r)))

    found, bound, history = _search(problem, scaled, solver, seed, progress)
    setting = spread(problem, unit_of, found)
    # At a cap, rounding one power up to its step can push the other over. A setting made for
    # targets one step higher cannot fail that way.
    step_db = max(problem.ul.step_db, problem.dl.step_db)
    if step_db and found.cost < INFEASIBLE and not feasible(setting):
        for headroom_db in (step_db / 4, step_db):
            safer = _search(problem, scaled.eased(from_db(headroom_db)), solver, seed, progress)[0]
            if feasible(retry := spread(problem, unit_of, safer)):
                setting = retry
                break
    return replace(setting, bound_mw=bound, history_mw=history)


def _full_duplex(
    problem: Problem,
    scaled: Scaled,
    unit_of: Ints,
    solver: str,
    seed: int,
    progress: Progress | None,
) -> Solution:
    objective = objective_of(problem)
    if not isinstance(objective, RateObjective):
        return judge(
            problem, scaled, _least_power(problem, scaled, unit_of, solver, seed, progress)
        )
    setting = best_for_rates(problem, objective, seed)
    if not objective.powers(link_gains(problem.channels, setting.q_t, setting.q_r)):
        # The least-power search meets the floors after all, or says how far out of reach they are.
        floors = replace(problem, targets=objective.floors, objective=LeastPower.name)
        nearest = _least_power(floors, *scale(floors), solver, seed, None)
        setting = replace(nearest, upper_bound=setting.upper_bound)
    return replace(judge(problem, scaled, setting), lower_bound_mw=None)


def _by_user(problem: Problem, function: Function, scheme: str, seed: int) -> Solution:
    if scheme != "star-fd":
        raise InputError(f"your own solver sets a star-fd surface; {scheme} needs --solver exact")
    start = time.perf_counter()
    setting, notes = ask(function, problem)
    elapsed_s, name = time.perf_counter() - start, solver_name(function)
    solution = judge_given(problem, setting, name, solve(problem, seed=seed))
    message = " ".join([solution.message, *notes])
    return replace(solution, message=message, solve_s=elapsed_s)


def solve(
    problem: Problem,
    solver: Solver = "exact",
    scheme: str = "star-fd",
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> Solution:
    """The surface setting and the powers that are best for the problem's objective.

    `solver` may be a function of the problem that returns state indices, or a pair (q_t, q_r).
    Targets out of reach give a `Solution` whose status is "infeasible", not an error.
    `ao-sca` calls `progress(round, most_rounds)` as each of its rounds begins.
    """
    if scheme not in SCHEMES:
        raise InputError(f"there is no scheme {scheme!r}; choose {', '.join(SCHEMES)}")
    preload(solver)
    start, hint = time.perf_counter(), None
    problem = checked(problem)
    if not isinstance(solver, str):
        return _by_user(problem, solver, scheme, seed)
    check_solver(solver, problem.objective)
    if scheme == "star-hd":
        solution = half_duplex(problem)
    else:
        scaled, unit_of = scale(problem)
        if scheme == "con-fd":
            solution = conventional(
                problem, lambda part: _full_duplex(part, *scale(part), solver, seed, progress)
            )
        else:
            solution = _full_duplex(problem, scaled, unit_of, solver, seed, progress)
        hint = half_duplex_hint(problem, _peaks(problem, scaled), solution)
    elapsed_s = time.perf_counter() - start
    solution = replace(solution, solver=solver, scheme=scheme, targets=problem.targets)
    return replace(solution, objective=problem.objective, hint=hint, solve_s=elapsed_s)
