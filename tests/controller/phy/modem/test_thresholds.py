import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.controller.model.objectives import MaxMin, SumRate
from starfd.controller.model.problem import PowerRange, Targets
from starfd.controller.phy.modem.frame import Format
from starfd.controller.phy.modem.thresholds import needed_sinr, payload_bytes, rate_curve
from support.truth import db

PERS = st.floats(1e-4, 0.5)


@given(PERS, st.floats(0, 1))
def test_each_goodput_has_a_format_and_an_sinr_above_shannons(per, share):
    targets = Targets(curve=rate_curve(per))
    goodput = 0.25 + share * (targets.most_rate - 0.25)
    sinr, form = targets.sinr_for(goodput), Format("uplink", payload_bytes(goodput, per))
    assert goodput <= form.goodput * (1 - per) + 1e-9 < goodput + 1 / 256 + 1e-6
    assert needed_sinr(form, per) <= sinr * (1 + 1e-9)
    assert db(sinr / (2**form.goodput - 1)) > 0.9
    assert targets.rate_at(np.array(sinr)) == pytest.approx(goodput)


@given(PERS)
def test_the_curve_rises_from_zero_without_a_jump_and_saturates(per):
    targets = Targets(curve=rate_curve(per))
    steps = np.diff(rates := targets.rate_at(np.r_[0, np.logspace(-3, 4, 701)]))
    assert (rates[0], rates[-1]) == (0, targets.most_rate)
    assert np.all((steps >= 0) & (steps < 0.05))
    assert targets.most_rate == 6 or per > 0.14
    assert targets.sinr_for(6.01) == math.inf


@settings(max_examples=30)
@given(st.lists(st.floats(-10, 40), min_size=4, max_size=4), st.sampled_from([SumRate, MaxMin]))
def test_no_powers_on_a_grid_give_more_goodput_than_the_objectives(snr_db, kind):
    floors = (1, 4) if kind is MaxMin else (0, 0)
    targets, limits = Targets(*floors, 0.5, rate_curve(0.01)), PowerRange(0, 1)
    objective, snr = kind(targets, limits, limits), 10 ** (np.array(snr_db) / 10 - [0, 0, 1, 1])

    def merit(p_ul, p_dl):
        up, down = p_ul * snr[0] / (p_dl * snr[3] + 1), p_dl * snr[1] / (p_ul * snr[2] + 1)
        return objective.merit(targets.rate_at(up), targets.rate_at(down))

    lower = np.logspace(-6, 0, 3001)
    best = max(merit(1, lower).max(), merit(lower, 1).max())
    assert merit(*objective.best_powers(snr)) >= best - 0.002
