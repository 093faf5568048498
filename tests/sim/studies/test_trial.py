"""What one draw measures, and what many say."""

import math

import numpy as np
import pytest

from starfd.api import load_states
from starfd.sim.studies.case import Case, Point
from starfd.sim.studies.claims import CLAIMS
from starfd.sim.studies.trial import run_trial


def totals(draws=3, seed=0, **values):
    case = Case(**{"elements": 12} | values)
    point = Point(case, load_states(case.states))
    return np.array([run_trial(point, seed, draw).total_dbm for draw in range(draws)])


def test_a_draw_has_the_same_fading_at_every_point():
    assert totals(noise_dbm=-70) - totals() == pytest.approx(10, abs=0.01)
    assert len({*totals(), *totals(seed=1)}) == 6


def test_a_draw_that_misses_its_targets_has_no_power():
    assert np.isnan(totals(max_dl_dbm=-20)).all()


@pytest.mark.parametrize("scheme", ["star-fd", "star-hd", "con-fd"])
def test_nearest_states_cost_more_than_optimised_ones_and_little_on_a_fine_table(scheme):
    coarse = {"states": "mode-switching", "elements": 8, "scheme": scheme, "si_db": -120}
    loss_db = totals(rounding="nearest", **coarse) - totals(**coarse)
    loss_db[np.isnan(loss_db)] = math.inf  # Rounding left one link no element.
    assert loss_db.min() > -1e-6
    assert loss_db.max() > 0.01
    fine = totals(scheme=scheme, states="fine", rounding="nearest")
    assert fine == pytest.approx(totals(scheme=scheme), abs=0.3)


@pytest.mark.parametrize("sounding", ["coherent", "magnitudes"])
@pytest.mark.parametrize("scheme", ["star-fd", "star-hd"])
def test_estimation_is_judged_on_the_true_channels(sounding, scheme):
    clean, noisy = (
        totals(sounding=sounding, scheme=scheme, pilot_snr_db=snr_db) - totals(scheme=scheme)
        for snr_db in (60, 0)
    )
    assert clean == pytest.approx(0, abs=0.01)
    assert not (noisy < 0.05).any()


@pytest.mark.parametrize(
    ("gain_db", "verdict"), [(3, "confirmed"), (0, "undecided"), (-3, "not confirmed")]
)
def test_a_claim_follows_the_draws(gain_db, verdict):
    scatter = np.array([-1.0, 0, 1])
    levels = {"star-fd": 0 * scatter, "con-fd": gain_db + scatter, "star-hd": 9 + scatter}
    samples = {(m, name): level - m for m in (10, 20) for name, level in levels.items()}
    assert [c.verdict for c in CLAIMS["elements"](samples)] == ["confirmed", verdict, "confirmed"]
