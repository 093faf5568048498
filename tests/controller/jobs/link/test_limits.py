"""Caps, and targets that cannot be met."""

from dataclasses import replace

import pytest

from starfd.api import InputError, TargetError
from support.truth import db, desk_channels, trial

SMALL = {"surface.elements": 16}


def test_nothing_is_ever_sent_above_a_cap_and_the_air_ends_silent():
    with trial(
        SMALL | {"link.max_ul_dbm": -7.1, "link.max_dl_dbm": 0.3}, 0, desk_channels(0, 16)
    ) as run:
        peaks, sleep = [0.0, 0.0], run.sim.clock.sleep

        def watched(seconds):
            peaks[:] = map(max, peaks, run.sent_mw())
            sleep(seconds)

        run.sim.clock.sleep = watched
        assert run.testbed.run(3).status == "ok"
    assert -7.4 < db(peaks[0]) <= -7.1
    assert 0.0 < db(peaks[1]) <= 0.3
    assert run.sent_mw() == [0, 0]


def test_a_cap_below_the_radios_least_power_is_refused():
    refused = pytest.raises(InputError, match="below the least that the radio can send")
    with refused, trial({"link.max_ul_dbm": -100}):
        pass


def test_a_cap_that_is_too_low_is_named_with_the_shortfall():
    with trial(SMALL | {"link.rate_dl": 12}) as run:
        outcome = run.testbed.run()
        assert run.sent_mw() == [0, 0]
        with pytest.raises(TargetError):
            run.testbed.verify()
    assert (outcome.status, outcome.exit_code, outcome.link) == ("infeasible", 3, None)
    assert all(part in outcome.message for part in ("downlink", "dB of SINR short", "power cap"))


def test_self_interference_is_named_when_it_is_the_limit():
    channels = replace(desk_channels(0, 16), si_gain=1e-5)
    with trial({"link.rate_ul": 4}, 0, channels) as run:
        outcome = run.testbed.run()
    assert outcome.status == "infeasible"
    assert "self-interference" in outcome.message


def test_a_link_with_no_channel_is_a_missed_target_and_no_device_fault():
    channels = desk_channels(0, 16)
    channels.cascade[0], channels.direct[0] = 0, 0
    with trial({}, 0, channels) as run, pytest.raises(TargetError, match=r"uplink.*hears no pilot"):
        run.testbed.run()


def test_a_link_that_the_air_does_not_confirm_is_unmet():
    with trial(SMALL | {"sim.blockage_at_s": 100.0, "link.rate_dl": 6}) as run:
        solution = run.testbed.optimize()
        run.sim.clock.sleep(200)
        link = run.testbed.verify(solution)
        assert run.true_rates()[1] < 6
    outcome = run.testbed.outcome
    assert (solution.status, outcome.status, outcome.exit_code) == ("ok", "unmet", 3)
    assert f"downlink measured {link.measured_rate_dl:.2f}" in outcome.message


def test_a_margin_that_the_caps_cannot_hold_is_given_up_with_a_notice():
    with trial(SMALL | {"link.margin_db": 20}) as run:
        assert run.testbed.run().status == "ok"
        assert run.holds()
    assert "no room for the whole margin" in run.of("notice")[-1].message


@pytest.mark.parametrize(("key", "idle"), [("link.rate_ul", 0), ("link.rate_dl", 1)])
def test_a_link_with_no_target_stays_off(key, idle):
    with trial(SMALL | {key: 0}) as run:
        assert run.testbed.run(2).status == "ok"
        assert run.sent_mw()[idle] == 0
        assert run.true_rates()[1 - idle] >= (4, 1)[idle]
