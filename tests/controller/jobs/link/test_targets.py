"""The targets of a call reach every step, and the verdict speaks of those alone."""

import re
from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError, TargetError, open_bench
from support.truth import db, desk_channels, trial


def without_downlink():
    channels = desk_channels(0, 16)
    kept = np.array([1, 0, 0, 1])
    return replace(
        channels, cascade=channels.cascade * kept[:, None], direct=channels.direct * kept
    )


def test_a_link_that_nobody_asked_for_need_not_be_heard():
    with trial({}, 0, without_downlink()) as run:
        assert run.testbed.measure(np.zeros(16, int))[0, 0] > 0
        assert run.testbed.optimize(targets=(1, 0)).status == "ok"
        assert run.testbed.verify().met
        assert run.true_rates()[0] >= 1
        assert run.sent_mw()[1] == 0
        fit = run.testbed.outcome.calibration.fit
        assert (fit.coherent, fit.poor, run.sim.clock.monotonic() < 10) == (True, False, True)


def test_a_downlink_alone_is_sounded_and_tracked_as_well():
    channels = desk_channels(0, 16)
    channels = replace(channels, cascade=channels.cascade * [[0], [1], [0], [1]])
    channels = replace(channels, direct=channels.direct * [0, 1, 0, 1])
    with trial({"link.rate_ul": 0, "link.rate_dl": 2}, 0, channels) as run:
        outcome = run.testbed.run(3)
        assert (outcome.status, outcome.calibration.fit.poor, run.holds()) == ("ok", False, True)


def test_a_link_that_is_not_heard_is_named_with_the_target_of_the_call():
    with (
        trial({}, 0, without_downlink()) as run,
        pytest.raises(TargetError, match=r"downlink target of 2\.5 "),
    ):
        run.testbed.optimize(targets=(1, 2.5))


@pytest.mark.parametrize("rate", [0.001, 0.01, 0.1])
def test_rates_far_below_the_noise_get_no_more_than_their_margin(rate):
    with trial({"link.rate_ul": rate, "link.rate_dl": rate}, 0, desk_channels(0, 16)) as run:
        assert run.testbed.run().status == "ok"
        assert run.holds()
        assert db(sum(run.sent_mw()) / run.needed_mw()) < 1.1


def test_rates_of_zero_give_no_nan():
    with trial({"link.rate_ul": 0, "link.rate_dl": 0, "surface.elements": 8}) as run:
        outcome = run.testbed.run(2)
    assert (outcome.status, outcome.solution.hint) == ("ok", None)
    assert "stay off" in outcome.message


def test_a_miss_gives_one_shortfall_for_each_link():
    with trial({"surface.elements": 16}) as run:
        assert not run.testbed.verify(np.zeros(16, int), targets=(6, 9)).met
        message = run.testbed.outcome.message
    assert re.findall(r"The (\w+link) [^:]*? dB of SINR short", message) == ["uplink", "downlink"]
    assert "--max-" in message


def test_live_advice_names_no_option_that_a_live_run_refuses():
    with trial({"surface.elements": 16, "link.rate_ul": 0.2, "link.rate_dl": 0.2}) as run:
        hint = run.testbed.optimize().hint
    assert "Half duplex" in hint
    assert "--scheme" not in hint


def test_a_bench_outside_its_with_block_says_how_to_open_it():
    with pytest.raises(InputError, match=r"with open_bench.*bench\.calibrate"):
        open_bench().calibrate()
