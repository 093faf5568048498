"""Falling back from a target that the caps cannot carry, and climbing back."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.controller.jobs.link.rate_control import best_powers, is_feasible
from starfd.controller.jobs.link.tracking import GoodputLoss
from starfd.controller.model.objectives import LeastPower
from starfd.controller.model.powers import LinkGains
from starfd.controller.model.problem import PowerRange, Targets
from starfd.controller.phy.modem.thresholds import rate_curve
from support.truth import STATED_SCALE, desk_channels, trial


def test_a_faded_direction_falls_back_as_a_miss_and_then_recovers():
    channels, fade = desk_channels(0, 16, direct_loss_db=40, noise_dbm=-102), {"db": 0.0}
    with trial(STATED_SCALE | {"link.packets": True}, 0, channels) as run:
        truth = run.sim.air.transmitters["bs"]
        run.sim.air.transmitters["bs"] = lambda: (
            (sent := truth()) and replace(sent, amplitude=sent.amplitude / 10 ** (fade["db"] / 20))
        )
        run.testbed.run()
        cap_mw = run.job.link.plan.objective.dl.cap_mw
        fade["db"] = 10 * np.log10(cap_mw / run.job.link.powers_mw[1]) + 4
        links = [run.testbed.track() for _ in range(6)]
        assert len(run.of("calibration")) == 2
        sinr = (2 ** run.true_rates()[1] - 1) / 10 ** (fade["db"] / 10)
        carried = rate_curve(0.01).rate_at(np.array(sinr))
        assert carried > 2.8  # The solver's nearest miss would carry 2.5.
        for link in links:
            assert not link.met
            assert link.packets.uplink.goodput >= 1
            assert carried - 0.35 < link.packets.downlink.goodput < carried < 3.5
        assert "downlink fell back to a goodput of" in run.testbed.outcome.message

        fade["db"] = 0.0
        link = run.testbed.track()
        assert link.met
        assert 4 <= link.packets.downlink.goodput < 4.1


def test_one_direction_keeps_its_target_whenever_a_search_finds_that_it_can():
    rng, limits = np.random.default_rng(0), PowerRange(1e-3, 1.0, 0.25)
    targets = Targets(1, 4, 0.0, rate_curve(0.01))
    objective, steps = LeastPower(targets, limits, limits), 10 ** (-np.arange(120) / 40)
    needs, least = np.array([targets.sinr_ul, targets.sinr_dl]), targets.sinr_for(0.25)

    def sinrs(a, b, c, s, p_ul, p_dl):
        return np.stack([a * p_ul / (s * p_dl + 1), b * p_dl / (c * p_ul + 1)], axis=-1)

    def keeps(sinr):
        return (sinr >= needs).any(axis=-1) & (sinr >= least).all(axis=-1)

    tried = 0
    for snr in 10 ** rng.uniform([-0.5, 0, -1, -1], [2, 2.5, 1.5, 1.5], (200, 4)):
        gains = LinkGains(*snr, 1.0, 1.0)
        # A gain step to spare, since the search may use any pair of steps.
        spare = sinrs(*snr, *np.meshgrid(steps, steps)) / 10**0.025
        if not is_feasible(objective, gains) and keeps(spare).any():
            tried += 1
            powers = best_powers(objective, gains)
            assert max(powers) <= 1
            assert keeps(sinrs(*snr, *powers))
    assert tried > 50


@pytest.mark.parametrize(
    ("fresh", "share", "patience", "due_s"), [(1, 0.9, 0, 5), (0.9, 0.9, 6, 35), (0.9, 0.4, 6, 1)]
)
def test_a_sounding_waits_until_it_would_have_paid_for_itself(fresh, share, patience, due_s):
    loss = GoodputLoss(fresh, 0.0, sounding_s=0.5)
    for part, due in ((0.9, False), (1.1, True)):
        loss.add(share, part * due_s)
        assert loss.worth_sounding(patience) == due
