"""Instruments as they differ, through the real pyvisa-py."""

import contextlib
import socketserver
import struct
import time

import pytest
from pyvisa.constants import StatusCode
from pyvisa_py.tcpip import TCPIPSocketSession

from starfd.api import DeviceError
from starfd.config.meter import MeterSettings
from starfd.controller.probes.instrument import BadReadingError
from starfd.drivers.meters.visa import VisaLine
from support.meters import (
    CARRIER_HZ,
    PATTERNS,
    analyser,
    db,
    listening,
    on_terminal,
    scripted,
    started,
)

PLAIN = {"setup": ["INIT:CONT OFF", "SWE:POIN 1"], "query": "READ?", "finish": ["OUTP OFF"]}


def assert_follows(meter, show, *, phase=False):
    for pattern in PATTERNS:
        true = show(pattern)
        assert meter.read() == (pytest.approx(true, rel=2e-3) if phase else db(true))


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize(
    "dialect",
    [
        {"termination": "CR"},
        {"termination": "CRLF", "echo": True},
        {"termination": "NUL", "acknowledge": True},
    ],
)
def test_line_endings_echoes_and_acknowledgements(dialect, serial):
    with (
        analyser(**dialect) as (virtual, resource, show),
        on_terminal(resource) if serial else contextlib.nullcontext(resource) as address,
    ):
        with started(address, write_termination=dialect["termination"], **PLAIN) as meter:
            assert_follows(meter, show)
        assert not virtual.output


def test_a_wrong_line_ending_is_suspected_when_nothing_ever_comes():
    with (
        analyser(termination="CR") as (_, resource, _),
        started(resource, query="READ?", timeout_s=0.1) as meter,
        pytest.raises(BadReadingError, match="write_termination"),
    ):
        meter.read()


def test_an_unusual_ending_is_shown_and_can_be_stated():
    with scripted({"READ?": [b"-45.5\x03"]}.get) as (resource, _):
        settings = {"query": "READ?", "timeout_s": 0.3}
        with (
            started(resource, **settings) as meter,
            pytest.raises(DeviceError, match=r"x03.*read_t"),
        ):
            meter.read()
        with started(resource, read_termination="\x03", **settings) as meter:
            assert [meter.read(), meter.read()] == [-45.5, -45.5]


def test_a_marker_in_db_and_degrees_keeps_its_phase():
    with analyser(marker="db,deg") as (_, resource, show), started(resource, **PLAIN) as meter:
        assert_follows(meter, show, phase=True)


def test_watts_are_read_once_the_file_says_so():
    with analyser(marker="watts") as (_, resource, show):
        with started(resource, **PLAIN) as meter, pytest.raises(DeviceError, match=r"meter\.reply"):
            meter.read()
        with started(resource, reply="watts", **PLAIN | {"setup": "OUTP ON"}) as meter:
            assert_follows(meter, show)


def test_the_end_of_a_sweep_is_polled():
    polled = {"setup": "INIT:CONT OFF", "trigger": "INIT", "query": "CALC:MARK:Y?"}
    with analyser() as (_, resource, show):
        with started(resource, poll="STAT:OPER?", poll_mask=256, **polled) as meter:
            assert_follows(meter, show)
        with (
            started(resource, poll="STAT:OPER?", poll_mask=8, timeout_s=0.3, **polled) as meter,
            pytest.raises(BadReadingError, match="sweep did not end"),
        ):
            meter.read()


def test_a_trigger_that_is_ignored_is_an_error():
    with (
        analyser() as (_, resource, _),
        started(resource, trigger="INIT", query="CALC:MARK:Y?") as meter,
        pytest.raises(DeviceError, match=r"-213.*meter\.trigger"),
    ):
        meter.read()


@pytest.mark.parametrize("older", [False, True])
def test_a_librevna_is_read_and_its_refusals_are_named(older):
    settings = {"preset": "librevna", "timeout_s": 0.4}
    with analyser("librevna", acknowledge=older) as (virtual, resource, show):
        with started(resource, CARRIER_HZ, **settings) as meter:
            assert_follows(meter, show, phase=True)
        assert not virtual.running
        with (
            pytest.raises(DeviceError, match=r"refused 'VNA:AQC:AVG 1'.*meter\.setup"),
            started(resource, CARRIER_HZ, setup="VNA:AQC:AVG 1", **settings),
        ):
            pass


@pytest.mark.parametrize("preset", ["nanovna", "tinysa"])
def test_a_shell_is_read_on_a_serial_port_also_after_a_late_reply(preset):
    with (
        analyser(preset, late_at=(1,), late_s=0.7) as (virtual, resource, show),
        on_terminal(resource) as port,
    ):
        with started(port, CARRIER_HZ, preset=preset, timeout_s=0.5) as meter:
            with pytest.raises(BadReadingError, match="no answer"):
                meter.read()
            assert_follows(meter, show, phase=preset == "nanovna")
        assert virtual.sweeping == (preset == "tinysa")


