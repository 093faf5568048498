"""A second program on a Pluto, the chip's own calibration, and its filter, through libiio."""

import numpy as np
import pytest

from starfd.api import Calibration, DeviceError, TargetError, load_bench, open_bench
from starfd.api.setup import set_up
from starfd.controller.phy.reference_signals import tone
from support.cli import run_cli
from support.served import ROLES, bare_pluto, published, served
from support.truth import db, desk_channels, trial
from support.watching import bench_file

pytestmark = pytest.mark.usefixtures("folder")

TINY = {"surface.elements": 15, "link.rate_dl": 2}


@pytest.fixture
def bench(request):
    with served(TINY | getattr(request, "param", {})) as bench:
        yield bench


@pytest.fixture
def front_end(bench):
    """Open, with the BS sending a tone that the DL user hears."""
    with open_bench(bench.path, run_dir="run") as testbed:
        front_end = testbed._front_end
        front_end.set_gain("dl", 40)
        front_end.send("bs", tone(1 / 16), front_end.ranges["bs"].cap_mw)
        yield front_end


def meddle(bench, role, **settings):
    with bare_pluto(bench.uri(role)) as sdr:
        for name, value in settings.items():
            setattr(sdr, name, value)


def heard_db(front_end):
    return db(np.var(front_end.capture("dl", 4096)))


def bursts(bench):
    return [len(bench.radio(role).bursts_s) for role in ROLES]


def radio_faults():
    return [fault["cause"] for fault in published("run", "fault") if "radio" in fault["device"]]


@pytest.mark.parametrize(
    ("role", "settings", "words"),
    [
        ("dl", {"rx_hardwaregain_chan0": 50}, "receive gain to 50 dB"),
        ("dl", {"gain_control_mode_chan0": "fast_attack"}, "gain control to fast_attack"),
        ("dl", {"rx_lo": 2_420_000_000}, "receive frequency to 2420000000 Hz"),
        ("dl", {"sample_rate": 3_000_000}, "sample rate to 3000000 S/s"),
        ("dl", {"rx_dec8_filter_en": True}, "sample rate to 250000 S/s"),
        ("bs", {"tx_lo": 900_000_000}, "transmit frequency to 900000000 Hz"),
    ],
)
def test_a_reading_that_another_program_disturbed_is_taken_again(
    bench, front_end, role, settings, words
):
    before_db, sent = front_end.with_settings_held(lambda: heard_db(front_end)), bursts(bench)
    meddle(bench, role, **settings)
    assert front_end.with_settings_held(lambda: heard_db(front_end)) == pytest.approx(
        before_db, abs=0.5
    )
    (cause,) = radio_faults()
    assert words in cause
    assert bursts(bench) == sent


@pytest.mark.parametrize("settings", [{"rx_hardwaregain_chan0": 50}, {"rx_lo": 2_420_000_000}])
def test_our_own_change_does_not_hide_one_made_just_before(bench, front_end, settings):
    def step():
        front_end.set_gain("dl", 40)
        level_db = heard_db(front_end)
        front_end.set_gain("dl", 30)
        front_end.tune_out("dl", 100.0)
        return level_db

    before_db = front_end.with_settings_held(lambda: heard_db(front_end))
    meddle(bench, "dl", **settings)
    assert front_end.with_settings_held(step) == pytest.approx(before_db, abs=0.5)


def test_a_failure_that_a_changed_setting_caused_is_not_believed(bench, front_end):
    def step():
        if heard_db(front_end) < before_db - 10:
            raise TargetError("no pilot")
        return "heard"

    before_db = heard_db(front_end)
    meddle(bench, "dl", rx_hardwaregain_chan0=10)
    assert front_end.with_settings_held(step) == "heard"


def test_a_program_that_keeps_meddling_ends_the_run(bench, front_end):
    with pytest.raises(DeviceError, match=r"keeps changing its settings.*receive gain to 20 dB"):
        front_end.with_settings_held(
            lambda: (meddle(bench, "dl", rx_hardwaregain_chan0=20), heard_db(front_end))
        )


def test_silence_does_not_hide_a_changed_transmit_gain(bench, front_end):
    meddle(bench, "bs", tx_hardwaregain_chan0=-30)
    with pytest.raises(DeviceError, match="changed to -30 dB from outside"):
        front_end.silence()
    assert bench.not_silent() == []


def test_the_chip_bursts_once_for_each_transmitter_and_not_again():
    with served(
        TINY | {"link.frequency_hz": 915e6, "sim.faults.bs.drop_link_after": [30]}
    ) as bench:
        assert bench.run("doctor").code == 0
        assert bursts(bench) == [0, 0, 0]
        with open_bench(bench.path) as testbed:
            assert bursts(bench) == [1, 1, 0]
            assert testbed.run().status == "ok"
        with open_bench(bench.path):
            assert bursts(bench) == [1, 1, 0]
        assert {bench.radio(role).settings["calib_mode"] for role in ROLES} == {"auto"}
        bench.edit({"link.frequency_hz": 2.4e9})
        assert bench.run("doctor").code == 0
        with open_bench(bench.path):
            assert bursts(bench) == [2, 2, 0]


@pytest.mark.parametrize("bench", [{"sim.faults.bs.old_firmware": True}], indirect=True)
def test_old_firmware_ends_the_run_and_does_not_burst_in_mid_run(bench, front_end):
    meddle(bench, "bs", sample_rate=3_000_000)
    sent = bursts(bench)
    with pytest.raises(DeviceError, match=r"sample rate to 3000000.*update the Pluto's firmware"):
        front_end.with_settings_held(lambda: heard_db(front_end))
    assert (bursts(bench), bench.not_silent()) == (sent, [])


@pytest.mark.parametrize(
    ("stated", "warned"),
    [
        ({"tx_external_gain_db": 20}, True),
        ({"tx_full_scale_dbm": 27}, True),
        ({"tx_external_gain_db": -10}, False),
    ],
)
def test_a_bench_with_an_amplifier_is_warned_before_the_burst(folder, stated, warned):
    keys = {f"radios.ul.{key}": value for key, value in stated.items()}
    words = "radio ul (sim:ul) has an amplifier"
    assert (
        words in run_cli("doctor", "--config", bench_file(folder / "a.toml", **keys)).out
    ) == warned
    with trial(keys) as run:
        notes = [note.message for note in run.of("notice") if words in note.message]
    assert ["about 27 dBm" in note for note in notes] == [True] * warned


@pytest.mark.parametrize(
    ("stated", "channels", "lost_db", "error_db"),
    [
        ({}, False, 6.02, 1),
        ({}, True, 0, 0.01),
        ({"sim.scale_error_db": 0}, False, 0, 0.01),
        ({"radios.bs.tx_full_scale_dbm": 2.0}, False, 0, 1),
    ],
)
def test_only_a_nominal_scale_is_too_high_by_the_filter_s_loss(stated, channels, lost_db, error_db):
    truth = Calibration(desk_channels(0)) if channels else None
    sim = set_up(load_bench("desk", stated), truth).simulate(0)
    radio = sim.devices().radios["bs"]
    radio.open(print)
    radio.transmit(tone(1 / 16), asked_mw := radio.power_range.cap_mw)
    sent_mw = sim.air.scene().emissions["bs"].power_mw
    assert db(asked_mw / sent_mw) == pytest.approx(lost_db, abs=error_db)


def test_one_stated_scale_beside_a_nominal_one_is_warned_of(folder):
    path = bench_file(folder / "a.toml", radios__bs__tx_full_scale_dbm=1.0)
    assert "State radios.ul.tx_full_scale_dbm too" in run_cli("doctor", "--config", path).out
