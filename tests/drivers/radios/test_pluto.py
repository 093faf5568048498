"""The Pluto driver against each trap of pyadi-iio and of the radio, through the real libiio."""

import contextlib
import errno
import subprocess

import numpy as np
import pytest

from starfd.config.errors import DeviceError, InputError
from starfd.controller.phy.reference_signals import PERIOD, tone
from starfd.drivers.hardware import pyadi_pluto
from starfd.drivers.radios import connection, pyadi
from starfd.sim.radios.virtual import refusal
from support.served import bare_pluto, is_silent, served
from support.watching import CTL

pytestmark = pytest.mark.usefixtures("folder")

LOW, HIGH = tone(1 / 16), tone(3 / 16)


@pytest.fixture
def bench(request):
    with served(getattr(request, "param", None)) as bench:
        yield bench


@pytest.fixture
def faults():
    return []


@contextlib.contextmanager
def opened(bench, faults):
    with contextlib.closing(pyadi_pluto(bench.bench, bench.uri("bs"), None)) as pluto:
        pluto.open(lambda device, cause: faults.append(cause))
        pluto.set_rx_gain(10)  # Lifts the BS's own leak above the ADC's DC offset.
        yield pluto


@pytest.fixture
def pluto(bench, faults):
    with opened(bench, faults) as pluto:
        yield pluto


def strongest(capture):
    """The frequency of the BS's own leak, in cycles per sample."""
    return np.fft.fftfreq(len(capture.samples))[abs(np.fft.fft(capture.samples)).argmax()]


def fail_once(monkeypatch, radio, method, number):
    def failing(*arguments):
        monkeypatch.undo()
        raise refusal(number)

    monkeypatch.setattr(radio, method, failing)


def test_whatever_the_last_program_left_is_put_right(bench, faults):
    with bare_pluto(bench.uri("bs")) as sdr:
        sdr.tx_hardwaregain_chan0, sdr.loopback, sdr.rx_lo = 0, 1, 900_000_000
        sdr.dds_single_tone(100_000, 0.9)
        sdr.rx_dec8_filter_en = sdr.tx_int8_filter_en = True
        sdr._ctrl.attrs["ensm_mode"].value = "sleep"
    assert not is_silent(bench.uri("bs"))
    with opened(bench, faults) as pluto, bare_pluto(bench.uri("bs")) as sdr:
        pluto.prepare_transmitter()
        assert is_silent(bench.uri("bs"))
        assert (sdr.loopback, sdr.gain_control_mode_chan0, sdr.sample_rate) == (0, "manual", 2e6)
        assert [sdr.rx_lo, sdr.tx_lo] == pytest.approx([2.4e9, 2.4e9], abs=8)
        assert [sdr.rx_dec8_filter_en, sdr.tx_int8_filter_en] == [False, False]
        assert sdr._ctrl.attrs["ensm_mode"].value == "fdd"
    assert faults == ["an earlier program left it transmitting at 0 dB of gain; silenced it"]


def test_closing_silences_and_the_next_start_undoes_it(bench, faults):
    for _ in range(2):
        with opened(bench, faults) as pluto:
            pluto.transmit(LOW, 0.1)
            assert strongest(pluto.capture(PERIOD)) == 1 / 16
        assert is_silent(bench.uri("bs"))
        assert bench.radio("bs").emission() is None
    assert faults == []


