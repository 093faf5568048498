import contextlib
import dataclasses
from itertools import groupby

import numpy as np
import pytest

from starfd.config.errors import DeviceError, InputError
from starfd.controller.devices import Player
from starfd.firmware_interface.messages import Command, Description, Status
from starfd.sim.boards.star import StarFirmware
from support.boards import Recorder, Rig, slots_of
from support.firmware import NativeFirmware


def python_board(*arguments):
    return contextlib.nullcontext(StarFirmware(*arguments))


@pytest.mark.parametrize("make", [python_board, NativeFirmware])
@pytest.mark.parametrize("damage", [0.01, 0.2])
def test_a_thousand_writes_over_a_bad_line_latch_no_wrong_pattern(make, damage):
    panel = Recorder()
    with make(256, 4, panel) as firmware:
        rig = Rig(firmware, damage=damage).open()
        wanted = [[0] * 256]
        for _ in range(1000):
            codes = rig.codes()
            rig.surface.apply(codes)
            wanted.append(codes.tolist())
            assert panel.shown[-1] == wanted[-1]
    assert [pattern for pattern, _ in groupby(panel.shown)] == wanted
    assert rig.board.damaged > 3000 * damage
    assert rig.board.damaged / 4 < len(rig.faults) <= rig.board.damaged


@pytest.mark.parametrize(("elements", "bits"), [(1, 1), (13, 3), (1024, 6), (65_535, 16)])
def test_any_size_is_shown_and_played(elements, bits):
    panel = Recorder()
    rig = Rig(StarFirmware(elements, bits, panel, clock_error=0.005)).open()
    codes = rig.codes()
    rig.surface.apply(codes)
    assert panel.shown[-1] == codes.tolist()
    sequence = rig.sequence(rows=4, run=2, lead=1, group=3)
    assert isinstance(rig.surface, Player)
    rig.surface.play(sequence)
    assert panel.played == [(slots_of(sequence), pytest.approx(1.005 * sequence.dwell_s))]
    assert rig.surface.held()


def test_starting_a_sequence_takes_under_a_tenth_of_a_second_of_bench_time():
    rig = Rig(StarFirmware(256, 4, Recorder())).open()
    start = rig.clock.monotonic()
    rig.surface.play(rig.sequence(512, 8))
    assert 3 * 128 * 10 / 115_200 < rig.clock.monotonic() - start < 0.1


@pytest.mark.parametrize("after", range(1, 9))
def test_a_reset_at_any_step_of_starting_a_sequence_is_ridden_out(after):
    panel = Recorder()
    rig = Rig(StarFirmware(64, 4, panel), reset_after=(after,)).open()
    sequence = rig.sequence(8)
    rig.surface.play(sequence)
    if after == 8:
        assert not rig.surface.held()
        rig.surface.play(sequence)
    assert rig.surface.held()
    assert panel.played[-1][0] == slots_of(sequence)
    assert rig.faults == ["the board was reset and lost its pattern"]


def test_a_pattern_damaged_past_the_frame_check_is_sent_again():
    class Unlucky(StarFirmware):
        loads = 0

        def _load(self, body):
            self.loads += 1
            return super()._load(body[:-1] + bytes([body[-1] ^ (self.loads == 1)]))

    panel = Recorder()
    rig = Rig(Unlucky(64, 4, panel)).open()
    codes = rig.codes()
    rig.surface.apply(codes)
    assert panel.shown == [[0] * 64, codes.tolist()]
    assert len(rig.faults) == 1


def test_a_pattern_changed_behind_its_back_is_noticed():
    rig = Rig(StarFirmware(64, 4, Recorder())).open()
    rig.surface.apply(rig.codes())
    other = Rig(rig.board._firmware).open()
    other.surface.apply(np.zeros(64, int))
    assert not rig.surface.held()
    assert "no longer shows" in rig.faults[0]


def test_another_board_after_a_reset_is_refused():
    firmware = StarFirmware(64, 4, Recorder())
    rig = Rig(firmware, reset_after=(1,)).open()
    firmware.description = dataclasses.replace(firmware.description, serial=2)
    with pytest.raises(DeviceError, match="another board"):
        rig.surface.apply(rig.codes())


def test_a_newer_protocol_is_named(monkeypatch):
    monkeypatch.setattr(Description, "pack", lambda self: b"\2")
    with pytest.raises(DeviceError, match=r"version 2, not 1.*firmware export"):
        Rig(StarFirmware(64, 4, Recorder())).open()


def test_an_unexpected_status_is_a_lasting_fault():
    firmware = StarFirmware(64, 4, Recorder())
    firmware._commands[Command.LATCH] = (lambda body: Status.BUSY, 4, 4)
    rig = Rig(firmware).open()
    with pytest.raises(DeviceError, match="answers LATCH with BUSY"):
        rig.surface.apply(rig.codes())


def test_what_does_not_fit_is_refused_before_anything_is_sent():
    rig = Rig(StarFirmware(64, 4, Recorder())).open()
    for codes in (np.zeros(63, int), np.full(64, 16), np.full(64, -1)):
        with pytest.raises(InputError, match=r"\[surface\]"):
            rig.surface.apply(codes)
    for sequence in (rig.sequence(6), rig.sequence(4, 8), rig.sequence(4, dwell_s=1e-6)):
        with pytest.raises(InputError, match="cannot play"):
            rig.surface.play(sequence)
    assert rig.board.commands == 1


def test_a_board_that_cannot_play_says_so():
    rig = Rig(StarFirmware(64, 4, Recorder(), plays=False)).open()
    assert rig.info.min_dwell_s is None
    with pytest.raises(InputError, match="magnitudes"):
        rig.surface.play(rig.sequence(4, dwell_s=1e-3))
