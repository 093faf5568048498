"""`Testbed.send`, judged on the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from starfd.api import InputError
from starfd.controller.jobs.link.delivery import Delivery
from starfd.controller.run.events import Transferred
from support.truth import STATED_SCALE, desk_channels, trial

UP, DOWN = np.random.default_rng(0).bytes(3000), np.random.default_rng(1).bytes(30_000)


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    monkeypatch.setattr("starfd.controller.jobs.send.transfer.MOST_FRAMES", 8)


def bench(options=None, sinks=()):
    channels = desk_channels(0, 16, direct_loss_db=40, noise_dbm=-102)
    return trial(STATED_SCALE | (options or {}), 0, channels, sinks=sinks)


def each_round(action):
    def sink(stamped):
        if isinstance(stamped.event, Transferred):
            action(stamped.event)

    return [sink]


@pytest.mark.parametrize("objective", ["power", "sum-rate"])
def test_both_arrive_and_the_one_that_finishes_first_goes_off(objective):
    on = []
    with bench(sinks=each_round(lambda _: on.append(np.greater(run.sent_mw(), 0).tolist()))) as run:
        sent = run.testbed.send(UP, bytes(30_000), objective=objective)
        assert (sent.status, sent.uplink, sent.downlink) == ("ok", UP, bytes(30_000))
        assert (on[0], on[-1], run.sent_mw()) == ([True, True], [False, True], [0, 0])
        down = sent.packets.downlink
        assert down.goodput == pytest.approx(8 * 30_000 / (2048 * down.sent))
        assert 0 < sent.files["downlink"].sent_in_duplex < down.sent
        assert (down.payload_bytes > 1100) == (objective == "sum-rate")
        assert run.testbed.track().packets.uplink.received


def test_it_goes_on_with_a_verified_pattern_and_can_be_called_again():
    with bench() as run:
        states = run.testbed.optimize().states
        run.testbed.verify(states, targets=(0.5, 2))
        one = run.testbed.send(downlink=bytearray(b"hello"))
        assert (one.uplink, one.downlink, one.packets.uplink.sent) == (None, b"hello", 0)
        two = run.testbed.send(b"", b"again")
        assert (two.uplink, two.downlink) == (b"", b"again")
        assert two.packets.downlink.modulation == "16-QAM"
        assert np.array_equal(run.job.link.states, states)
        for bad in ({}, {"uplink": "text"}, {"uplink": UP, "timeout_s": float("nan")}):
            with pytest.raises(InputError):
                run.testbed.send(**bad)
        with pytest.raises(InputError, match="target of 0"):
            run.testbed.send(UP, targets=(0, 2))


def test_a_fade_is_repaired_and_costs_goodput(monkeypatch):
    exchange = Delivery.exchange

    def fading(*arguments):
        run.sim.air.transmitters["bs"] = lambda: (
            (sent := truth()) and replace(sent, amplitude=0.6 * sent.amplitude)
        )
        return exchange(*arguments)

    monkeypatch.setattr(Delivery, "exchange", fading)
    with bench() as run:
        truth = run.sim.air.transmitters["bs"]
        sent = run.testbed.send(downlink=DOWN)
        down = sent.packets.downlink
        assert (sent.downlink, down.sent - down.received) == (DOWN, 8)
        assert down.goodput < 3.3


def test_a_link_that_is_lost_ends_on_time_and_keeps_what_had_finished():
    def cut(event):
        if event.uplink.complete and not cut_s:
            cut_s.append(run.sim.clock.monotonic())
            run.sim.air.transmitters["bs"] = lambda: None

    cut_s = []
    with bench(sinks=each_round(cut)) as run:
        truth = run.sim.air.transmitters["bs"]
        sent = run.testbed.send(UP, DOWN, timeout_s=2)
        assert (sent.status, sent.uplink, sent.downlink) == ("unmet", UP, None)
        assert "downlink made no progress for 2 s" in sent.message
        assert 1.9 < run.sim.clock.monotonic() - cut_s[0] < 6
        assert truth() is None


def test_a_wrong_byte_that_passes_its_crc_is_caught_by_the_hash(monkeypatch):
    exchange = Delivery.exchange

    def corrupting(*arguments):
        heard = exchange(*arguments)
        wrong = [replace(p, payload=b"?" + p.payload[1:]) for p in heard.uplink.packets]
        return replace(heard, uplink=replace(heard.uplink, packets=wrong))

    monkeypatch.setattr(Delivery, "exchange", corrupting)
    with bench() as run:
        sent = run.testbed.send(b"up", b"down")
    assert (sent.status, sent.uplink, sent.downlink) == ("unmet", None, b"down")
    assert "wrong SHA-256" in sent.message
