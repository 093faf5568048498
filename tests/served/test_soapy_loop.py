"""The whole loop through the real libSoapySDR, and each way in which it can end."""

import json
import os
import re
import signal
import subprocess
import termios
import threading
from dataclasses import replace

import psutil
import pytest

from starfd.api import open_bench
from starfd.config.arrays import to_db
from starfd.controller.jobs.link import selection as choose
from starfd.controller.run.events import Captured, EventStream, LinkChecked, Solved
from starfd.drivers.radios.soapy import library
from support.served import published
from support.soapy.bench import ALL_SOAPY, with_soapy
from support.soapy.radio import RX, Traits
from support.truth import assert_good
from support.watching import ctl, started, until

pytestmark = pytest.mark.usefixtures("folder")

TINY = {"surface.elements": 15, "link.rate_dl": 2, "tracking.interval_s": 0.01}
SMALL = {"surface.elements": 32}


def loss_db(radios):
    with with_soapy(radios, SMALL, seed=1) as bench:
        with open_bench(bench.path) as run:
            run.run()
            assert_good(truth := bench.truth(run))
            assert bench.not_silent()[:2] == ["bs", "ul"]
        assert bench.not_silent() == []
        # The simulated scale is up to 1 dB off the stated one.
        assert all(to_db(each.peak_mw + 1e-9) <= 3.75 + 1.01 for each in bench.soapy.values())
        return truth.loss_db()


def test_alone_or_beside_plutos_it_loses_no_more_than_they_do():
    plutos_db = loss_db({})
    for radios in (ALL_SOAPY, {"bs": Traits()}):
        assert loss_db(radios) <= plutos_db + 0.3


def test_one_radio_serves_both_users():
    assert loss_db({"ul+dl": Traits()}) <= 0.3


def test_eight_bits_and_a_sample_clock_of_its_own_cost_nothing():
    assert loss_db({"dl": Traits(bits=8, one_crystal=False)}) <= 0.3


def test_a_half_duplex_sender_and_a_bare_receiver_serve_as_the_users():
    radios = {"ul": Traits(full_duplex=False, channels=(1, 0)), "dl": Traits(channels=(0, 1))}
    with with_soapy(radios, TINY) as bench:
        result = bench.run("doctor", "--transmit")
        assert result.code == 0, result.out
        assert bench.not_silent() == []


def test_underflows_and_overflows_spoil_only_what_they_touch():
    radios = {
        "bs": Traits(underflow_after=tuple(range(5, 200, 11))),
        "ul": Traits(underflow_after=(41,)),
        "dl": Traits(overflow_after=tuple(range(3, 200, 7))),
    }
    with with_soapy(radios, SMALL) as bench, open_bench(bench.path) as run:
        outcome = run.run()
        assert_good(bench.truth(run))
    assert outcome.calibration.quality["method"] == "coherent"
    causes = " ".join(fault["cause"] for fault in published(outcome.run_dir, "fault"))
    assert "an underflow" in causes
    assert "an overflow" in causes


def test_a_radio_that_cannot_manage_a_long_capture_is_sounded_by_magnitudes():
    radios = {"dl": Traits(longest_run=50_000)}
    with with_soapy(radios, SMALL) as bench, open_bench(bench.path) as run:
        assert run.run().calibration.quality["method"] == "magnitudes"
        assert_good(bench.truth(run))


