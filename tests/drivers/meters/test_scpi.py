"""The SCPI driver, through the real pyvisa-py, against the virtual analyser and scripted peers."""

import contextlib
import os
import socket
import threading
import time

import numpy as np
import pytest
import pyvisa

from starfd.api import DeviceError, InputError
from starfd.config.meter import MeterSettings
from starfd.controller.probes.instrument import BadReadingError, amplitude
from starfd.drivers.meters.scpi import ScpiMeter
from support.meters import PATTERNS, analyser, db, scripted, started


@pytest.mark.parametrize("preset", ["rs-fsw", "keysight-pna"])
def test_each_preset_reads_the_pattern_on_the_board_and_finishes(preset):
    with analyser() as (virtual, resource, show):
        with started(resource, preset=preset) as meter:
            for pattern in PATTERNS:
                true = show(pattern)
                expected = db(true) if preset == "rs-fsw" else pytest.approx(true, rel=1e-3)
                assert meter.read() == expected
        assert virtual.continuous if preset == "rs-fsw" else not virtual.output


def test_the_analyser_is_as_unkind_as_a_real_one():
    with analyser(floor_dbm=-120) as (_, resource, show):
        ends = {"read_termination": "\n", "write_termination": "\n"}
        with pyvisa.ResourceManager("@py").open_resource(resource, **ends) as bare:
            before = show(PATTERNS[0])
            bare.query("CALC:MARK:Y?")
            now = show(PATTERNS[2])
            stale, fresh = (float(bare.query("calculate1:marker1:y?")) for _ in range(2))
            levels = 20 * np.log10(np.abs([before, now]))
            assert [stale, fresh] == pytest.approx(levels, abs=0.5)
            assert abs(stale - fresh) > 1
            bare.write("CALC:MARKS:Y?")
            assert bare.query("SYST:ERR?;ERR?") == '-113,"Undefined header";0,"No error"'
            began = time.monotonic()
            floor = float(bare.query("OUTP OFF;:SWE:TIME 50 ms;:READ?"))
            assert time.monotonic() - began >= 0.05
            assert -150 < floor < -110


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("silent_at", "no answer within 0.5 s"),
        ("late_at", "no answer within 0.5 s"),
        ("garbled_at", "is not a number"),
        ("invalid_at", "9.91e.37"),
        ("trace_at", "whole trace"),
    ],
)
def test_after_a_bad_reply_the_next_is_of_its_own_pattern(fault, cause):
    with (
        analyser(late_s=0.7, **{fault: (1,)}) as (_, resource, show),
        started(resource, preset="rs-fsw", timeout_s=0.5) as meter,
    ):
        show(PATTERNS[0])
        with pytest.raises(BadReadingError, match=cause):
            amplitude(meter.name, meter.read())
        true = show(PATTERNS[1])
        assert meter.read() == db(true)


@pytest.mark.parametrize("identity", [b"a,b,c,d\n", b""])
def test_a_late_reply_on_a_serial_line_is_passed_over(identity):
    master, slave = os.openpty()
    replies = iter([(0.7, b"-10\n"), (0, b"-20\n")])

    def instrument():
        with contextlib.suppress(OSError), os.fdopen(master, "r+b", 0) as port:
            for line in port:
                known = {b"*IDN?\n": (0, identity), b"SYST:ERR?\n": (0, b'0,"No error"\n')}
                wait_s, reply = known.get(line) or next(replies)
                time.sleep(wait_s)
                port.write(reply)

    threading.Thread(target=instrument, daemon=True).start()
    with started(f"ASRL{os.ttyname(slave)}::INSTR", query="READ?", timeout_s=0.5) as meter:
        with pytest.raises(BadReadingError, match="no answer"):
            meter.read()
        assert meter.read() == -20
    os.close(slave)


def test_a_wrong_command_is_named_in_the_instruments_words_and_finish_still_goes():
    with analyser() as (virtual, resource, _):
        wrong = {"preset": "keysight-pna", "timeout_s": 0.5}
        with (
            pytest.raises(DeviceError, match=r"refused 'OUTPT ON' \(-113.*meter.setup"),
            started(resource, setup=["OUTPT ON"], **wrong),
        ):
            pass
        assert not virtual.output
        with (
            pytest.raises(DeviceError, match=r"refused 'RED\?' \(-113.*meter.query"),
            started(resource, query="RED?", **wrong) as meter,
        ):
            meter.read()
        assert not virtual.output


def test_finish_reaches_an_instrument_that_has_stopped_answering_but_is_not_vouched_for():
    with analyser(hang_after=1) as (virtual, resource, _):
        meter = ScpiMeter(MeterSettings(resource=resource, preset="keysight-pna", timeout_s=0.3))
        meter.open(None)
        meter.start()
        with pytest.raises(BadReadingError):
            meter.read()
        with pytest.raises(DeviceError, match="MAY STILL BE TRANSMITTING"):
            meter.close()
        assert not virtual.output


def test_an_instrument_need_know_nothing_but_the_files_commands():
    commands = {"setup": ["A", "B;*OPC?"], "query": "GO;*OPC?;LEVEL?", "finish": ["Y", "Z?"]}
    answers = {"B;*OPC?": [b"1\n"], "GO;*OPC?;LEVEL?": [b"1\r\n", b"-45.5\r\n"], "Z?": [b"0\n"]}
    with scripted(answers.get) as (resource, heard):
        with started(resource, timeout_s=0.5, **commands) as meter:
            assert meter.read() == -45.5
        assert heard == ["*IDN?", "A", "B;*OPC?", "GO;*OPC?;LEVEL?", "Y", "Z?"]


def test_an_endless_reply_ends():
    def answer(line):
        return iter(lambda: b"-80.0," * 100, None) if line == "TRAC?" else [b"0\n"]

    with (
        scripted(answer) as (resource, _),
        started(resource, query="TRAC?") as meter,
        pytest.raises(BadReadingError, match="whole trace"),
    ):
        meter.read()


def test_a_refused_connection_says_so():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        with (
            pytest.raises(DeviceError, match=r"cannot connect \(Connection refused"),
            started(resource, preset="keysight-pna"),
        ):
            pass


@pytest.mark.parametrize(
    "resource",
    ["", "<VISA address>", "?*", "USB0::?*::?*::?*::INSTR", "my analyser", "TCPIP::::5025::SOCKET"],
)
def test_what_names_no_one_instrument_is_refused_before_anything_is_opened(resource):
    with pytest.raises(InputError, match=r"meter\.resource"):
        ScpiMeter(MeterSettings(resource=resource, query="READ?"))
