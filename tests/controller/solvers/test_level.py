"""The corners of a box, against the points inside it."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.controller.model.objectives import objective_of
from starfd.controller.model.problem import Targets
from starfd.controller.solvers.level import LevelCurve, corners, needed_support
from starfd.controller.solvers.scaled import RateScaled, scale
from support.rate_oracles import MODEM
from support.solver_cases import rate_case


@pytest.mark.parametrize("curve", [None, MODEM])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("width", [0.01, 0.1, 0.4])
def test_no_pair_at_the_level_needs_less_than_its_box(curve, side, width):
    rng = np.random.default_rng(0)
    problem = replace(rate_case(4, "sum-rate"), targets=Targets(0, 0))
    problem = replace(problem, **dict.fromkeys(("ul", "dl"), replace(problem.ul, cap_mw=1e7)))
    objective = objective_of(replace(problem, targets=Targets(0.3, 0.2, 0, curve)))
    scaled = RateScaled.of(scale(problem)[0], objective)
    level = LevelCurve(scaled, 6.0)
    w = rng.uniform(0, 1 - width, 200) + width * np.array([0, 1, rng.random()])[:, None]
    tilt = side * (rng.uniform(0, 5, 200) + 5 * width * np.array([0, 1, rng.random()])[:, None])
    z = level.at(w)
    box = corners(scaled, level.chords(z[:, 0], z[:, 1]), tilt[:2])
    (up, down), theta = np.expm1(z[:, 2] * (1 + 1e-4)), np.exp(tilt[2])
    assert sum(objective.targets.rate_at(np.array([up, down]))) == pytest.approx(6, rel=1e-3)
    p_ul, p_dl = 1e7 * np.minimum(theta, 1), 1e7 * np.minimum(1 / theta, 1)
    inside = np.array([up / theta, down * theta, 1 / p_ul, 1 / p_dl])[:, None]
    cuts = 10 ** rng.uniform(-3, 0, (4, 50))
    least, there = (needed_support(cuts, at, scaled.si, scaled.peaks) for at in (box, inside))
    assert (least <= there).all()
