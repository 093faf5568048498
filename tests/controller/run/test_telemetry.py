import contextlib
import dataclasses
import importlib
import pkgutil
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd import controller
from starfd.config.errors import InputError
from starfd.controller.record.reader import Recorded
from starfd.controller.run.endpoints import tidy_endpoint
from starfd.controller.run.events import Event, EventStream, Fault, Notice, Progress, RunStopped
from starfd.controller.run.telemetry import EndpointTaken, Publisher
from starfd.monitor.messages import BODIES, Body
from support.cli import run_cli
from support.watching import PATIENCE_S, free_endpoint, receive, subscribed

ANY_PORT = "tcp://127.0.0.1:*"
DOCS = (Path(__file__).parents[3] / "docs" / "telemetry.md").read_text(encoding="utf-8")


def joined(publisher):
    assert publisher.wait_for_subscriber(PATIENCE_S, lambda: None)
    return EventStream([publisher])


def test_a_plain_subscriber_sees_every_seq_once_while_monitors_come_and_go():
    with contextlib.ExitStack() as stack:
        with Publisher(ANY_PORT) as publisher:
            plain = stack.enter_context(subscribed(publisher.endpoint))
            events = joined(publisher)
            for visit in range(5):
                with subscribed(publisher.endpoint, "", "snapshot") as monitor:
                    for done in range(100):
                        events.emit(Progress("sound", done, visit))
                    while receive(monitor)["topic"] != "snapshot":
                        pass
            events.emit(RunStopped("ok", "", 0))
        heard = [receive(plain) for _ in range(501)]
        assert [message["seq"] for message in heard] == list(range(501))
        assert heard[-1]["topic"] == "run.stop"
        assert not plain.poll(50)


def test_a_late_joiner_is_served_while_the_loop_emits_nothing():
    with Publisher(ANY_PORT) as publisher:
        events = EventStream([publisher])
        for count in range(60):
            events.emit(Progress("sound", count, 60))
            events.emit(Fault("board", f"reset {count}"))
        with subscribed(publisher.endpoint, "snapshot") as late:
            snapshot = receive(late)
    assert snapshot["seq"] == 119
    assert snapshot["counts"] == {"progress": 60, "fault": 60}
    assert [m["done"] for m in snapshot["messages"] if m["topic"] == "progress"] == [59]
    assert sum(m["topic"] == "fault" for m in snapshot["messages"]) == 50


def test_topics_match_by_prefix():
    with Publisher(ANY_PORT) as publisher, subscribed(publisher.endpoint, "run.", "f") as some:
        events = joined(publisher)
        for event in (Notice("no"), Fault("board", "reset"), RunStopped("ok", "", 0)):
            events.emit(event)
        assert [receive(some)["seq"] for _ in range(2)] == [1, 2]


def test_a_stalled_subscriber_holds_up_neither_the_loop_nor_its_exit():
    publisher = Publisher(ANY_PORT)

    def loop():
        with publisher:
            events = joined(publisher)
            for _ in range(4000):
                events.emit(Notice("x" * 10_000))

    with subscribed(publisher.endpoint, rcvhwm=1, rcvbuf=4096) as stalled:
        thread = threading.Thread(target=loop, daemon=True)
        thread.start()
        thread.join(PATIENCE_S)
        assert not thread.is_alive()
        assert receive(stalled)["seq"] == 0


def test_waiting_ends_without_a_subscriber_and_can_be_stopped():
    def stop():
        raise KeyboardInterrupt

    with Publisher(ANY_PORT) as publisher:
        assert not publisher.wait_for_subscriber(0.05, lambda: None)
        with pytest.raises(KeyboardInterrupt):
            publisher.wait_for_subscriber(3600, stop)


def test_an_address_in_use_is_told_apart():
    with Publisher(ANY_PORT) as first, pytest.raises(EndpointTaken, match="--telemetry"):
        Publisher(first.endpoint)


def test_an_ipc_endpoint_replaces_no_file_and_no_live_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notes").write_text("mine")
    with pytest.raises(InputError, match="a file has that name"):
        Publisher("ipc://notes")
    assert Path("notes").read_text() == "mine"
    with Publisher("ipc://socket"), pytest.raises(EndpointTaken):
        Publisher("ipc://socket")


@pytest.mark.parametrize("endpoint", ["", "5556", "tcp://127.0.0.1:99999", "http://127.0.0.1:80"])
def test_a_bad_endpoint_is_refused(endpoint):
    with pytest.raises(InputError, match="tcp://ADDRESS:PORT"):
        Publisher(endpoint)


@given(st.text() | st.from_regex(r"(tcp://)?[\w.*]{1,9}:[\d*]{1,6}", fullmatch=True))
def test_any_text_is_refused_or_tidied_for_good(text):
    with contextlib.suppress(InputError):
        tidied = tidy_endpoint(text, connecting=True)
        assert tidy_endpoint(tidied) == tidied
        assert 0 < int(tidied.rpartition(":")[2]) <= 65_535


def test_the_documented_subscriber_runs_and_every_field_is_documented(tmp_path):
    code = re.search(r"```python\n(.*?)```", DOCS, re.S)[1]
    assert len(code.splitlines()) <= 10
    endpoint, run = free_endpoint(), tmp_path / "run"
    with subprocess.Popen([sys.executable, "-c", code, endpoint], stdout=subprocess.PIPE) as reader:
        try:
            live = ("optimize", "--live", "--cycles", 3, "--run-dir", run)
            ran = run_cli(*live, "--telemetry", endpoint, "--wait-for-subscriber", PATIENCE_S)
            assert ran.code == 0
            printed = reader.communicate(timeout=PATIENCE_S)[0].decode()
        finally:
            reader.kill()
    messages = list(Recorded(run).messages())
    fields = ("cycle", "measured_rate_ul", "measured_rate_dl")
    links = [" ".join(str(m[key]) for key in fields) for m in messages if m["topic"] == "link"]
    assert printed.splitlines() == links
    assert len(links) == 3
    for message in messages:
        own = message.keys() - {"topic", "schema", "run_id", "seq", "time"}
        assert own == documented(message["topic"]), message["topic"]


def documented(topic):
    """The names in the first column of a topic's table."""
    section = DOCS.split(f"### `{topic}`")[1].split("\n#")[0]
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| ([^|]*) \|", section, re.M))))


def test_the_monitor_reads_no_field_that_is_not_sent():
    for topic, body in BODIES.items():
        if topic != "snapshot":
            assert body.model_fields.keys() - Body.model_fields.keys() <= documented(topic), topic


def test_the_page_has_every_topic_and_its_fields_and_no_other():
    for module in pkgutil.walk_packages(controller.__path__, "starfd.controller."):
        if ".solvers." not in module.name:
            importlib.import_module(module.name)
    kinds = {kind.topic: kind for kind in Event.__subclasses__() if kind.topic}
    assert set(kinds) == set(re.findall(r"^### `(.*)`", DOCS, re.M))
    # The payloads of these need a real run, and the test above has one.
    for topic in kinds.keys() - {"devices", "calibration", "solution", "refinement"}:
        blank = object.__new__(kinds[topic])
        vars(blank).update(dict.fromkeys(field.name for field in dataclasses.fields(blank)))
        assert set(blank.payload()) == documented(topic), topic
