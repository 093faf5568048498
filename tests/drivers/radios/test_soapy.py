"""The SoapySDR driver against radios that differ in all that the API lets them."""

import ctypes
import sys
import threading

import pytest

from starfd.config.arrays import from_db, to_db
from starfd.config.errors import DeviceError, InputError
from starfd.controller.phy.reference_signals import PERIOD, tone, wideband
from starfd.drivers.radios.soapy import device, sender
from support.soapy.radio import RX, TX, Traits
from support.soapy.single import heard, leak, opened

pytestmark = pytest.mark.usefixtures("folder")

CAP_DBM = 3.75
MODELS = {
    "plain": Traits(),
    "small packets": Traits(mtu=363, stale=40, queue_s=0.004, formats=("CF64",)),
    "large transfers": Traits(
        mtu=2**15, queue_s=0.08, bits=8, formats=("CS8",), native="CS8", native_full_scale=128
    ),
    "integers": Traits(formats=("CS12", "CS16"), native_full_scale=2048, stamps_time=False),
    "coarse gains": Traits(gains=((0, 72, 6), (0, 72, 8))),
    "gains below zero": Traits(gains=((-23.75, 70, 0.25), (-12, 61, 1))),
    "never times out": Traits(ignores_timeouts=True, has_status=False, queue_s=0.1),
    "says little": Traits(
        antennas=(),
        first_antenna="",
        bandwidths=(),
        frequencies=(),
        unsupported=("rates", "formats", "native", "antennas"),
    ),
    "listed filters": Traits(bandwidths=((1e6, 1e6, 0), (1.75e6, 1.75e6, 0), (5e6, 5e6, 0))),
}


@pytest.mark.parametrize("model", MODELS)
def test_it_sends_the_power_asked_for_and_captures_only_the_present(model):
    with opened(MODELS[model], faults=[]) as (radio, truth, bench):
        limits = radio.power_range
        assert to_db(limits.cap_mw) == pytest.approx(CAP_DBM)
        radio.set_rx_gain(27)
        for frequency, power_dbm in ((5 / 32, -3.5), (7 / 32, CAP_DBM), (5 / 32, 0.5)):
            radio.transmit(tone(frequency), from_db(power_dbm))
            assert to_db(truth.emission().power_mw) == pytest.approx(power_dbm, abs=0.03)
            gain = heard(radio, frequency, 3 * PERIOD) / from_db(power_dbm)
            assert to_db(gain / leak(bench)) == pytest.approx(0, abs=0.1)
        radio.transmit(wideband("bs"), limits.floor_mw)
        assert to_db(truth.emission().power_mw / limits.floor_mw) == pytest.approx(0, abs=0.05)
        assert to_db(truth.peak_mw) <= CAP_DBM + 0.03
        with pytest.raises(InputError, match="sends from"):
            radio.transmit(wideband("bs"), 1.01 * limits.cap_mw)
        radio.silence()
        assert truth.silent


@pytest.mark.parametrize("bits", [8, 12])
def test_clipping_is_seen_at_any_width(bits):
    with opened(Traits(bits=bits)) as (radio, _, _):
        radio.transmit(tone(5 / 32), 1.0)
        assert not radio.capture(PERIOD).clipped
        radio.set_rx_gain(76)
        assert radio.capture(PERIOD).clipped


@pytest.mark.parametrize("reported", [True, False], ids=["by a code", "by the time"])
def test_an_overflow_costs_one_capture_and_breaks_none(reported):
    faults, traits = [], Traits(overflow_after=(1,), reports_overflows=reported)
    with opened(traits, faults=faults) as (radio, truth, bench):
        radio.set_rx_gain(27)
        radio.transmit(tone(5 / 32), 1.0)
        assert heard(radio, 5 / 32, 2 * PERIOD) == pytest.approx(leak(bench), rel=0.01)
        assert (truth.overflows, faults) == (1, ["an overflow broke a capture; took it again"])
        assert radio.held()


def test_an_underflow_is_told_once():
    faults = []
    with opened(Traits(underflow_after=(2,)), faults=faults) as (radio, _, _):
        radio.transmit(tone(5 / 32), 1.0)
        held = [radio.capture(PERIOD) and radio.held() for _ in range(5)]
    assert held == [True, False, False, True, True]
    assert faults == ["an underflow broke its signal; measuring again"] * 2


@pytest.mark.parametrize("has_status", [False, True], ids=["no status", "an empty status"])
def test_a_stalled_host_is_noticed_where_the_module_reports_no_underflow(monkeypatch, has_status):
    monkeypatch.setattr(sender, "_NEVER_REPORTING", ["starfd_virtual"] * has_status)
    interval_s = sys.getswitchinterval()
    with opened(Traits(has_status=has_status), faults=[]) as (radio, _, _):
        radio.transmit(tone(5 / 32), 1.0)
        assert sys.getswitchinterval() < 1e-3
        ctypes.PyDLL(None).usleep(100_000)  # This keeps every other thread waiting.
        assert not radio.held()
    assert sys.getswitchinterval() == pytest.approx(interval_s)


