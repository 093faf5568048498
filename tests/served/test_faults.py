"""Each fault of a radio or a board, through the whole loop. Afterwards libiio must find silence."""

import os
import re
from pathlib import Path

import pytest
import serial

from starfd.drivers.boards import line
from starfd.drivers.radios import connection
from support.served import assert_met, published, served

pytestmark = pytest.mark.usefixtures("folder")

SMALL = {"surface.elements": 32}


@pytest.fixture
def impatient(monkeypatch):
    """Give up after the fewest tries. The real waits are checked on the virtual clock."""
    monkeypatch.setattr(line, "PATIENCE_S", 0)
    monkeypatch.setattr(connection, "PATIENCE_S", 0)


def faulty(device, **faults):
    changes = {f"sim.faults.{device}.{key}": value for key, value in faults.items()}
    if faults.keys() & {"late_reply_after", "hang_after"}:
        changes[f"radios.{device}.timeout_s"] = 1.5
    return served(SMALL | changes)


def assert_ended(bench, result, words):
    """Exit 4 with the device, the cause and the remedy, the same as an event, and silence."""
    assert (result.code, result.json["status"]) == (4, "error")
    assert re.match(words, result.json["message"]), result.json["message"]
    assert result.json["measured_rate_dl"] is None
    fault = published(result.json["run_dir"], "fault")[-1]
    assert fault["lasting"]
    assert result.json["message"] == f"{fault['device']}: {fault['cause']}. {fault['remedy']}"
    assert published(result.json["run_dir"], "run.stop")[0]["exit_code"] == 4
    assert bench.not_silent() == []


@pytest.mark.parametrize(
    ("device", "faults", "words"),
    [
        ("board", {"boot_s": 0.3}, "noise, as after a reset"),
        ("board", {"reset_after": [60]}, "was reset"),
        ("board", {"damage": 0.02}, "lost or damaged"),
        ("bs", {"late_reply_after": [50]}, "too late; reconnected"),
        ("bs", {"drop_link_after": [50]}, "link was lost.*reconnected"),
        ("ul", {"drop_link_after": [50]}, "link was lost.*reconnected"),
        ("dl", {"drop_link_after": [50]}, "link was lost.*reconnected"),
        ("dl", {"clip_after": [50]}, "a capture clipped"),
        ("dl", {"left_transmitting": True}, "earlier program left it transmitting"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else value.split()[0],
)
def test_a_passing_fault_is_published_and_ridden_out(device, faults, words):
    with faulty(device, **faults) as bench:
        result = bench.optimize()
        assert_met(result)
        assert bench.not_silent() == []
    name = "surface" if device == "board" else f"radio {device} ({bench.uri(device)})"
    events = published(result.json["run_dir"], "fault")
    assert any(event["device"] == name and re.search(words, event["cause"]) for event in events)
    assert not any(event["lasting"] for event in events)
    assert f"fault: {name}" in result.err


@pytest.mark.parametrize(
    ("device", "faults", "words"),
    [
        ("board", {"endless_noise": True}, "surface: .*(noise|no sense).*baud rate"),
        ("board", {"baud": 9600}, "surface: .*no sense at 115200 baud.*baud rate"),
        ("board", {"unplug_after": 60}, "surface: .*unplugged.*USB cable"),
        ("board", {"reset_after": list(range(60, 99))}, "surface: .*keeps restarting.*supply"),
        ("bs", {"refuse": True}, "radio bs .*refused. Check the uri"),
        ("dl", {"refuse": True}, "radio dl .*refused. Check the uri"),
        ("ul", {"in_use": True}, "radio ul .*in use. Close the other program"),
        ("dl", {"in_use": True}, "radio dl .*in use. Close the other program"),
        ("bs", {"vanish_after": 50}, "radio bs .*link was lost.*cable.*STILL BE TRANSMITTING"),
        ("ul", {"vanish_after": 50}, "radio ul .*link was lost.*cable.*STILL BE TRANSMITTING"),
        ("bs", {"hang_after": 50}, "radio bs .*does not answer.*STILL BE TRANSMITTING"),
        ("dl", {"overload_after": 50}, "radio dl .*clips even at the least gain.*fit a pad"),
        ("bs", {"overload_after": 0}, "radio bs .*clips even at the least gain.*fit a pad"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else value.split(":")[0][:8],
)
def test_a_lasting_fault_ends_the_run_in_silence(impatient, device, faults, words):
    with faulty(device, **faults) as bench:
        assert bench.not_silent() == bench.reachable()
        assert_ended(bench, bench.optimize(), words)


def test_a_port_held_by_another_program():
    with served() as bench, serial.Serial(bench.bench.surface.port, exclusive=True):
        assert_ended(bench, bench.optimize(), "surface: .*in use by another program. Close")


def test_a_port_without_permission(monkeypatch):
    open_port, user = serial.Serial.open, os.geteuid()

    def as_a_user(port):
        os.seteuid(user or 65534)  # File modes do not bind root.
        try:
            open_port(port)
        finally:
            os.seteuid(user)

    monkeypatch.setattr(serial.Serial, "open", as_a_user)
    with served() as bench:
        Path(bench.bench.surface.port).chmod(0)
        assert_ended(bench, bench.optimize(), "surface: no permission.*dialout")