def test_a_process_that_loses_a_radio_with_buffers_open_does_not_crash():
    with served({"sim.faults.bs.vanish_after": 30}) as bench:
        command = [*CTL, "optimize", "--live", "--config", bench.path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        assert (done.returncode, bench.not_silent()) == (4, [])
    assert "MAY STILL BE TRANSMITTING" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("bench", [{"radios.bs.timeout_s": 2}], indirect=True)
def test_a_late_reply_is_not_taken_for_the_next(bench, pluto, faults):
    pluto.transmit(LOW, 0.1)
    power_mw = bench.radio("bs").emission().power_mw
    bench.radio("bs")._late.append(0)
    assert not pluto.held()
    assert faults == ["the link was lost or a reply came too late; reconnected and set it up again"]
    assert pluto.held()
    assert bench.radio("bs").emission().power_mw == power_mw
    assert strongest(pluto.capture(PERIOD)) == 1 / 16


@pytest.mark.parametrize(
    ("number", "words"), [(errno.ETIMEDOUT, "does not answer"), (errno.EPIPE, "link was lost")]
)
def test_a_timeout_in_the_radio_and_a_lost_link_are_both_retried(
    bench, pluto, faults, monkeypatch, number, words
):
    pluto.transmit(LOW, 0.1)
    fail_once(monkeypatch, bench.radio("bs"), "read_rx", number)
    assert strongest(pluto.capture(PERIOD)) == 1 / 16
    assert words in faults[0]


def test_the_cause_behind_no_device_found_is_given(monkeypatch, faults):
    monkeypatch.setattr(pyadi, "answering", lambda uri, timeout_s: uri)
    with (
        served({"sim.faults.bs.refuse": True}) as bench,
        pytest.raises(DeviceError, match="the connection was refused"),
        opened(bench, faults),
    ):
        pass


def test_numpy_numbers_reach_the_radio(bench, pluto):
    pluto.retune(tx_offset_hz=np.float64(-1200.4), rx_offset_hz=np.float64(800.2))
    pluto.set_rx_gain(np.float32(31))
    pluto.transmit(LOW, np.float32(0.1))
    settings = bench.radio("bs").settings
    assert [settings["tx_lo"], settings["rx_lo"]] == pytest.approx([2399998800, 2400000800], abs=8)
    assert settings["rx_hardwaregain_chan0"] == 31


def test_a_setting_that_is_silently_ignored_is_noticed(bench, pluto, faults):
    bench.radio("bs").settings["gain_control_mode_chan0"] = "slow_attack"
    pluto.set_rx_gain(20)
    assert bench.radio("bs").settings["rx_hardwaregain_chan0"] == 20
    assert "reads back as 10.0, not 20.0" in faults[0]


def test_a_setting_that_never_takes_is_a_lasting_fault(bench, pluto, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE_S", 0)
    radio = bench.radio("bs")
    store = radio.store
    monkeypatch.setattr(radio, "store", lambda key, value: key == "rx_lo" or store(key, value))
    with pytest.raises(DeviceError, match="rx_lo reads back as"):
        pluto.retune(rx_offset_hz=1e4)


def test_a_misspelt_setting_is_an_error(bench):
    link = pyadi.PyadiLink(pyadi.load_pyadi(), bench.uri("bs"), 20)
    with contextlib.closing(link), pytest.raises(OSError, match="tx_hardware_gain"):
        link.write("tx_hardware_gain", -20)


def test_each_capture_has_its_own_size_and_none_is_stale(pluto):
    for count, waveform, frequency in [(1024, LOW, 1 / 16), (4096, HIGH, 3 / 16)] * 2:
        pluto.transmit(waveform, 0.1)
        capture = pluto.capture(count)
        assert (len(capture.samples), strongest(capture)) == (count, frequency)


def test_power_is_set_by_attenuation_and_never_rounded_up(faults):
    with served({"sim.scale_error_db": 0}) as bench, opened(bench, faults) as pluto:
        for wanted_dbm in (3.75, -0.1, -40.6, -86):
            pluto.transmit(LOW, 10 ** (wanted_dbm / 10))
            emission = bench.radio("bs").emission()
            assert -0.26 < 10 * np.log10(emission.power_mw) - wanted_dbm < 0.01
            # The DAC stays within 4 dB of full scale, far above the oscillator's leakage.
            assert emission.power_mw / emission.amplitude**2 > 0.4


def test_what_is_out_of_range_is_refused_not_clamped(bench, pluto):
    for power_mw in (2.4, 1e-9):
        with pytest.raises(InputError, match=r"sends from -86\.00 to 3\.75 dBm"):
            pluto.transmit(LOW, power_mw)
    with pytest.raises(ValueError, match="would wrap"):
        pluto.transmit(1.5 * LOW, 0.1)
    with pytest.raises(InputError, match="outside -3 to 71"):
        pluto.set_rx_gain(72)
    assert is_silent(bench.uri("bs"))


def test_captures_are_in_the_same_unit_at_any_gain_until_they_clip(pluto):
    pluto.transmit(LOW, 1.0)
    captures = []
    for gain_db in (5, 20, 71):
        pluto.set_rx_gain(gain_db)
        captures.append(pluto.capture(PERIOD))
    assert [capture.clipped for capture in captures] == [False, False, True]
    assert captures[0].samples.std() == pytest.approx(captures[1].samples.std(), rel=0.06)


def test_a_run_does_not_undo_off(bench, pluto):
    pluto.transmit(LOW, 0.1)
    assert bench.run("off").code == 0
    with pytest.raises(DeviceError, match="from outside this run"):
        pluto.transmit(LOW, 0.2)
    assert is_silent(bench.uri("bs"))


def test_another_radio_at_the_address_after_a_fault_is_left_alone(bench, faults, monkeypatch):
    radio = bench.radio("bs")

    def swap():
        with opened(bench, faults) as pluto:
            radio.serial, radio.settings["tx_hardwaregain_chan0"] = "another", -5.0
            fail_once(monkeypatch, radio, "read_rx", errno.EPIPE)
            pluto.capture(PERIOD)

    with pytest.raises(DeviceError, match="serial number is another"):
        swap()
    assert radio.settings["tx_hardwaregain_chan0"] == -5
