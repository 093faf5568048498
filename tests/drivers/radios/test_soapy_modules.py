"""The SoapySDR driver against what real modules do: remainders, deep queues, PLLs and searches."""

import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from starfd.config.arrays import from_db, to_db
from starfd.controller.phy.reference_signals import PERIOD, tone
from starfd.drivers.radios.soapy import receiver
from starfd.drivers.radios.soapy.address import parse_address
from starfd.drivers.radios.soapy.device import Device
from starfd.drivers.radios.soapy.modules import discovery_warning, short_queue
from support.soapy.bench import with_soapy
from support.soapy.models import LIME, stairs
from support.soapy.radio import RX, TX, Traits
from support.soapy.single import heard, leak, opened

pytestmark = pytest.mark.usefixtures("folder")


def on_the_air(truth):
    return truth.emission().waveform.centre


@pytest.mark.parametrize(("mtu", "buffer"), [(2040, 2040), (1024, 131072)])
def test_every_capture_is_right_on_a_module_that_keeps_a_remainder(mtu, buffer):
    with opened(Traits(mtu=mtu, remainder_buffer=buffer), faults=[]) as (radio, _, bench):
        radio.set_rx_gain(27)
        for frequency in (5 / 32, 7 / 32, 5 / 32):
            radio.transmit(tone(frequency), 1.0)
            assert heard(radio, frequency) == pytest.approx(leak(bench), rel=0.02)


def test_a_module_that_calibrates_for_each_new_stream_keeps_its_stream(monkeypatch):
    monkeypatch.setattr(receiver, "RESTARTS_CLEANLY", ["starfd_virtual"])
    with opened(Traits(), "dl") as (radio, truth, _):
        monkeypatch.setattr(truth, "on_setup", None)
        assert not np.array_equal(*(radio.capture(PERIOD).samples for _ in range(2)))


def test_the_old_waveform_has_left_a_deep_queue():
    slow = {"link.sample_rate_hz": 1e6}
    with opened(Traits(queue_s=2.8, mtu=2**14), "ul", slow, faults=[]) as (radio, truth, _):
        for frequency in (5 / 32, 7 / 32):
            radio.transmit(tone(frequency), 1.0)
            assert on_the_air(truth) == pytest.approx(frequency, abs=1e-3)
        radio.silence()
        assert truth.silent


def test_delays_that_no_queue_shows_can_be_stated():
    traits, keys = Traits(lag_s=0.2, in_flight=12), ",tx_latency_s=0.2,rx_latency_s=0.0125"
    with opened(traits, keys=keys, faults=[]) as (radio, _, bench):
        radio.set_rx_gain(27)
        for frequency in (5 / 32, 7 / 32):
            radio.transmit(tone(frequency), 1.0)
            assert heard(radio, frequency, 8 * PERIOD) == pytest.approx(leak(bench), rel=0.02)


@pytest.mark.parametrize(
    ("offered", "keys", "length"),
    [(True, "", "160000"), (False, ",tx_stream.bufferLength=20000", "20000")],
    ids=["on offer", "from the uri"],
)
def test_a_short_queue_is_used(offered, keys, length):
    traits = Traits(queue_s=30, offers_buffer_length=offered)
    with opened(traits, keys=f"{keys},rx_stream.buffers=4", faults=[]) as (radio, truth, _):
        began_s = time.perf_counter()
        for frequency in (5 / 32, 7 / 32):
            radio.transmit(tone(frequency), 1.0)
            assert on_the_air(truth) == pytest.approx(frequency, abs=1e-3)
        assert time.perf_counter() - began_s < traits.queue_s
        assert truth.stream_arguments == [{"bufferLength": length}, {"buffers": "4"}]


@pytest.mark.parametrize(
    ("keys", "offered", "asked"),
    [
        ("driver=lime", {}, {"bufferLength": "80000"}),
        ("driver=lime,txBufferLength=9", {"bufferLength": "0"}, {}),
        ("driver=remote", {"remote:window": "44040192"}, {"remote:window": "320000"}),
        ("driver=other", {"bufferLength": "4096", "remote:window": "auto"}, {}),
    ],
)
def test_a_queue_is_never_lengthened_nor_the_user_overruled(keys, offered, asked):
    assert short_queue(parse_address(f"soapy:{keys}"), offered, 1e6) == asked


