"""Seeded problems for the solvers' tests and benchmarks."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from starfd.config.simulator import Scenario
from starfd.config.states import StateTable
from starfd.config.states.presets import PRESETS
from starfd.config.states.sources import load_states
from starfd.controller.model.problem import PowerRange, Problem, Targets
from starfd.sim.scenario import draw_channels

VARACTOR = Path(__file__).parents[3] / "shared" / "data" / "varactor_cell.csv"


def paper_case(seed, elements=40, table=None, targets=None, **scenario):
    channels = draw_channels(Scenario(**scenario), elements, np.random.default_rng(seed))
    return Problem(channels, targets or Targets(), table)


def random_case(seed, elements=None, table=None, direct=False, leakage=False):
    """Rates from 0.25 to 10, self-interference from -120 to -60 dB, 2 to 256 elements.

    A direct path is from 20 dB below to 5 dB above what the whole surface can deliver.
    """
    rng = np.random.default_rng([seed, 1])
    drawn = round(2 ** rng.uniform(1, 8))
    targets = Targets(*np.exp(rng.uniform(math.log(0.25), math.log(10), 2)))
    scenario = {"si_db": rng.uniform(-120, -60), "leakage_db": -60 if leakage else None}
    problem = paper_case(seed, elements or drawn, table, targets, **scenario)
    peaks = abs(problem.channels.cascade).sum(axis=1)
    paths = peaks * 10 ** (rng.uniform(-20, 5, 4) / 20) * np.exp(2j * np.pi * rng.random(4))
    channels = replace(problem.channels, direct=paths * [direct, direct, direct, leakage])
    if leakage:
        channels = replace(channels, si_share=10 ** rng.uniform(-4, 0))
    return replace(problem, channels=channels)


def with_caps(problem, free, seed):
    """Caps near the powers of the solution `free`, so that one often binds and some fail."""
    rng = np.random.default_rng([seed, 2])
    shifts_db = rng.permutation([rng.uniform(-1.5, 0.3), rng.uniform(0, 10)])
    ul, dl = np.array([free.p_ul_mw, free.p_dl_mw]) * 10 ** (shifts_db / 10)
    return replace(problem, ul=PowerRange(0, ul), dl=PowerRange(0, dl))


def varactor_table():
    """The measured reflect-only cell of Fara et al., or None where the data is absent."""
    if not VARACTOR.exists():
        return None
    _, magnitude_db, phase_deg = np.loadtxt(VARACTOR, delimiter=",", skiprows=1).T
    r = 10 ** (magnitude_db / 20) * np.exp(1j * np.radians(phase_deg))
    return StateTable("varactor", r, r, np.arange(len(r)))


def trial_tables():
    """Every preset but the finest, and the varactor cell where its data is present."""
    tables = [load_states(name) for name in PRESETS if name != "fine"]
    return [table for table in [*tables, varactor_table()] if table is not None]


def excess_db(solution, reference_mw):
    """How far `solution` lies above a reference. Two that both find nothing agree."""
    if solution.status != "ok":
        return 0.0 if math.isinf(reference_mw) else math.inf
    return solution.p_total_dbm - 10 * math.log10(reference_mw)


def bound_holds(solution, reference_mw):
    """Whether what `solution` claims to have proven allows a setting that needs `reference_mw`."""
    if solution.proven:
        return math.isinf(reference_mw)
    return (solution.lower_bound_mw or 0) <= reference_mw


def with_channels(problem, **rows):
    """`problem` with rows of its cascade replaced, as in `h3=0`."""
    cascade = problem.channels.cascade.copy()
    for name, row in rows.items():
        cascade[int(name[1]) - 1] = row
    return replace(problem, channels=replace(problem.channels, cascade=cascade))


def assert_sound(problem, solution):
    """A full-duplex answer is a real setting, and its powers truly meet the targets."""
    q_t, q_r, table = solution.q_t, solution.q_r, problem.table
    if table is None:
        assert abs(q_t) ** 2 + abs(q_r) ** 2 == pytest.approx(1)
    else:
        assert np.array_equal([q_t, q_r], [table.t[solution.states], table.r[solution.states]])
        assert all(solution.states[m] == state for m, state in problem.stuck.items())
    assert "nan" not in solution.message.lower()
    if solution.status != "ok":
        assert ("(proven)" in solution.message) == solution.proven
        return
    air, targets, p_ul, p_dl = problem.channels, problem.targets, solution.p_ul_mw, solution.p_dl_mw
    sides = np.array([q_r, q_t, q_t, q_r])
    a, b, c, leak = abs(air.direct + (air.cascade * sides).sum(axis=1)) ** 2
    sinr_ul = p_ul * a / (p_dl * (air.si_gain + air.si_share * leak) + air.noise_ul_mw)
    sinr_dl = p_dl * b / (p_ul * c + air.noise_dl_mw)
    for sinr, rate, claimed, power, allowed in (
        (sinr_ul, targets.rate_ul, solution.rate_ul, p_ul, problem.ul),
        (sinr_dl, targets.rate_dl, solution.rate_dl, p_dl, problem.dl),
    ):
        assert sinr >= (2**rate - 1) * 10 ** (targets.margin_db / 10) * (1 - 1e-6)
        assert claimed == pytest.approx(math.log2(1 + sinr), rel=1e-5)
        assert allowed.floor_mw * (1 - 1e-9) <= power <= allowed.cap_mw if rate else power == 0
    assert (solution.lower_bound_mw or 0) <= p_ul + p_dl


def rate_case(seed, objective, elements=None, table=None):
    """Caps that give each link alone 5 to 50 dB of SNR, and self-interference up to -60 dB.

    Half of the cases have direct paths, and a quarter self-interference through the surface too.
    A third of the sum-rate cases have floors, which a few cannot reach.
    """
    rng = np.random.default_rng([seed, 3])
    drawn = round(2 ** rng.uniform(1, 5))
    problem = random_case(seed, elements or drawn, table, seed % 2 == 1, seed % 4 == 3)
    air, snr = problem.channels, 10 ** rng.uniform(0.5, 5, 2)
    peaks = (abs(air.cascade).sum(axis=1) + abs(air.direct))[:2]
    ul, dl = (PowerRange(0, cap) for cap in snr * air.noise_ul_mw / peaks**2)
    rates = np.log2(1 + snr) * rng.uniform(0.05, 0.6, 2)
    targets = Targets(*rates * (objective == "max-min" or seed % 3 == 0))
    return replace(problem, targets=targets, ul=ul, dl=dl, objective=objective)


HARD_KINDS = (
    "large",
    "strong direct paths",
    "strong self-interference",
    "high caps",
    "unequal caps",
    "unequal targets",
    "flat boundary",
)


def hard_rate_case(seed, objective, kind):
    """`rate_case` taken to the extreme that `kind` names."""
    rng = np.random.default_rng([seed, 4])
    problem = rate_case(seed, objective, int(rng.integers(40, 257)) if kind == "large" else None)
    air, targets, raised_db = problem.channels, problem.targets, np.zeros(2)
    if kind == "strong direct paths":
        gains = 10 ** rng.uniform(0.5, 2, 4) * np.exp(2j * np.pi * rng.random(4))
        air = replace(air, direct=abs(air.cascade).sum(axis=1) * gains)
    elif kind == "strong self-interference":
        air = replace(air, si_gain=1e-6, si_share=1.0)
    elif kind == "high caps":
        raised_db = rng.uniform(30, 60, 2)
    elif kind == "unequal caps":
        raised_db = rng.permutation([50, -10])
    elif kind == "unequal targets":
        targets = Targets(*rng.permutation([3, 0.03]))
    elif kind == "flat boundary":
        # Self-interference limits the uplink, so power trades one rate for the other, bit for bit.
        raised_db, reach = np.full(2, 40), abs(air.cascade[0]).sum() + abs(air.direct[0])
        air = replace(air, si_gain=reach**2 / 1000, si_share=0.0)
    caps = np.array([problem.ul.cap_mw, problem.dl.cap_mw]) * 10 ** (raised_db / 10)
    ul, dl = (PowerRange(0, cap) for cap in caps)
    return replace(problem, channels=air, targets=targets, ul=ul, dl=dl)
