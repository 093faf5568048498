import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.config.errors import InputError
from starfd.controller.phy.coding import decoder
from starfd.controller.phy.coding.ldpc import ldpc_code
from support.coding import (
    noisy_blocks,
    parity_check_matrix,
    random_bits,
    sent_positions,
    whole_graph,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIXTURE = Path(__file__).parents[3] / "fixtures" / "ldpc-known-answers.json"


@st.composite
def codes(draw):
    k = draw(st.integers(40, 700) | st.integers(700, 8448))
    rate = draw(st.floats(0.1 if k <= 3840 else 0.26, 0.88))
    m = draw(st.sampled_from([1, 2, 4, 6, 8]))
    return ldpc_code(k, m * int(np.ceil(k / rate / m)), m)


def clean_llr(code, bits, size=8):
    return np.where(code.encode(bits), -size, size).astype(np.float32)


def test_the_encoder_gives_sionnas_answers():
    answers = json.loads(FIXTURE.read_text("utf-8"))["answers"]
    assert len(answers) > 16
    for sizes, expected in answers.items():
        k, coded_bits, m = map(int, sizes.split())
        bits = np.unpackbits(np.frombuffer(hashlib.shake_128().digest(k), np.uint8))[None, :k]
        coded = ldpc_code(k, coded_bits, m).encode(bits)
        assert hashlib.sha256(coded.tobytes()).hexdigest()[:16] == expected, sizes


@given(codes())
def test_coded_bits_are_the_standards_selection_from_a_codeword(code):
    bits, graph = random_bits(2, code.information_bits), whole_graph(code)
    words = graph.codewords(bits)
    assert np.array_equal(words[:, : code.information_bits], bits)
    assert not (parity_check_matrix(graph) @ words.T % 2).any()
    assert np.array_equal(code.encode(bits), words[:, sent_positions(code)])


@given(codes(), st.integers(0, 20), st.sampled_from([6, 100, 3e38, np.inf]))
def test_any_number_of_blocks_survives_a_clean_channel(code, blocks, size):
    bits = random_bits(blocks, code.information_bits)
    decoded, converged = code.decode(clean_llr(code, bits, size))
    assert np.array_equal(decoded, bits)
    assert converged.tolist() == [True] * blocks


@pytest.mark.parametrize(
    ("sizes", "snr_db"),
    [((3840, 7064, 2), 1.6), ((8448, 11652, 6), 14.8), ((3840, 28000, 2), -5.6)],
)
def test_blocks_decode_near_the_threshold_and_not_below_the_shannon_limit(sizes, snr_db):
    code = ldpc_code(*sizes)
    bits, llr = noisy_blocks(code, snr_db, 32)
    decoded, converged = code.decode(llr)
    assert converged.sum() >= 31
    assert np.array_equal(decoded[converged], bits[converged])
    assert not code.decode(noisy_blocks(code, snr_db - 3, 8)[1])[1].any()


def test_a_blocks_result_does_not_depend_on_the_others():
    code = ldpc_code(500, 1000, 2)
    _, llr = noisy_blocks(code, 0.8, 50)
    before = llr.copy()
    decoded, converged = code.decode(llr)
    alone = [code.decode(block[None]) for block in llr]
    assert 5 < converged.sum() < 45
    assert converged.tolist() == [passed[0] for _, passed in alone]
    assert np.array_equal(decoded, [bits[0] for bits, _ in alone])
    assert np.array_equal(llr, before)


@given(codes(), st.sampled_from([0, np.nan, 1e-30, "signs", "noise"]))
def test_a_block_with_no_signal_fails_and_spares_its_neighbours(code, fault):
    bits = random_bits(3, code.information_bits)
    llr = clean_llr(code, bits)
    noise = np.random.default_rng(1).normal(size=code.coded_bits)
    llr[1] = {"signs": np.inf * noise, "noise": noise}.get(fault, fault)
    decoded, converged = code.decode(llr)
    assert converged.tolist() == [True, False, True]
    assert np.array_equal(decoded[::2], bits[::2])


def test_nan_is_an_erasure():
    code, bits = ldpc_code(1000, 2000, 4), random_bits(2, 1000)
    llr = clean_llr(code, bits)
    llr[:, 300:700] = np.nan
    assert np.array_equal(code.decode(llr)[0], bits)


def test_undecodable_blocks_stop_early(monkeypatch):
    code = ldpc_code(3840, 7064, 2)
    _, llr = noisy_blocks(code, -2, 4)
    iterations, iterate = [], decoder.LayeredDecoder._iterate
    monkeypatch.setattr(
        decoder.LayeredDecoder, "_iterate", lambda *given: iterations.append(1) or iterate(*given)
    )
    assert not code.decode(llr)[1].any()
    assert len(iterations) <= 6


@pytest.mark.parametrize(
    ("k", "coded_bits", "expected"),
    [(308, 350, (2, 40)), (309, 350, (1, 15)), (3840, 5732, (2, 384)), (3840, 5730, (1, 176))],
)
def test_base_graph_and_lifting_size_at_the_standards_limits(k, coded_bits, expected):
    code = ldpc_code(k, coded_bits, 2)
    assert (code.base_graph, code.lifting_size) == expected


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((8449, 16000, 2), "at most 8448"),
        ((3841, 16000, 2), "at most 3840"),
        ((0, 100, 2), "code rate"),
        ((100, 0, 2), "code rate"),
        ((96, 100, 2), "code rate"),
        ((100, 202, 4), "multiple of 4"),
        ((100, 300, 3), "bits per symbol"),
    ],
)
def test_what_one_code_block_cannot_carry_is_refused(sizes, message):
    with pytest.raises(InputError, match=message):
        ldpc_code(*sizes)
