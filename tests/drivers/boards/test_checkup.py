"""The conformance test passes sound boards, and each of its rules can fail."""

import dataclasses

import pytest

from starfd.drivers.boards.checkup import check_board
from starfd.drivers.boards.conformance import RULES
from starfd.firmware_interface import framing
from starfd.firmware_interface.framing import Frame, FrameDecoder, encode
from starfd.firmware_interface.messages import Command, Status, check_of
from starfd.sim.boards.opensourceris import OpenSourceRisFirmware
from starfd.sim.boards.star import StarFirmware
from support.boards import Recorder, Rig


def check(firmware, driver="star", elements=None, **faults):
    rig = Rig(firmware, driver, **faults)
    return check_board(rig.settings.model_copy(update={"elements": elements}), rig.clock, rig.port)


@pytest.mark.parametrize("plays", [True, False])
@pytest.mark.parametrize(("elements", "bits"), [(1, 1), (13, 3), (256, 4), (4096, 16)])
def test_a_sound_board_passes_and_is_left_at_code_zero(elements, bits, plays):
    panel = Recorder()
    result = check(StarFirmware(elements, bits, panel, plays), boot_s=1.0)
    assert result.failures == []
    assert {finding.name for finding in result.findings} > set(RULES)
    assert result.apply_s > elements * bits / 8 * 10 / 115_200
    assert panel.shown[-1] == [0] * elements


def test_another_driver_gets_the_checks_that_any_board_can():
    result = check(OpenSourceRisFirmware(Recorder()), "opensourceris", elements=64)
    assert [(finding.name, finding.passed) for finding in result.findings] == [
        ("has the bench file's size", False),
        ("takes patterns from the driver", True),
    ]


class ClearsOnHello(StarFirmware):
    def _hello(self, body):
        self._latched = bytes(len(self._latched))
        return super()._hello(body)


class SevenBitNumbers(StarFirmware):
    def feed(self, data):
        for kind, seq, body in FrameDecoder().feed(b"".join(super().feed(data))):
            yield encode(Frame(kind, seq & 0x7F, body))


class SkipsTheCrc(StarFirmware):
    def feed(self, data):
        for piece in filter(None, data.split(b"\0")):
            try:
                kind, seq, *body, _, _ = framing.cobs.decode(piece)
            except (ValueError, framing.cobs.DecodeError):
                continue
            yield from super().feed(encode(Frame(kind, seq, bytes(body))))


class Impatient(StarFirmware):
    def feed(self, data):
        self._decoder = FrameDecoder(self.description.max_frame)
        return super().feed(data)


class ShortOffsets(StarFirmware):
    def _load(self, body):
        return super()._load(body[:2] + bytes(2) + body[4:])


class ReadsBackwards(StarFirmware):
    def _read(self, body):
        outcome = super()._read(body)
        return outcome[::-1] if isinstance(outcome, bytes) else outcome


class ShowsAsItLoads(StarFirmware):
    def _load(self, body):
        outcome = super()._load(body)
        self._latched = bytes(self._staged)
        return outcome


class LatchesAnything(StarFirmware):
    def _latch(self, body):
        return super()._latch(check_of(bytes(self._staged)))


class ClearsAfterLatch(StarFirmware):
    def _latch(self, body):
        outcome = super()._latch(body)
        self._staged = bytearray(len(self._staged))
        return outcome


class OnlyClaimsToPlay(StarFirmware):
    def _play(self, body):
        return Status.OK


BROKEN = [
    ClearsOnHello,
    SevenBitNumbers,
    SkipsTheCrc,
    Impatient,
    ShortOffsets,
    ReadsBackwards,
    ShowsAsItLoads,
    LatchesAnything,
    ClearsAfterLatch,
    OnlyClaimsToPlay,
]


@pytest.mark.parametrize(("broken", "rule"), list(zip(BROKEN, RULES, strict=True)))
def test_each_rule_catches_a_board_that_breaks_it(broken, rule):
    failures = check(broken(64, 4, Recorder())).failures
    assert {finding.name: finding.detail for finding in failures}[rule]


def test_a_board_that_hides_play_must_refuse_it():
    firmware = StarFirmware(64, 4, Recorder())
    firmware.description = dataclasses.replace(firmware.description, min_dwell_us=None)
    assert Command.STORE.name in check(firmware).failures[0].detail


@pytest.mark.parametrize("faults", [{"damage": 0.1}, {"unplug_after": 20}])
def test_a_bad_line_fails(faults):
    assert check(StarFirmware(64, 4, Recorder()), **faults).failures
