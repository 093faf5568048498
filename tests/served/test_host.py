"""What can befall the controller itself: signals, a closed output, and a second controller."""

import contextlib
import json
import signal
import subprocess
import threading

import pytest

from starfd.api import open_bench
from starfd.controller.jobs.link import job as loop
from starfd.controller.jobs.link import selection as choose
from starfd.controller.run.events import Captured, EventStream, LinkChecked, RunStarted, Solved
from support.served import published, served
from support.truth import LINEAR_DESK
from support.watching import CTL, started, until

pytestmark = pytest.mark.usefixtures("folder")

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
STEPS = [
    "start",
    "open",
    "level",
    "sound",
    "self-interference",
    "solve",
    "refine",
    "apply",
    "verify",
    "track",
]
TINY = {"surface.elements": 15, "link.rate_dl": 2, "tracking.interval_s": 0.01}


@pytest.fixture
def bench(request):
    # Refinement runs only under mutual coupling.
    refining = "refine" in request.node.name
    with served(TINY, config="desk" if refining else LINEAR_DESK) as bench:
        yield bench


def send(number):
    signal.pthread_kill(threading.main_thread().ident, number)


def signal_at(step, number, bench, monkeypatch):
    """Where a device is at work the signal comes from its thread, while libiio waits for it."""
    emit, radio = EventStream.emit, bench.radio("bs")
    read, steps = radio.read, ["open"]

    def emitting(stream, event):
        emit(stream, event)
        match event:
            case Captured(step=name):
                steps.append("track" if "track" in steps else name)
            case RunStarted() if step == "start":
                send(number)
            case Solved():
                steps.append("apply")
            case LinkChecked():
                steps.append("track")

    def reading(setting):
        # From then on, so that signals also rain on the silencing.
        if step in steps:
            send(number)
        return read(setting)

    monkeypatch.setattr(EventStream, "emit", emitting)
    monkeypatch.setattr(radio, "read", reading)
    if step == "solve":
        monkeypatch.setattr(choose, "solve", lambda *arguments, **options: send(number))


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
@pytest.mark.parametrize("step", STEPS)
def test_a_signal_at_any_step_ends_the_run_in_silence(bench, monkeypatch, step, number):
    with monkeypatch.context() as patch:
        signal_at(step, number, bench, patch)
        result = bench.optimize("--cycles", 20)
    assert result.code == 128 + number
    assert result.json["message"] == f"stopped by {number.name}"
    assert result.json["cycles"] == (step == "track")
    assert published(result.json["run_dir"], "run.stop")[0]["status"] == "stopped"
    assert not [f for f in published(result.json["run_dir"], "fault") if "radio" in f["device"]]
    assert bench.not_silent() == []


def test_signals_cannot_cut_short_the_closing_of_a_finished_run(bench, monkeypatch):
    radio = bench.radio("bs")
    write, sent = radio.store, []

    def writing(setting, value):
        sent.append(SIGNALS[len(sent) % 3])
        send(sent[-1])
        write(setting, value)

    with open_bench(bench.path) as run:
        run.run()
        monkeypatch.setattr(radio, "store", writing)
    assert set(sent) == set(SIGNALS)
    assert bench.not_silent() == []


def test_a_bug_leaves_silence_too(bench, monkeypatch):
    def broken(*arguments):
        assert bench.not_silent() == ["bs", "ul"]
        raise ZeroDivisionError

    monkeypatch.setattr(loop, "link_verdict", broken)
    with pytest.raises(ZeroDivisionError):
        bench.optimize()
    assert bench.not_silent() == []


@contextlib.contextmanager
def controller(bench, *options):
    """A run in a process of its own, once its link is up."""
    command = "optimize", "--live", "--cycles", 0, "--config", bench.path, "--run-dir", "first"
    with started(*command, *options, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        more_cycles(child, 0)
        assert bench.not_silent() == ["bs", "ul"]
        yield child


def more_cycles(child, known):
    def cycles():
        assert child.poll() is None, child.stderr.read()
        with contextlib.suppress(FileNotFoundError):
            return published("first", "link")[known:]

    return until(cycles)


def test_an_impatient_user_gets_one_report_and_a_clean_exit(bench):
    with controller(bench, "--json") as child:
        until(lambda: child.send_signal(signal.SIGINT) or child.poll() is not None)
        out, err = child.communicate()
    assert child.returncode == 128 + signal.SIGINT
    assert json.loads(out)["message"] == "stopped by SIGINT"
    assert "Traceback" not in err
    assert bench.not_silent() == []


def test_a_second_controller_is_refused_and_after_sigkill_off_silences(bench, monkeypatch, folder):
    with controller(bench) as child:
        monkeypatch.setattr("tempfile.tempdir", str(folder))
        for command in (["optimize", "--live"], ["calibrate"], ["doctor"], ["board", "check"]):
            second = bench.run(*command, "--json")
            assert second.code == 4
            assert "in use by another" in second.json["message"]
        later = more_cycles(child, len(published("first", "link")) + 1)
        assert later[0]["met"]
        assert not [fault for fault in published("first", "fault") if "radio" in fault["device"]]
        assert not [fault for fault in published("first", "fault") if "reset" in fault["cause"]]
        child.kill()
        child.wait()
    assert bench.not_silent() == ["bs", "ul"]
    assert bench.run("off").code == 0
    assert bench.not_silent() == []
    assert bench.sim.air.scene().emissions == {}
    assert bench.run("doctor").code == 0


def test_a_run_ends_when_its_reader_goes(bench):
    with controller(bench) as child:
        child.stdout.close()
        assert child.wait(60) == 128 + signal.SIGPIPE
        assert "Traceback" not in child.stderr.read()
    assert bench.not_silent() == []


def test_a_run_with_no_output_at_all_still_finishes():
    with served(TINY | {"sim.faults.bs.drop_link_after": [30]}) as bench:
        command = [*CTL, "optimize", "--live", "--config", bench.path, "--run-dir", "run"]
        closed = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *command]
        assert subprocess.run(closed, timeout=300).returncode == 0
        assert published("run", "link")[0]["met"]
        assert bench.not_silent() == []
