"""`send` as a user runs it. However it ends, its folder holds only whole files."""

import hashlib
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from starfd.config.limits import MAX_SEND_BYTES
from starfd.config.loading import dump_bench, load_bench
from starfd.controller.run.events import EventStream, Transferred
from support.cli import run_cli
from support.served import served
from support.truth import LINEAR_DESK

SMALL = {"surface.elements": 15, "sim.scenario.noise_dbm": -105, "telemetry.endpoint": "off"}
UP, DOWN = np.random.default_rng(0).bytes(500), np.random.default_rng(1).bytes(9000)
BOTH = "--ul", "up/a.bin", "--dl", "down/a.bin"


@pytest.fixture
def send(folder, monkeypatch):
    monkeypatch.setattr("starfd.controller.jobs.send.transfer.MOST_FRAMES", 4)
    for name, data in (("up", UP), ("down", DOWN)):
        Path(name).mkdir()
        Path(name, "a.bin").write_bytes(data)

    def send(*options, changes=None):
        bench = load_bench(LINEAR_DESK, SMALL | (changes or {}))
        Path("a.toml").write_text(dump_bench(bench, complete=False), "utf-8")
        return run_cli("send", "--out", "out", "--config", "a.toml", "--run-dir", "run", *options)

    return send


@pytest.fixture
def meanwhile(monkeypatch):
    """Act once the uplink's file is whole, and the downlink's is not."""

    def meanwhile(action):
        emit, actions = EventStream.emit, [action]

        def emitting(stream, event):
            emit(stream, event)
            if isinstance(event, Transferred) and event.uplink.complete and actions:
                actions.pop()()

        monkeypatch.setattr(EventStream, "emit", emitting)

    return meanwhile


def received():
    assert not list(Path().glob(".starfd-*"))
    files = (path for path in Path("out").rglob("*") if path.is_file())
    return {path.parent.name: path.read_bytes() for path in files}


def test_one_name_goes_both_ways_and_the_record_replays_and_reports(send):
    result = send(*BOTH, "--json")
    assert (result.code, received()) == (0, {"uplink": UP, "downlink": DOWN})
    fields = result.json
    assert (fields["status"], fields["transmitters_off"]) == ("ok", True)
    assert fields["files"]["uplink"]["sha256"] == hashlib.sha256(UP).hexdigest()
    assert Path(fields["files"]["downlink"]["path"]).read_bytes() == DOWN
    assert fields["packets"]["downlink"]["goodput_bit_s"] == pytest.approx(
        8 * len(DOWN) / fields["files"]["downlink"]["air_time_s"]
    )
    assert None not in (fields["p_ul_dbm"], fields["packets"]["uplink"]["evm_db"])
    assert run_cli("replay", "run").code == 0
    assert "Transfer complete" in run_cli("report", "run").out
    page = Path("run/report.html").read_text("utf-8")
    assert all(words in page for words in ("500 bytes, intact", "QPSK, code", "64-QAM, code"))


def test_an_empty_file_goes_one_way(send):
    Path("empty").touch()
    result = send("--dl", "empty")
    assert (result.code, received()) == (0, {"downlink": b""})
    assert "wall-clock throughput" in result.out


def test_a_receiver_that_hears_only_noise_gives_no_file(send):
    result = send(*BOTH, changes={"sim.scenario.noise_dbm": -20})
    assert (result.code, Path("out").exists()) == (3, False)
    assert "transmitters are off" in result.out


def _too_large():
    with Path("bad").open("wb") as file:
        file.truncate(MAX_SEND_BYTES + 1)


def _take(data=b"mine"):
    Path("out/downlink").mkdir(parents=True)
    Path("out/downlink/a.bin").write_bytes(data)


@pytest.mark.parametrize(
    ("prepare", "options", "words"),
    [
        (None, (), "nothing to send"),
        (None, ("--ul", "bad"), "cannot read bad"),
        (None, ("--ul", "up"), "is a folder"),
        (lambda: os.mkfifo("bad"), ("--dl", "bad"), "is a pipe"),
        (_too_large, ("--ul", "bad"), "at most 256 MiB"),
        (_take, BOTH, "never replaces"),
        (Path("out").touch, BOTH, "is not a folder"),
        (None, (*BOTH, "--rate-ul", 0), "target of 0"),
        (None, (*BOTH, "--rate-dl", 7), "0.25 to 6"),
        (None, (*BOTH, "--timeout", 0), "above 0"),
    ],
)
def test_bad_input_is_refused_before_the_bench_opens(send, prepare, options, words):
    if prepare:
        prepare()
    result = send(*options)
    assert (result.code, words in result.err, Path("run").exists()) == (2, True, False)


def _rewrite_and_hide_it():
    before = (path := Path("down/a.bin")).stat()
    path.write_bytes(DOWN[::-1])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("action", "code", "words", "left"),
    [
        (_take, 2, "never replaces", {"downlink": b"mine"}),
        (lambda: Path("down/a.bin").write_bytes(b"new"), 2, "changed while", {}),
        (_rewrite_and_hide_it, 2, "changed while", {}),
        (lambda: signal.raise_signal(signal.SIGINT), 130, "SIGINT", {}),
    ],
)
def test_an_upset_on_the_way_leaves_only_what_was_whole(send, meanwhile, action, code, words, left):
    meanwhile(action)
    result = send(*BOTH, "--json")
    assert (result.code, received()) == (code, {"uplink": UP} | left)
    assert words in result.json["message"]
    assert (result.json["transmitters_off"], result.json["files"]["downlink"]["path"]) == (
        True,
        None,
    )


@pytest.mark.parametrize("stopped", [False, True])
def test_served_plutos_carry_the_files_through_a_reset_and_end_silent(send, meanwhile, stopped):
    with served(SMALL) as bench:
        meanwhile(
            (lambda: signal.raise_signal(signal.SIGTERM)) if stopped else bench.sim.board.reset
        )
        result = bench.run("send", *BOTH, "--out", "out")
        assert bench.not_silent() == []
    assert result.code == (143 if stopped else 0)
    assert received() == {"uplink": UP} | ({} if stopped else {"downlink": DOWN})
    assert stopped or "was reset" in result.err
