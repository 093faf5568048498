from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.firmware_interface.messages import Description, ProtocolError
from starfd.firmware_interface.patterns import pack, unpack

BOARD = Description(256, 4, 136, 345, 7, "lab board")


@given(st.integers(1, 16), st.lists(st.integers(0, 65535), min_size=1, max_size=40))
def test_patterns_pack_top_bit_first(bits, values):
    codes = np.array(values) % (1 << bits)
    text = "".join(f"{code:0{bits}b}" for code in codes)
    text += "0" * (-len(text) % 8)
    assert pack(codes, bits) == int(text, 2).to_bytes(len(text) // 8)
    assert unpack(pack(codes, bits), len(codes), bits).tolist() == codes.tolist()


@pytest.mark.parametrize("code", [-1, 16, 65536])
def test_a_code_that_does_not_fit_is_refused(code):
    with pytest.raises(ValueError, match="beyond 4 bits"):
        pack(np.array([0, code]), 4)


@pytest.mark.parametrize("board", [BOARD, replace(BOARD, min_dwell_us=None, name="")])
def test_a_description_survives_the_wire(board):
    assert Description.unpack(board.pack()) == board


@given(st.integers(0, 23), st.binary(max_size=30), st.integers(0, 45))
def test_any_description_is_usable_or_refused(at, damage, length):
    body = (BOARD.pack()[:at] + damage + BOARD.pack()[at + len(damage) :])[:length]
    try:
        board = Description.unpack(body)
    except ProtocolError:
        return
    assert board.pattern_bytes > 0 < board.piece_bytes
    assert board.name.isprintable()
