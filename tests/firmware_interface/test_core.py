"""The C core, built with sanitizers, against the Python board and the protocol's own words."""

import dataclasses
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from starfd.drivers.boards.checkup import check_board
from starfd.drivers.boards.star import playing, showing
from starfd.firmware_interface.framing import Frame, FrameDecoder, encode
from starfd.firmware_interface.messages import REPLY, SPAN, Command, Schedule, Status
from starfd.sim.boards.star import StarFirmware
from support.boards import Recorder, Rig, slots_of
from support.firmware import NativeFirmware


def cut(stream, rng):
    at = np.sort(rng.integers(len(stream), size=len(stream) // 200))
    return [stream[a:b] for a, b in pairwise([0, *at, len(stream)])]


def replies(firmware, stream, rng):
    return b"".join(reply for piece in cut(stream, rng) for reply in firmware.feed(piece))


def spoil(data, rng):
    """`data`, now and then with some bytes put in place of some others."""
    if rng.random() > 0.15:
        return data
    at = rng.integers(len(data) + 1)
    return data[:at] + rng.bytes(rng.integers(3)) + data[at + rng.integers(3) :]


def twin(elements, bits, panel):
    firmware = StarFirmware(elements, bits, panel)
    firmware.description = dataclasses.replace(firmware.description, name="starfd reference")
    return firmware


@pytest.mark.parametrize(("elements", "bits"), [(256, 4), (13, 3)])
def test_the_core_and_the_python_board_answer_generated_commands_alike(elements, bits):
    rng = np.random.default_rng(elements)
    ours, theirs = Recorder(), Recorder()
    python = twin(elements, bits, ours)
    size = python.description.pattern_bytes
    statuses = set()
    with NativeFirmware(elements, bits, theirs) as core:
        for _ in range(250):
            patterns = [rng.bytes(size) for _ in range(3)]
            schedule = Schedule(*rng.integers(4, size=4), rng.integers(600))
            steps = playing(patterns, schedule, int(rng.integers(size // 3, 130)))
            steps += [(Command.READ, SPAN.pack(*rng.integers(size, size=2))), (Command.STATUS, b"")]
            steps += [(int(rng.integers(10)), rng.bytes(rng.integers(16))), (Command.HELLO, b"")]
            for kind, body in steps:
                data = spoil(encode(Frame(kind, int(rng.integers(256)), spoil(body, rng))), rng)
                answer = b"".join(python.feed(data))
                assert b"".join(core.feed(data)) == answer
                statuses |= {frame.body[0] for frame in FrameDecoder().feed(answer)}
    assert statuses == set(Status)
    assert theirs.shown == ours.shown
    assert theirs.played == ours.played != []


@pytest.mark.parametrize(("size", "settings"), [((256, 4), {}), ((700, 16), {"max_frame": 1024})])
def test_both_decoders_find_the_same_frames_however_the_stream_is_cut(size, settings):
    rng = np.random.default_rng(5)
    limit = settings.get("max_frame", 136)
    stream = b""
    for length in [*range(limit + 4)] * (2048 // limit):
        # Bodies with no zeros reach COBS's longest blocks.
        body = rng.integers(rng.integers(2), rng.choice([3, 256]), size=length, dtype=np.uint8)
        stream += spoil(encode(Frame(*rng.integers(256, size=2), body.tobytes())), rng)
        stream += rng.bytes(rng.choice([0, 0, 5, 300]))
    sound = FrameDecoder(limit).feed(stream)
    wanted = [(kind | REPLY, seq) for kind, seq, _ in sound if not kind & REPLY]
    assert len(wanted) > 500
    with NativeFirmware(*size, Recorder(), **settings) as core:
        for _ in range(2):
            found = FrameDecoder().feed(replies(core, stream, rng))
            assert [(kind, seq) for kind, seq, _ in found] == wanted


def test_the_core_stuffs_long_replies():
    rng = np.random.default_rng(6)
    pattern = b"\xff" * 600 + rng.bytes(800)
    reads = [(Command.READ, SPAN.pack(0, count)) for count in range(1, 1017)]
    steps = [(Command.HELLO, b""), *showing(pattern, 1016), *reads]
    with NativeFirmware(700, 16, Recorder(), max_frame=1024) as core:
        answer = replies(core, b"".join(encode(Frame(kind, 1, body)) for kind, body in steps), rng)
    read = [frame.body[1:] for frame in FrameDecoder().feed(answer)[-len(reads) :]]
    assert read == [pattern[:count] for count in range(1, 1017)]


@pytest.mark.parametrize(("elements", "bits"), [(256, 4), (13, 3), (1, 1), (70, 11)])
def test_the_core_plays_sequences_as_defined(elements, bits):
    panel = Recorder()
    with NativeFirmware(elements, bits, panel) as core:
        rig = Rig(core).open()
        for shape in [(1, 1, 0, 1), (1024, 16, 3, 1), (64, 64, 0, 5), (8, 1, 300, 100_000)]:
            sequence = rig.sequence(*shape)
            rig.surface.play(sequence)
            cycle = slots_of(sequence)
            assert panel.played[-1] == (cycle, pytest.approx(sequence.dwell_s))
            assert [slot.codes.tolist() for slot in core.run_on(sequence.slots)] == cycle


def test_the_longest_sequence_wraps():
    panel = Recorder()
    with NativeFirmware(1, 1, panel) as core:
        rig = Rig(core).open()
        zero, one = np.array([0]), np.array([1])
        sequence = dataclasses.replace(
            rig.sequence(65536, 65536, 2), reference=one, first=zero, second=one
        )
        rig.surface.play(sequence)
        assert panel.played[-1][0] == slots_of(sequence)
        assert [slot.codes[0] for slot in core.run_on(4)] == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("size", "settings"),
    [((1, 1), {}), ((700, 16), {"max_frame": 1024}), ((300, 7), {"plays": 0, "max_frame": 48})],
)
def test_other_builds_conform(size, settings):
    with NativeFirmware(*size, Recorder(), **settings) as core:
        rig = Rig(core)
        assert check_board(rig.settings, rig.clock, rig.port).failures == []


def test_the_documented_exchange_is_what_both_boards_do():
    page = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text("utf-8")
    sent = re.findall(r"^    host  +((?:[0-9a-f]{2} ?)+)", page, re.MULTILINE)
    heard = re.findall(r"^    board +((?:[0-9a-f]{2} ?)+)", page, re.MULTILINE)
    assert len(sent) == len(heard) >= 5
    with NativeFirmware(13, 3, Recorder()) as core:
        for firmware in (core, twin(13, 3, Recorder())):
            answers = [b"".join(firmware.feed(bytes.fromhex(line))) for line in sent]
            assert answers == [bytes.fromhex(line) for line in heard]
