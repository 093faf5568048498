"""Every ending says what was measured, whether the transmitters are off, and the record."""

import signal

import pytest

from starfd.config.loading import dump_bench, load_bench
from starfd.controller.run.events import EventStream, LinkChecked, Sounded
from support.cli import run_cli
from support.truth import LINEAR_DESK

LIVE = ("optimize", "--live", "--cycles", 0)
SMALL = {"surface.elements": 15, "link.rate_dl": 2}
CLOSING = "The transmitters are off. Record: run\n"


@pytest.fixture
def run(folder):
    def run(command, *options, **keys):
        changes = SMALL | {key.replace("__", "."): value for key, value in keys.items()}
        path = folder / "a.toml"
        path.write_text(dump_bench(load_bench(LINEAR_DESK, changes), complete=False), "utf-8")
        common = "--config", path, "--telemetry", "off", "--run-dir", "run"
        return run_cli(*command, *options, *common)

    return run


@pytest.fixture
def after(monkeypatch):
    def after(kind, action=lambda: signal.raise_signal(signal.SIGINT)):
        emit = EventStream.emit

        def emitting(stream, event):
            emit(stream, event)
            if isinstance(event, kind):
                action()

        monkeypatch.setattr(EventStream, "emit", emitting)

    return after


def test_ctrl_c_reports_the_last_link(run, after):
    after(LinkChecked)
    result = run(LIVE)
    assert (result.code, result.err.splitlines()[-1]) == (130, "stopped by SIGINT")
    assert "measured (bit/s/Hz)" in result.out
    assert result.out.endswith(CLOSING)


@pytest.mark.parametrize("command", [LIVE, ["calibrate"]])
def test_ctrl_c_in_a_sounding_reports_its_readings(run, after, command):
    after(Sounded)
    result = run(command)
    assert "Its record has the readings of" in result.out
    assert result.out.endswith(CLOSING)


def test_a_board_that_is_lost_leaves_the_radios_off_and_says_so(run):
    result = run(LIVE, sim__faults__board__unplug_after=150)
    assert (result.code, "unplugged" in result.err) == (4, True)
    assert "measured (bit/s/Hz)" in result.out
    assert result.out.endswith(CLOSING)


@pytest.mark.parametrize(
    ("fault", "off", "words"),
    [
        ({"sim__faults__bs__vanish_after": 30}, False, "NOT SILENCED: radio bs"),
        ({"sim__faults__ul__refuse": True}, None, "cannot tell whether radio ul (sim:ul) is off"),
    ],
)
def test_silence_is_claimed_only_where_it_was_read_back(run, fault, off, words):
    result = run(LIVE, "--json", **fault)
    assert (result.code, result.json["transmitters_off"]) == (4, off)
    assert words in result.err
    assert "transmitters are off" not in result.err


def test_a_run_that_never_began_claims_nothing(run, folder):
    (folder / "run").write_text("mine")
    result = run(LIVE)
    assert (result.code, result.out) == (2, "")