def test_a_long_waveform_of_low_mean_power_is_sent_whole():
    period = 2**17
    waveform = np.exp(2j * np.pi * 5 / 32 * np.arange(period)) * np.linspace(0, 1.4, period)
    with opened(Traits(period=period, queue_s=0.3), "ul", faults=[]) as (radio, truth, _):
        radio.transmit(waveform, 1.0)
        assert truth.emission().power_mw == pytest.approx(np.mean(abs(waveform) ** 2), rel=0.01)


def test_a_stage_is_set_to_one_of_the_steps_that_it_announces():
    traits = Traits(
        gains=((0, 70, 0.5), (0, 72, 8)), reported_gain=(None, float), true_gain=(None, stairs(8))
    )
    with opened(traits, faults=[]) as (radio, _, bench):
        radio.transmit(tone(5 / 32), 1.0)
        radio.set_rx_gain(22)
        assert heard(radio, 5 / 32) == pytest.approx(leak(bench), rel=0.02)


def test_a_limesdr_tunes_its_directions_apart_and_its_low_gains_are_accepted():
    with opened(LIME, "ul+dl", faults=[]) as (radio, truth, _):
        carrier_hz = truth.settings[TX]["frequency"]
        offsets_hz = [0, 0]
        for way, offset_hz in ((TX, 5e4), (RX, 5e4), (TX, 4e7), (RX, -3e7), (TX, -3e7), (TX, 0)):
            radio.retune(**{("tx_offset_hz", "rx_offset_hz")[way]: offset_hz})
            offsets_hz[way] = offset_hz
            assert [side["frequency"] - carrier_hz for side in truth.settings] == offsets_hz
        radio.transmit(tone(5 / 32), from_db(-78))
        assert to_db(truth.emission().power_mw) == pytest.approx(-78, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ("uhd,serial=31AB2C4", "type=b200"),
        ("uhd,type=x300", "addr=HOST"),
        ("uhd,mgmt_addr=radio", "addr=HOST"),
        ("uhd,type=b200,serial=31AB2C4", None),
        ("uhd,addr0=a,addr1=b", None),
        ("plutosdr,uri=ip:radio", '"ip:'),
        ("remote,remote:driver=lime", "remote=HOST"),
        ("remote,remote=server,remote:driver=uhd", "server's UHD"),
        ("remote,remote=server,remote:driver=uhd,remote:type=b200", None),
        ("remote,remote=server", None),
        ("lime,serial=1", None),
    ],
)
def test_an_address_that_searches_the_network_is_known(keys, remedy):
    warning = discovery_warning(f"soapy:driver={keys}")
    assert remedy in warning if remedy else warning is None


@pytest.fixture
def redirected(monkeypatch):
    """A bench whose BS opens the virtual module under any URI, so that no real one can search."""
    with with_soapy({"bs": Traits()}, {"surface.elements": 15, "link.rate_dl": 2}) as bench:
        virtual, really_open = parse_address(bench.uri("bs")), Device.open

        def open_virtual(device, address):
            print("opening", file=sys.stderr)
            return really_open(device, replace(address, keys=virtual.keys))

        monkeypatch.setattr(Device, "open", open_virtual)
        yield bench


@pytest.mark.parametrize("command", ["doctor", "off", "calibrate"])
def test_the_warning_comes_before_the_device_is_opened(redirected, command):
    redirected.edit({"radios.bs.uri": "soapy:driver=uhd,serial=31AB2C4"})
    result = redirected.run(command, "--json")
    assert (result.code, result.json["status"]) == (0, "ok")
    assert result.err.count("broadcast") == 1
    assert result.err.index("broadcast") < result.err.index("opening")


def test_two_plutos_through_soapysdr_are_refused_unopened(redirected):
    redirected.edit({f"radios.{r}.uri": f"soapy:driver=plutosdr,uri=usb:{r}" for r in ("bs", "dl")})
    result = redirected.optimize()
    assert result.code == 2
    assert '"ip:' in result.json["message"]
    assert "opening" not in result.err
