import contextlib
import dataclasses
import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.io import loadmat
from sigmf import sigmffile

from starfd.api.live import open_bench
from starfd.config.errors import InputError
from starfd.config.loading import load_bench
from starfd.controller.estimation.evidence import Readings
from starfd.controller.files.channels import read_channels
from starfd.controller.record import writer
from starfd.controller.record.exact import pack, unpack
from starfd.controller.record.reader import Recorded
from starfd.controller.record.writer import Record, RecordError
from starfd.controller.run.events import Calibrated, Captured, EventStream, Notice, Solved, Sounded
from support.truth import LINEAR_DESK, trial
from support.watching import FIXTURE

BENCH = load_bench(LINEAR_DESK, {"telemetry.endpoint": "off", "surface.elements": 16})


def assert_identical(a, b):
    if dataclasses.is_dataclass(a):
        assert type(a) is type(b)
        assert_identical(vars(a), vars(b))
    elif isinstance(a, dict):
        assert_identical(list(a.items()), list(b.items()))
    elif isinstance(a, list | tuple):
        assert type(a) is type(b)
        for pair in zip(a, b, strict=True):
            assert_identical(*pair)
    elif isinstance(a, np.ndarray):
        assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    else:
        assert repr(a.item() if isinstance(a, np.generic) else a) == repr(b)


def seq_of(record, topic):
    return next(m["seq"] for m in record.messages() if m["topic"] == topic)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with open_bench(BENCH, run_dir=tmp_path_factory.mktemp("run"), record_iq=True) as testbed:
        return testbed.run(2)


KINDS = st.sampled_from(["u1", "i2", "i8", "f4", "f8", "c8", "c16", "?"])
LEAVES = arrays.arrays(KINDS, arrays.array_shapes(min_side=0)) | st.floats() | st.integers()
VALUES = st.recursive(
    LEAVES | st.text() | st.none() | st.booleans(),
    lambda inner: st.tuples(inner) | st.lists(inner) | st.dictionaries(st.integers(), inner),
    max_leaves=6,
)


@given(VALUES)
def test_values_come_back_to_the_bit(value):
    event = Calibrated(value, None)
    assert_identical(event, unpack(pack(event)))


def test_the_record_holds_what_the_controller_had(finished):
    record = Recorded(finished.run_dir)
    calibrated = record.event(Calibrated, seq_of(record, "calibration"))
    assert_identical(finished.calibration, calibrated.calibration)
    assert_identical(finished.solution, record.event(Solved, seq_of(record, "solution")).solution)
    assert load_bench(record.path / "bench.toml") == BENCH
    saved = read_channels(next((record.path / "channels").iterdir()))
    assert np.array_equal(saved.channels.cascade, finished.calibration.channels.cascade)


def test_pandas_and_scipy_open_it_without_starfd(finished):
    run = finished.run_dir
    events = pd.read_json(run / "events.jsonl", lines=True)
    assert events.seq.tolist() == list(range(len(events)))
    assert events.query("topic == 'link'").measured_rate_dl.iloc[-1] == pytest.approx(
        finished.link.measured_rate_dl
    )
    patterns = pd.read_csv(run / "patterns.csv", converters={"y2_re": float, "y2_im": float})
    fitted = loadmat(next(run.glob("exact/*calibration.mat")))
    states = fitted["evidence_readings_states"]
    rows = set(zip(patterns.pattern, patterns.y2_re + 1j * patterns.y2_im, strict=True))
    for pattern, values in zip(states, fitted["evidence_readings_values"], strict=True):
        assert (" ".join(map(str, pattern)), values[1]) in rows
    assert len(states) == finished.patterns_sounded


def test_every_capture_is_valid_sigmf(finished):
    recordings = sorted(finished.run_dir.glob("iq/*.sigmf-meta"))
    assert {path.name.split("-")[1] for path in recordings} == {"bs", "dl"}
    for path in (recordings[0], recordings[-1]):
        recording = sigmffile.fromfile(path)
        recording.validate()
        assert "Simulated" in recording.get_global_field("core:description")