def test_a_shells_prompt_is_learnt_and_its_complaints_are_passed_on():
    shell = {"write_termination": "\r", "query": "scan 2400000000 2400000000 3 5"}
    with analyser("nanovna") as (_, resource, show):
        with started(resource, **shell) as meter:
            assert_follows(meter, show, phase=True)
        with (
            pytest.raises(DeviceError, match=r"refused 'paws' \(paws\?\)"),
            started(resource, setup="paws", **shell),
        ):
            pass
        with (
            started(resource, **shell | {"query": "scan 2 1"}) as meter,
            pytest.raises(DeviceError, match=r"range is invalid.*meter\.query"),
        ):
            meter.read()


def test_a_query_refused_with_any_number_is_named():
    with (
        analyser() as (_, resource, _),
        started(resource, preset="keysight-pna", setup="CALC:PAR:DEL:ALL", timeout_s=0.3) as meter,
        pytest.raises(DeviceError, match=r"refused .*\(\+103,") as caught,
    ):
        meter.read()
    assert not isinstance(caught.value, BadReadingError)


class Ieee4882:
    """An instrument of whole messages, which queues -420 when it is read with nothing to say."""

    identity = b"A maker with a long name,A model whose name passes sixty-four bytes,12,1.0"
    busy_for = 0

    def __init__(self):
        self.pending, self.errors, self.heard, self.levels = b"", [], [], iter([None, b"-45.5"])

    def write(self, data):
        self.heard.append(line := data.strip())
        if self.busy_for:
            self.busy_for -= 1
            return
        if line == b"SYST:ERR?":
            self.pending = self.errors.pop() if self.errors else b'0,"No error"'
        else:
            self.pending = self.identity if line == b"*IDN?" else b""
        if line == b"READ?":
            self.pending = next(self.levels) or b""

    def read(self, size):
        data, self.pending = self.pending[:size], self.pending[size:]
        self.errors += [] if data else [b'-420,"Query UNTERMINATED"']
        return data


def test_vxi11_does_not_blame_a_command_for_an_empty_read():
    device = Ieee4882()

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while head := self.rfile.read(4):
                call = self.rfile.read(int.from_bytes(head) & 0x7FFFFFFF)
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0)
                reply += self.answer(int.from_bytes(call[20:24]), call[40:])
                self.wfile.write((len(reply) | 1 << 31).to_bytes(4) + reply)

        def answer(self, procedure, given):
            if procedure == 11:
                device.write(given[20 : 20 + int.from_bytes(given[16:20])])
                return bytes(4) + given[16:20]
            if procedure == 12:
                data = device.read(int.from_bytes(given[4:8]))
                head = struct.pack(">3I", 0 if data else 15, 4 * (not device.pending), len(data))
                return head + data + bytes(-len(data) % 4)
            return struct.pack(">4I", 0, 1, 0, 4096) if procedure == 10 else bytes(4)

    with listening(Handler) as port, started(f"TCPIP::127.0.0.1,{port}::INSTR", **PLAIN) as meter:
        with pytest.raises(BadReadingError, match="no answer"):
            meter.read()
        assert meter.read() == -45.5
        device.busy_for = 2  # The query, and the try to get back in step, both read nothing.
        with pytest.raises(BadReadingError, match="no answer"):
            meter.read()
    assert b"OUTP OFF" in device.heard


def test_hislip_prints_nothing(capsys):
    device = Ieee4882()
    next(device.levels)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while head := self.rfile.read(16):
                _, kind, _, parameter, size = struct.unpack(">2sBBIQ", head)
                body = self.rfile.read(size)
                # Initialize is answered with a preference for overlapped mode.
                reply = {0: (1, 1, 1 << 24), 17: (18, 0, 0), 19: (23, 0, 0), 8: (9, 0, 0)}.get(kind)
                if kind == 7:
                    device.write(body)
                    body = device.read(4096) if device.pending else None
                    reply = body and (7, 0, parameter)
                elif kind == 15:
                    reply = 16, 0, 0
                else:
                    body = b""
                if reply:
                    self.wfile.write(struct.pack(">2sBBIQ", b"HS", *reply, len(body)) + body)

    with (
        listening(Handler) as port,
        started(f"TCPIP::127.0.0.1::hislip0,{port}::INSTR", **PLAIN) as meter,
    ):
        assert meter.read() == -45.5
    assert capsys.readouterr().out == ""


def test_a_usb_reply_is_not_cut_where_a_read_ends(monkeypatch):
    """pyvisa-py's USB session needs a bus, so its way of ending every read is put on a socket's."""
    device, trace = Ieee4882(), b",".join([b"-45.125"] * 1000)
    device.pending = trace
    monkeypatch.setattr(TCPIPSocketSession, "read", lambda _, n: (device.read(n), StatusCode(0)))
    with scripted(lambda _: None) as (resource, _):
        line = VisaLine(MeterSettings(resource=resource, query="TRAC?"))
        line.stream = False
        with contextlib.closing(line):
            line.connect()
            assert line.read(time.monotonic() + 5) == trace.decode()
