"""A host that stalls, dies or is told to stop, with the run in a process of its own."""

import contextlib
import ctypes
import fcntl
import os
import signal
import subprocess
import termios
import threading
import time
from types import SimpleNamespace

import psutil
import pytest

from starfd.api import open_bench
from starfd.cli import spool
from starfd.config.errors import Stopped
from starfd.controller.phy.reference_signals import tone
from starfd.controller.run import guard
from support.served import ROLES, bare_pluto, published, served
from support.watching import started, until

pytestmark = pytest.mark.usefixtures("folder")

TINY = {"surface.elements": 15, "link.rate_dl": 2, "tracking.interval_s": 0.01}
USB = {f"sim.faults.{role}.over_usb": True for role in ROLES}


def cycles():
    with contextlib.suppress(FileNotFoundError):
        return len(published("run", "link"))
    return 0


def goes_on(child, count=2):
    wanted = cycles() + count
    until(lambda: child.poll() is not None or cycles() >= wanted)
    assert child.poll() is None


@contextlib.contextmanager
def running(bench, output=subprocess.PIPE):
    command = "optimize", "--live", "--cycles", 0, "--config", bench.path, "--run-dir", "run"
    with started(*command, stdout=output, stderr=output) as child:
        goes_on(child)
        yield child


def suspend(child, number=signal.SIGTSTP):
    child.send_signal(number)
    until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_STOPPED)


def on_air(bench):
    """The simulator's own word, for radios that admit no second client."""
    return sorted(bench.sim.air.scene().emissions)


def test_ctrl_z_silences_fg_resumes_and_off_ends_a_suspended_run(monkeypatch):
    with served(TINY) as bench, running(bench) as child:
        for _ in range(2):
            suspend(child)
            assert bench.not_silent() == []
            child.send_signal(signal.SIGCONT)
            goes_on(child)
            assert bench.not_silent() == ["bs", "ul"]
            assert published("run", "link")[-1]["met"]
        suspend(child)
        sent = []
        monkeypatch.setattr(bench.radio("bs"), "start_tx", sent.append)
        assert "has ended" in bench.run("off").out
        out, err = child.communicate(timeout=60)
        assert (child.returncode, sent, bench.not_silent()) == (128 + signal.SIGTERM, [], [])
    assert err.count("was suspended") == 2
    assert "stopped by `starfd-ctl off`" in err
    assert out.endswith("The transmitters are off. Record: run\n")


def test_a_stopped_terminal_holds_up_neither_the_loop_nor_sigterm():
    master, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # As Ctrl-S does.
    # The fault makes libiio write to the terminal too.
    faults = {"sim.faults.bs.drop_link_after": [30]}
    with served(TINY | faults) as bench, running(bench, terminal) as child:
        assert bench.not_silent() == ["bs", "ul"]
        child.terminate()
        assert child.wait(60) == 128 + signal.SIGTERM
        assert bench.not_silent() == []
    os.close(master)
    os.close(terminal)


def test_a_full_pipe_holds_up_nothing_and_loses_nothing():
    reading, writing = os.pipe()
    size = fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    os.write(writing, b"\n" * size)
    with served(TINY) as bench, os.fdopen(reading) as reader:
        command = "optimize", "--live", "--cycles", 3, "--config", bench.path, "--run-dir", "run"
        with started(*command, stdout=writing, stderr=writing) as child:
            os.close(writing)
            until(lambda: cycles() == 3 and published("run", "run.stop"))
            assert (bench.not_silent(), child.poll()) == ([], None)
            text = reader.read()
            assert child.wait(60) == 0
    assert text.index("cycle    1") < text.index("cycle    3") < text.index("transmitters are off")


def test_a_backlog_is_bounded_and_keeps_its_end(monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES", 10_000)
    reading, writing = os.pipe()
    output = spool.Spool(writing)
    for number in range(100_000):
        output.write(b"%d\n" % number)
    text = b""
    while not text.endswith(b"\n99999\n"):
        text += os.read(reading, 2**16)
    assert b"dropped" in text
    assert len(text) < 200_000
    os.close(reading)
    os.close(writing)


def test_over_usb_off_reaches_the_radios_by_ending_the_run_even_a_frozen_one():
    with served(TINY | USB) as bench, running(bench) as child:
        suspend(child, signal.SIGSTOP)
        assert on_air(bench) == ["bs", "ul"]
        assert (bench.run("off").code, on_air(bench)) == (0, [])
        assert child.wait(60) == 128 + signal.SIGTERM


def test_over_usb_a_killed_run_plays_on_until_off():
    with served(TINY | USB) as bench, running(bench) as child:
        radio = bench.radio("bs")
        child.kill()
        child.wait()
        time.sleep(0.2)
        # The whole waveform, and not just the carrier's leak.
        assert radio.emission().power_mw > 0.4 * radio.emission().amplitude ** 2
        assert (bench.run("off").code, on_air(bench)) == (0, [])


def test_over_usb_off_says_that_it_cannot_reach_another_program_s_radio():
    with served(USB) as bench, bare_pluto(bench.uri("bs")):
        result = bench.run("off")
        assert (result.code, on_air(bench)) == (4, ["bs"])
    assert "MAY STILL BE TRANSMITTING. Over `usb:` nothing can reach" in result.out


def test_over_ip_off_silences_a_buffer_that_a_lost_host_still_holds():
    with served() as bench, bare_pluto(bench.uri("bs")) as lost:
        lost.tx_cyclic_buffer = True
        lost.tx(2**14 * tone(1 / 16))
        assert (bench.run("off").code, on_air(bench)) == (0, [])


@pytest.fixture
def console(monkeypatch):
    """A stand-in for SetConsoleCtrlHandler. It holds the handlers that are set."""
    handlers = []

    def set_handler(handler, add):
        (handlers.append if add else handlers.remove)(handler)

    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=set_handler)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    return handlers


@pytest.mark.parametrize("busy", [False, True], ids=["asleep", "deaf to signals"])
def test_closing_a_windows_console_silences_before_the_handler_returns(console, monkeypatch, busy):
    monkeypatch.setattr(guard, "_GRACE_S", 0.1 if busy else 60)
    monkeypatch.setattr(guard, "_LAST_WORDS_S", 0)
    at_death = []

    def close_window(handler):
        handler(0)  # Ctrl-C is left to the signal.
        at_death.append(bench.not_silent())
        handler(2)
        at_death.append(bench.not_silent())

    def run():
        with open_bench(bench.path) as testbed:
            testbed._front_end.send("bs", tone(1 / 16), 0.01)
            closer = threading.Thread(target=close_window, args=console)
            # As in a long call to a solver, no Python handler can run meanwhile.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM] * busy)
            closer.start()
            try:
                until(lambda: len(at_death) == 2)
            finally:
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    with served(TINY) as bench:
        with pytest.raises(Stopped, match="console"):
            run()
        until(lambda: len(at_death) == 2)
    assert (at_death, console) == ([["bs"], []], [])