@pytest.mark.parametrize("iq", [False, True])
def test_captures_are_kept_only_when_asked_for(tmp_path, iq):
    samples = np.array([1 + 2j, -0.5j])
    with Record(tmp_path, "", iq=iq) as record:
        EventStream([record]).emit(Captured("bs", "../level", samples, 2e6, 2.4e9))
    kept = [sigmffile.fromfile(path).read_samples() for path in tmp_path.glob("iq/*-meta")]
    assert [part.tolist() for part in kept] == [samples.tolist()] * iq


def test_events_and_patterns_are_on_disk_before_the_next_sink_hears(tmp_path):
    seen = []

    def look(_):
        seen.append(
            (len(list(Recorded(tmp_path).messages())), Recorded(tmp_path).patterns_sounded())
        )

    ones = np.ones((3, 4))
    with Record(tmp_path, "") as record:
        events = EventStream([record, look])
        events.emit(Notice("one"))
        events.emit(Sounded(Readings(np.ones((3, 5), int), ones + 0j, ones, np.zeros(3, int))))
    assert seen == [(1, 0), (1, 3)]


def test_nothing_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Record(None, "first") as first, Record(None, "second") as second:
        assert first.path != second.path
    for taken in (first.path, first.path / "bench.toml"):
        with pytest.raises(InputError, match="never replaces"):
            Record(taken, "third")
    assert (first.path / "bench.toml").read_text() == "first"


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_is_one_clear_error(tmp_path, monkeypatch):
    with Record(tmp_path, "") as record:
        events = EventStream([record])
        monkeypatch.setattr(writer, "_append", full)
        with pytest.raises(RecordError, match=r"No space left on device; free some space"):
            events.emit(Notice("lost"))
        events.emit(Notice("dropped without complaint"))


def test_a_disk_that_fills_on_the_air_leaves_the_transmitters_off(tmp_path, monkeypatch):
    with Record(tmp_path, "") as record, contextlib.ExitStack() as bench:
        run = bench.enter_context(trial({"surface.elements": 16}, sinks=[record]))
        run.testbed.run()
        assert min(run.sent_mw()) > 0
        monkeypatch.setattr(writer, "_append", full)
        with pytest.raises(RecordError), bench.pop_all():
            run.testbed.track()
    assert run.sent_mw() == [0, 0]


def test_the_documented_example_opens_a_version_1_record(tmp_path, monkeypatch, capsys):
    docs = (Path(__file__).parents[3] / "docs" / "records.md").read_text(encoding="utf-8")
    shutil.copytree(FIXTURE, tmp_path / "runs" / "first")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", docs, re.S)[1], {})
    assert re.fullmatch(r"4\.\d+ \(\d+, 16\) 16\n", capsys.readouterr().out)


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "run"))


@given(data=st.data())
def test_a_log_cut_anywhere_gives_its_whole_lines(copy, data):
    whole = (FIXTURE / "events.jsonl").read_bytes()
    cut = whole[: data.draw(st.integers(0, len(whole)))]
    (copy / "events.jsonl").write_bytes(cut)
    assert [m["seq"] for m in Recorded(copy).messages()] == list(range(cut.count(b"\n")))


def test_damage_is_named(copy):
    record = Recorded(copy)
    seq = seq_of(record, "solution")
    exact = next(copy.glob("exact/*solution.mat"))
    exact.write_bytes(exact.read_bytes()[:500])
    with pytest.raises(InputError, match=r"solution\.mat is damaged"):
        record.event(Solved, seq)
    exact.unlink()
    with pytest.raises(InputError, match=r"cannot read .*solution\.mat"):
        record.event(Solved, seq)
    (copy / "events.jsonl").write_text('{"topic": "notice", "seq": 0}\n[]\n')
    with pytest.raises(InputError, match="line 2"):
        list(record.messages())
    (copy / "events.jsonl").write_text('{"topic": "notice", "seq": 1}\n')
    with pytest.raises(InputError, match="event 1 where 0 should be"):
        list(record.messages())


def test_what_is_not_a_record_is_refused(copy):
    causes = {"absent": "no folder", "patterns.csv": "is a file", "..": "name one, such as"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            Recorded(copy / name)
    (copy / "record.json").write_text(json.dumps({"format": "starfd-run", "version": 2}))
    with pytest.raises(InputError, match="upgrade starfd"):
        Recorded(copy)