def test_a_channel_and_antennas_can_be_chosen():
    traits = Traits(channels=(2, 2), wired_channel=1, first_antenna="RX2")
    keys = ",tx_channel=1,rx_channel=1,tx_antenna=TX/RX,rx_antenna=tx/rx"
    with opened(traits, keys=keys) as (radio, _, bench):
        radio.set_rx_gain(27)
        radio.transmit(tone(5 / 32), 1.0)
        assert heard(radio, 5 / 32) == pytest.approx(leak(bench), rel=0.02)


@pytest.mark.parametrize(
    ("role", "traits", "keys", "words"),
    [
        ("bs", Traits(full_duplex=False), "", "half duplex, and the BS"),
        ("ul+dl", Traits(full_duplex=False), "", "half duplex, and one radio for both"),
        ("ul", Traits(channels=(0, 1)), "", "cannot transmit"),
        ("dl", Traits(channels=(1, 0)), "", "cannot receive"),
        ("dl", Traits(), ",rx_channel=1", "no receive channel 1.*at most 0"),
        ("dl", Traits(), ",rx_antenna=LNAH", 'antenna "LNAH".*one of: TX/RX, RX2'),
        ("dl", Traits(first_antenna="NONE"), "", "no receive antenna selected"),
        ("bs", Traits(rate_divides_hz=(61.44e6, None)), "", r"transmit sample rate to 1\.98"),
        ("bs", Traits(rate_divides_hz=(None, 61.44e6)), "", r"receive sample rate to 1\.98"),
        ("dl", Traits(rates=((2.5e6, 2.5e6, 0), (1e7, 1e7, 0))), "", r"offers 2\.5, 10 MS/s"),
        ("dl", Traits(frequencies=((24e6, 1766e6, 0),)), "", "at 2400 MHz.*24 to 1766 MHz"),
        ("ul", Traits(tuning_step_hz=7e3), "", r"frequency to 2399\.999 MHz, not 2400 MHz"),
        ("dl", Traits(bandwidths=((2e5, 1e6, 0),)), "", "filter to 1 MHz, which is too narrow"),
        ("ul", Traits(stuck_gain=(30, None)), "", "transmit gain to 30 dB, not 0 dB"),
        ("dl", Traits(stuck_gain=(None, 30)), "", "receive gain to 30 dB, not 0 dB"),
        ("dl", Traits(formats=("CU4",)), "", "streams only CU4"),
        ("dl", Traits(in_use=True), "", "could not be opened.*busy.*other program"),
        ("dl", Traits(), ",rx_stream.bufferLength=x", "could not be set up.*stream arguments"),
        ("dl", Traits(), ",among=A1+B2", "fits 2 radios: A1, B2. Add serial="),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_radio_that_cannot_do_the_job_gets_one_message(role, traits, keys, words):
    with pytest.raises(DeviceError, match=words) as refusal, opened(traits, role, keys=keys):
        pass
    assert "TRANSMITTING" not in str(refusal.value)


def test_one_oscillator_cannot_serve_both_users():
    with (
        opened(Traits(one_oscillator=True), "ul+dl") as (radio, _, _),
        pytest.raises(DeviceError, match="also changed its receive frequency"),
    ):
        radio.retune(tx_offset_hz=5e4)


def test_another_programs_changes_are_put_back_but_not_a_lowered_transmit_gain():
    with opened(Traits()) as (radio, truth, _):
        radio.set_rx_gain(20)
        radio.transmit(tone(5 / 32), 1.0)
        before = dict(truth.settings[RX])
        for name, value, words in (
            ("gain", 30, "its receive gain to 30 dB"),
            ("agc", 1, "its gain control to automatic"),
            ("frequency", 1e9, "its receive frequency to 1000 MHz"),
        ):
            truth.settings[RX][name] = value
            assert (radio.restore_settings(), radio.restore_settings()) == (words, None)
            assert truth.settings[RX] == before
        truth.settings[RX]["gain"] = 30
        radio.set_rx_gain(10)
        assert radio.restore_settings() == "its receive gain to 30 dB"
        truth.settings[TX]["gain"] = 0
        with pytest.raises(DeviceError, match="outside this run changed its transmit gain"):
            radio.transmit(tone(5 / 32), 1.0)


def test_a_module_that_never_returns_is_given_up(monkeypatch):
    monkeypatch.setattr(device, "SLOW_CALL_S", 0)
    with opened(Traits(hang_after=1), overrides={"radios.bs.timeout_s": 1}) as (radio, _, bench):
        radio.transmit(tone(5 / 32), 1.0)
        bench.sim.air.captures = 1
        with pytest.raises(DeviceError, match="it does not answer"):
            radio.capture(PERIOD)
        with pytest.raises(DeviceError, match="MAY STILL BE TRANSMITTING"):
            radio.close()


def test_closing_leaves_no_thread():
    def ours():
        return [thread for thread in threading.enumerate() if "soapy" in thread.name]

    others = ours()
    with opened(Traits()) as (radio, _, _):
        radio.transmit(tone(5 / 32), 1.0)
        mine = [thread for thread in ours() if thread not in others]
    assert len(mine) == 2
    for thread in mine:
        thread.join(20)
        assert not thread.is_alive()
