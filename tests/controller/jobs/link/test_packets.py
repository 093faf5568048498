"""The loop with coded packets, judged on the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from starfd.api import InputError, Targets
from starfd.controller.jobs.link import plan as plans
from starfd.controller.phy.modem import thresholds
from starfd.controller.phy.modem.frame import Packet
from starfd.controller.phy.modem.thresholds import rate_curve
from starfd.controller.phy.packets import FIRST_TEST_SEQUENCE
from starfd.controller.run.packet_statistics import per_interval
from support.truth import db, desk_channels, trial

PACKETS = {"link.packets": True, "sim.distortion_dbc": -35}


def bench(options=None, seed=0):
    return trial(PACKETS | (options or {}), seed, desk_channels(seed, 16, direct_loss_db=40))


def true_sinrs_db(run):
    return [db(2**rate - 1 + 1e-30) for rate in run.true_rates()]


def both(link):
    return link.packets.uplink, link.packets.downlink


LOUD = {f"radios.{role}.tx_external_gain_db": 20 for role in ("bs", "ul")}
LOUD |= {"link.max_ul_dbm": 20, "link.max_dl_dbm": 20}


def test_both_goodputs_arrive_near_the_shannon_limit_and_then_a_users_packets():
    with bench(LOUD | {"link.margin_db": 0}) as run:
        outcome = run.testbed.run()
        assert outcome.status == "ok"
        over_db = np.subtract(true_sinrs_db(run), [db(1), db(15)])
        assert np.all((over_db > [1.3, 2.3]) & (over_db < [2.5, 4]))
        for report, target, sinr_db in zip(
            both(outcome.link), (1, 4), true_sinrs_db(run), strict=True
        ):
            assert report.sent >= 100
            assert target <= report.goodput < 1.02 * target
            assert report.goodput_bit_s == 500e3 * report.goodput
            assert report.evm_db == pytest.approx(-sinr_db, abs=0.4)
        sent_dbm = [db(power) for power in run.sent_mw()]
        assert sent_dbm == pytest.approx([outcome.link.p_ul_dbm, outcome.link.p_dl_dbm], abs=0.03)

        delivery, rng = run.testbed._job.delivery, np.random.default_rng(0)
        mine = [Packet(n, rng.bytes(delivery.payload_bytes("uplink"))) for n in range(3)]
        heard = delivery.exchange(mine, [])
        assert set(heard.uplink.packets) == set(mine)
        assert min(packet.sequence for packet in heard.downlink.packets) >= FIRST_TEST_SEQUENCE


def test_lost_packets_raise_the_powers_when_the_thresholds_are_too_hopeful(monkeypatch):
    real = rate_curve(0.01)
    hopeful = replace(real, sinrs_db=tuple(np.subtract(real.sinrs_db, 0.8).tolist()))
    for module in (plans, thresholds):
        monkeypatch.setattr(module, "rate_curve", lambda per: hopeful)
    with bench(LOUD | {"link.margin_db": 0, "link.rate_dl": 0}) as run:
        outcome = run.testbed.run()
        assert outcome.status == "ok"
        assert outcome.link.packets.uplink.received >= 127
        assert run.testbed._job.link.plan.targets.margin_db > 0
        assert (outcome.link.packets.downlink.sent, run.sent_mw()[1]) == (0, 0)


@pytest.mark.parametrize(("objective", "cap_dbm"), [("sum-rate", 20), ("max-min", 6)])
def test_a_rate_objective_sends_the_highest_goodputs_that_keep_the_margin(objective, cap_dbm):
    caps = {"link.max_ul_dbm": cap_dbm, "link.max_dl_dbm": cap_dbm}
    with bench(LOUD | caps | {"link.objective": objective}) as run:
        outcome = run.testbed.run()
        assert outcome.status == "ok"
        assert max(run.sent_mw()) <= 10 ** (cap_dbm / 10) * 1.001
        up, down = goodputs = [report.goodput for report in both(outcome.link)]
        assert outcome.link.value == (up + down if objective == "sum-rate" else min(up, down / 4))
        sinrs = np.array([10 ** (-report.evm_db / 10) for report in both(outcome.link)])
        carried = Targets(margin_db=0.5, curve=rate_curve(0.01)).rate_at(sinrs)
        assert goodputs == pytest.approx(carried / 0.99, abs=0.1)
        if objective == "max-min":
            assert down / up == pytest.approx(4, rel=0.12)


def test_tracking_counts_few_packets_a_cycle_and_many_in_the_last():
    drift = {"sim.coherence_s": 100.0, "link.rate_dl": 2, "link.rate_ul": 0, "surface.elements": 16}
    with trial(PACKETS | LOUD | drift) as run:
        run.testbed.run(cycles=6)
        reports = [link.packets.downlink for link in run.of("link")]
        assert [report.sent for report in reports] == [128, 4, 4, 4, 4, 128]
        assert reports[-1].total_sent >= 272
        assert 1.8 < reports[-1].mean_goodput < 2.03


def test_a_message_names_the_crest_only_when_it_limits_the_power():
    with bench() as run:

        def message(rate_dl):
            run.testbed.optimize(targets=(0, rate_dl))
            return run.testbed.outcome.message

        known = run.testbed.optimize(targets=(0, 1), packets=False)
        most_sinr = 10 ** ((3.75 + 0.5 - db(known.p_dl_mw)) / 10)
        reach = float(rate_curve(0.01).rate_at(np.array(most_sinr)))
        assert "crest is what puts the targets out of reach" in message(reach - 0.5)
        assert "the BS to 0.75 dBm" in run.testbed.outcome.message
        assert "crest adds to the shortfall" in message(reach + 0.25)
    with bench({"link.max_dl_dbm": -20}) as run:
        assert run.testbed.optimize(targets=(0, 4)).status == "infeasible"
        assert "crest" not in run.testbed.outcome.message


def test_given_powers_that_are_too_low_lose_the_packets():
    with bench(LOUD | {"link.packets": False, "link.rate_ul": 0}) as run:
        solution = run.testbed.optimize()
        powers = solution.p_ul_mw, solution.p_dl_mw
        link = run.testbed.verify(solution.states, powers_mw=powers, packets=True)
        assert not link.met
        assert link.packets.downlink.per == 1
        assert link.measured_rate_dl == pytest.approx(run.true_rates()[1], abs=0.1)
        assert run.testbed.verify(solution).packets is None


def test_losses_to_bursts_are_counted_and_named():
    with bench(LOUD | {"sim.bursts_per_s": 30.0, "link.rate_ul": 0}) as run:
        outcome = run.testbed.run()
        assert outcome.status == "unmet"
        assert 0.05 < outcome.link.packets.downlink.per < 0.3
        assert "bursts of interference" in outcome.message
        assert true_sinrs_db(run)[1] < 16


@pytest.mark.parametrize(
    "asked",
    [{"targets": (0.2, 4)}, {"targets": (1, 6.1)}, {"per": 0}, {"per": "1%"}, {"packets": "yes"}],
)
def test_what_the_modem_cannot_carry_is_refused_before_anything_is_sent(asked):
    with bench() as run:
        with pytest.raises(InputError):
            run.testbed.optimize(**asked)
        assert not run.sim.air.captures


@pytest.mark.parametrize("lost", [0, 1, 50, 128])
def test_the_error_rates_interval_is_the_exact_one(lost):
    assert per_interval(lost, 128) == pytest.approx(binomtest(lost, 128).proportion_ci())
