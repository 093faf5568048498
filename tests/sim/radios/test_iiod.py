"""A served Pluto has a real one's traps for any client, and outlives a client that talks junk."""

import errno
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.sim.radios.fir import parse_filter, stock_filter
from support.served import bare_pluto, is_silent, served

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def bench():
    with served() as bench:
        yield bench


@pytest.fixture
def sdr(bench):
    with bare_pluto(bench.uri("bs")) as sdr:
        yield sdr


def test_queued_buffers_are_stale_and_keep_their_size(sdr):
    sdr.sample_rate, sdr.tx_lo, sdr.rx_buffer_size = 2_000_000, sdr.rx_lo, 1024
    sdr.gain_control_mode_chan0 = "manual"
    sdr.rx_hardwaregain_chan0 = 30
    quiet = sdr.rx().std()
    sdr.rx_buffer_size, sdr.tx_cyclic_buffer = 64, True
    sdr.tx(2**14 * np.exp(2j * np.pi * np.arange(1024) / 16))
    captures = [sdr.rx() for _ in range(6)]
    assert [capture.std() > 10 * quiet for capture in captures] == [False] * 4 + [True] * 2
    assert {len(capture) for capture in captures} == {1024}


def test_a_client_that_leaves_does_not_stop_the_carrier(bench):
    with bare_pluto(bench.uri("bs")) as sdr:
        sdr.tx_hardwaregain_chan0 = -3
    assert not is_silent(bench.uri("bs"))
    assert bench.radio("bs").emission().power_mw > 0


def test_a_late_reply_answers_the_next_request(bench, sdr):
    sdr.ctx.set_timeout(500)
    bench.radio("bs")._late.append(0)
    with pytest.raises(BrokenPipeError):
        _ = sdr.rx_lo
    assert sdr.tx_hardwaregain_chan0 == 2_400_000_000


@pytest.mark.parametrize(
    ("setting", "value"), [("tx_lo", 5_000_000_000), ("tx_hardwaregain_chan0", 1)]
)
def test_a_value_out_of_range_is_refused(sdr, setting, value):
    before = getattr(sdr, setting)
    with pytest.raises(OSError, match="Invalid argument"):
        setattr(sdr, setting, value)
    assert getattr(sdr, setting) == before


def test_receivers_share_a_buffer_but_a_cyclic_one_has_one_owner(bench, sdr):
    sdr.rx()
    sdr.tx_cyclic_buffer = True
    sdr.tx(np.ones(64, complex))
    with bare_pluto(bench.uri("bs")) as second:
        assert len(second.rx()) == second.rx_buffer_size
        with pytest.raises(OSError, match="busy") as refused:
            second.tx(np.ones(64, complex))
    assert refused.value.errno == errno.EBUSY
    assert len(sdr.rx()) == sdr.rx_buffer_size


@pytest.mark.parametrize(("rate", "loss_db"), [(2_000_000, 6.02), (30_000_000, 0.0)])
def test_the_filter_that_pyadi_loads_weakens_the_transmitter_by_its_taps(bench, sdr, rate, loss_db):
    sdr.tx_cyclic_buffer = True
    sdr.tx(2**14 * np.exp(2j * np.pi * np.arange(1024) / 16))
    unfiltered_mw = bench.radio("bs").emission().power_mw
    sdr.sample_rate = rate
    lost_db = 10 * np.log10(unfiltered_mw / bench.radio("bs").emission().power_mw)
    assert lost_db == pytest.approx(loss_db, abs=0.01)
    # The built-in bench has no taps to sum, and must agree.
    assert vars(bench.radio("bs").filter) == pytest.approx(vars(stock_filter(rate)), abs=0.01)


@given(st.text("TRX GAINDEC0123456-,\n") | st.text())
def test_junk_is_no_filter(text):
    with pytest.raises(ValueError, match="not a filter"):
        parse_filter(text)


def test_the_chip_calibrates_unasked_until_it_is_told_not_to(bench, sdr):
    def bursts(**settings):
        before = len(bench.radio("bs").bursts_s)
        for name, value in settings.items():
            setattr(sdr, name, value)
        return len(bench.radio("bs").bursts_s) - before

    assert bursts(tx_lo=2_400_000_000) == 0
    assert bursts(tx_lo=900_000_000) == bursts(rx_rf_bandwidth=1_000_000) == 1
    assert bursts(sample_rate=2_000_000) >= 2
    sdr._ctrl.attrs["calib_mode"].value = "manual_tx_quad"
    assert bursts(tx_lo=2_400_000_000, sample_rate=3_000_000, tx_rf_bandwidth=3_000_000) == 0


VERBS = st.sampled_from(["READ", "OPEN", "CLOSE", "READBUF", "SET", "TIMEOUT", "GETTRIG", "HELP"])
DEVICES = st.sampled_from(["iio:device0", "iio:device2", "iio:device3"])
WORDS = DEVICES | st.sampled_from(["INPUT", "DEBUG", "voltage0", "0", "-1", "16", "9" * 11, "é"])
VALUES = st.sampled_from([b"nan", b"inf", b"-1e999", b"9" * 400, b"\xff", b"1", b"0"]) | st.binary(
    min_size=1, max_size=8
)
TARGETS = st.sampled_from(
    [
        "iio:device0 OUTPUT voltage0 hardwaregain",
        "iio:device0 OUTPUT altvoltage1 frequency",
        "iio:device0 INPUT voltage0 sampling_frequency",
        "iio:device2 OUTPUT altvoltage0 scale",
        "iio:device2 OUTPUT altvoltage0 frequency",
        "iio:device9 nothing",
    ]
)
REQUESTS = st.one_of(
    st.builds(lambda v, w: f"{v} {' '.join(w)}\r\n".encode(), VERBS, st.lists(WORDS, max_size=4)),
    st.builds(lambda t, v: f"WRITE {t} {len(v)}\r\n".encode() + v, TARGETS, VALUES),
)


@given(st.lists(REQUESTS, max_size=8))
def test_any_requests_leave_the_connection_in_step(bench, requests):
    port = int(bench.uri("bs").rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), 60) as client:
        client.sendall(b"".join(requests) + b"VERSION\r\nEXIT\r\n")
        with client.makefile("rb") as replies:
            assert replies.read().endswith(b"0.24.virtual\n")
