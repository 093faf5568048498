import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.controller.phy.modem.frame import (
    LEAST_BYTES,
    MOST_BYTES,
    PILOTS,
    VERSION,
    Format,
    Packet,
)
from starfd.controller.phy.modem.transmitter import CREST_DB, transmit
from support import page_receiver
from support.packets import random_packets, through
from support.truth import db

FIXTURE = Path(__file__).parents[3] / "fixtures" / f"frame-v{VERSION}.json"


@pytest.mark.parametrize("case", json.loads(FIXTURE.read_text()), ids=lambda c: c["payload_bytes"])
def test_the_frame_is_that_of_its_version(case):
    form = Format(case["direction"], case["payload_bytes"])
    payload = bytes(n % 256 for n in range(form.payload_bytes))
    symbols = form.modulate([Packet(case["sequence"], payload)])[0]
    # Every constellation's points are whole multiples of one of these.
    unit = np.where(np.arange(len(symbols)) % 32, 2 * (2**form.bits_per_symbol - 1) / 3, 2) ** -0.5
    levels = np.rint((symbols / unit).view(float)).astype(np.int8)
    assert levels[:16].tolist() == case["first_levels"]
    assert hashlib.sha256(levels.tobytes()).hexdigest() == case["sha256"]


def test_no_symbols_of_one_direction_pass_in_the_other():
    up, down = Format("uplink", 259), Format("downlink", 259)
    packets = random_packets(up, 2, np.random.default_rng(0))
    variances = np.full((2, PILOTS), 0.1)
    assert up.decode(up.modulate(packets), variances) == packets
    assert down.decode(up.modulate(packets), variances) == [None, None]
    assert up.decode(np.zeros_like(up.modulate(packets)), variances) == [None, None]


@settings(max_examples=15)
@given(st.integers(LEAST_BYTES, MOST_BYTES), st.integers(1, 5), st.sampled_from([None, 0, 255]))
def test_any_buffer_has_unit_power_a_bounded_crest_and_stays_in_the_band(size, count, fill):
    form = Format("downlink", size)
    packets = random_packets(form, count, np.random.default_rng(size))
    if fill is not None:
        packets = [Packet(0, bytes([fill]) * size)] * count
    period = transmit(form, packets)
    assert 0.995 < np.mean(abs(period) ** 2) < 1.00001
    assert db(abs(period).max() ** 2) <= CREST_DB + 1e-5
    power, frequencies = abs(np.fft.fft(period)) ** 2, np.fft.fftfreq(len(period))
    beyond = abs(frequencies - 3 / 16) - 1 / 8
    assert power[beyond > 0].sum() < 0.01 * power.sum()
    assert power[beyond > 1 / 64].sum() < 1e-5 * power.sum()


@pytest.mark.parametrize("size", [64, 340, 341, 800, 801, 1048, 1049, 1300, 1301])
def test_a_receiver_written_from_the_manual_reads_each_format(size):
    form, rng = Format(("uplink", "downlink")[size % 2], size), np.random.default_rng(size)
    (packet,) = random_packets(form, 1, rng)
    samples = through(transmit(form, [packet]), 2 * 8192 + 256, rng, delay=4000.4, offset=1e-4)
    assert page_receiver.receive(samples, form.direction, size) == (packet.sequence, packet.payload)