@pytest.mark.parametrize(
    ("role", "fault", "words"),
    [
        ("bs", {"vanish_after": 40}, "radio bs .*device is gone.*cable.*STILL BE TRANSMITTING"),
        ("ul", {"stall_after": 40}, "radio ul .*takes no samples.*cable"),
        ("dl", {"stall_after": 40}, "radio dl .*no samples come.*cable"),
        ("dl", {"longest_run": 4096}, "radio dl .*overflow broke each.*sample_rate_hz"),
        ("dl", {"overload_after": 40}, "radio dl .*clips even at the least gain"),
        ("dl", {"in_use": True}, "radio dl .*busy"),
        ("bs", {"full_duplex": False}, "radio bs .*half duplex"),
        ("ul", {"rate_divides_hz": (61.44e6, None)}, "radio ul .*sample rate to 1.98"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else value[:2],
)
def test_a_lasting_fault_ends_the_run_in_silence(role, fault, words):
    radios = ALL_SOAPY | {role: replace(Traits(), **fault)}
    impatient = {f"radios.{role}.timeout_s": 1} if "after" in next(iter(fault)) else {}
    with with_soapy(radios, TINY | impatient) as bench:
        result = bench.optimize()
        assert (result.code, result.json["status"]) == (4, "error")
        assert re.match(words, result.json["message"]), result.json["message"]
        assert published(result.json["run_dir"], "fault")[-1]["lasting"]
        # A radio that could not be opened is as its own program left it.
        assert bench.not_silent() == [role] * ("in_use" in fault)
        assert bench.sim.air.scene().emissions == {}


def test_a_board_that_is_unplugged_ends_the_run_in_silence(monkeypatch):
    monkeypatch.setattr("starfd.drivers.boards.line.PATIENCE_S", 0)
    with with_soapy(ALL_SOAPY, TINY | {"sim.faults.board.unplug_after": 40}) as bench:
        assert bench.optimize().code == 4
        assert bench.not_silent() == []


@pytest.mark.parametrize(
    ("step", "number"),
    [
        ("level", signal.SIGINT),
        ("sound", signal.SIGTERM),
        ("self-interference", signal.SIGQUIT),
        ("refine", signal.SIGHUP),
        (Solved, signal.SIGINT),
        ("verify", signal.SIGHUP),
        (LinkChecked, signal.SIGTERM),
    ],
)
def test_signals_at_any_step_end_the_run_in_silence(monkeypatch, step, number):
    emit, reached = EventStream.emit, []

    def emitting(stream, event):
        emit(stream, event)
        if step == (event.step if isinstance(event, Captured) else type(event)):
            reached.append(step)

    def rain(name):
        """From then on at each request, so that signals also land on the silencing."""
        if reached and name in ("get", "set"):
            signal.pthread_kill(threading.main_thread().ident, number)

    monkeypatch.setattr(EventStream, "emit", emitting)
    # Refinement runs only under mutual coupling.
    coupled = {"sim.coupling_db": -17} if step == "refine" else {}
    with with_soapy(ALL_SOAPY, TINY | coupled) as bench:
        monkeypatch.setattr(bench.radio("bs"), "before_request", rain)
        assert bench.optimize("--cycles", 20).code == 128 + number
        assert bench.not_silent() == []


def test_a_bug_leaves_silence_too(monkeypatch):
    monkeypatch.setattr(choose, "solve", lambda *arguments, **options: 1 / 0)
    with with_soapy(ALL_SOAPY, TINY) as bench:
        with pytest.raises(ZeroDivisionError):
            bench.optimize()
        assert bench.not_silent() == []


def running(bench, run_dir, output=subprocess.PIPE):
    command = "optimize", "--live", "--cycles", 0, "--config", bench.path, "--run-dir", run_dir
    return started(*command, stdout=output, stderr=output)


def wait_for_link(bench, child, folder):
    def linked():
        assert child.poll() is None, child.stderr and child.stderr.read()
        return (folder / "events.jsonl").exists() and published(folder, "link")

    until(linked)
    assert bench.not_silent() == ["bs", "ul"]


def test_the_signal_dies_with_a_killed_run_and_off_lowers_the_gains(folder):
    with with_soapy(ALL_SOAPY, TINY) as bench:
        with running(bench, "run") as child:
            wait_for_link(bench, child, folder / "run")
        until(lambda: not bench.sim.air.scene().emissions)
        assert bench.not_silent() == ["bs", "ul"]
        bench.edit({"link.sample_rate_hz": 1e6, "radios.bs.tx_full_scale_dbm": 0})
        assert bench.run("off").code == 0
        assert bench.not_silent() == []


def test_ctrl_z_silences_fg_resumes_and_a_run_ends_cleanly_when_its_reader_goes(folder):
    with with_soapy(ALL_SOAPY, TINY) as bench, running(bench, "run") as child:
        wait_for_link(bench, child, folder / "run")
        child.send_signal(signal.SIGTSTP)
        until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_STOPPED)
        assert bench.not_silent() == []
        cycles = len(published("run", "link"))
        child.send_signal(signal.SIGCONT)
        assert until(lambda: published("run", "link")[cycles:])[0]["met"]
        child.stdout.close()
        assert child.wait(60) == 128 + signal.SIGPIPE
        assert "Traceback" not in child.stderr.read()
        assert bench.not_silent() == []


def test_a_stopped_terminal_and_a_second_controller_hold_up_neither_the_loop_nor_off(folder):
    master, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # As Ctrl-S does.
    with with_soapy(ALL_SOAPY, TINY) as bench, running(bench, "run", terminal) as child:
        wait_for_link(bench, child, folder / "run")
        second = bench.optimize()
        assert (second.code, "in use by another" in second.json["message"]) == (4, True)
        cycles = len(published("run", "link"))
        assert until(lambda: published("run", "link")[cycles:])[0]["met"]
        assert bench.run("off").code == 0
        assert (child.wait(60), bench.not_silent()) == (128 + signal.SIGTERM, [])
    os.close(master)
    os.close(terminal)


def test_an_impatient_user_gets_one_report_and_silence(folder):
    with with_soapy(ALL_SOAPY, TINY) as bench, running(bench, "run") as child:
        wait_for_link(bench, child, folder / "run")
        until(lambda: child.send_signal(signal.SIGINT) or child.poll() is not None)
        out, err = child.communicate()
        assert (child.returncode, bench.not_silent()) == (128 + signal.SIGINT, [])
    assert out.count("The transmitters are off") == 1
    assert "Traceback" not in err


def test_nothing_is_sent_until_the_file_states_a_scale():
    with with_soapy({"ul": Traits()}, TINY) as bench:
        text = bench.path.read_text("utf-8")
        bench.path.write_text(text.replace("tx_full_scale_dbm = -60.0\n", ""), "utf-8")
        for command in (["optimize", "--live"], ["calibrate"], ["doctor", "--transmit"]):
            result = bench.run(*command)
            assert result.code == 2
            assert "[radios.ul]" in result.out + result.err
        assert bench.radio("ul").peak_mw == 0
        assert bench.run("off").code == 0


def test_doctor_describes_each_radio_and_sends_nothing():
    with with_soapy(ALL_SOAPY, TINY) as bench:
        result = bench.run("doctor", "--json")
        assert result.code == 0
        assert "libiio" not in result.out
        assert "SoapySDR 0.8" in result.out
        assert bench.radio("dl").serial in result.out
        assert bench.radio("dl").settings[RX]["agc"] == 0
        assert [each.peak_mw for each in bench.soapy.values()] == [0, 0, 0]


def test_two_addresses_of_one_radio_and_a_wrong_serial_are_refused():
    with with_soapy(ALL_SOAPY, TINY) as bench:
        bench.edit({"radios.dl.serial": "31AB2C4"})
        assert "not 31AB2C4" in bench.optimize().json["message"]
        bench.edit({"radios.dl.serial": bench.radio("bs").serial})
        bench.edit({"radios.dl.uri": bench.uri("bs") + ",label=again"})
        assert "are one radio" in bench.optimize().json["message"]


def test_a_missing_module_gets_one_message_and_off_still_reaches_the_rest():
    with with_soapy({"bs": Traits()}, TINY) as bench:
        bench.edit({"radios.bs.uri": "soapy:driver=starfd_absent"})
        assert bench.run("off").code == 4
        assert bench.not_silent() == ["bs"]
        done = ctl("optimize", "--live", "--json", "--config", bench.path)
    assert done.returncode == 4
    words = 'no working module for the driver "starfd_absent".*Installed drivers: .*starfd_virtual'
    assert re.search(words, json.loads(done.stdout)["message"])
    assert "Traceback" not in done.stderr


def test_a_missing_library_gets_one_message(monkeypatch):
    with with_soapy({"bs": Traits()}, TINY) as bench:
        monkeypatch.setattr(library, "_candidates", lambda: ["libSoapySDR.so.absent"])
        for module in ("starfd.drivers.radios.soapy.radio", "starfd.api.doctor"):
            monkeypatch.setattr(f"{module}.load_soapy", library.load_soapy.__wrapped__)
        for command in (["optimize", "--live"], ["doctor"], ["off"]):
            result = bench.run(*command)
            assert result.code == 4
            assert (result.out + result.err).count("libsoapysdr0.8") == 1
        assert bench.not_silent() == ["bs"]
