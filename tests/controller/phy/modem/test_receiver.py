import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.controller.phy.modem.canceller import cancel
from starfd.controller.phy.modem.frame import FRAME, LEAST_BYTES, MOST_BYTES, Format, Packet
from starfd.controller.phy.modem.receiver import receive
from starfd.controller.phy.modem.transmitter import transmit
from support.packets import noise, random_packets, through
from support.truth import db

UP, DOWN = Format("uplink", 259), Format("downlink", 1035)


def sinr_db(decoded):
    return db(decoded.signal_mw / decoded.error_mw)


def on_air(form, count, snr_db, rng, **channel):
    """Packets in a cyclic buffer, and a capture in which each is whole once."""
    packets, length = random_packets(form, count, rng), (count + 1) * FRAME
    samples = through(transmit(form, packets), length, rng, delay=1234.5, **channel)
    return packets, samples + noise(length, 10 ** (-snr_db / 10), rng)


@settings(max_examples=30)
@given(
    payload=st.integers(LEAST_BYTES, MOST_BYTES).flatmap(
        lambda n: st.binary(min_size=n, max_size=n)
    ),
    sequence=st.integers(0, 2**32 - 1),
    delay=st.floats(0, FRAME),
    offset=st.floats(-3.7e-3, 3.7e-3),
    ppm=st.floats(-100, 100),
    level_db=st.floats(-130, 30),
)
def test_any_payload_survives_a_clean_channel_at_any_offset(
    payload, sequence, delay, offset, ppm, level_db
):
    form, packet = Format("uplink", len(payload)), Packet(sequence, payload)
    rng = np.random.default_rng(0)
    samples = through(transmit(form, [packet]), 2 * FRAME, rng, delay=delay, offset=offset, ppm=ppm)
    decoded = receive(samples * 10 ** (level_db / 20), form)
    assert set(decoded.packets) == {packet}
    assert decoded.offset == pytest.approx(offset + 3 / 16 * ppm * 1e-6, abs=5e-6)
    assert db(decoded.signal_mw) == pytest.approx(level_db, abs=0.2)


@settings(max_examples=12)
@given(st.integers(0, 30 * FRAME), st.integers(0, FRAME), st.integers(1, 3), st.booleans())
def test_frames_are_found_anywhere_in_a_capture(before, after, count, quiet):
    rng = np.random.default_rng(before)
    packets = random_packets(DOWN, count, rng)
    samples = np.pad(transmit(DOWN, packets), (before, after))
    samples += noise(len(samples), 0 if quiet else 0.005, rng)
    assert receive(samples, DOWN).packets == packets


@settings(max_examples=30)
@given(st.integers(0, 4 * FRAME), st.integers(0, 4 * FRAME), st.floats(-15, 25), st.booleans())
def test_noise_or_a_cut_capture_yields_no_packet_that_was_not_sent(first, last, snr_db, spliced):
    packets, samples = on_air(UP, 3, snr_db, np.random.default_rng(first))
    first, last = sorted([first, last])
    cut = np.delete(samples, slice(first, last)) if spliced else samples[first:last]
    assert set(receive(cut, UP).packets) <= set(packets)


def test_nothing_but_its_own_format_is_received():
    rng = np.random.default_rng(1)
    _, samples = on_air(UP, 3, 30, rng)
    for form in (Format("downlink", 259), Format("uplink", 260)):
        assert receive(samples, form).packets == []
    for junk in (noise(5 * FRAME, 1, rng), np.zeros(3 * FRAME, "c8"), np.ones(3 * FRAME, "c8")):
        decoded = receive(junk, UP)
        assert (decoded.packets, decoded.offset) == ([], None)
        assert sinr_db(decoded) < -10


@pytest.mark.parametrize(
    ("size", "snr_db", "channel", "loss_db"),
    [
        (65, -4, {"ppm": -90, "offset": 2e-3}, 0.4),
        (259, 2.2, {"ppm": 60, "offset": -1e-3, "wander": 1e-6}, 0.3),
        (1035, 15.2, {"ppm": -120, "offset": 3e-3, "wander": 1e-6}, 0.3),
        (1035, 17, {"wander": 1e-4}, 1.8),  # a linewidth of 16 Hz at each end
        (1035, 17, {"taps": (0.85, 0, 0.25j, 0, 0, 0, 0, 0, 0.3)}, 1.5),  # an echo after 4 µs
        (1552, 23, {"ppm": 20, "wander": 1e-6}, 0.7),
    ],
)
def test_packets_arrive_near_the_threshold_through_a_poor_radio(size, snr_db, channel, loss_db):
    form = Format("downlink", size)
    packets, samples = on_air(form, 12, snr_db, np.random.default_rng(2), **channel)
    decoded = receive(samples + 3, form, most=12)
    assert set(decoded.packets) == set(packets)
    assert snr_db - loss_db < sinr_db(decoded) < snr_db + 0.1 + 0.5 * ("taps" in channel)


def test_each_frame_of_a_long_capture_is_decoded_once_and_in_order():
    packets, samples = on_air(UP, 45, 4, np.random.default_rng(3), ppm=100)
    assert receive(samples, UP, most=45).packets == [*packets[1:], packets[0]]
    assert receive(samples, UP, most=20).packets == packets[1:21]


def test_the_sinr_is_measured_where_nothing_decodes():
    decoded = receive(on_air(DOWN, 8, 3, np.random.default_rng(4))[1], DOWN)
    assert not decoded.packets
    assert sinr_db(decoded) == pytest.approx(3, abs=0.6)


def test_a_burst_costs_only_the_frames_that_it_covers():
    rng = np.random.default_rng(5)
    packets, samples = on_air(DOWN, 8, 16, rng)
    samples[2 * FRAME : 2 * FRAME + 4000] += noise(4000, 25, rng)
    samples[5 * FRAME : 5 * FRAME + 100] += noise(100, 25, rng)
    decoded = receive(samples, DOWN, most=8)
    assert (set(packets) - set(decoded.packets), decoded.hit) == ({packets[2]}, 1)
    assert sinr_db(decoded) == pytest.approx(16, abs=0.3)


@pytest.mark.parametrize(("leak_db", "offset"), [(-30, 0), (-8, 0), (20, 5e-5), (45, 1e-6)])
def test_the_bs_cancels_a_distorted_leak_under_an_unknown_uplink(leak_db, offset):
    rng = np.random.default_rng(6)
    packets, samples = on_air(UP, 12, 2.5, rng, ppm=30, offset=1e-4)
    own = transmit(DOWN, random_packets(DOWN, 5, rng))
    # Rapp's amplifier, which is no polynomial, after a mixer with a -30 dB image.
    mixed = own + 0.03 * own.conj()
    sent = mixed / (1 + (abs(mixed) / 3) ** 4) ** 0.25
    taps = (1, 0.2j, 0, 0.05)
    leak = through(sent, len(samples), rng, delay=777.4, taps=taps, offset=offset, wander=1e-10)
    samples += 10 ** (leak_db / 20) * leak
    decoded = receive(cancel(1e-4 * (samples + 0.01 * samples.conj()), own), UP, most=12)
    assert set(decoded.packets) == set(packets)
    assert sinr_db(decoded) == pytest.approx(2.3, abs=0.3)
