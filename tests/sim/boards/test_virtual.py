import json
from pathlib import Path

import numpy as np
import pytest

from starfd.config.errors import InputError
from starfd.config.faults import BoardFaults
from starfd.sim.boards.memory_port import MemoryPort
from starfd.sim.boards.virtual import make_board
from starfd.sim.clock import VirtualClock
from support.boards import Recorder

TRANSCRIPTS = Path(__file__).parents[4] / "shared" / "data" / "opensourceris_transcripts.json"


def port_to(kind="opensourceris", elements=256, bits=1, panel=None):
    clock, rng = VirtualClock(), np.random.default_rng(0)
    board = make_board(kind, elements, bits, panel or Recorder(), clock, BoardFaults(), rng)
    return MemoryPort(board, clock, 115_200), clock


@pytest.mark.skipif(not TRANSCRIPTS.exists(), reason="needs ../shared/data")
@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_the_twin_gives_the_real_parsers_replies(chunk):
    cases = json.loads(TRANSCRIPTS.read_text())
    banner = cases.pop("banner")["reply"]
    for name, case in cases.items():
        port, clock = port_to()
        sent = case["send"].encode()
        for at in range(0, len(sent), chunk):
            port.write(sent[at : at + chunk])
        assert port.read(1000).decode() == case["reply"], name
        clock.sleep(0.5)
        assert port.read(1000).decode() == (banner if name == "reset" else ""), name


def test_the_first_element_is_the_top_bit_and_a_reset_clears_it():
    panel = Recorder()
    port, _ = port_to(panel=panel)
    port.write(b"!0X8" + b"0" * 63 + b"\n!reset\n")
    assert panel.shown[1:] == [[1] + [0] * 255, [0] * 256]


def test_the_clock_is_charged_for_bytes_usb_and_timeouts():
    port, clock = port_to()
    port.timeout = 0.3
    port.write(b"?Vext\n")
    assert port.read(9) == b"#09.14 V\n"
    busy_s = 2e-3 + 15 * 10 / 115_200
    assert clock.monotonic() == pytest.approx(busy_s)
    assert port.read(1) == b""
    assert clock.monotonic() == pytest.approx(busy_s + 0.3)


@pytest.mark.parametrize("size", [("opensourceris", 64, 1), ("star", 65_536, 1), ("star", 8, 17)])
def test_a_size_that_the_board_cannot_have_is_refused(size):
    with pytest.raises(InputError, match="elements"):
        port_to(*size)
